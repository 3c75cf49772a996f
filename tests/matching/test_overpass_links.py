from datetime import date

import pandas as pd
import pytest
from helpers import printed_table, quietly, rows, run

import snodb
from snodb.simulation import amsua_constellation, write_archive


def test_events_are_linked_and_a_gap_in_the_data_is_listed(tmp_path):
    flying = amsua_constellation(date(2013, 1, 1), date(2013, 3, 1))
    flying = [each for each in flying if each.name in ("NOAA-15", "NOAA-18")]
    archive = write_archive(
        tmp_path / "in", flying, seed=0, max_km=45, max_seconds=100, channels=[5]
    )
    (lost,) = [
        path for path in archive.paths if path.name == max(map(last_of_noaa18, archive.paths))
    ]
    store = snodb.open(tmp_path / "store")
    with quietly():
        store.ingest([path for path in archive.paths if path != lost])
        predicted = store.predict(
            ["n18", "NOAA 15"], start="2013-01-01", end=date(2013, 3, 1), max_seconds=90
        )
        store.match(max_seconds=100)
    linked = rows(
        store,
        "select e.lat - o.lat as apart, first_time, time_a from events e join overpasses o using (overpass_id)",
    )
    assert (linked["first_time"] - linked["time_a"]).abs().max() < pd.Timedelta("60s")
    assert linked["apart"].abs().max() < 1
    missing = rows(store, "from overpasses_without_data")
    assert len(missing) + len(linked) == len(predicted)
    assert (linked["time_a"] < "2013-02-01").all() and (missing["time_a"] >= "2013-02-01").all()
    assert len(missing) > 10 and missing["has_footprints_a"].all()
    assert not missing["has_footprints_b"].any()


def last_of_noaa18(path):
    return path.name if ".NN." in path.name else ""


@pytest.fixture(scope="module")
def store(shared_data, tmp_path_factory):
    store = snodb.open(tmp_path_factory.mktemp("elements") / "store")
    history = shared_data / "elements" / "history"
    with pytest.warns(snodb.SnodbWarning, match="element sets are dropped"):
        store.ingest(
            [history / f"TLE_{name}" for name in ("snpp.txt", "calipso.txt", "noaa11.txt.gz")]
        )
    with quietly():
        store.ingest(history / "TLE_noaa12.txt.gz")
    return store


def test_the_command_finds_noaas_overpasses_of_a_satellite_without_a_sounder(store, shared_data):
    listed = pd.read_csv(shared_data / "reference" / "crossings_snpp_calipso_2014.csv")
    found = printed_table(
        "predict",
        store.path,
        "S-NPP",
        29108,
        "--start",
        "2014-01-02",
        "--end",
        "2014-01-12",
        "--max-seconds",
        120,
    )
    assert len(found) == len(listed) == 12
    assert set(found["satellite_b"]) == {"S-NPP"}


def test_predicting_again_or_in_parts_gives_each_overpass_once(store, shared_data):
    listed = pd.read_csv(shared_data / "reference" / "crossings_noaa11_noaa12_1993.csv")
    for start, end in [("1993-06-01", "1994-01-01"), ("1993-01-01", "1993-09-01")]:
        store.predict(["NOAA-12", "NOAA-11"], start=start, end=end)
    stored = rows(store, "from overpasses where satellite_a = 'NOAA-11'")
    assert len(stored) == stored["overpass_id"].nunique() == pytest.approx(len(listed), rel=0.01)


def test_a_narrower_prediction_says_what_it_replaces(store):
    asked = ["predict", store.path, "n11", "n12", "--start", "1992-01-01", "--end", "1992-02-01"]
    assert "replaces" not in run(*asked).stderr
    assert "beyond 10 s" in run(*asked, "--max-seconds", 10).stderr


def test_dropped_sets_lead_back_to_their_line(store):
    garbled = rows(store, "from elements where file = 'TLE_noaa11.txt.gz' and line = 4161")
    assert garbled["drop_reason"].notna().tolist() == [True]


def test_old_elements_are_skipped_with_a_warning(store):
    result = run(
        "predict", store.path, "n11", "n12", "--start", "2030-01-01", "--end", "2030-02-01"
    )
    assert result.exit_code == 0
    assert "NOAA-11: its elements are too old" in result.stderr
    assert "2030" not in result.stdout


def test_a_satellite_without_elements_is_refused(store):
    result = run(
        "predict", store.path, "n11", "n14", "--start", "1995-01-01", "--end", "1995-02-01"
    )
    assert (result.exit_code, "no usable orbital elements of NOAA-14" in result.stderr) == (1, True)
