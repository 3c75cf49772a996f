"""The default method: every pair at once, with instruments that the noise does not reach.

docs/solving.md derives it.
"""

from collections.abc import Sequence

import numpy as np

from snodb.analytics.solving.estimation.equations import Rows, Terms
from snodb.analytics.solving.estimation.robust import (
    MIN_SAMPLES,
    SMALLEST_VARIANCE_K2,
    Weights,
    fitted,
    robust_weights,
)
from snodb.analytics.solving.links import WEATHER_DAYS, Link
from snodb.schema.arrays import Array

_REACHES_DAYS = (20, 60)
_EVENTS_PER_PREDICTOR = 10


def network_rows(links: Sequence[Link], terms: Terms) -> Rows:
    return Rows.joined(
        [_link_rows(link, terms, weights) for link, weights in event_weights(links).items()]
    )


def event_weights(links: Sequence[Link]) -> dict[Link, Weights]:
    weights = {
        link: robust_weights(link.difference_k, np.column_stack([link.z_mean, link.year]), link.n)
        for link in links
        if len(link.n) >= MIN_SAMPLES
    }
    # A pair with few events borrows the scatter of the noisiest other one.
    borrowed_k2 = max((each.variance_k2.max() for each in weights.values()), default=1.0)
    return {
        link: weights.get(link) or Weights(np.full(len(link.n), borrowed_k2), np.ones(len(link.n)))
        for link in links
    }


def _link_rows(link: Link, terms: Terms, weights: Weights) -> Rows:
    pair, year, within = (link.a, link.b), link.year, link.with_z_mean
    weight = weights.trust / weights.variance_k2
    z_per_kelvin2 = _z_per_kelvin(link) ** 2
    z = z_instrument(link, weights)
    within_k2 = max(np.average(link.variance_k2, weights=link.n), SMALLEST_VARIANCE_K2)
    scene_k2 = np.average(link.z_mean_variance, weights=link.n) / z_per_kelvin2
    within_weight = weights.trust * link.n / max(within_k2, weights.variance_k2.mean())
    within_weight *= _share(scene_k2, within_k2, link.n.sum())
    return Rows(
        constant=np.concatenate([link.difference_k, within[:, 0]]),
        regressors=np.vstack(
            [
                terms.design(pair, year, link.z_a, link.z_b),
                terms.design(pair, year, within[:, 1], within[:, 2], offset=0),
            ]
        ),
        instruments=np.vstack(
            [
                terms.design(pair, year, z, z) * weight[:, None],
                terms.design(pair, year, 1, 1, offset=0) * within_weight[:, None],
            ]
        ),
        cluster=np.tile(link.cluster, 2),
        year=np.tile(link.year, 2),
        inflation=np.full(2 * len(year), weights.inflation),
    )


def _z_per_kelvin(link: Link) -> float:
    """Roughly how fast Z changes with the scene, from its parabola between the two targets."""
    warm_k = (link.warm_a_k + link.warm_b_k) / 2
    parabola = link.scene_k * (link.scene_k - warm_k)
    per_kelvin = np.abs(link.z_mean).sum() / np.abs(parabola).sum()
    return float(per_kelvin * np.sqrt(np.mean((2 * link.scene_k - warm_k) ** 2) + 1))


def z_instrument(link: Link, weights: Weights) -> Array:
    """Z of the mean scene, which the mismatch leaves alone, drawn toward its value in other events.

    The other events' noise is independent of this one's, so that part stays valid when one
    instrument is the noisier.
    """
    predictors = np.column_stack([(link.warm_a_k + link.warm_b_k) / 2, *_neighbour_means(link)])
    if len(link.n) < _EVENTS_PER_PREDICTOR * predictors.shape[1]:
        return link.z_mean
    predicted = fitted(link.z_mean, predictors, 1 / weights.variance_k2)
    own = link.z_mean - predicted
    share = _share(own.var() / _z_per_kelvin(link) ** 2, weights.variance_k2.mean(), len(own))
    return predicted + share * own


def _neighbour_means(link: Link) -> Array:
    """Of the events in the same hemisphere in the weeks around each one, but not the nearest days.

    Those share its weather, whose gradient is in its mismatch.
    """
    means = np.full((len(_REACHES_DAYS), len(link.n)), link.z_mean.mean())
    for is_chosen in (link.lat >= 0, link.lat < 0):
        day, totals = link.day[is_chosen], np.cumsum(np.append(0, link.z_mean[is_chosen]))
        sums = []
        for reach in (WEATHER_DAYS, *_REACHES_DAYS):
            first, stop = np.searchsorted(day, day - reach), np.searchsorted(day, day + reach)
            sums.append(np.array([totals[stop] - totals[first], stop - first]))
        for row, (total, count) in enumerate(np.array(sums[1:]) - sums[0]):
            means[row, is_chosen] = np.where(count, total / count.clip(1), means[row, is_chosen])
    return means


def _share(scene_k2: float, noise_k2: float, n: int) -> float:
    """The weight, 0 to 1, of a scene signal that shares its noise with the difference.

    Unequal noise shifts their covariance by up to half the noise variance. The weight is the
    sampling variance of that covariance over the sum of it and the shift's square.
    """
    return scene_k2 / (scene_k2 + n * noise_k2 / 4)
