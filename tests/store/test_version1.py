"""version1/ holds made-up data in the first format, which all later code must read."""

import shutil
from pathlib import Path

import pytest
from helpers import quietly, rows

import snodb

KEPT = Path(__file__).with_name("version1")


def test_the_store_opens_whole_and_takes_more(tmp_path):
    store = snodb.open(shutil.copytree(KEPT / "store", tmp_path / "store"))
    store.check()
    for (view,) in store.sql("show tables").fetchall():
        rows(store, f"from {view}")
    assert rows(store, "from calibrated_bias where solution = 'default'")["bias_before_k"][
        0
    ] == pytest.approx(0.475)
    assert len(rows(store, "from observations")) == 8 and len(rows(store, "from record_grids")) > 8
    with quietly():
        store.ingest(KEPT / "extract.parquet")
        assert store.match().df()["n"].tolist() == [4]


def test_the_extract_opens_whole(tmp_path):
    (store := snodb.open(tmp_path / "store")).ingest(KEPT / "extract.parquet")
    assert sorted(rows(store, "from matchup_channels")["dtb_k"].round(6)) == [0.3, 0.4, 0.5, 0.7]
