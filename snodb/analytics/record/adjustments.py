"""What sets the satellites of one instrument apart: diurnal drift, warm targets and biases.

All are fitted to the differences between satellites and nodes within one place and month, so the
climate does not enter. docs/record.md has the model.
"""

from collections.abc import Callable, Sequence

import numpy as np

from snodb.analytics.record.grids.places import ZONE_IS_OCEAN, ZONE_LAT, Places
from snodb.analytics.record.request import Steps
from snodb.analytics.record.source import Entry, Seen, by_month, satellites_of
from snodb.schema.arrays import Array

Read = Callable[[Entry], Seen]

# The noise of a month's area mean, and how large each term could plausibly be. Their ratio
# matters only where overlaps are short or crossing times steady, and then draws a term to 0.
_NOISE_K, _HARMONICS_K, _SEASONAL_SHARE = 0.01, (1.0, 0.3, 0.1, 0.05), 0.5
_WARM_SLOPE, _BIAS_K, _SWITCHED_OFF = 0.02, 100.0, 1e-12
_N_WAVES = 2 * len(_HARMONICS_K)
_N_DIURNAL = 3 * _N_WAVES
_CELL_PRIOR_MONTHS = 0.01, 1000  # at least and at most
_IS_OPEN_OCEAN = ZONE_IS_OCEAN & (np.abs(ZONE_LAT) < 60)


class Adjustments:
    """`months` are whole months. The last axis of every result goes by variant."""

    def __init__(
        self,
        months: Sequence[Entry],
        read: Read,
        places: Places,
        variants: Sequence[Steps],
        fits_diurnal: bool,
    ) -> None:
        self._read, self._places, self.satellites = read, places, satellites_of(months)
        self._warm_k = {}
        for satellite in self.satellites:
            known = [e.mean_warm_target_k for e in months if e.satellite == satellite]
            self._warm_k[satellite] = np.mean([each for each in known if each] or [0])
        complete = by_month([entry for entry in months if entry.is_complete]).values()
        # A lone satellite's two nodes still show the odd harmonics.
        gram, cross = self._normal_equations(list(complete), len(variants))
        shape = len(self.satellites), len(variants)
        self.diurnal_k = np.zeros((len(ZONE_LAT), _N_DIURNAL, len(variants)))
        self.warm_slope, self._bias_k = np.zeros(shape), np.zeros((len(places), *shape))
        fitted = [("diurnal" in each and fits_diurnal, "warm-target" in each) for each in variants]
        for uses in set(fitted):
            own = np.array([each == uses for each in fitted])
            by_zone, self.warm_slope[:, own] = self._solve(gram, cross[..., own], *uses)
            self.diurnal_k[..., own] = by_zone[:, :_N_DIURNAL]
            self._bias_k[..., own] = by_zone[places.zone, _N_DIURNAL:]
        self._bias_k += self._cell_biases([each for each in complete if len(each) > 1])
        self._bias_k *= ["cell-bias" in each for each in variants]

    def adjusted_k(self, entry: Entry, seen: Seen) -> Array:
        place, index = seen.slot % len(self._places), self.satellites.index(entry.satellite)
        own = slice(seen.values_k.shape[1])
        by_season_k = self.diurnal_k[..., own].reshape(len(ZONE_LAT), 3, _N_WAVES, -1)
        waves_k = np.einsum("s,zswv->zwv", _season(entry), by_season_k)
        return (
            seen.values_k
            - np.einsum("rw,rwv->rv", _waves(seen.hour), waves_k[self._places.zone[place]])
            - self._warm_anomaly_k(entry) * self.warm_slope[index, own]
            - self._bias_k[place, index, own]
        )

    def map_k(self, entry: Entry) -> Array:
        seen = self._read(entry)
        return self._places.on_map(seen.slot, seen.n, self.adjusted_k(entry, seen))

    def _warm_anomaly_k(self, entry: Entry) -> float:
        mean_k = float(self._warm_k[entry.satellite])
        return (entry.mean_warm_target_k or mean_k) - mean_k

    def _normal_equations(self, months: list[list[Entry]], n_variants: int) -> tuple[Array, Array]:
        """By zone. The terms are the diurnal ones, each satellite's bias, and its warm slope."""
        n = len(self.satellites)
        n_terms = _N_DIURNAL + 2 * n
        gram, cross = (np.zeros((len(ZONE_LAT), n_terms, size)) for size in (n_terms, n_variants))
        for entries in months:
            terms = np.zeros((_N_WAVES + len(entries), n_terms))
            terms[:_N_WAVES, :_N_DIURNAL] = np.kron(_season(entries[0]), np.eye(_N_WAVES))
            for row, entry in zip(terms[_N_WAVES:], entries, strict=True):
                bias = _N_DIURNAL + self.satellites.index(entry.satellite)
                row[[bias, bias + n]] = 1, self._warm_anomaly_k(entry)
            products = self._products([self._read(entry) for entry in entries])
            gram += terms.T @ products[..., : len(terms)] @ terms
            cross += terms.T @ products[..., len(terms) :]
        return gram, cross

    def _products(self, seen: list[Seen]) -> Array:
        """By zone: waves and satellites, times these and the values, each less its place's mean.

        Only a zone's means count. Within it, the hour goes with the view and its own small errors.
        """
        from scipy.sparse import csr_array

        places, n_zones = self._places, len(ZONE_LAT)
        node, place = np.divmod(np.concatenate([each.slot for each in seen]), len(places))
        satellite = np.repeat(np.arange(len(seen)), [len(each.n) for each in seen])
        waves = _waves(np.concatenate([each.hour for each in seen]))
        values_k = np.vstack([each.values_k for each in seen])
        columns = np.hstack([waves, np.eye(len(seen))[satellite], values_k])
        columns -= places.on_map(place, np.ones(len(place)), columns)[place]
        area = places.area[place] / (places.area @ (np.bincount(place, None, len(places)) > 0))
        group, n_groups = (places.zone[place] * len(seen) + satellite) * 2 + node, 2 * len(seen)
        weights = area / np.sqrt(np.bincount(group, area)[group]) / _NOISE_K
        summing = csr_array(
            (weights, (group, np.arange(len(area)))), (n_zones * n_groups, len(area))
        )
        means = (summing @ columns).reshape(n_zones, n_groups, -1)
        return means[..., : _N_WAVES + len(seen)].transpose(0, 2, 1) @ means

    def _solve(
        self, gram: Array, cross: Array, has_diurnal: bool, has_warm: bool
    ) -> tuple[Array, Array]:
        """Each zone's own terms, and the warm slopes, which the open ocean alone decides."""
        n = len(self.satellites)
        diurnal_k = np.kron([1, _SEASONAL_SHARE, _SEASONAL_SHARE], np.repeat(_HARMONICS_K, 2))
        prior = np.r_[diurnal_k * (has_diurnal or _SWITCHED_OFF), [_BIAS_K] * n]
        inverse = np.linalg.inv(gram[:, :-n, :-n] + np.diag(prior**-2))
        per_warm, alone = inverse @ gram[:, :-n, -n:], inverse @ cross[:, :-n]
        left = (gram[:, -n:, -n:] - gram[:, -n:, :-n] @ per_warm)[_IS_OPEN_OCEAN].sum(axis=0)
        right = (cross[:, -n:] - gram[:, -n:, :-n] @ alone)[_IS_OPEN_OCEAN].sum(axis=0)
        warm = np.linalg.solve(left + np.eye(n) / _WARM_SLOPE**2, right) * has_warm
        return alone - per_warm @ warm, warm

    def _cell_biases(self, overlaps: list[list[Entry]]) -> Array:
        """What is left of each satellite in each place. They sum to 0."""
        n = len(self.satellites)
        gram, cross = np.zeros((len(self._places), n, n)), np.zeros_like(self._bias_k)
        squares_k2, freedom = np.zeros((2, len(self._places)))
        for entries in overlaps:
            index = np.array([self.satellites.index(entry.satellite) for entry in entries])
            maps_k = np.stack([self.map_k(entry) for entry in entries], axis=1)
            is_seen = np.isfinite(maps_k[..., 0])
            share = is_seen / is_seen.sum(axis=1, keepdims=True).clip(1)
            centring = is_seen[..., None] * (np.eye(len(index)) - share[:, None])
            gram[:, index[:, None], index] += centring
            cross[:, index] += (apart_k := centring @ np.nan_to_num(maps_k))
            squares_k2 += (apart_k[..., 0] ** 2).sum(axis=1)
            freedom += (is_seen.sum(axis=1) - 1).clip(0)
        months = self._prior_months(gram, cross[..., :1], squares_k2, freedom)
        return np.linalg.solve(gram + months[:, None, None] * np.eye(n), cross)

    def _prior_months(self, gram: Array, cross: Array, squares_k2: Array, freedom: Array) -> Array:
        """A month's noise over the spread of a zone's true biases, both as variances.

        Without it, the weather of a short overlap would stay in a cell for decades, as a trend.
        """
        inverse = np.linalg.inv(gram + 1e-6 * np.eye(gram.shape[1]))
        explained_k2 = (cross * (inverse @ cross)).sum(axis=(1, 2))
        squares_k2, explained_k2, freedom, rank = (
            np.bincount(self._places.zone, each, len(ZONE_LAT))
            for each in (squares_k2, explained_k2, freedom, (inverse * gram).sum(axis=(1, 2)))
        )
        noise_k2 = (squares_k2 - explained_k2) / (freedom - rank).clip(1)
        spread_k2 = (explained_k2 - rank * noise_k2) / freedom.clip(1)
        return (noise_k2 / spread_k2.clip(1e-12)).clip(*_CELL_PRIOR_MONTHS)[self._places.zone]


def _waves(hour: Array) -> Array:
    """The cosine and the sine of each harmonic of the day."""
    turns = np.exp(1j * np.pi / 12 * hour)[:, None].repeat(len(_HARMONICS_K), axis=1)
    return turns.cumprod(axis=1).view(float)


def _season(entry: Entry) -> Array:
    year = (entry.month + 0.5) / 12 if entry.pentad is None else (entry.pentad + 0.5) / 73
    return np.array([1, np.cos(2 * np.pi * year), np.sin(2 * np.pi * year)])
