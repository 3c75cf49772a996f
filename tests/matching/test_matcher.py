from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import footprints, haversine_km, overpasses, quietly, rows, store_of
from hypothesis import given, settings
from hypothesis import strategies as st

import snodb
from snodb.ingest.matching import matcher, pieces
from snodb.schema.storage import transaction
from snodb.schema.tables import MATCHUPS
from snodb.simulation import amsua_constellation, write_archive

ALL = "select * exclude (source_id_a, source_id_b) from matchup_channels order by all"


def cloud(satellite, random, centre, spread_km, spread_s, n=150, instrument="AMSU-A"):
    """Footprints around a place, and around the midnight that ends March."""
    lat, lon = np.radians(centre)
    middle = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = (middle + random.normal(0, spread_km / 6371, (n, 3))).T
    return footprints(
        satellite,
        3600 + random.uniform(-spread_s, spread_s, n),
        np.degrees(np.arctan2(z, np.hypot(x, y))),
        np.degrees(np.arctan2(y, x)),
        instrument=instrument,
        channel=5 if instrument == "AMSU-A" else 2,
        fov=random.integers(13, 19, n) if instrument == "AMSU-A" else random.integers(5, 8, n),
        tb_k=random.uniform(220, 260, n),
    )


def brute_force(a, b, max_km, max_seconds, views):
    pairs = a.merge(b, how="cross", suffixes=("_a", "_b"))
    pairs["distance_km"] = haversine_km(
        pairs["lat_a"], pairs["lon_a"], pairs["lat_b"], pairs["lon_b"]
    )
    pairs["dt_s"] = (pairs["time_b"] - pairs["time_a"]).dt.total_seconds()
    middle = 15.5 if a["instrument"][0] == "AMSU-A" else 6
    off_a, off_b = (pairs["fov_a"] - middle).abs(), (pairs["fov_b"] - middle).abs()
    allowed = {"all": True, "same-angle": off_a == off_b, "nadir": (off_a < 1) & (off_b < 1)}[views]
    is_pair = (pairs["distance_km"] <= max_km) & (pairs["dt_s"].abs() <= max_seconds) & allowed
    return pairs[is_pair].sort_values(["time_a", "time_b"], ignore_index=True)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 2**32),
    centre=st.sampled_from([(90, 0), (-89.5, 40), (72, 180), (0, -179.9), (0, 0)]),
    max_km=st.sampled_from([45, 111, 650, 2000]),
    max_seconds=st.sampled_from([50, 100, 7200]),
    views=st.sampled_from(["nadir", "same-angle", "all"]),
    instrument=st.sampled_from(["AMSU-A", "MSU"]),
)
def test_equals_brute_force(tmp_path_factory, seed, centre, max_km, max_seconds, views, instrument):
    random = np.random.default_rng(seed)
    names = ("NOAA-15", "NOAA-18") if instrument == "AMSU-A" else ("NOAA-10", "NOAA-11")
    a, b = (
        cloud(name, random, centre, max_km, 3 * max_seconds, instrument=instrument)
        for name in names
    )
    criteria = {"max_km": max_km, "max_seconds": max_seconds, "views": views}
    is_early = b["time"] < b["time"].median()
    store = store_of(tmp_path_factory.mktemp("cloud"), b[~is_early], a, b[is_early], **criteria)
    found, expected = (
        rows(store, "from matchup_channels order by time_a, time_b"),
        brute_force(a, b, **criteria),
    )
    assert len(found) == len(expected) > 0
    for own, theirs in [
        ("time_a", "time_a"),
        ("time_b", "time_b"),
        ("tb_a_k", "tb_k_a"),
        ("tb_b_k", "tb_k_b"),
    ]:
        assert (found[own] == expected[theirs]).all()
    np.testing.assert_allclose(
        found[["distance_km", "dt_s"]], expected[["distance_km", "dt_s"]], atol=1e-6
    )


def test_whole_level1b_scans_equal_brute_force(tmp_path):
    """A scan is searched by the cap around its views, which a table of lone footprints never is."""
    flying = amsua_constellation(date(2013, 1, 1), date(2013, 1, 12))
    flying = [each for each in flying if each.name in ("NOAA-15", "NOAA-18")]
    archive = write_archive(
        tmp_path / "in", flying, seed=0, max_km=45, max_seconds=15, channels=[5]
    )
    store = snodb.open(tmp_path / "store")
    with quietly():
        store.ingest(archive.paths)
        store.match(max_km=60, max_seconds=50, views="all")
    seen = rows(store, "select satellite, instrument, time, fov, lat, lon, tb_k from observations")
    a, b = (seen[seen["satellite"] == name].reset_index() for name in ("NOAA-15", "NOAA-18"))
    expected = brute_force(a, b, 60, 50, "all")
    found = rows(store, "from matchup_channels order by time_a, time_b")
    assert len(found) == len(expected) > 100
    np.testing.assert_allclose(found["dtb_k"], expected["tb_k_b"] - expected["tb_k_a"], atol=1e-6)


def test_limits_are_inclusive(tmp_path):
    on_limit_deg = np.degrees(45 / 6371)
    a = footprints("NOAA-15", [0, 9000, 18000], 0.0, 0.0)
    b = footprints("NOAA-18", [50, 9050.000001, 18000], [on_limit_deg, 0, on_limit_deg + 1e-7], 0.0)
    store = store_of(tmp_path, a, b, views="nadir")
    assert rows(store, "from matchups_within(45, 50)")["dt_s"].tolist() == [50]


def test_defaults_go_by_instrument_and_channels_by_band(tmp_path):
    msu = footprints("NOAA-14", 0, 70, 0, instrument="MSU", fov=6, channel=2, tb_k=240)
    amsu = [
        footprints(name, 90, lat, 0, tb_k=241)
        for name, lat in [("NOAA-15", 70.9), ("NOAA-16", 70.4)]
    ]
    store = store_of(tmp_path, msu, *amsu, views="nadir")
    assert store.sql(
        "select satellite_a, satellite_b, channel_a, channel_b, bias_k from bias"
    ).fetchall() == [
        ("NOAA-14", "NOAA-15", 2, 5, 1),
        ("NOAA-14", "NOAA-16", 2, 5, 1),
    ]
    assert rows(store, "from pairs")["max_km"].tolist() == [111, 111, 45]


def test_a_is_the_satellite_launched_first(tmp_path):
    store = store_of(tmp_path, *overpasses([[0.5]], a="NOAA-19", b="MetOp-A"), views="nadir")
    assert store.sql("select satellite_a, dt_s, dtb_k from matchup_channels").fetchall() == [
        ("MetOp-A", -5, -0.5)
    ]


def tandem(n_scans):
    seconds = 8.0 * np.arange(n_scans)
    phase = 2 * np.pi * seconds / 6000
    lat, lon = np.degrees(np.arcsin(0.99 * np.sin(phase))), np.degrees(phase) % 360
    return footprints("NOAA-15", seconds, lat, lon), footprints(
        "NOAA-16", seconds + 20, lat, lon, tb_k=241
    )


def test_an_encounter_is_one_event_unless_it_lasts(tmp_path):
    brief = store_of(tmp_path / "brief", *overpasses([[0] * 5, [0] * 2, [0]]), views="nadir")
    assert rows(brief, "from events order by first_time")["n"].tolist() == [5, 2, 1]
    events = rows(store_of(tmp_path / "tandem", *tandem(900), views="nadir"), "from events")
    assert len(events) == 24
    assert (events["last_time"] - events["first_time"]).max() <= pd.Timedelta("5min")


def test_matching_as_files_arrive_equals_matching_once(tmp_path):
    a, b = tandem(1200)
    b = b.drop(index=range(500, 560))
    criteria = {"max_km": 111, "max_seconds": 100}
    whole = store_of(tmp_path / "whole", a, b, **criteria)
    store = store_of(tmp_path / "pieces", a[:30], b[:700], **criteria)
    for index, piece in enumerate([a[600:], b[700:], a[30:600]]):
        piece.to_parquet(tmp_path / f"{index}.parquet")
        store.ingest(tmp_path / f"{index}.parquet")
        with pytest.warns(snodb.SnodbWarning, match="Run `snodb match` again"):
            store.sql("from bias")
        store.match(**criteria)
    pd.testing.assert_frame_equal(rows(store, ALL), rows(whole, ALL))
    revision = (store.path / "manifest.json").read_bytes()
    store.match(**criteria)
    assert (store.path / "manifest.json").read_bytes() == revision


def test_the_result_does_not_depend_on_memory_limits(tmp_path, monkeypatch):
    criteria = {"max_km": 200, "max_seconds": 100}
    expected = rows(store_of(tmp_path / "roomy", *tandem(1200), **criteria), ALL)
    monkeypatch.setattr(pieces, "_MAX_BYTES_OF_A", 10)
    monkeypatch.setattr(pieces, "_MATCHUPS_AT_ONCE", 500)
    for module in (matcher, transaction):
        monkeypatch.setattr(module, "MAX_PART_BYTES", 2**17)
    store = store_of(tmp_path / "tight", *tandem(1200), **criteria)
    assert len(store._snapshot().manifest.parts_of(MATCHUPS.name)) > 10
    pd.testing.assert_frame_equal(rows(store, ALL), expected)
    store.check()


def are_files_apart(store):
    parts = store._snapshot().manifest.parts_of(MATCHUPS.name)
    return all(one.last_us < other.first_us for one, other in pairwise(parts))


@pytest.mark.parametrize("workers", [1, None])
@pytest.mark.parametrize("seed", range(4))
def test_files_written_by_the_search_fit_among_the_others(tmp_path, monkeypatch, seed, workers):
    """Half-hours with many matchups and with few, which arrive in any order."""
    random, criteria = np.random.default_rng(seed), {"max_km": 111, "max_seconds": 100}
    a, b = tandem(3600)
    b = b[random.random(3600) < random.choice([0.05, 1], 12).repeat(300)]
    expected = rows(store_of(tmp_path / "whole", a, b, **criteria), ALL)
    monkeypatch.setattr(pieces, "_MAX_BYTES_OF_A", 10)
    monkeypatch.setattr(pieces, "_MATCHUPS_OF_A_FILE", 300)
    first, *later = random.permutation(3)
    store = store_of(tmp_path / "thirds", a, b[b.index // 1200 == first], **criteria)
    assert len(store._snapshot().manifest.parts_of(MATCHUPS.name)) > 1
    for third in later:
        b[b.index // 1200 == third].to_parquet(tmp_path / f"{third}.parquet")
        store.ingest(tmp_path / f"{third}.parquet")
        store.match(workers=workers)
        assert are_files_apart(store)
    pd.testing.assert_frame_equal(rows(store, ALL), expected)
    manifest = store._snapshot().manifest
    assert len(list(store.path.rglob("*.parquet"))) == len(manifest.parts) + len(manifest.retired)


def test_a_workers_file_can_reach_over_stored_matchups(tmp_path):
    a, b = tandem(3600)
    whole = store_of(tmp_path / "whole", a, b, max_km=111)
    store = store_of(tmp_path / "middle", a, b[1200:2400], max_km=111)
    b.drop(index=range(1200, 2400)).to_parquet(tmp_path / "ends.parquet")
    store.ingest(tmp_path / "ends.parquet")
    store.match(workers=2)
    assert are_files_apart(store)
    pd.testing.assert_frame_equal(rows(store, ALL), rows(whole, ALL))


def test_no_criteria_keep_the_old_and_new_ones_replace_them(tmp_path):
    store = store_of(tmp_path, *overpasses([[0], [0]], distance_km=[10, 100]), max_km=111)
    assert store.match().df()[["n", "max_km"]].values.tolist() == [[2, 111]]
    with pytest.warns(snodb.SnodbWarning, match="were matched within 111 km"):
        store.match(max_km=45)
    assert len(rows(store, "from matchups")) == 1


def test_different_kinds_of_temperature_draw_a_warning(tmp_path):
    a, b = overpasses([[1.0]])
    store = store_of(
        tmp_path, a.assign(temperature_kind="antenna"), b.assign(temperature_kind="brightness")
    )
    for step in (store.match, lambda: store.sql("from bias")):
        with pytest.warns(snodb.SnodbWarning, match="different kinds"):
            step()


def test_views_that_were_not_ingested_draw_a_warning(tmp_path):
    store = snodb.open(tmp_path / "store")
    pd.concat(overpasses([[0.5]])).to_parquet(tmp_path / "both.parquet")
    store.ingest(tmp_path / "both.parquet", views="nadir")
    with pytest.warns(snodb.SnodbWarning, match="both.parquet, were ingested with --views nadir"):
        store.match(views="all")


def test_one_name_chooses_its_pairs_and_strangers_set_no_limit(tmp_path):
    stranger = footprints("NOAA-19", 1e8, 0, 0)
    store = store_of(tmp_path, *overpasses([[0.5]]), stranger, max_km=45)
    with quietly():
        store.match(["NOAA-15", "NOAA-18"], max_km=111)
    for chosen in ("", ", ['NOAA-18']", ", ['NOAA-15', 'NOAA-18']"):
        assert rows(store, f"from bias_within(100, 50{chosen})")["n"].tolist() == [1]
    with pytest.raises(snodb.SnodbError, match="only within 111 km"):
        store.sql("from bias_within(200, 50, ['NOAA-18'])")
