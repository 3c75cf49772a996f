"""A small version of scripts/studies/record.py (simulated), and the real orbits."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import printed_table, quietly, rows, run
from studies import record as study

import snodb

WEATHER = replace(study.WEATHER, waves=0)
TREND, TRUE_TREND = "trend_k_per_decade", 0.14
TERMS = ["delta_r", "delta_r_rate", "mu", "mu_rate"]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """MSU on NOAA-12 and 14, and AMSU-A on NOAA-15. The solution's mu is 0.5 too small."""
    folder = tmp_path_factory.mktemp("record")
    flying = study.flying(date(1996, 1, 1), date(2001, 1, 1), channels=(2, 5))
    flying = [replace(each, noise_factor=0.1) for each in flying if each.name != "NOAA-11"]
    store = snodb.open(folder / "store")
    truth = pd.DataFrame(
        {"satellite": each.name, "channel": channel} | {name: vars(own)[name] for name in TERMS}
        for each in flying
        for channel, own in each.errors.items()
    )
    truth["mu"] -= 0.5
    truth[[f"{name}_se" for name in TERMS]] = 0.0
    truth.loc[truth["satellite"] == "NOAA-14", "delta_r_rate_se"] = 1e-7
    truth.to_csv(folder / "default.csv", index=False)
    with quietly():
        study.ingest(store, folder, flying, WEATHER, {"MSU": 37, "AMSU-A": 71})
        store.import_solution(folder / "default.csv")
        return store, truth, store.record().df().set_index("region")


def test_the_trend_is_found_and_the_satellites_agree(simulated):
    store, _, trends = simulated
    # 0.02 K from end to end of five years. The study's 0.01 K a decade is 0.032 K over its 32.
    assert trends["trend_k_per_decade"]["globe"] == pytest.approx(TRUE_TREND, abs=0.04)
    overlaps = rows(store, "from record_overlaps where record = 'default' and region like '%tudes'")
    assert len(overlaps) == 6 and overlaps[["bias_k", "std_k"]].abs().max().max() < 0.02
    maps = rows(store, "from record_trend_maps where record = 'default'")["trend_k_per_decade"]
    assert len(maps) > 6000 and maps.median() == pytest.approx(TRUE_TREND, abs=0.05)


@pytest.mark.slow
def test_a_steps_effect_is_what_skipping_it_changes(simulated):
    store, _, trends = simulated
    effects = rows(store, "from record_steps where region = 'land' and record = 'default'")
    with quietly():
        skipped = store.record(skip="diurnal", name="other").df().set_index("region")
    change = (trends[TREND] - skipped[TREND])["land"]
    effects = effects.set_index("step")["effect_k_per_decade"]
    assert abs(change) > 0.05 and effects["diurnal"] == pytest.approx(change, rel=0.01)
    assert abs(effects["all"]) > 0.05


@pytest.mark.slow
def test_the_calibrations_share_is_what_other_coefficients_do(simulated, tmp_path):
    store, truth, trends = simulated
    truth.assign(delta_r_rate=truth["delta_r_rate"] + truth["delta_r_rate_se"]).to_csv(
        tmp_path / "drawn.csv", index=False
    )
    with quietly():
        store.import_solution(tmp_path / "drawn.csv")
        plain, drawn = (
            store.record(solution=name, name="other", skip=["diurnal", "warm-target"])
            .df()
            .set_index("region")
            for name in ("default", "drawn")
        )
    change, se = (drawn[TREND] - plain[TREND]).abs(), "calibration_se_k_per_decade"
    assert change["globe"] > 0.005
    np.testing.assert_allclose(plain[se], change, rtol=0.1, atol=3e-4)
    assert 0 < trends[se]["globe"] < 0.5 * plain[se]["globe"]  # the fits take up most of a drift
    again = printed_table("trend", store.path).set_index("region")
    np.testing.assert_allclose(again.iloc[:, 1:6], trends.iloc[:, 1:6], rtol=0.02)


def test_a_published_series_beside_the_record(simulated, shared_data):
    store, _, trends = simulated
    path = shared_data / "products" / "uahncdc_lt_6.0.txt"
    found = printed_table("trend", path, "--beside", store.path, "--layer", "tmt").set_index(
        "region"
    )
    assert found.index.tolist() == ["globe", "land", "ocean", "north", "south", "tropics"]
    np.testing.assert_allclose(
        found["record_k_per_decade"], trends["trend_k_per_decade"][found.index], atol=1e-3
    )
    months = printed_table(
        "trend", path, "--beside", store.path, "--layer", "TMT", "--show", "series"
    )
    # The El Niño of 1998 is in the real series alone.
    assert (
        months.query("region == 'globe'").set_index("month")["anomaly_k"].idxmax() == "1998-04-01"
    )


def test_real_orbits_make_a_map_and_two_adjust_the_limb_of_the_third(shared_data, tmp_path):
    *first, third = sorted((shared_data / "amsua-l1b").iterdir())
    fitted, other = snodb.open(tmp_path / "fitted"), snodb.open(tmp_path / "other")
    with quietly():
        fitted.ingest(first)
        other.ingest(third)
        fitted.record(layer="TMT")
        rows(fitted, "from limb_coefficients").to_csv(tmp_path / "limb.csv", index=False)
        other.record(layer=["TMT", "TLS"], limb=tmp_path / "limb.csv")
    cells = rows(other, "from record_grids where satellite = 'merged' and period = 'month'")
    tropics = cells[cells["lat"].abs() < 20].groupby("layer")["tb_k"].mean()
    assert 255 < tropics["TMT"] < 262 and 200 < tropics["TLS"] < 212
    assert cells.query("layer == 'TMT' and lat < -70")["tb_k"].mean() < 235
    views = rows(
        other,
        f"""with terms as (from '{tmp_path / "limb.csv"}'), adjusted as (
            select own.channel, own.time, own.fov, own.lat, own.lon, own.tb_k,
                sum(coefficient * if(predictor = 0, 1, other.tb_k)) as nadir_k
            from observations as own
            join terms on terms.channel = own.channel and terms.fov = own.fov and is_ocean = is_ocean(own.lat, own.lon)
            left join observations as other on other.time = own.time and other.channel = predictor
            where own.channel in (5, 7) group by all)
            select channel, fov, avg(tb_k) as tb_k, avg(nadir_k) as nadir_k from adjusted where abs(lat) < 60 group by all""",
    )
    for _, own in views.groupby("channel"):
        before, after = (np.polyfit(own["fov"], own[name], 2)[0] for name in ("tb_k", "nadir_k"))
        assert abs(after) < 0.15 * abs(before)
    mean_k = (
        cells.query("layer == 'TMT' and abs(lat) < 60")
        .eval("tb_k * n_footprints / n_footprints.sum()")
        .sum()
    )
    assert mean_k == pytest.approx(views.query("channel == 5")["nadir_k"].mean(), abs=0.05)
    pd.read_csv(tmp_path / "limb.csv").query("predictor != channel").to_csv(
        tmp_path / "bad.csv", index=False
    )
    assert (
        "whole nadir temperature"
        in run("record", other.path, "--limb", tmp_path / "bad.csv").stderr
    )


def test_the_figures_show_the_trend(simulated):
    store, _, trends = simulated
    assert f"{trends[TREND]['globe']:+.3f}" in store.plot("series").axes[1].get_title()
    shown = store.plot("trend-map").axes[0].collections[-1].get_array()
    assert np.ma.median(shown) == pytest.approx(TRUE_TREND, abs=0.05)
