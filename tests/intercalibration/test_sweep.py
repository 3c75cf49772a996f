from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import footprints, printed_table, quietly, rows, run, store_of

import snodb
from snodb.simulation import msu_constellation, write_archive


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Simulated NOAA-9 to 11: an overlap of three months, and one of fifteen."""
    folder, criteria = tmp_path_factory.mktemp("sweep"), {"max_km": 650, "max_seconds": 100}
    flying = [
        replace(each, end=min(each.end, date(1990, 1, 1)))
        for each in msu_constellation()
        if each.name in ("NOAA-9", "NOAA-10", "NOAA-11")
    ]
    store = snodb.open(folder / "store")
    with quietly():
        store.ingest(
            write_archive(
                folder / "in", flying, seed=1, channels=[2], views="nadir", **criteria
            ).paths
        )
        store.match(**criteria)
    return store


def test_each_distance_has_the_sample_test_of_that_distance(store):
    swept = printed_table("sweep", store.path, "--show", "distances", "--max-seconds", 80)
    assert set(swept["max_km"]) >= set(range(50, 651, 10))
    for km in (110, 380, 650):
        expected = rows(store, f"from sample_sufficiency_within({km}, 80)")
        found = swept[swept["max_km"] == km].drop(columns="max_km").reset_index(drop=True)
        pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_the_first_sufficient_distance_and_short_overlaps(store):
    swept = store.sweep(show="distances").df().query("satellite_b == 'NOAA-11'")
    pairs = store.sweep().df().set_index("satellite_b")
    long = pairs.loc["NOAA-11"]
    assert long["first_sufficient_km"] == swept[swept["is_sufficient"]]["max_km"].min()
    assert long["first_by_count_km"] == swept.query("n >= n_required and n >= 10")["max_km"].min()
    assert pairs["is_under_a_year"].to_dict() == {"NOAA-11": False, "NOAA-10": True}
    assert pairs["first_sufficient_km"]["NOAA-10"] > 2 * long["first_sufficient_km"]
    assert not pairs["is_tandem"].any()


def test_least_squares_changes_with_the_distance_and_the_default_does_not(store):
    options = {"show": "transfer", "distances": [111, 650], "reference_mu": 6.3}
    network, sequential = (
        store.sweep(["NOAA-10", "NOAA-11"], method=method, **options).df()
        for method in ("network", "sequential")
    )
    assert network[["solved_km", "judged_km"]].values.tolist() == [
        [111, 111],
        [111, 650],
        [650, 111],
        [650, 650],
    ]
    assert ((network["dmu"] - 3.3).abs() < 3 * network["dmu_se"]).all()
    assert (network["bias_k"].abs() < 0.1).all()
    assert sequential["dmu"][3] < sequential["dmu"][0] - 3
    np.testing.assert_allclose(sequential["bias_k"][[0, 3]], 0, atol=1e-9)


def test_tandem_flight_is_flagged_and_a_narrow_match_is_not_passed_off_as_wide(tmp_path):
    seconds = 8.0 * np.arange(900)
    lat = 80 * np.sin(seconds / 955)
    tables = (footprints(name, seconds, lat, seconds / 17 % 360) for name in ("NOAA-15", "NOAA-16"))
    store = store_of(tmp_path, *tables, max_km=45)
    assert printed_table("sweep", store.path)[["is_tandem", "swept_to_km"]].values.tolist() == [
        [True, 45]
    ]
    assert "stops where the match did" in run("sweep", store.path).stderr
    assert run("sweep", store.path, "--distances", "20,111").exit_code == 1
    assert run("sweep", store.path, "--distances", "far").exit_code == 2


def test_two_spells_do_not_pass_for_a_year(tmp_path):
    seconds = np.array([0, 3000, 125 * 86400, 125 * 86400 + 3000])
    tables = (footprints(name, seconds, 80, 0) for name in ("NOAA-15", "NOAA-16"))
    assert printed_table("sweep", store_of(tmp_path, *tables, max_km=45).path)["is_under_a_year"][0]
