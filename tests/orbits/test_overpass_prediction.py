from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_elements import START, good_history, history, table
from scipy.spatial import KDTree

from snodb.errors import UsageError
from snodb.ingest.orbits.prediction import Skipped, predict_overpasses
from snodb.ingest.orbits.propagation import sub_points
from snodb.physics.geodesy import separation_km, unit_vectors
from snodb.schema.arrays import SECOND_US, to_microseconds, to_numpy
from snodb.schema.orbit_tables import OVERPASSES

MORNING = table(history(range(10)))
AFTERNOON = table(history(range(10), mean_motion_rev_per_day=14.0, node_deg=70))


def day(number):
    return START + timedelta(days=number)


def times_us(overpasses):
    return np.stack([to_numpy(overpasses["time_a"]), to_numpy(overpasses["time_b"])], axis=1)


def brute_force_us(sets_a, sets_b, end, max_seconds):
    """Intersect every pair of neighbouring 2 s arcs of the two tracks."""
    step_us, pad_us = 2 * SECOND_US, (max_seconds + 10) * SECOND_US
    grid_us = np.arange(to_microseconds(START) - pad_us, to_microseconds(end) + pad_us, step_us)
    a, b = (unit_vectors(*sub_points(sets, grid_us)) for sets in (sets_a, sets_b))
    near = KDTree(a[:-1]).sparse_distance_matrix(KDTree(b[:-1]), 0.006, output_type="ndarray")

    def share_of_arc(track, arc, other, other_arc):
        normal = np.cross(other[other_arc], other[other_arc + 1] - other[other_arc])
        first, last = (((track[k] - other[other_arc]) * normal).sum(axis=1) for k in (arc, arc + 1))
        return first / (first - last)

    i, j = near["i"], near["j"]
    shares = np.stack([share_of_arc(a, i, b, j), share_of_arc(b, j, a, i)], axis=1)
    found = (grid_us[np.stack([i, j], axis=1)] + shares * step_us)[(np.floor(shares) == 0).all(1)]
    found = found[np.abs(found[:, 1] - found[:, 0]) <= max_seconds * SECOND_US]
    found = found[(to_microseconds(START) <= found[:, 0]) & (found[:, 0] < to_microseconds(end))]
    return found[np.argsort(found[:, 0])]


@pytest.mark.parametrize(
    ("orbit_b", "max_seconds"),
    [
        pytest.param({"mean_motion_rev_per_day": 14.4, "node_deg": 40}, 100, id="polar"),
        pytest.param({"mean_motion_rev_per_day": 14.0, "node_deg": 70}, 7200, id="two hours"),
        pytest.param({"mean_motion_rev_per_day": 14.1, "node_deg": 12.5}, 100, id="coplanar"),
        pytest.param({"mean_anomaly_deg": 122}, 100, id="tandem"),
        pytest.param({"mean_motion_rev_per_day": 14.1, "node_deg": 190}, 2500, id="head-on"),
        pytest.param({"mean_motion_rev_per_day": 15.5, "inclination_deg": 51.6}, 900, id="station"),
        pytest.param(
            {"mean_motion_rev_per_day": 2.006, "inclination_deg": 63.4, "eccentricity": 0.7},
            3000,
            id="Molniya",
        ),
    ],
)
def test_prediction_equals_brute_force(orbit_b, max_seconds):
    sets_a, sets_b = table(history([0])), table(history([0], **orbit_b))
    found = predict_overpasses(sets_a, sets_b, START, day(1), max_seconds=max_seconds).overpasses
    expected_us = brute_force_us(sets_a, sets_b, day(1), max_seconds)
    assert len(found) == len(expected_us) > 0
    np.testing.assert_allclose(times_us(found), expected_us, rtol=0, atol=0.5 * SECOND_US)


def test_columns_describe_the_crossing():
    found = predict_overpasses(MORNING, AFTERNOON, START, day(12)).overpasses
    assert found.schema == OVERPASSES
    time_a, time_b = times_us(found).T
    place = unit_vectors(to_numpy(found["lat"]), to_numpy(found["lon"]))
    for sets, times in ((MORNING, time_a), (AFTERNOON, time_b)):
        assert separation_km(place, unit_vectors(*sub_points(sets, times))).max() < 0.001
    np.testing.assert_array_equal(found["dt_s"], (time_b - time_a) / SECOND_US)
    days = (time_b - to_microseconds(START)) / 86_400e6
    np.testing.assert_allclose(found["element_age_b_days"], abs(days - days.round().clip(0, 9)))


@settings(max_examples=15)
@given(st.data())
def test_cutting_the_period_or_shuffling_the_sets_changes_nothing(data):
    whole = predict_overpasses(MORNING, AFTERNOON, START, day(6), max_seconds=400).overpasses
    anywhere = st.datetimes(START, day(6))
    cuts = data.draw(st.sets(st.sampled_from(whole["time_a"].to_pylist()) | anywhere, max_size=4))
    shuffled = AFTERNOON.take(data.draw(st.permutations(range(10))))
    pieces = [
        predict_overpasses(MORNING, shuffled, start, end, max_seconds=400).overpasses
        for start, end in pairwise(sorted({START, *cuts, day(6)}))
    ]
    assert pa.concat_tables(pieces).equals(whole)


@pytest.mark.parametrize("jump_deg", [-0.1, 0.1])
@pytest.mark.parametrize("handover_s", [-1, 0, 1])
def test_crossing_at_a_change_of_set_is_found_once(jump_deg, handover_s):
    before = predict_overpasses(MORNING, AFTERNOON, day(1), day(9)).overpasses["time_a"][0].as_py()
    handover = (before - START) / timedelta(days=1) + handover_s / 86_400
    rows = history([handover - 0.5, handover + 0.5])
    rows[0]["mean_anomaly_deg"] -= jump_deg
    rows[1]["mean_anomaly_deg"] += jump_deg
    window = before - timedelta(minutes=5), before + timedelta(minutes=5)
    assert len(predict_overpasses(table(rows), AFTERNOON, *window, max_seconds=120).overpasses) == 1


def test_periods_with_old_sets_are_skipped():
    gappy = table(history([0, 1, 8], mean_motion_rev_per_day=14.0, node_deg=70))
    arguments = (MORNING, gappy, day(-1), day(12))
    prediction = predict_overpasses(*arguments, max_seconds=3000, max_age_days=2)
    assert prediction.skipped == [
        Skipped("a", day(11), day(12)),
        Skipped("b", day(3), day(6)),
        Skipped("b", day(10), day(12)),
    ]
    everything = predict_overpasses(*arguments, max_seconds=3000, max_age_days=np.inf).overpasses
    is_young = to_numpy(everything["element_age_b_days"]) <= 2
    assert 0 < is_young.sum() < len(everything)
    assert prediction.overpasses.equals(everything.filter(is_young))


def test_satellite_without_sets_skips_the_whole_period():
    prediction = predict_overpasses(MORNING, table([]), START, day(2))
    assert prediction.overpasses.equals(OVERPASSES.empty_table())
    assert prediction.skipped == [Skipped("b", START, day(2))]


def test_one_track_does_not_cross_itself():
    assert len(predict_overpasses(MORNING, MORNING, START, day(2)).overpasses) == 0


def test_long_search_done_in_parts_equals_short_ones():
    close_behind = table(history(range(10), mean_anomaly_deg=122))
    whole, *parts = (
        predict_overpasses(MORNING, close_behind, day(start), day(end)).overpasses
        for start, end in [(0, 16), *pairwise(range(0, 17, 4))]
    )
    assert len(whole) > 400
    assert pa.concat_tables(parts).equals(whole)


def test_progress_runs_to_its_total():
    steps = []
    predict_overpasses(MORNING, AFTERNOON, START, day(70), progress=lambda *s: steps.append(s[1:]))
    assert steps == [(1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize(
    "change", [{"end": START}, {"max_seconds": 0}, {"max_seconds": np.nan}, {"max_age_days": -1}]
)
def test_impossible_arguments(change):
    with pytest.raises(UsageError, match="Give"):
        predict_overpasses(MORNING, AFTERNOON, **{"start": START, "end": day(1)} | change)


def predicted_beside_reference(shared_data, a, b, start, end, max_seconds):
    sets = good_history(shared_data, a), good_history(shared_data, b)
    found = predict_overpasses(*sets, start, end, max_seconds=max_seconds).overpasses
    reference = pd.read_csv(shared_data / "reference" / f"crossings_{a}_{b}_{start.year}.csv")
    times = reference.iloc[:, :2].map(lambda text: datetime.fromisoformat(text.removesuffix("Z")))
    return found, reference, times.map(to_microseconds).to_numpy()


def distances_km(found, reference):
    return separation_km(
        *(unit_vectors(np.array(x["lat"]), np.array(x["lon"])) for x in (found, reference))
    )


def test_noaa_list_for_snpp_and_calipso(shared_data):
    found, reference, reference_us = predicted_beside_reference(
        shared_data, "snpp", "calipso", datetime(2014, 1, 2), datetime(2014, 1, 12), 120
    )
    assert len(found) == len(reference) == 12
    errors_s = np.abs(times_us(found) - reference_us).max(axis=1) / SECOND_US
    # CALIPSO had just manoeuvred on 5 January, and NOAA's elements for that day differ.
    is_5_january = reference["time_snpp"].str.startswith("2014-01-05")
    assert (errors_s < np.where(is_5_january, 13, 0.3)).all()
    assert (distances_km(found, reference) < np.where(is_5_january, 11, 2)).all()


@pytest.mark.parametrize(
    ("a", "b", "year"),
    [("noaa11", "noaa12", 1993), ("noaa15", "noaa16", 2008), ("noaa15", "noaa18", 2008)],
)
def test_brute_force_lists_from_the_raw_histories(shared_data, a, b, year):
    found, reference, reference_us = predicted_beside_reference(
        shared_data, a, b, datetime(year, 1, 1), datetime(year + 1, 1, 1), 100
    )
    is_same = np.abs(times_us(found)[:, None] - reference_us).max(axis=2) < SECOND_US
    assert is_same.any(axis=0).mean() >= 0.99
    assert (~is_same.any(axis=1)).sum() <= 0.01 * len(reference)
    ours, theirs = np.nonzero(is_same)
    found, reference = found.take(ours), reference.iloc[theirs]
    assert distances_km(found, reference).max() < 0.5
    np.testing.assert_allclose(found["crossing_angle_deg"], reference.crossing_angle_deg, atol=0.02)
