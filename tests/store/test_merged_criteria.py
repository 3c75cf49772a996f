"""Extracts and matches of different criteria in one store, on the real NOAA-19 and MetOp-B files."""

import json
import shutil
import threading
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import footprints, overpasses, quietly, rows, run, store_of

import snodb
from snodb.ingest.extracts import importing
from snodb.ingest.matching import matcher
from snodb.schema.storage.transaction import Transaction

WIDE = {"max_km": 650, "max_seconds": 3600, "views": "same-angle"}
NARROW = WIDE | {"max_km": 111}
BIAS = "from sample_sufficiency where channel_a in (5, 7)"
EVENTS = "select event_id, count(*) from matchup_channels group by all order by all"


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


@pytest.fixture(scope="module")
def matched(shared_data, tmp_path_factory):
    """Gives a new store of the two files, matched as asked."""
    origin = snodb.open(tmp_path_factory.mktemp("origin") / "store")
    with quietly():
        origin.ingest(shared_data / "ioda")

    def make(**criteria):
        store = snodb.open(shutil.copytree(origin.path, tmp_path_factory.mktemp("copy") / "store"))
        if criteria:
            store.match(**criteria)
        return store

    return make


def extract(store, folder, **filters):
    path = folder / f"{len(list(folder.iterdir()))}.parquet"
    store.export(path, **filters)
    return path


def test_an_extracts_other_views_stay_out_of_a_narrowed_answer(matched, tmp_path):
    store = matched(**WIDE | {"views": "nadir"})
    own = rows(store, "from bias")
    store.ingest(extract(matched(**WIDE), tmp_path))
    narrowed = rows(store, "from bias_within(650, 3600)")
    pd.testing.assert_frame_equal(narrowed[["n", "bias_k"]], own[["n", "bias_k"]])
    with pytest.warns(snodb.SnodbWarning, match="several criteria"):
        assert (store.sql("from bias").df()["n"] > 10 * own["n"]).all()


def test_a_channel_is_no_wider_than_its_own_extract(matched, tmp_path):
    wide, store = matched(**WIDE), snodb.open(tmp_path / "store")
    store.ingest(extract(wide, tmp_path, channel=5), extract(wide, tmp_path, channel=7, max_km=111))
    with pytest.raises(snodb.SnodbError, match="only within 111 km"):
        store.sql("from bias_within(650, 3600)")


def test_a_merged_store_exports_all_that_it_has(matched, tmp_path):
    wide, store = matched(**WIDE), snodb.open(tmp_path / "store")
    store.ingest(
        extract(wide, tmp_path, end="2021-12-12", max_km=111),
        extract(wide, tmp_path, start="2021-12-12"),
    )
    colleague = snodb.open(tmp_path / "colleague")
    colleague.ingest(extract(store, tmp_path))
    for query in (BIAS, "from pairs"):
        pd.testing.assert_frame_equal(rows(colleague, query), rows(store, query))
    assert rows(colleague, "from pairs")["max_km"].tolist() == [111]


@pytest.mark.parametrize("is_matched_first", [True, False])
def test_a_narrow_copy_changes_nothing_in_either_order(matched, tmp_path, is_matched_first):
    store = matched(**WIDE) if is_matched_first else matched()
    store.ingest(extract(matched(**NARROW), tmp_path))
    store.match(**WIDE)
    expected = rows(matched(**WIDE), BIAS)
    found = rows(store, "from sample_sufficiency_within(650, 3600) where channel_a in (5, 7)")
    pd.testing.assert_frame_equal(found, expected)


def test_events_do_not_depend_on_the_batches_of_a_match(matched, tmp_path, monkeypatch):
    store = matched()
    store.ingest(extract(matched(**NARROW), tmp_path))
    monkeypatch.setattr(matcher, "MAX_PART_BYTES", 2**20)
    store.match(**WIDE)
    pd.testing.assert_frame_equal(rows(store, EVENTS), rows(matched(**WIDE), EVENTS))


def test_events_do_not_depend_on_the_batches_of_an_extract(matched, tmp_path, monkeypatch):
    wide, store = matched(**WIDE), matched(**NARROW)
    monkeypatch.setattr(importing, "_ROWS_AT_ONCE", 5000)
    store.ingest(extract(wide, tmp_path))
    pd.testing.assert_frame_equal(rows(store, EVENTS), rows(wide, EVENTS))


def test_a_months_end_joins_no_events(tmp_path):
    """The satellites fly in tandem, and are nearest for four minutes around midnight."""
    seconds = np.arange(3000, 4200, 8)
    lat, lon_b = (seconds - 3600) / 16, np.where(abs(seconds - 3600) < 120, 0.1, 0.9)
    both = footprints("NOAA-15", seconds, lat, 0.0), footprints("NOAA-16", seconds, lat, lon_b)
    wide, store = store_of(tmp_path / "wide", *both, max_km=111), store_of(tmp_path / "own", *both)
    store.ingest(extract(store_of(tmp_path / "narrow", *both, max_km=20), tmp_path))
    assert len(rows(store, EVENTS)) == 1
    store.match(max_km=111)
    assert len(rows(wide, EVENTS)) == 4
    pd.testing.assert_frame_equal(rows(store, EVENTS), rows(wide, EVENTS))


def test_a_match_that_fails_leaves_no_thread(matched, tmp_path, monkeypatch):
    store = matched()
    store.ingest(extract(matched(**NARROW), tmp_path))
    before = set(threading.enumerate())
    monkeypatch.setattr(matcher, "MAX_PART_BYTES", 2**18)
    monkeypatch.setattr(Transaction, "replace", Mock(side_effect=OSError("no space")))
    with pytest.raises(snodb.SnodbError) as kept:
        store.match(**WIDE)
    assert set(threading.enumerate()) <= before and kept.match("no space")


def test_a_channel_from_an_extract_outlives_a_new_match(tmp_path):
    a, b = overpasses([[0.5], [0.7]])
    store = store_of(tmp_path / "own", a, b, max_km=45)
    other = store_of(tmp_path / "other", a.assign(channel=7), b.assign(channel=7), max_km=45)
    store.ingest(extract(other, tmp_path))
    store.match(max_km=50)
    assert rows(store, "from bias")["channel_a"].tolist() == [5, 7]


@pytest.mark.parametrize(
    "edit", [{"max_km": float("nan")}, {"first_time": None}, {"channels": []}], ids=str
)
def test_impossible_criteria_are_refused(tmp_path, edit):
    path = extract(store_of(tmp_path / "own", *overpasses([[0.5]]), max_km=45), tmp_path)
    table = pq.read_table(path)
    about = json.loads(table.schema.metadata[b"snodb"])
    about["criteria"][0] |= edit
    pq.write_table(table.replace_schema_metadata({"snodb": json.dumps(about)}), path)
    result = run("ingest", tmp_path / "store", path)
    assert (result.exit_code, "damaged or was edited" in result.stderr) == (1, True)
    assert run("status", tmp_path / "store").exit_code == 0


def test_an_extract_is_not_written_under_another_formats_name(tmp_path):
    store = store_of(tmp_path, *overpasses([[0.5]]), max_km=45)
    assert run("export", store.path, tmp_path / "out.csv").exit_code == 2
    assert not (tmp_path / "out.csv").exists()
