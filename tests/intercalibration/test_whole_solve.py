"""One simulated AMSU-A constellation, solved with no mu given. scripts/studies has the full size."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from helpers import planck, printed_table, quietly, rows, run
from studies import constellation as study

import snodb
from snodb.simulation import write_archive

pytestmark = pytest.mark.slow

YEARS, NAMES = (2011, 2013), ("NOAA-15", "NOAA-16", "NOAA-18", "Aqua")
TRUE = {
    each.name: each.errors[7]
    for each in study.constellation(date(2011, 1, 1), date(2013, 1, 1), NAMES)
}


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with quietly():
        store = study.simulate(tmp_path_factory.mktemp("fitted"), YEARS, [7], 1, 45, NAMES, 61, 0.2)
        store.match()
        store.solve()
    return store


def coefficients(store, name="default"):
    return rows(store, f"from coefficients where solution = '{name}'").set_index("satellite")


def test_every_mu_and_the_one_drift_are_found(store):
    found = coefficients(store)
    for name in NAMES[:3]:
        assert abs(found["mu"][name] - TRUE[name].mu) < 3 * found["mu_se"][name] < 0.6
    assert found.index[found["delta_r_rate"] != 0].tolist() == ["NOAA-16"]
    drifting = found.loc["NOAA-16"]
    assert (
        abs(drifting["delta_r_rate"] - TRUE["NOAA-16"].delta_r_rate)
        < 3 * drifting["delta_r_rate_se"]
    )
    assert np.isnan(found["mu"]["Aqua"]) and not found["mu_rate"].any()


def test_ocean_means_that_were_left_out_agree(store, tmp_path):
    held_out = study.simulate(tmp_path / "held-out", YEARS, [7], 2, 1, NAMES, 61, 0.2)
    study.write_truth(
        tmp_path / "truth.csv", study.constellation(date(2011, 1, 1), date(2013, 1, 1), NAMES), [7]
    )
    judged = study.judge(store, held_out, ["default"], tmp_path).query("solution == 'default'")
    assert len(judged) == 6 and judged["bias_before_k"].abs().max() > 1
    assert judged["bias_k"].abs().max() < 0.02
    assert judged["pentad_std_k"].max() < 0.03
    # Two years fix a drift a tenth as well as the study's ten.
    assert judged["drift_k"].abs().max() < 0.1 < 0.4 < judged["drift_before_k"].abs().max()


def test_search_and_closed_form_agree_at_the_bottom_of_the_curve(store):
    curve = rows(store, "from reference_mu_curves where solution = 'default'")
    mu = coefficients(store)["mu"]["NOAA-15"]
    assert curve["closed_form_mu"][0] == mu == pytest.approx(curve["searched_mu"][0], abs=0.02)
    for column in ("warm_signal_k", "rms_k"):
        assert curve["trial_mu"][curve[column].idxmin()] == pytest.approx(mu, abs=0.1)
    assert curve["warm_signal_k"].max() > 10 * curve["warm_signal_k"].min()


@pytest.mark.parametrize("reference", ["NOAA-18", "NOAA-16", "Aqua"])
def test_the_reference_changes_a_common_offset_alone(store, reference):
    result = run("solve", store.path, "--reference", reference, "--name", reference)
    assert ("drifts against the others" in result.stderr) == (reference == "NOAA-16")
    assert coefficients(store, reference)["delta_r"][reference] == 0
    compared = store.compare_solutions("default", reference).df()
    assert compared["max_k"].max() - compared["min_k"].min() < 1e-3


def test_the_papers_method_finds_them_too(store):
    found = store.solve(method="sequential", name="papers").df().set_index("satellite")
    assert found["mu"]["NOAA-15"] == pytest.approx(0.3, abs=0.6)
    assert found["delta_r_rate"]["NOAA-16"] == pytest.approx(-1.3e-6, rel=0.2)


def test_drifts_are_fitted_as_asked(store):
    def drifting(*options):
        solved = printed_table(
            "solve", store.path, "--name", "asked", "--reference-mu", 0.3, *options
        )
        return [
            solved["satellite"][solved[rate].abs() > 0].tolist()
            for rate in ("delta_r_rate", "mu_rate")
        ]

    assert drifting() == [["NOAA-16"], []]
    assert drifting("--no-auto-drift") == [[], []]
    assert drifting("--drift", "all", "--ocean-means") == [["NOAA-16", "Aqua", "NOAA-18"], []]
    assert drifting("--mu-drift", "n18") == [["NOAA-16", "NOAA-18"], ["NOAA-18"]]
    assert drifting("--method", "sequential", "--drift", "n16") == [["NOAA-16"], []]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--mu-drift", "Aqua"], "has no counts"),
        (["--drift", "n19"], "not among the satellites"),
        (["--drift", ",".join(NAMES)], "all satellites share"),
    ],
)
def test_a_drift_that_cannot_be_had_is_refused(store, options, said):
    result = run("solve", store.path, "--name", "refused", *options)
    assert (result.exit_code, said in result.stderr) == (1, True)


def test_diagnose_finds_the_errors_and_none_after_the_solution(store):
    before = store.diagnose().df().query("is_present == True")
    assert set(before.query("satellite == 'NOAA-16'")["bias_type"]) >= {
        "offset",
        "drift",
        "warm target",
    }
    assert "frequency shift" not in set(before["bias_type"])
    after = store.diagnose(solution="default").df()
    assert not after["is_present"].any() and after["p_value"].notna().sum() == 15


def test_the_zonal_network_from_the_store(store):
    per_kelvin = planck(251, 54.94) - planck(250, 54.94)
    true_du = {name: -(each.mu - each.prelaunch_mu) * per_kelvin for name, each in TRUE.items()}
    options = {"reference": "NOAA-15", "reference_du": true_du["NOAA-15"]}
    found = store.network(name="zonal", **options).df().set_index("satellite")
    for name in NAMES[:3]:
        assert found["du_per_k"][name] == pytest.approx(true_du[name], abs=1e-5)
    left = rows(
        store,
        "select avg(dtb_k) as k from calibrated_ocean_differences where solution = 'zonal' group by satellite_a, satellite_b",
    )
    assert len(left) == 3 and left["k"].abs().max() < 0.02
    overlaps = store.network(show="overlaps", **options).df()
    assert overlaps["dtb_k"].abs().max() < 0.005 < overlaps["dtb_by_warm_target_k"].abs().max()


def test_steady_warm_targets_leave_the_mu_unknown(tmp_path):
    flying = [
        replace(each, warm_k_per_beta_deg=0)
        for each in study.constellation(date(2011, 1, 1), date(2011, 4, 1), ("NOAA-15", "NOAA-18"))
    ]
    archive = write_archive(
        tmp_path / "in", flying, seed=1, max_km=45, max_seconds=50, channels=[7],
        form="table", views="nadir", background_every=61,
    )  # fmt: skip
    store = snodb.open(tmp_path / "store")
    store.ingest(archive.paths)
    store.match()
    with pytest.raises(snodb.SnodbError, match=r"warm targets vary by only .* --reference-mu"):
        store.solve()
    orbit = store.diagnose().df().query("bias_type == 'orbit'").set_index("satellite")["finding"]
    # The simulated NOAA-18 starts at 13:36 in June 2005 and gains 0.12 h a year.
    assert "crossing time from 14:16 to 14:18" in orbit["NOAA-18"]


def test_the_figures_of_the_ocean_means_and_of_mu(store):
    before, after = store.plot("ocean", solution="default").axes[0].lines[:2]
    assert abs(np.nanmean(after.get_ydata())) < 0.03 < abs(np.nanmean(before.get_ydata()))
    trial_mu, signal_k = store.plot("mu", solution="default").axes[0].lines[1].get_data()
    assert trial_mu[signal_k.argmin()] == pytest.approx(TRUE["NOAA-15"].mu, abs=0.6)
