"""One channel's differences of zonal means, and the least squares that both methods use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from snodb.schema.arrays import Array, to_numpy
from snodb.schema.reference import launch_order

_KEYS = ("satellite_a", "satellite_b", "belt")
# A singular value this far below the greatest is rounding.
_RANK_TOLERANCE = 1e-9


class Overlaps:
    """`rows` are as from sql/belt_differences.sql: a belt of a pair over any period."""

    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows
        self.instrument, self.channel = rows["instrument"][0].as_py(), rows["channel"][0].as_py()
        labels = list(zip(*(rows[name].to_pylist() for name in _KEYS), strict=True))
        number = {label: index for index, label in enumerate(dict.fromkeys(labels))}
        self.labels = [dict(zip(_KEYS, label, strict=True)) for label in number]
        self.equation = np.array([number[label] for label in labels])
        self.satellites = sorted({name for label in number for name in label[:2]}, key=launch_order)
        self.pairs = {frozenset(label[:2]) for label in number}
        self.a, self.b = (
            np.array([self.satellites.index(label[side]) for label in labels]) for side in (0, 1)
        )

    def column(self, name: str) -> Array:
        return to_numpy(self.rows[name].cast(pa.float64()))

    def design(self, of_a: Array, of_b: Array) -> Array:
        """For a bias of offset + slope x in each satellite: all offsets, and then all slopes."""
        matrix, rows = np.zeros((len(of_a), 2, len(self.satellites))), np.arange(len(of_a))
        for own, sign, values in ((self.a, -1, of_a), (self.b, 1, of_b)):
            matrix[rows, 0, own], matrix[rows, 1, own] = sign, sign * values
        return matrix.reshape(len(rows), -1)

    def by_equation(self, values: Array) -> Array:
        """The mean over each overlap and belt."""
        return self._averaging @ values

    @cached_property
    def _averaging(self) -> Array:
        matrix = (np.arange(len(self.labels))[:, None] == self.equation) * self.column("weight")
        return matrix / matrix.sum(axis=1, keepdims=True)

    def reached_from(self, satellite: str) -> set[str]:
        reached = {satellite}
        while onward := {name for pair in self.pairs if pair & reached for name in pair} - reached:
            reached |= onward
        return reached


@dataclass(frozen=True)
class LeastSquares:
    values: Array
    covariance: Array  # NaN if no equation is left over to judge the error by
    residual_k: Array


def rank(design: Array) -> int:
    norms = np.linalg.norm(design, axis=0)
    return int(np.linalg.matrix_rank(design / np.where(norms, norms, 1), rtol=_RANK_TOLERANCE))


def least_squares(design: Array, dtb_k: Array, is_free: Array, fixed: Array) -> LeastSquares:
    norms = np.linalg.norm(design[:, is_free], axis=0)
    inverse = np.linalg.pinv(design[:, is_free] / norms) / norms[:, None]
    values = np.where(is_free, 0.0, fixed)
    values[is_free] = inverse @ (dtb_k - design @ values)
    residual_k, freedom = dtb_k - design @ values, len(dtb_k) - is_free.sum()
    variance_k2 = residual_k @ residual_k / freedom if freedom else np.nan
    covariance = np.zeros((len(values), len(values)))
    covariance[np.ix_(is_free, is_free)] = variance_k2 * inverse @ inverse.T
    return LeastSquares(values, covariance, residual_k)
