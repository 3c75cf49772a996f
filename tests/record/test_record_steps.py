"""Each step on a few cells, whose truth is plain arithmetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_follows_cf, planck, quietly, rows, run, store_of

import snodb

FITTED = ["diurnal", "warm-target", "cell-bias"]
# The Pacific twice in one band, and the Sahara.
PLACES = pd.DataFrame({"lat": [21.25, 23.75, 23.75], "lon": [-141.25, -151.25, 11.25]})


def seen(satellite, start, end, tb_k, hour=lambda year: 14):
    """Each place at both nodes of every day. `tb_k` takes the table."""
    is_msu = int(satellite[5:]) < 15
    days = pd.DataFrame({"day": pd.date_range(start, end, inclusive="left")})
    table = days.merge(PLACES, "cross").merge(
        pd.DataFrame({"is_ascending": [True, False]}), "cross"
    )
    table["year"] = table["day"].dt.year + (table["day"].dt.month - 1) / 12
    table["hour"] = hour(table["year"]) + 12 * table["is_ascending"]
    table["time"] = table["day"] + pd.to_timedelta((table["hour"] - table["lon"] / 15) % 24, "h")
    table["warm_target_k"] = 285 + 4 * np.sin(table["year"] * int(satellite[5:]) / 2)
    sounder = ("MSU", 6, 2) if is_msu else ("AMSU-A", 15, 5)
    table[["instrument", "fov", "channel"]] = sounder
    return table.assign(satellite=satellite, tb_k=tb_k(table))


def climate(table):
    return 250 - 0.2 * table["lat"] + 0.1 * (table["year"] - 2000) + np.cos(6.2832 * table["year"])


def grids(store, satellite="merged", **options):
    with quietly():
        store.record(**options)
    query = f"from record_grids where satellite = '{satellite}' and period = 'month'"
    found = rows(store, query)
    found["year"] = found["period_start"].dt.year + (found["period_start"].dt.month - 1) / 12
    return found.assign(error_k=found["tb_k"] - climate(found))


def spread_k(found):
    """A constant in a cell does no harm."""
    return found.groupby(["lat", "lon"])["error_k"].agg(np.ptp).max()


def test_grids_equal_brute_force_across_a_leap_day_and_the_date_line(tmp_path):
    random, n = np.random.default_rng(0), 4000
    table = pd.DataFrame(
        {
            "time": pd.Timestamp("2008-02-15") + pd.to_timedelta(random.integers(0, 3e6, n), "s"),
            "lat": random.choice([-90, -2.5, -0.01, 0, 61, 90], n),
            "lon": random.choice([-180, -0.01, 0, 179.99], n),
            "is_ascending": random.random(n) < 0.8,
            "tb_k": random.normal(240, 5, n),
        }
    ).drop_duplicates("time")
    store = store_of(
        tmp_path, table.assign(satellite="NOAA-15", instrument="AMSU-A", fov=15, channel=5)
    )
    with pytest.warns(snodb.SnodbWarning) as said:
        assert not len(store.record(skip=FITTED, output=tmp_path / "record.nc"))
    assert all(
        text in str([str(w.message) for w in said]) for text in ("nadir views alone", "24 whole")
    )
    expected = rows(
        store,
        """select period, period_start, lat, lon, sum(n)::bigint as n_footprints, avg(tb_k) as tb_k from (
           select period, internal.period_start(time, period) as period_start, count(*) as n, avg(tb_k) as tb_k,
           least(floor(lat / 2.5), 35) * 2.5 + 1.25 as lat, floor(lon / 2.5) * 2.5 + 1.25 as lon, is_ascending
           from observations, internal.periods group by all) group by all order by all""",
    )
    found = rows(
        store,
        f"select {', '.join(expected)} from record_grids where satellite = 'NOAA-15' order by all",
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-6)
    assert_follows_cf(tmp_path / "record.nc")
    file, leap = (
        xr.load_dataset(tmp_path / "record.nc"),
        expected[expected["period_start"] == "2008-02-25"],
    )
    own = file["TMT_pentad"].sel(pentad="2008-02-28").to_series().dropna()
    np.testing.assert_allclose(own, leap["tb_k"], rtol=1e-6)
    assert own.index.get_level_values("lon").tolist() == leap["lon"].tolist()
    assert file["TMT_is_complete"].values.tolist() == [0, 1]


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    def cycle_k(table):
        angle = np.pi * table["hour"] / 12
        return np.where(table["lon"] > 0, 1, 0.1) * (np.cos(angle - 3.5) + 0.4 * np.sin(2 * angle))

    def faulty(table):
        return (
            climate(table)
            + cycle_k(table)
            + table["lon"] / 100
            + 0.03 * (table["warm_target_k"] - 285)
        )

    return store_of(
        tmp_path_factory.mktemp("drifting"),
        seen("NOAA-15", "2000", "2004", lambda t: climate(t) + cycle_k(t), lambda year: 7.5),
        seen("NOAA-16", "2001", "2005", faulty, lambda year: 13 + 1.2 * (year - 2001)),
    )


@pytest.mark.slow
def test_drift_warm_target_and_biases_are_removed_and_each_is_needed(drifting):
    for step in FITTED:
        assert spread_k(grids(drifting, skip=step)) > 0.15
    assert spread_k(grids(drifting)) < 0.06
    slopes = rows(drifting, "from record_warm_target")["k_per_warm_target_k"]
    assert slopes.tolist() == pytest.approx([0, 0.03], abs=0.005)


@pytest.mark.slow
def test_the_users_cycle_takes_the_place_of_the_fit(drifting, tmp_path):
    fitted = grids(drifting)
    rows(drifting, "from record_diurnal").to_csv(tmp_path / "cycle.csv", index=False)
    given = grids(drifting, diurnal=tmp_path / "cycle.csv")
    np.testing.assert_allclose(given["tb_k"], fitted["tb_k"], atol=0.03)
    assert rows(drifting, "from record_diurnal").empty
    table = pd.DataFrame({"hour": range(25)}).merge(pd.DataFrame({"lon": [10, 210]}), "cross")
    table = table.assign(
        instrument="amsua", channel=5, anomaly=abs(table["hour"] - 12) * (table["lon"] < 99)
    )
    table.to_csv(tmp_path / "own.csv", index=False)
    moved = grids(drifting, "NOAA-15", skip=FITTED[1:], diurnal=tmp_path / "own.csv")
    np.testing.assert_allclose(
        grids(drifting, "NOAA-15", skip=FITTED)["tb_k"] - moved["tb_k"],
        6 * (moved["lon"] > 0),
        atol=1e-4,
    )
    table.assign(surface="land").to_csv(tmp_path / "land.csv", index=False)
    assert "one surface" in run("record", drifting.path, "--diurnal", tmp_path / "land.csv").stderr
    table[1:].to_csv(tmp_path / "gap.csv", index=False)
    assert (
        "exactly one row" in run("record", drifting.path, "--diurnal", tmp_path / "gap.csv").stderr
    )


@pytest.fixture(scope="module")
def handover(tmp_path_factory):
    def higher(table):
        return climate(table) - 2 + table["lon"] / 99 * np.sin(2 * np.pi * table["year"])

    amsua = seen("NOAA-15", "2001", "2004", higher)
    is_out = amsua["day"].between("2003-03-06", "2003-04-30")
    return store_of(
        tmp_path_factory.mktemp("handover"),
        seen("NOAA-14", "2000", "2002-03", climate),
        amsua[~is_out],
    )


def test_amsua_is_adjusted_to_msu_by_cell_and_month_and_a_gap_stays(handover):
    assert spread_k(grids(handover, skip=[*FITTED, "instrument"])) > 2
    found = grids(handover, skip=FITTED, base="2000-2001")
    assert found["error_k"].abs().max() < 1e-3
    np.testing.assert_allclose(found["anomaly_k"], 0.1 * (found["year"] // 1 - 2000.5), atol=1e-3)
    spring = found.query("2003.1 < year < 2003.4").groupby("period_start")["is_complete"].all()
    assert spring.to_dict() == {pd.Timestamp("2003-03"): False, pd.Timestamp("2003-05"): True}
    maps = rows(handover, "from record_trend_maps order by lat, lon")
    assert maps[["lat", "lon"]].equals(PLACES) and np.allclose(
        maps["trend_k_per_decade"], 1, atol=1e-3
    )
    pentads = rows(
        handover,
        "select max(abs(anomaly_k - 0.15)) as k from record_grids where period = 'pentad' and year(period_start) = 2002",
    )
    assert 0 < pentads["k"][0] < 0.7


@pytest.mark.parametrize(
    ("exclude", "said", "years"),
    [
        ("MSU:2001..", "leaves out MSU", (2001, 2003)),
        ("n15:5:2001-04..", "share only 3 of", (2000, 2002)),
        ("TMT:..2001", "operational calibration", (2001, 2003)),
        ("NOAA-15:7", "covers nothing", (2000, 2003)),
    ],
)
def test_exclusions(handover, exclude, said, years):
    assert said in run("record", handover.path, "--exclude", exclude).stderr
    found = rows(
        handover, "select year(period_start) as y from record_series where satellite = 'merged'"
    )
    assert (found["y"].min(), found["y"].max()) == years


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--exclude", "NOAA-14:2004"], "Write it like"),
        (["--exclude", "2001-01-15.."], "Give a year or a month"),
        (["--layer", "TLS"], "no footprints for TLS"),
        (["--base", "1981-1990"], "runs from 2000-01 to 2003-12"),
        (["--name", "../x"], "A record's name"),
        (["--solution", "grody"], "Did you mean grody-2004"),
        (["--output", "record.csv"], "end the name with .nc"),
    ],
)
def test_refusals(handover, options, said):
    result = run("record", handover.path, *options)
    assert result.exit_code > 0 and said in result.stderr


def test_calibration_equals_the_view_and_a_new_month_is_read_alone(tmp_path):
    table = seen("NOAA-16", "2003-01", "2003-04", climate)
    share = planck(table["tb_k"], 53.596) / planck(table["warm_target_k"], 53.596)
    table = table.assign(cold_count=1000, warm_count=5000, earth_count=1000 + 4000 * share)
    early = table["day"] < "2003-03"
    store = store_of(tmp_path, table[early], seen("NOAA-14", "2003-01", "2003-03", climate))
    options = {"solution": ["zou-wang-2011", "grody-2004"], "skip": [*FITTED, "instrument"]}
    grids(store, **options)
    table[~early].to_parquet(tmp_path / "march.parquet")
    with quietly():
        store.ingest(tmp_path / "march.parquet")
    with pytest.warns(snodb.SnodbWarning, match="older than its footprints"):
        store.sql("from record_series")
    expected = rows(
        store,
        "select satellite, avg(tb_k) as tb_k from calibrated_observations group by all order by all",
    )
    gridded = []
    with quietly():
        snodb.open(store.path, progress=lambda *step: gridded.append(step)).record(**options)
    assert [step for step in gridded if "Gridding" in step[0]] == [("Gridding footprints", 0, 1)]
    for satellite, tb_k in expected.to_numpy():
        found = grids(store, satellite, **options)
        assert np.average(found["tb_k"], weights=found["n_footprints"]) == pytest.approx(
            tb_k, abs=1e-4
        )
    assert run("check", store.path).exit_code == 0
