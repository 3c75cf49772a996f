"""Ocean-mean differences as equations. Only their changes in time count.

Their level would bring the satellites' different local times into the offsets.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snodb.analytics.solving.estimation.equations import MU, Rows, Terms
from snodb.analytics.solving.estimation.robust import Weights, robust_weights
from snodb.schema.arrays import Array

PENTADS_PER_YEAR = 73
# However many footprints a pentad has, its mean is no better than this.
_SMALLEST_VARIANCE_K2 = 0.005**2


@dataclass(frozen=True, eq=False)
class OceanSeries:
    """An item is a pentad. sql/solver_ocean.sql defines the quantities."""

    a: str
    b: str
    n: Array
    year: Array
    dtb_k: Array
    warm_a_k: Array
    warm_b_k: Array
    difference_k: Array
    z_a: Array
    z_b: Array
    usual_scene_k: Array
    # Z at the usual scene: it follows the warm target, and has none of the weather.
    steady_z_a: Array
    steady_z_b: Array

    @cached_property
    def weights(self) -> Weights:
        predictors = np.column_stack([self.warm_a_k, self.warm_b_k, self.year])
        found = robust_weights(self.difference_k, predictors, self.n)
        return replace(found, variance_k2=found.variance_k2.clip(_SMALLEST_VARIANCE_K2))

    @property
    def weight(self) -> Array:
        return self.weights.trust / self.weights.variance_k2

    def anomaly(self, values: Array) -> Array:
        return values - np.average(values, axis=0, weights=self.weight)

    def design(self, terms: Terms) -> Array:
        return self.anomaly(terms.design((self.a, self.b), self.year, self.z_a, self.z_b))


def ocean_rows(series: Sequence[OceanSeries], terms: Terms) -> Rows:
    """Neighbouring pentads, of every pair, form one cluster: their errors may well be shared."""
    n_pentads = len({int(year * PENTADS_PER_YEAR) for each in series for year in each.year})
    cluster_years = max(3, round(np.sqrt(n_pentads) / 2)) / PENTADS_PER_YEAR
    pieces = []
    for each in series:
        steady = terms.design((each.a, each.b), each.year, each.steady_z_a, each.steady_z_b)
        pieces.append(
            Rows(
                constant=each.anomaly(each.difference_k),
                regressors=each.design(terms),
                instruments=each.anomaly(steady) * each.weight[:, None],
                cluster=-(each.year / cluster_years).astype(np.int64),
                year=each.year,
                inflation=np.full(len(each.year), each.weights.inflation),
            )
        )
    return Rows.joined(pieces)


def with_common_mu(matchups: Rows, ocean: Rows, terms: Terms, reference: str) -> Rows:
    """The papers' division of labour: the ocean gives the mu that all share, and the drifts."""
    is_mu, own = terms.mask(MU), terms.index(reference, MU)
    of_matchups, of_ocean = matchups.instruments.copy(), ocean.instruments * ~is_mu
    of_matchups[:, own] = 0
    of_ocean[:, own] = ocean.instruments[:, is_mu].sum(axis=1)
    return Rows.joined(
        [replace(matchups, instruments=of_matchups), replace(ocean, instruments=of_ocean)]
    )
