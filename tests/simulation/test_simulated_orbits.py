from dataclasses import replace
from datetime import UTC, date

import numpy as np
import pyarrow.parquet as pq
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from snodb.simulation import Satellite, observe_pairs, pair_geometry, write_archive

TIMESCALE = load.timescale(builtin=True)
MSU = Satellite("NOAA-11", "MSU", 19531, date(1999, 12, 20), date(2000, 1, 20), 854, 13.6)
AMSUA = replace(MSU, name="NOAA-15", instrument="AMSU-A", norad_id=25338, altitude_km=814)


def write_alone(folder, satellite, every, views="all"):
    """The footprints of one satellite, and the lines of its element history."""
    archive = write_archive(
        folder,
        [satellite],
        seed=0,
        max_km=111,
        max_seconds=100,
        channels=[2],
        background_every=every,
        form="table",
        views=views,
    )
    history, *tables = archive.paths
    return pq.read_table(tables).to_pandas(), history.read_text().splitlines()


def element_sets(lines):
    return [EarthSatellite(*lines[i + 1 : i + 3], ts=TIMESCALE) for i in range(0, len(lines), 3)]


def skyfield_times(rows):
    return TIMESCALE.from_datetimes([time.to_pydatetime().astimezone(UTC) for time in rows.time])


def haversine_km(lat_a, lon_a, lat_b, lon_b):
    lat_a, lon_a, lat_b, lon_b = (np.radians(np.asarray(x)) for x in (lat_a, lon_a, lat_b, lon_b))
    across = np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_b - lon_a) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin((lat_b - lat_a) / 2) ** 2 + across))


def test_element_sets_are_well_formed(tmp_path):
    _, lines = write_alone(tmp_path, MSU, 5000)
    assert set(lines[::3]) == {"NOAA-11"}
    for line in lines[1::3] + lines[2::3]:
        digits = line[:68].replace("-", "1")
        assert len(line) == 69
        assert line[2:7] == "19531"
        assert int(line[68]) == sum(int(c) for c in digits if c.isdigit()) % 10
    epochs = [elements.epoch.utc_datetime().date() for elements in element_sets(lines)]
    assert epochs[0] == MSU.start
    assert epochs[-1] >= MSU.end


def test_every_element_set_gives_skyfield_the_nadir_footprints(tmp_path):
    rows, lines = write_alone(tmp_path, MSU, 997, views="nadir")
    times = skyfield_times(rows)
    for elements in element_sets(lines):
        lat, lon = wgs84.latlon_of(elements.at(times))
        # UT1 - UTC was 0.36 s, which is 0.17 km at the equator.
        assert haversine_km(rows.lat, rows.lon, lat.degrees, lon.degrees).max() < 0.25


@pytest.mark.parametrize(("satellite", "edge_deg"), [(MSU, 47.35), (AMSUA, 48.33)])
def test_skyfield_sees_the_satellite_at_the_zenith_angle(tmp_path, satellite, edge_deg):
    rows, lines = write_alone(tmp_path, satellite, 50_021)
    elements = element_sets(lines)[0]
    for row, time in zip(rows.itertuples(), skyfield_times(rows), strict=True):
        if row.fov in (1, 4, rows.fov.max()):
            elevation, _, _ = (elements - wgs84.latlon(row.lat, row.lon)).at(time).altaz()
            assert row.zenith_deg == pytest.approx(90 - elevation.degrees, abs=0.03)
    by_sine_rule = np.arcsin((1 + satellite.altitude_km / 6371) * np.sin(np.radians(edge_deg)))
    assert rows.zenith_deg.max() == pytest.approx(np.degrees(by_sine_rule), abs=0.3)


@pytest.mark.parametrize("drift_h_per_year", [0.0, 0.5])
def test_the_equator_is_crossed_at_the_crossing_hour(tmp_path, drift_h_per_year):
    satellite = replace(MSU, end=date(2003, 12, 20), crossing_drift_h_per_year=drift_h_per_year)
    rows, lines = write_alone(tmp_path, satellite, 101, views="nadir")
    rows = rows[rows.is_ascending & (rows.lat.abs() < 1)]
    local_hour = (rows.time.dt.hour + rows.time.dt.minute / 60 + rows.lon / 15) % 24
    years = (rows.time - rows.time.min()).dt.days / 365.25
    assert years.max() > 3.9
    np.testing.assert_allclose(local_hour, 13.6 + drift_h_per_year * years, atol=0.05)
    # TIROS-N, 4 km higher, had an inclination of 98.98°.
    assert np.degrees(element_sets(lines)[0].model.inclo) == pytest.approx(98.9, abs=0.25)


@pytest.mark.parametrize(
    ("instrument", "crossing_hour", "phase_deg", "max_km", "max_seconds"),
    [
        ("MSU", 19.5, 345, 111, 100),
        ("MSU", 1.6, 180, 650, 100),  # head on
        ("MSU", 13.7, 355, 380, 50),  # in tandem
        ("MSU", 19.5, 180, 111, 3600),
        ("AMSU-A", 16.0, 345, 45, 50),
    ],
)
def test_the_matchups_are_those_of_brute_force(
    tmp_path, instrument, crossing_hour, phase_deg, max_km, max_seconds
):
    a = replace(MSU, instrument=instrument, end=date(1999, 12, 21))
    b = replace(
        a,
        name="NOAA-12",
        norad_id=21263,
        altitude_km=820,
        crossing_hour=crossing_hour,
        phase_deg=phase_deg,
    )
    rows_a, rows_b = (write_alone(tmp_path, s, 1, views="nadir")[0] for s in (a, b))
    time_a, time_b = (rows.time.to_numpy("datetime64[us]") for rows in (rows_a, rows_b))
    limit = np.timedelta64(max_seconds, "s")
    first = np.searchsorted(time_b, time_a - limit)
    n_partners = np.searchsorted(time_b, time_a + limit, side="right") - first
    i = np.repeat(np.arange(time_a.size), n_partners)
    j = np.concatenate([np.arange(f, f + n) for f, n in zip(first, n_partners, strict=True)])
    distance_km = haversine_km(rows_a.lat[i], rows_a.lon[i], rows_b.lat[j], rows_b.lon[j])
    is_near = distance_km <= max_km

    pairs = observe_pairs(pair_geometry(a, b, max_km, max_seconds), a, b, channel=2, seed=0)

    assert is_near.any()
    np.testing.assert_array_equal(pairs.a.time, time_a[i[is_near]])
    np.testing.assert_array_equal(pairs.b.time, time_b[j[is_near]])
    np.testing.assert_allclose(pairs.distance_km, distance_km[is_near], atol=0.001)
    np.testing.assert_allclose(pairs.dt_s, (pairs.b.time - pairs.a.time) / np.timedelta64(1, "s"))
    for event in range(pairs.event[-1] + 1):
        assert np.ptp(pairs.a.time[pairs.event == event]) <= np.timedelta64(600, "s")
