"""Tests of terms that change slowly, whose errors may persist for weeks: a jackknife over time."""

from dataclasses import dataclass

import numpy as np

from snodb.analytics.solving.estimation.equations import Equations, Rows, effective_freedom
from snodb.analytics.solving.ocean import PENTADS_PER_YEAR
from snodb.schema.arrays import Array, runs

_BLOCKS_PER_YEAR, _FEWEST_BLOCKS, _MOST_BLOCKS = 6, 24, 60
# So much of a block stays in, since a short overlap may lie within one.
_REMNANT = 1e-3


@dataclass(frozen=True)
class Test:
    values: Array
    covariance: Array
    p_value: float  # that they are all zero
    gain: float  # the fall in the weighted squares that they bring
    freedom: float


class Jackknife:
    def __init__(self, rows: Rows) -> None:
        self.equations = Equations(rows)
        self._inflation = rows.inflation.mean()
        pentad = (rows.year * PENTADS_PER_YEAR).astype(int)
        order = np.argsort(pentad, kind="stable")
        instruments = rows.instruments[order]
        sides = np.column_stack([rows.regressors, rows.constant])[order]
        spans = runs(pentad[order])
        self._pentads = np.unique(pentad)
        self._sums = np.array([instruments[i:j].T @ sides[i:j] for i, j in spans])

    def span_years(self, terms: Array) -> float:
        """From the first to the last data that bear on these terms."""
        pentads = self._pentads[self._sums[:, terms].any(axis=(1, 2))]
        return (np.ptp(pentads) + 1) / PENTADS_PER_YEAR if len(pentads) else 0.0

    def test(self, is_free: Array, fixed: Array, tested: Array) -> Test:
        """Raises UndeterminedError."""
        from scipy.special import fdtrc

        values, own = self.equations.values(is_free, fixed), tested[is_free]
        blocks = self._blocks(self.span_years(tested))[:, is_free]
        matrices, scores = blocks[:, :, :-1][:, :, is_free], blocks @ np.append(values, 1)
        total = matrices.sum(axis=0)
        moves = np.linalg.solve(total - (1 - _REMNANT) * matrices, scores[:, :, None])[:, own, 0]
        moves *= self._inflation
        covariance, found, n_tested = moves.T @ moves, values[tested], own.sum()
        freedom = effective_freedom(moves).min()
        p_value = 1.0
        if freedom > n_tested:  # Hotelling's test
            ratio = _square(found, covariance) * (freedom - n_tested + 1) / (freedom * n_tested)
            p_value = float(fdtrc(n_tested, freedom - n_tested + 1, ratio))
        gain = _square(found, self.equations.inverse(is_free)[np.ix_(own, own)])
        return Test(found, covariance, p_value, gain, float(freedom))

    def _blocks(self, span_years: float) -> Array:
        n_blocks = np.clip(span_years * _BLOCKS_PER_YEAR, _FEWEST_BLOCKS, _MOST_BLOCKS)
        block = self._pentads // max(1, round(span_years * PENTADS_PER_YEAR / n_blocks))
        return np.add.reduceat(self._sums, [start for start, _ in runs(block)])


def _square(values: Array, covariance: Array) -> float:
    scale = np.sqrt(np.abs(np.diag(covariance))) + 1e-100
    scaled = values / scale
    return abs(float(scaled @ np.linalg.pinv(covariance / scale / scale[:, None]) @ scaled))
