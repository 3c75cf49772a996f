"""Weights for one pair's series that outliers cannot sway."""

from dataclasses import dataclass

import numpy as np

from snodb.schema.arrays import Array

_HUBER_SIGMAS = 2.0
_SIGMA_PER_MAD = 1.4826
_ITERATIONS = 8
# With fewer, the scatter is too uncertain to call anything an outlier.
MIN_SAMPLES = 15
# Keeps the weights of noise-free data finite.
SMALLEST_VARIANCE_K2 = 1e-10


@dataclass(frozen=True)
class Weights:
    variance_k2: Array
    trust: Array  # 1, or less for an outlier (Huber)

    @property
    def inflation(self) -> float:
        """An outlier adds to the weight but not to the slope of the estimating equation."""
        return float(self.trust.sum() / (self.trust == 1).sum())


def fitted(values: Array, predictors: Array, weights: Array) -> Array:
    """The weighted least-squares fit on a constant and the predictors' columns."""
    centred = predictors - np.average(predictors, axis=0, weights=weights)
    # A column that is constant but for rounding must not be scaled up into a signal.
    spread = np.maximum(centred.std(axis=0), 1e-6 * np.abs(predictors).max(axis=0) + 1e-300)
    root = np.sqrt(weights / weights.sum())
    mean = np.average(values, weights=weights)
    left, singular_values, right = np.linalg.svd(
        centred / spread * root[:, None], full_matrices=False
    )
    kept = singular_values > 1e-6
    slopes = right[kept].T @ (left[:, kept].T @ ((values - mean) * root) / singular_values[kept])
    return mean + centred / spread @ slopes


def robust_weights(values_k: Array, predictors: Array, n: Array) -> Weights:
    """For means of n samples each, whose variance is modelled as shared + own / n.

    The predictors stand in for the calibration, so the weights depend on no solution.
    """
    variance, trust = np.ones(len(n)), np.ones(len(n))
    for _ in range(_ITERATIONS):
        residual = values_k - fitted(values_k, predictors, trust / variance)
        shape = _variance_shape(np.abs(residual), trust, n)
        sigma = _SIGMA_PER_MAD * np.median(np.abs(residual) / np.sqrt(shape))
        variance = np.maximum(sigma**2 * shape, SMALLEST_VARIANCE_K2)
        trust = np.minimum(
            1, _HUBER_SIGMAS * np.sqrt(variance) / np.maximum(np.abs(residual), 1e-300)
        )
    return Weights(variance, trust)


def _variance_shape(deviation: Array, trust: Array, n: Array) -> Array:
    squares = (deviation * trust) ** 2 + SMALLEST_VARIANCE_K2
    line = fitted(squares, 1 / n[:, None], np.ones(len(n)))
    if line[np.argmax(n)] >= line[np.argmin(n)]:
        return np.ones(len(n))
    # However many matchups an event has, they share its weather.
    return np.maximum(line / squares.mean(), 0.2)
