"""The reference's mu from the warm-target signal: whether it can be found, and its curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snodb.analytics.solving.estimation.equations import Terms
from snodb.analytics.solving.estimation.robust import MIN_SAMPLES, fitted
from snodb.analytics.solving.ocean import OceanSeries
from snodb.errors import SnodbError
from snodb.schema.arrays import Array

_MIN_WARM_SWING_K = 0.1
# Published values of mu lie within ±10, and an error of 1 is 0.2 K.
_MAX_STANDARD_ERROR = 1.0
_TRIAL_STEPS = np.arange(-50, 51) / 10


class UnknownMuError(SnodbError):
    def __init__(self, reference: str, cause: str) -> None:
        super().__init__(
            f"the data cannot determine the mu of {reference}: matchups fix only differences of "
            f"mu, and {cause}. Give it with --reference-mu."
        )


@dataclass(frozen=True)
class Curve:
    trial_mu: list[float]
    warm_signal_k: list[float]
    rms_k: list[float]
    closed_form_mu: float
    searched_mu: float


def require_warm_signal(series: Sequence[OceanSeries], reference: str) -> None:
    if not series:
        raise UnknownMuError(
            reference, f"no pair has ocean means in {MIN_SAMPLES} pentads, which takes whole orbits"
        )
    swing_k = max(np.std(each.warm_b_k - each.warm_a_k) for each in series)
    if swing_k < _MIN_WARM_SWING_K:
        raise UnknownMuError(
            reference, f"the warm targets vary by only {swing_k:.2f} K against each other"
        )


def require_precision(standard_error: float, reference: str) -> None:
    if not standard_error <= _MAX_STANDARD_ERROR:
        raise UnknownMuError(
            reference, f"the ocean means leave it uncertain by {standard_error:.2g}"
        )


def mu_curve(
    series: Sequence[OceanSeries], terms: Terms, values: Array, per_mu: Array, mu: float
) -> Curve:
    """`values` solve for `mu`, and `per_mu` is how the matchups make them move with it."""
    from scipy.optimize import minimize_scalar

    whole, warm = [], []
    for each in series:
        design, targets_k = each.design(terms), np.column_stack([each.warm_a_k, each.warm_b_k])
        parts = [each.anomaly(each.difference_k) + design @ values, design @ per_mu]
        whole.append(parts)
        warm.append([fitted(part, targets_k, each.weight) for part in parts])
    weight = np.concatenate([each.weight for each in series])
    whole_k, warm_k = np.hstack(whole), np.hstack(warm)

    def rms_k(trial_mu: float, parts: Array) -> float:
        left_k = parts[0] + (trial_mu - mu) * parts[1]
        return float(np.sqrt(np.average(left_k**2, weights=weight)))

    trials = (round(mu) + _TRIAL_STEPS).round(1).tolist()
    return Curve(
        trial_mu=trials,
        warm_signal_k=[rms_k(trial, warm_k) for trial in trials],
        rms_k=[rms_k(trial, whole_k) for trial in trials],
        closed_form_mu=mu,
        searched_mu=float(minimize_scalar(rms_k, (trials[0], trials[-1]), args=(warm_k,)).x),
    )
