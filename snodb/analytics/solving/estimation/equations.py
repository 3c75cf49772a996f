"""Linear estimating equations, which every method is a choice of.

A row is a calibrated difference, b - a, that should vanish: `constant + regressors @ terms`.
Each free term has one equation: the rows, weighted by that term's column of `instruments`, sum
to zero. Least squares is the case in which the instruments are the regressors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from snodb.physics.radiometry import DELTA_R_EPOCH, MU_EPOCH
from snodb.schema.arrays import Array
from snodb.schema.tables import COEFFICIENT_TERMS

DELTA_R, DELTA_R_RATE, MU, MU_RATE = range(len(COEFFICIENT_TERMS))
N_TERMS = len(COEFFICIENT_TERMS)
_MAX_CONDITION = 1e11
# A cluster with this much say in its own fit leaves no residual to judge the error by.
_MAX_LEVERAGE = 0.99


class UndeterminedError(Exception):
    def __init__(self, term: int) -> None:
        self.term = term


class Terms:
    """Where each satellite's four terms lie in the vector of all. Offsets are in kelvin.

    `mu_epochs` has the year of a satellite's mu, where that is not the usual one.
    """

    def __init__(
        self, satellites: Sequence[str], mu_epochs: Mapping[str, float] | None = None
    ) -> None:
        self.satellites, self.mu_epochs = list(satellites), mu_epochs or {}
        self.size = N_TERMS * len(satellites)

    def index(self, satellite: str, term: int) -> int:
        return N_TERMS * self.satellites.index(satellite) + term

    def design(
        self,
        pair: tuple[str, str],
        year: Array,
        z_a: Array | float,
        z_b: Array | float,
        offset: float = 1.0,
    ) -> Array:
        """How R_b - R_a changes with each term, for R = R_L - delta_r + mu Z."""
        matrix = np.zeros((len(year), self.size))
        for satellite, sign, z in ((pair[0], -1, z_a), (pair[1], 1, z_b)):
            first = self.index(satellite, 0)
            matrix[:, first + DELTA_R] = -sign * offset
            matrix[:, first + DELTA_R_RATE] = -sign * offset * (year - DELTA_R_EPOCH)
            matrix[:, first + MU] = sign * z
            matrix[:, first + MU_RATE] = sign * z * (year - self.mu_epochs.get(satellite, MU_EPOCH))
        return matrix

    def mask(self, *terms: int, satellite: str | None = None) -> Array:
        chosen = np.zeros((len(self.satellites), N_TERMS), bool)
        rows = slice(None) if satellite is None else self.satellites.index(satellite)
        chosen[rows, list(terms)] = True
        return chosen.ravel()


@dataclass(frozen=True)
class Rows:
    constant: Array
    regressors: Array
    instruments: Array
    cluster: Array  # rows of different clusters have independent errors
    year: Array
    # Robust weights shrink the rows that would have shown the error; this undoes it.
    inflation: Array

    @staticmethod
    def joined(pieces: Sequence["Rows"]) -> "Rows":
        columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
        return Rows(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Estimate:
    values: Array
    covariance: Array  # zero for a fixed term; NaN where too few clusters bear on one
    degrees_of_freedom: Array


def effective_freedom(scores: Array) -> Array:
    """Satterthwaite's count of the clusters (rows) that carry each column's variance."""
    squares = scores**2 + 1e-100
    return (3 * squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0) - 2).clip(1)


class Equations:
    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        _, self._cluster = np.unique(rows.cluster, return_inverse=True)
        self._matrix = rows.instruments.T @ rows.regressors
        self._right = rows.instruments.T @ rows.constant

    def values(self, is_free: Array, fixed: Array) -> Array:
        """`fixed` gives the terms that are not free."""
        values = np.where(is_free, 0.0, fixed)
        values[is_free] = -self.inverse(is_free) @ (self._right + self._matrix @ values)[is_free]
        return values

    def solve(self, is_free: Array, fixed: Array) -> Estimate:
        """With the sandwich covariance over clusters, each corrected for its leverage (HC2)."""
        rows, values = self.rows, self.values(is_free, fixed)
        influence = rows.instruments[:, is_free] @ self.inverse(is_free).T
        leverage = self._by_cluster(np.einsum("ij,ij->i", influence, rows.regressors[:, is_free]))
        residual = (rows.constant + rows.regressors @ values) * rows.inflation
        scores = np.column_stack([self._by_cluster(column * residual) for column in influence.T])
        scores /= np.sqrt(1 - leverage.clip(0, _MAX_LEVERAGE))[:, None]
        reach = np.abs(influence)
        is_blind = reach[(leverage > _MAX_LEVERAGE)[self._cluster]].sum(axis=0) > 1e-3 * reach.sum(
            axis=0
        )
        scores[:, is_blind] = np.nan
        covariance = np.zeros((len(values), len(values)))
        covariance[np.ix_(is_free, is_free)] = scores.T @ scores
        freedom = np.zeros(len(values))
        freedom[is_free] = effective_freedom(scores)
        return Estimate(values, covariance, freedom)

    def _by_cluster(self, values: Array) -> Array:
        return np.bincount(self._cluster, values)

    def inverse(self, is_free: Array) -> Array:
        matrix = self._matrix[np.ix_(is_free, is_free)]
        scale = np.sqrt(np.abs(np.diag(matrix)))
        scale[scale == 0] = 1
        scaled = matrix / scale / scale[:, None]
        _, singular_values, directions = np.linalg.svd(scaled)
        if singular_values[-1] * _MAX_CONDITION <= singular_values[0]:
            raise UndeterminedError(int(np.flatnonzero(is_free)[np.argmax(np.abs(directions[-1]))]))
        return np.linalg.inv(scaled) / scale / scale[:, None]
