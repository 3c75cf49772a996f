from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_elements import advanced, history, screened_history, table

from snodb.ingest.elements.screening import screen
from snodb.schema.orbit_tables import ELEMENTS

DAYS = np.arange(40) * 0.9


def reasons(rows):
    return screen(table(rows))["drop_reason"].to_pylist()


def moved(row, **shift):
    return row | {"epoch": row["epoch"] + timedelta(**shift)}


@pytest.mark.parametrize("days", [[], [0], [0, 400], DAYS, [*DAYS, 100, 900, 901]])
def test_sound_history_is_kept(days):
    assert reasons(history(days)) == [None] * len(days)


def test_two_sets_cannot_outvote_each_other():
    assert reasons(history([0]) + history([1], inclination_deg=50)) == [None, None]


@pytest.mark.parametrize("sets_after", [1, 2, 20])
@pytest.mark.parametrize(
    "burn", [{"mean_motion_rev_per_day": 14.19}, {"inclination_deg": 98.9}], ids=str
)
def test_sets_around_a_manoeuvre_are_kept(burn, sets_after):
    before = history(DAYS)
    at_burn = advanced(before[-1], 0.2) | burn
    after = [advanced(at_burn, day + 0.7) for day in range(sets_after)]
    assert set(reasons(before + after)) == {None}


def test_filler_is_dropped_even_where_it_is_the_majority():
    genuine = history(np.arange(30) * 4.3)
    filler = [moved(row, days=days) for row in genuine[2:-2] for days in (-1, 1, 2)]
    assert reasons(filler + genuine) == ["copy with a moved epoch"] * 78 + [None] * 30


def test_filler_is_dropped_without_its_original():
    rows = history(DAYS)
    filler = [moved(rows[index], days=days) for index in (20, 39) for days in (1, 2, 3)]
    found = reasons(filler + rows[:20] + rows[21:39])
    assert all(found[:6])
    assert not any(found[6:])


def test_set_and_its_only_copy_leave_one():
    (row,) = history([0])
    assert reasons([moved(row, days=1), row]) == ["copy with a moved epoch", None]


@pytest.mark.parametrize("days", [[-1], [10.3], [37], [DAYS[5]], 10 + np.arange(8) / 10])
def test_other_object_under_the_right_number(days):
    strangers = history(days, inclination_deg=81.2, mean_motion_rev_per_day=14.9)
    assert reasons(strangers + history(DAYS)) == ["another orbit"] * len(days) + [None] * 40


@pytest.mark.parametrize(
    ("column", "error"),
    [
        ("mean_anomaly_deg", 1),
        ("node_deg", 0.2),
        ("mean_motion_rev_per_day", 0.01),
        ("eccentricity", 0.005),
    ],
)
def test_one_wrong_digit(column, error):
    rows = history(DAYS)
    rows[20][column] += error
    assert reasons(rows) == [None] * 20 + ["out of line with its neighbours"] + [None] * 19


def test_tai_epochs_are_dropped_even_as_the_majority():
    rows = history(DAYS, epoch=datetime(1988, 6, 1))
    stamped = [moved(row, seconds=24) if index % 4 else row for index, row in enumerate(rows)]
    assert reasons(stamped) == [None, *["epoch in TAI"] * 3] * 10


def test_tai_epochs_serve_where_nothing_better_is_near():
    rows = history(range(0, 60, 2), epoch=datetime(1988, 6, 1))
    stamped = [*rows[:5], *(moved(row, seconds=24) for row in rows[5:25]), *rows[25:]]
    dropped = ["epoch in TAI"] * 3
    assert reasons(stamped) == [None] * 5 + dropped + [None] * 14 + dropped + [None] * 5


def test_repeats_keep_exactly_one():
    rows = [row | {"source_id": 2} for row in history(DAYS)]
    worse = rows[9] | {"mean_anomaly_deg": rows[9]["mean_anomaly_deg"] - 0.1}
    found = reasons([*rows, rows[5] | {"source_id": 1}, worse])
    assert {index: reason for index, reason in enumerate(found) if reason} == {
        5: "duplicate",
        41: "repeated epoch",
    }


def test_read_fault_stands_and_old_verdict_does_not():
    rows = [{"line": 1, "read_fault": "incomplete set"}, history([0])[0] | {"drop_reason": "old"}]
    assert reasons(rows) == ["incomplete set", None]


def faulty_histories():
    rows = history(DAYS) + history(DAYS[:9], norad_id=90002, inclination_deg=51.6)
    rows += [moved(rows[3], days=1), rows[7], rows[8] | {"bstar": 1e-5}, moved(rows[9], seconds=40)]
    rows += history([12], inclination_deg=30)
    return [row | {"source_id": index} for index, row in enumerate(rows)]


@settings(max_examples=25)
@given(st.permutations(faulty_histories()))
def test_verdict_does_not_depend_on_order_or_line(rows):
    screened = screen(table([row | {"line": line} for line, row in enumerate(rows)]))
    assert screened.schema == ELEMENTS
    assert screened["source_id"].to_pylist() == [row["source_id"] for row in rows]
    found = screened.sort_by("source_id")["drop_reason"].to_pylist()
    assert found == reasons(faulty_histories())
    assert found.count(None) == 49


@pytest.mark.parametrize(
    ("name", "count"),
    {
        **{"noaa7": 898, "noaa9": 771, "noaa11": 582, "noaa12": 173},
        **{"noaa14": 7, "noaa16": 255, "noaa17": 48},
    }.items(),
)
def test_real_filler_is_the_tail_of_each_file(shared_data, name, count):
    found = screened_history(shared_data, name)["drop_reason"].to_pylist()
    assert found[-count:] == ["copy with a moved epoch"] * count
    assert "copy with a moved epoch" not in found[:-count]


@pytest.mark.parametrize(
    ("name", "line", "reason"),
    [
        ("noaa6", 403, "another orbit"),
        ("noaa10", 3741, "another orbit"),
        ("noaa7", 6911, "another orbit"),
        ("noaa11", 4161, "unreadable field"),
        ("noaa7", 6097, "unreadable field"),
        ("noaa7", 6095, "out of line with its neighbours"),
        ("noaa9", 16245, "lines disagree on the number"),
    ],
)
def test_real_faults(shared_data, name, line, reason):
    sets = screened_history(shared_data, name)
    assert sets["drop_reason"][sets["line"].to_pylist().index(line)].as_py() == reason


def test_real_tai_epochs(shared_data):
    names = ["noaa6", "noaa7", "noaa9", "noaa10", "noaa11"]
    found = [screened_history(shared_data, name)["drop_reason"].to_pylist() for name in names]
    assert sum(each.count("epoch in TAI") for each in found) == pytest.approx(870, rel=0.05)


@pytest.mark.parametrize("name", ["metopa", "metopb", "calipso", "snpp"])
def test_real_manoeuvres_are_kept(shared_data, name):
    found = Counter(screened_history(shared_data, name)["drop_reason"].to_pylist())
    faulty = found.total() - found[None] - found["duplicate"] - found["repeated epoch"]
    assert faulty <= found.total() / 2000
