"""Quick versions of the studies in scripts/studies. All is simulated."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from studies import estimator, false_alarms
from studies.in_memory import Constellation

from snodb.analytics.solving.estimation.equations import DELTA_R_RATE, MU, MU_RATE
from snodb.analytics.solving.fit import Model, fit_channel
from snodb.simulation import ChannelErrors, msu_constellation

CHAIN = [each for each in msu_constellation() if each.name in estimator.CHAIN[:3]]
LINKS = {("NOAA-10", "NOAA-11"), ("NOAA-11", "NOAA-12")}


@pytest.fixture(scope="module")
def chain():
    short = [replace(each, end=min(each.end, date(1993, 6, 1))) for each in CHAIN]
    return Constellation(short, 650, 100, LINKS), short


@pytest.mark.slow
def test_the_default_is_unbiased_where_least_squares_is_not(chain):
    found = estimator.summary(estimator.runs(*chain, [650], range(80)))
    network, sequential = found.loc["network"], found.loc["sequential"]
    # Eighty runs fix the mean to a ninth of the spread.
    assert (network["mean_error"].abs() < 0.35 * network["spread"]).all()
    assert (network["se"] / network["spread"]).between(0.75, 1.35).all()
    assert network["coverage"].min() >= 0.85 and network["false_drifts"].max() <= 0.05
    assert (sequential["mean_error"] < -5).all() and sequential["coverage"].max() == 0


@pytest.mark.slow
def test_a_noisy_instrument_biases_nothing(chain):
    constellation, satellites = chain
    noisy = [replace(each, noise_factor=8 if each.name == "NOAA-11" else 1) for each in satellites]
    found = estimator.summary(estimator.runs(constellation, noisy, [111], range(20))).loc["network"]
    assert (found["mean_error"].abs() < 0.7 * found["spread"]).all()


def test_bad_events_hardly_move_the_result(chain):
    matchups = chain[0].matchups(chain[1], 2, seed=0)
    links, model = (
        matchups.links(is_refined=True, max_km=111),
        Model("MSU", "NOAA-10", 6.3, matchups.with_counts),
    )
    spoiled = [
        replace(
            link,
            difference_k=link.difference_k + 20 * (link.scene_k > np.quantile(link.scene_k, 0.995)),
        )
        for link in links
    ]
    moved = {}
    for method in ("network", "sequential"):
        clean, bad = (fit_channel(each, replace(model, method=method)) for each in (links, spoiled))
        moved[method] = np.abs(bad.estimate.values - clean.estimate.values)[
            clean.terms.mask(MU)
        ].max()
    assert moved["network"] < 0.8 < 4 < moved["sequential"]


@pytest.fixture(scope="module")
def clean():
    satellites = false_alarms.clean_constellation(n_years=2, n_satellites=3)
    return Constellation(satellites, 45, 50), satellites


def with_errors(satellites, name, errors, **changes):
    return [
        replace(each, **changes, errors={6: errors}) if each.name == name else each
        for each in satellites
    ]


def test_a_drift_of_mu_is_found(clean):
    errors = ChannelErrors(2.2e-4, -42, delta_r_rate=-2e-5, mu_rate=3.0)
    matchups = clean[0].matchups(with_errors(clean[1], "NOAA-18", errors), 6, seed=0)
    fit = fit_channel(
        matchups.links(is_refined=True), Model("AMSU-A", "NOAA-15", 0, matchups.with_counts)
    )
    own = fit.terms.index("NOAA-18", MU_RATE)
    assert abs(fit.estimate.values[own] - 3) < 3 * np.sqrt(fit.estimate.covariance[own, own]) < 1.5
    assert np.count_nonzero(fit.estimate.values[fit.terms.mask(DELTA_R_RATE, MU_RATE)]) == 2


def test_a_given_mu_that_drifts_holds_during_the_matchups(clean):
    errors = ChannelErrors(2.2e-4, -42, delta_r_rate=-2e-5, mu_rate=3.0)  # 0 in 2012
    matchups = clean[0].matchups(with_errors(clean[1], "NOAA-15", errors), 6, seed=0)
    fit = fit_channel(
        matchups.links(is_refined=True), Model("AMSU-A", "NOAA-15", 0, matchups.with_counts)
    )
    own, *others = fit.estimate.values.reshape(3, 4)
    assert own[MU_RATE] == pytest.approx(3, abs=1) and "hold in 2012.0" in fit.cautions[-1]
    assert own[MU] + 14 * own[MU_RATE] == pytest.approx(0, abs=0.1)
    assert all(abs(each[MU]) < 0.7 for each in others)


INJECTED = {
    "offset": (ChannelErrors(0.5e-5, 0), {}),
    "drift": (ChannelErrors(-11 * 2e-6, 0, delta_r_rate=2e-6), {}),
    "scene temperature": (ChannelErrors(0, 3), {"warm_k_per_beta_deg": 0}),
    "frequency shift": (ChannelErrors(0, 0, shift_mhz=36.25), {}),
}


@pytest.mark.parametrize("culprit", ["NOAA-15", "MetOp-A"])
@pytest.mark.parametrize("bias_type", INJECTED)
def test_diagnose_names_the_injected_type_and_satellite(clean, bias_type, culprit):
    errors, changes = INJECTED[bias_type]
    satellites = with_errors(clean[1], culprit, errors, **changes)
    (found,) = false_alarms.findings(clean[0], satellites, 6, seed=1, levels=[0.01])
    # A wrong mu or frequency moves the mean as well.
    assert (culprit, bias_type) in found <= {(culprit, bias_type), (culprit, "offset")}


def test_a_mu_that_all_share_shows_in_the_warm_target_alone(clean):
    satellites = [replace(each, errors={6: ChannelErrors(0, 5)}) for each in clean[1]]
    (found,) = false_alarms.findings(clean[0], satellites, 6, seed=1, levels=[0.01])
    assert ("NOAA-15", "warm target") in found
    assert {bias_type for _, bias_type in found} <= {"warm target", "offset"}


def test_false_alarms_stay_within_the_level(clean):
    alarms = [false_alarms.findings(*clean, 5, seed, [0.1])[0] for seed in range(30)]
    assert sum(map(bool, alarms)) <= 5  # 3 are expected at most, and over 5 in 7% of such trials
