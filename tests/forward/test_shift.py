"""Simulated. scripts/studies/shift.py has ten years and many seeds."""

import numpy as np
import pandas as pd
import pytest
from helpers import footprints, printed_table, quietly, rows, run, store_of
from studies import shift as study

GIVEN = ("--channel", 6, "--reference", "NOAA-18", "--reference-mu", 3)


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shift")
    with quietly():
        store = study.matched_store(folder, study.pair(n_years=2), seed=1, shift_mhz=36.25)
        assert "Run `snodb profiles" in run("shift", store.path, "n15", *GIVEN).stderr
        store.profiles(folder / "reanalysis.nc")
        store.solve(reference="NOAA-18", reference_mu=3, auto_drift=False)
        store.solve(reference="NOAA-18", reference_mu=3, auto_drift=False, name="plain")
        store.found = store.shift("NOAA-15", channel=6).df().iloc[0]
    return store


def test_the_shift_and_the_wrong_mu_are_both_found(store):
    found = store.found
    assert abs(found["shift_mhz"] - 36.25) < 3 * found["shift_mhz_se"] < 4
    assert abs(found["scanned_mhz"] - found["antarctic_mhz"]) <= 2.5
    assert abs(found["arctic_mhz"] - 36.25) < 3 * found["arctic_mhz_se"] < 15
    solved = rows(store, "from coefficients where satellite = 'NOAA-15' and channel = 6").set_index(
        "solution"
    )
    assert abs(solved["mu"]["default"] - 5) < 3 * solved["mu_se"]["default"] < 1.5
    assert abs(solved["mu"]["plain"] - 5) > 2
    assert solved["shift_mhz"].dropna().to_dict() == {
        "default": found["shift_mhz"],
        "zou-wang-2011": 36.25,
    }


def test_the_curve_and_the_adjusted_matchups_lose_the_seasonal_cycle(store):
    curve = rows(store, "from shift_curves where solution = 'default'").set_index("trial_shift_mhz")
    assert (
        len(curve) == 121
        and curve["antarctic_amplitude_k"].min() < 0.05 * curve["antarctic_amplitude_k"][0]
    )
    query = "select avg(dtb_k) as k from {} where solution = 'default' and lat_a < 0 group by quarter(time_a)"
    adjusted, calibrated = (
        rows(store, query.format(each))["k"]
        for each in ("adjusted_matchups", "calibrated_matchups")
    )
    assert adjusted.abs().max() < 0.05 and np.ptp(calibrated) > 0.3
    assert rows(store, query.format("calibrated_double_differences"))["k"].std() < 0.1
    assert (
        '"auto_drift": false'
        in rows(store, "from solutions where solution = 'default'")["options"][0]
    )
    counts = rows(store, "select solution, count(*) as n from adjusted_matchups group by all")
    assert counts["n"].tolist() == [len(rows(store, "from matchups"))] * 2


def test_the_shift_survives_csv_and_is_not_dropped_unnoticed(store, tmp_path):
    store.export_solution("default", tmp_path / "own.csv")
    store.import_solution(tmp_path / "own.csv", name="copy")
    query = "select max(shift_mhz) as mhz from coefficients where solution = 'copy'"
    assert rows(store, query)["mhz"][0] == store.found["shift_mhz"]
    assert (
        "had a frequency shift for NOAA-15"
        in run("solve", store.path, *GIVEN, "--name", "copy").stderr
    )


def own_model(tmp_path, true_mhz, lag_days, n_days=730):
    """A pair in the Antarctic, and a table in which the shift's effect lags the scene."""
    days, random = np.arange(0, n_days, 0.5), np.random.default_rng(0)
    scene_k, effect_k = 220 + 10 * np.cos(days / 58.13), 0.005 * np.cos((days - lag_days) / 58.13)
    a, b = (
        footprints(
            name,
            86400 * days,
            -75,
            0,
            channel=6,
            tb_k=scene_k + error_k + random.normal(0, 0.05, len(days)),
        )
        for name, error_k in (
            ("NOAA-15", 0),
            ("NOAA-18", true_mhz * effect_k + 0.01 * (scene_k - 220)),
        )
    )
    table = pd.concat(
        b.drop(columns="tb_k").assign(shift_mhz=mhz, dtb_k=mhz * effect_k) for mhz in (-60, 20, 60)
    )
    table.to_csv(tmp_path / "own.csv", index=False)
    return (
        "shift",
        store_of(tmp_path, a, b, max_km=45).path,
        "n18",
        "--channel",
        6,
        "--table",
        tmp_path / "own.csv",
    )


@pytest.mark.parametrize("true_mhz", [-21, 0])
def test_a_table_of_ones_own_and_a_pair_with_no_shift(tmp_path, true_mhz):
    asked = own_model(tmp_path, true_mhz, lag_days=60)
    found = printed_table(*asked).iloc[0]
    assert found["shift_mhz"] == pytest.approx(true_mhz, abs=1.25) and np.isnan(found["arctic_mhz"])
    stored = printed_table("sql", asked[1], "from solutions where solution = 'default'")
    assert found["is_significant"] == bool(true_mhz) == bool(len(stored))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"true_mhz": 10, "lag_days": 0}, "cannot tell a shift from a wrong mu"),
        ({"true_mhz": 30, "lag_days": 60, "n_days": 200}, "takes a year"),
        ({"true_mhz": 100, "lag_days": 60}, "no shift from -60 to 60 MHz"),
    ],
)
def test_what_the_data_cannot_show_is_said(tmp_path, options, said):
    result = run(*own_model(tmp_path, **options))
    assert (result.exit_code, said in result.stderr) == (1, True), result.stdout + result.stderr


def test_the_figure_has_its_minimum_at_the_shift(store):
    antarctic, _, estimate = store.plot("shift").axes[0].lines
    trial_mhz, amplitude_k = antarctic.get_data()
    assert (
        abs(trial_mhz[amplitude_k.argmin()] - 36.25) < 4
        and abs(estimate.get_xdata()[0] - 36.25) < 4
    )
