from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from made_up_elements import START, good_history, history, input_file, table, tle_lines
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.sgp4lib import TEME

from snodb.errors import SnodbError
from snodb.ingest.elements import reading as elements
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.orbits.propagation import inertial_states, sub_points
from snodb.physics.geodesy import separation_km, unit_vectors
from snodb.schema.arrays import DAY_US, to_microseconds

TIMESCALE = load.timescale(builtin=True)


def beside_skyfield(lines):
    """Our set, times over four days about its epoch, and skyfield's positions at them."""
    sets = elements.read(input_file("\n".join(lines)))
    times = [sets["epoch"][0].as_py() + timedelta(days=day) for day in np.linspace(-2, 2, 41)]
    at = TIMESCALE.from_datetimes([time.replace(tzinfo=UTC) for time in times])
    return sets, list(map(to_microseconds, times)), EarthSatellite(*lines, ts=TIMESCALE).at(at)


def worst_sub_point_error_km(lines):
    sets, times_us, positions = beside_skyfield(lines)
    lat, lon = wgs84.latlon_of(positions)
    ours = unit_vectors(*sub_points(sets, times_us))
    return separation_km(ours, unit_vectors(lat.degrees, lon.degrees)).max()


@pytest.mark.parametrize("epoch", ["79180.12345678", "08366.90000000", "24100.50000000"])
def test_sub_points_agree_with_skyfield(epoch):
    assert worst_sub_point_error_km(tle_lines(epoch=epoch)) < 0.01


@pytest.mark.parametrize(
    "name",
    ["history/TLE_noaa6.txt.gz", "history/TLE_noaa18.txt.gz", "downloads/celestrak_weather.tle"],
)
def test_real_sub_points_agree_with_skyfield(shared_data, name):
    file = InputFile.from_path(shared_data / "elements" / name)
    lines, starts = file.text().split("\n"), elements.read(file)["line"].to_pylist()
    for start in starts[:: len(starts) // 20]:
        assert worst_sub_point_error_km(lines[start - 1 : start + 1]) < 0.5


def test_inertial_states_agree_with_skyfield():
    sets, times_us, positions = beside_skyfield(tle_lines())
    position_km, velocity_km_s = inertial_states(sets, times_us)
    position, velocity = positions.frame_xyz_and_velocity(TEME)
    np.testing.assert_allclose(position_km, position.km.T, atol=0.001)
    np.testing.assert_allclose(velocity_km_s, velocity.km_per_s.T, atol=1e-6)


def test_each_time_takes_the_nearest_set():
    rows = history([2], node_deg=100) + history([0])
    times_us = to_microseconds(START) + (np.array([1.1, -3, 9, 0.9]) * DAY_US).astype(int)
    expected = [
        sub_points(table([rows[i]]), t) for i, t in zip([0, 1, 0, 1], times_us, strict=True)
    ]
    np.testing.assert_allclose(np.transpose(sub_points(table(rows), times_us)), expected)


def test_decayed_satellite_has_no_position():
    sets = table(history([0], mean_motion_rev_per_day=16.3, bstar=0.01))
    lat_deg, _ = sub_points(sets, to_microseconds(START) + np.array([0, 30 * DAY_US]))
    assert np.isnan(lat_deg).tolist() == [False, True]


def test_no_times_and_no_sets():
    assert sub_points(table(history([0])), [])[0].shape == (0,)
    with pytest.raises(SnodbError, match="no good element set"):
        sub_points(table([]), [0])


def test_real_history_gives_the_first_footprint_of_a_metop_scan(shared_data):
    # The outermost view of a real scan, 1,030 km from nadir, in bufr-wmo/amsa_55.bufr.
    time_us = to_microseconds(datetime(2012, 10, 31, 0, 1, 23, 540_000))
    nadir = unit_vectors(*sub_points(good_history(shared_data, "metopa"), time_us))
    assert separation_km(nadir, unit_vectors(49.2875, 167.2984)) == pytest.approx(1030, abs=20)
