"""The limb adjustment: a view's nadir temperature as a sum over its channel and the neighbours.

The form is that of Goldberg et al. (2001). docs/record.md has the fit.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from snodb.analytics.record.grids.footprints import Block
from snodb.analytics.record.grids.places import LAT, LON, cell_of
from snodb.schema.arrays import Array, to_numpy
from snodb.schema.reference import Instrument

_WEATHER_K = 2.0  # the scatter of footprints about their band's mean
# How large each sort of term could plausibly be. This matters only where the data are few.
_SLANT_K, _SIDE_K, _WEIGHT, _VIEW_K = 50.0, 0.05, 1.0, 0.1
_MAX_ERROR_K = 0.5
_MIN_SHARE_WITH_NEIGHBOUR = 0.95


@dataclass(frozen=True)
class Limb:
    channel: int
    predictors: list[int]  # 0 stands for the constant
    coefficients: Array  # by [is_ocean, fov - 1, predictor]; NaN for a view that is left out

    def adjustment_k(self, block: Block) -> Array:
        weights = self.coefficients[block.is_ocean.astype(int), block.views.fov - 1]
        nadir_k = sum(
            np.where(weight == 0, 0, weight * (block.tb_k(predictor) if predictor else 1))
            for weight, predictor in zip(weights.T, self.predictors, strict=True)
        )
        return nadir_k - block.tb_k(self.channel)

    def columns(self) -> dict[str, Array]:
        is_ocean, view, index = np.nonzero(np.nan_to_num(self.coefficients))
        return {
            "fov": view + 1,
            "is_ocean": is_ocean == 1,
            "predictor": np.take(self.predictors, index),
            "coefficient": self.coefficients[is_ocean, view, index],
        }

    @staticmethod
    def from_rows(rows: pa.Table, instrument: Instrument, channel: int) -> "Limb":
        """Nadir views need no row."""
        predictors = np.union1d(given := to_numpy(rows["predictor"]), [channel])
        coefficients = _nadir_alone(instrument, predictors == channel)
        view = to_numpy(rows["is_ocean"]).astype(int), to_numpy(rows["fov"]) - 1
        coefficients[view] = 0
        coefficients[*view, np.searchsorted(predictors, given)] = to_numpy(rows["coefficient"])
        return Limb(channel, predictors.tolist(), coefficients)


def _nadir_alone(instrument: Instrument, is_own: Array) -> Array:
    coefficients = np.full((2, instrument.n_views, len(is_own)), np.nan)
    coefficients[:, np.array(instrument.nadir_views) - 1] = is_own
    return coefficients


def neighbourhood(channel: int) -> list[int]:
    return [each for each in (channel, channel - 1, channel + 1) if each]


class LimbFit:
    """Takes in a month's blocks, and keeps sums by surface, band of latitude and view."""

    def __init__(self, instrument: Instrument, channel: int) -> None:
        self._instrument, self._channels = instrument, np.array(neighbourhood(channel))
        self._n, self._sums_k = np.zeros((2, len(self._channels), 2, len(LAT), instrument.n_views))

    def add(self, block: Block) -> None:
        views, shape = block.views, self._n.shape[1:]
        band = cell_of(views.lat, views.lon) // len(LON)
        index = np.ravel_multi_index((block.is_ocean.astype(int), band, views.fov - 1), shape)
        is_own = np.isfinite(block.tb_k(self._channels[0]))
        for n, sum_k, channel in zip(self._n, self._sums_k, self._channels, strict=True):
            tb_k = block.tb_k(channel)
            is_used = is_own & np.isfinite(tb_k)
            n += np.bincount(index[is_used], None, n.size).reshape(shape)
            sum_k += np.bincount(index[is_used], tb_k[is_used], n.size).reshape(shape)

    def limb(self) -> Limb:
        totals = self._n.sum(axis=(1, 2, 3))
        is_used = totals >= _MIN_SHARE_WITH_NEIGHBOUR * totals[0]
        n, predictors = self._n[is_used], np.append(0, self._channels[is_used])
        means_k = np.moveaxis(self._sums_k[is_used] / n.clip(1), 0, -1)
        coefficients = _nadir_alone(self._instrument, predictors == self._channels[0])
        for is_ocean, weight in enumerate(n.min(axis=0) * np.cos(np.radians(LAT))[:, None]):
            if weight.any():
                coefficients[is_ocean] = self._fit(means_k[is_ocean], weight / _WEATHER_K**2)
        return Limb(int(self._channels[0]), predictors.tolist(), coefficients)

    def _fit(self, means_k: Array, weight: Array) -> Array:
        """What makes the views of each band agree. Means go by [band, view, channel]."""
        instrument, n_channels = self._instrument, means_k.shape[-1]
        fov = np.arange(instrument.n_views) + 1
        is_off = ~np.isin(fov, instrument.nadir_views)
        secant = 1 / np.cos(np.radians(instrument.zenith_deg(fov)))
        slant = (secant - secant.min()) * is_off
        of_view = np.column_stack([slant, slant**2, (fov - fov.mean()) * is_off, np.diag(is_off)])
        prior = np.r_[[_WEIGHT] * n_channels, _SLANT_K, _SLANT_K, _SIDE_K, [_VIEW_K] * len(fov)]
        centre_k = np.einsum("bv,bvc->c", weight, means_k) / weight.sum()
        share = weight / weight.sum(axis=1, keepdims=True).clip(1e-300)

        def band_mean(values: Array) -> Array:
            return np.einsum("bv,bvc->bc", share, values)[:, None]

        def design(scene_k: Array) -> Array:
            views = np.broadcast_to(of_view, (len(LAT), *of_view.shape))
            terms = np.concatenate([slant[:, None] * (scene_k - centre_k), views], axis=2)
            return (terms - band_mean(terms)).reshape(-1, len(prior))

        # A view's own weather is in what it predicts too, so the band's mean is the instrument.
        weighted = design(band_mean(means_k)).T * weight.ravel()
        inverse = np.linalg.inv(weighted @ design(means_k) + np.diag(prior**-2))
        terms = inverse @ weighted @ (band_mean(means_k) - means_k)[..., 0].ravel()
        weights = np.outer(slant, terms[:n_channels])
        offset_k = of_view @ terms[n_channels:] - weights @ centre_k
        variance_k2 = np.diag(of_view @ inverse[n_channels:, n_channels:] @ of_view.T)
        found = np.column_stack([offset_k, weights + np.eye(n_channels)[0]])
        return np.where((np.abs(variance_k2) <= _MAX_ERROR_K**2)[:, None], found, np.nan)
