"""The shift that explains the seasonal cycles of a satellite's differences, beside its mu.

docs/shift.md has the model.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from snodb.analytics.forward.effects import between_trials
from snodb.analytics.solving.drifts import MIN_SPAN_YEARS
from snodb.analytics.solving.estimation.equations import (
    Equations,
    Estimate,
    Rows,
    UndeterminedError,
)
from snodb.analytics.solving.estimation.network import event_weights, z_instrument
from snodb.analytics.solving.estimation.robust import fitted
from snodb.analytics.solving.links import MIN_SCENE_SPREAD_K, Link
from snodb.errors import SnodbError
from snodb.schema.arrays import Array

POLES = ("antarctic", "arctic")
# The chance that an unshifted channel is given a shift.
_LEVEL = 0.01
_MIN_MONTHS, _MIN_EVENTS = 6, 30
_MIN_WARM_SWING_K = 0.1
# Beyond this a shift like NOAA-15's would go unnoticed.
_MAX_USEFUL_SE_MHZ = 12
# If not knowing mu raises the error by more, what is left to tell them apart by is mostly noise.
_MAX_INFLATION = 10
# The first columns are the shift at each pole. Each pair then has these, in this order.
_OWN_TERMS = ("south", "north", "drift", "warm target", "mu", "mu drift")


@dataclass(frozen=True)
class Shift:
    mhz: float
    se_mhz: float
    is_significant: bool
    by_pole: dict[str, tuple[float, float]]  # each with its standard error
    amplitudes_k: dict[str, Array]  # of the seasonal cycle that each trial shift leaves
    n_events: int


class Seasons:
    """`effects_k` has each link's mean effect, by [event, trial shift]."""

    def __init__(
        self, effects_k: Mapping[Link, Array], shifts_mhz: Array, satellite: str, mu: float
    ) -> None:
        self._shifts_mhz, self._satellite = shifts_mhz, satellite
        self._links: list[Link] = []
        self._effects_k: list[Array] = []
        for link, effect_k in effects_k.items():
            is_kept = _is_at_seasonal_pole(link)
            if is_kept.any():
                own = Link(**{k: v if k in "ab" else v[is_kept] for k, v in vars(link).items()})
                # The satellite less the other, with the mu that they share.
                sign = 1 if link.b == satellite else -1
                difference_k = sign * (own.difference_k + mu * (own.z_b - own.z_a))
                self._links.append(replace(own, difference_k=difference_k))
                self._effects_k.append(effect_k[is_kept])
        if not self._links:
            raise SnodbError(
                f"a shift shows in the seasonal cycle, which takes a year of {satellite}'s "
                f"matchups with profiles: {_MIN_EVENTS} events at one pole, in {_MIN_MONTHS} of "
                "the twelve months. Add more."
            )

    def shift(self) -> Shift:
        from scipy.special import stdtrit

        mhz, (low, high) = 0.0, self._shifts_mhz[[0, -1]]
        try:
            for _ in range(12):
                rows = self._rows(mhz)
                estimate = _solve(_as_one_shift(rows))
                mhz, before = float(np.clip(mhz + estimate.values[0], low, high)), mhz
                if abs(mhz - before) < 0.005:
                    break
            se_mhz = float(np.sqrt(estimate.covariance[0, 0]))
        except UndeterminedError:
            raise self._undetermined(rows, np.inf) from None
        reach_mhz = se_mhz * stdtrit(estimate.degrees_of_freedom[0], 1 - _LEVEL / 2)
        is_significant = bool(abs(mhz) > max(reach_mhz, 0.01))
        is_confounded = se_mhz > _MAX_INFLATION * self._se_with_known_mu(rows)
        if is_confounded or not se_mhz <= _MAX_USEFUL_SE_MHZ:
            raise self._undetermined(rows, se_mhz)
        if abs(before + estimate.values[0] - mhz) > 0.005 or abs(mhz - before) > se_mhz + 0.005:
            raise SnodbError(
                f"no shift from {low:g} to {high:g} MHz explains the seasonal cycle. Check that "
                f"the profiles have the right dates, and that {self._satellite} is the shifted one."
            )
        left_k = rows.constant + _as_one_shift(rows).regressors @ estimate.values
        return Shift(
            mhz,
            se_mhz,
            is_significant,
            _by_pole(rows, before),
            self._amplitudes_k(left_k, mhz),
            len(left_k),
        )

    def _rows(self, mhz: float) -> Rows:
        """Linear in the change of the shift from `mhz`."""
        value, slope = (between_trials(self._shifts_mhz, mhz, order) for order in (0, 1))
        adjusted = [
            replace(link, difference_k=link.difference_k - effect_k @ value)
            for link, effect_k in zip(self._links, self._effects_k, strict=True)
        ]
        pieces = []
        for index, (link, weights) in enumerate(event_weights(adjusted).items()):
            weight, poles = weights.trust / weights.variance_k2, _poles(link.lat)
            per_mhz_k = self._effects_k[index] @ slope
            cycles = _harmonics(link.year, 2)
            seasons = np.hstack([poles[:, :1], cycles * poles[:, :1], cycles * poles[:, 1:]])
            own_z = link.z_b if link.b == self._satellite else link.z_a
            regressors = self._design(index, link, per_mhz_k, own_z)
            # The profiles' errors would pull the shift toward 0, and average out of the seasons.
            instruments = self._design(
                index, link, fitted(per_mhz_k, seasons, weight), z_instrument(link, weights)
            )
            inflation = np.full(len(weight), weights.inflation)
            pieces.append(
                Rows(
                    link.difference_k,
                    -regressors,
                    instruments * weight[:, None],
                    link.cluster,
                    link.year,
                    inflation,
                )
            )
        return Rows.joined(pieces)

    def _design(self, index: int, link: Link, per_mhz_k: Array, z: Array) -> Array:
        poles, years = _poles(link.lat), link.year - link.year.mean()
        warm_k = link.warm_b_k - link.warm_a_k
        z = (z - link.z_mean.mean()) * (link.scene_k.std() >= MIN_SCENE_SPREAD_K)
        own = np.zeros((len(z), len(self._links), len(_OWN_TERMS)))
        own[:, index] = np.column_stack(
            [
                poles,
                years,
                (warm_k - warm_k.mean()) * (warm_k.std() >= _MIN_WARM_SWING_K),
                z,
                z * years,
            ]
        )
        return np.hstack([poles * per_mhz_k[:, None], own.reshape(len(z), -1)])

    def _amplitudes_k(self, left_k: Array, mhz: float) -> dict[str, Array]:
        effect_k = np.vstack(self._effects_k)
        fitted_k = effect_k @ between_trials(self._shifts_mhz, mhz)
        series_k = (left_k + fitted_k)[:, None] - effect_k
        lat, year, n = (
            np.concatenate([getattr(link, name) for link in self._links])
            for name in ("lat", "year", "n")
        )
        design, found = np.column_stack([_harmonics(year, 1), np.ones(len(year))]), {}
        for pole, is_own in zip(POLES, _poles(lat).T, strict=True):
            root = np.sqrt(n * is_own)[:, None]
            cosine, sine, _ = np.linalg.lstsq(design * root, series_k * root)[0]
            found[pole] = np.hypot(cosine, sine) + (0 if is_own.any() else np.nan)
        return found

    def _se_with_known_mu(self, rows: Rows) -> float:
        is_mu = np.append([False] * 2, np.tile(["mu" in t for t in _OWN_TERMS], len(self._links)))
        try:
            known = _solve(_as_one_shift(replace(rows, regressors=rows.regressors * ~is_mu)))
        except UndeterminedError:
            return np.inf
        return float(np.sqrt(known.covariance[0, 0]))

    def _undetermined(self, rows: Rows, se_mhz: float) -> SnodbError:
        is_confounded = se_mhz > 2 * self._se_with_known_mu(rows)
        size = f"uncertain by {se_mhz:.0f} MHz" if np.isfinite(se_mhz) else "undetermined"
        cause = (
            "the data cannot tell a shift from a wrong mu, since its effect follows the scene's "
            "temperature"
            if is_confounded
            else "the matchups are too few, or a shift changes this channel too little"
        )
        return SnodbError(
            f"{cause}; the shift is {size}. Add years or the other pole, or match more widely."
        )


def _poles(lat: Array) -> Array:
    return np.column_stack([lat < 0, lat >= 0]).astype(float)


def _harmonics(year: Array, n: int) -> Array:
    angle = 2 * np.pi * year[:, None] * np.arange(1, n + 1)
    return np.hstack([np.cos(angle), np.sin(angle)])


def _is_at_seasonal_pole(link: Link) -> Array:
    """Whether each event's hemisphere has the events to show a seasonal cycle."""
    is_kept = np.zeros(len(link.n), bool)
    for is_own in (link.lat < 0, link.lat >= 0):
        year = link.year[is_own]
        n_months = len(np.unique((year % 1 * 12).astype(int)))
        if len(year) >= _MIN_EVENTS and n_months >= _MIN_MONTHS and np.ptp(year) >= MIN_SPAN_YEARS:
            is_kept |= is_own
    return is_kept


def _as_one_shift(rows: Rows) -> Rows:
    def joined(matrix: Array) -> Array:
        return np.column_stack([matrix[:, :2].sum(axis=1), matrix[:, 2:]])

    return replace(rows, regressors=joined(rows.regressors), instruments=joined(rows.instruments))


def _solve(rows: Rows, n_shifts: int = 1) -> Estimate:
    is_free: Array = np.asarray(rows.regressors.any(axis=0))
    if not is_free[:n_shifts].any():
        raise UndeterminedError(0)
    return Equations(rows).solve(is_free, np.zeros(len(is_free)))


def _by_pole(rows: Rows, mhz: float) -> dict[str, tuple[float, float]]:
    try:
        estimate = _solve(rows, n_shifts=2)
    except UndeterminedError:
        return {}
    return {
        pole: (mhz + estimate.values[index], float(np.sqrt(estimate.covariance[index, index])))
        for index, pole in enumerate(POLES)
        if rows.regressors[:, index].any()
    }
