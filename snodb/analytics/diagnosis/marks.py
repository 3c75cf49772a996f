"""The marks that the types of bias leave in a channel's differences, as one regression."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from snodb.analytics.solving.estimation.equations import Rows
from snodb.analytics.solving.estimation.network import event_weights, z_instrument
from snodb.analytics.solving.links import Link
from snodb.analytics.solving.ocean import OceanSeries
from snodb.physics.radiometry import COLD_SPACE_K
from snodb.schema.arrays import Array
from snodb.schema.reference import launch_order

# Each mark's columns among a satellite's. The last are what else a frequency shift does: a
# contrast between the poles, and seasonal cycles in the Arctic and over the ocean.
MARKS = {
    "offset": [0],
    "drift": [1],
    "warm target": [2],
    "scene temperature": [3],
    "frequency shift": [4, 5],
    "side effects": [6, 7, 8, 9, 10],
}
_WIDTH = 11
_NOMINAL_WARM_K = 285

Series = TypeVar("Series", Link, OceanSeries)


class Marks:
    """For a connected group of pairs. Marks are centred, so an offset is that of usual events."""

    def __init__(self, links: Sequence[Link], ocean: Sequence[OceanSeries]) -> None:
        self._links = [replace(each, difference_k=each.dtb_k) for each in links]
        self.satellites = sorted({n for each in links for n in (each.a, each.b)}, key=launch_order)
        self._ocean = [
            replace(each, difference_k=each.dtb_k)
            for each in ocean
            if each.a in self.satellites and each.b in self.satellites
        ]
        self.size = _WIDTH * len(self.satellites)
        self.scene_k = np.concatenate([each.scene_k for each in links])
        self._south_share = np.concatenate([each.lat < 0 for each in links]).mean()
        self.years = self._by_satellite(lambda each: (each.year, each.year))
        self.warm_k = self._by_satellite(lambda each: (each.warm_a_k, each.warm_b_k))

    def mask(self, mark: str, satellite: str | None = None) -> Array:
        chosen = np.zeros((len(self.satellites), _WIDTH), bool)
        rows = slice(None) if satellite is None else self.satellites.index(satellite)
        chosen[rows, MARKS[mark]] = True
        return chosen.ravel()

    def rows(self) -> Rows:
        pieces = []
        for link, weights in event_weights(self._links).items():
            is_south, season = (link.lat < 0)[:, None], _season(link.year)
            shared = np.column_stack(
                [
                    self._scene_mark(link.scene_k),
                    season * is_south,
                    is_south - self._south_share,
                    season * ~is_south,
                    0 * season,
                ]
            )
            regressors = self._design(link, shared)
            # The scene shares noise with the difference, so the solver's instrument stands in.
            z = z_instrument(link, weights)
            spread = shared[:, 0].std() / (link.z_mean.std() + 1e-300)
            shared[:, 0] = shared[:, 0].mean() + (z - z.mean()) * spread * np.sign(self._slope)
            weight = (weights.trust / weights.variance_k2)[:, None]
            instruments = self._design(link, shared) * weight
            pieces.append(_rows(link, -link.dtb_k, regressors, instruments, weights.inflation))
        for each in self._ocean:
            shared = np.column_stack([np.zeros((len(each.n), 6)), _season(each.year)])
            design = each.anomaly(self._design(each, shared))
            constant, instruments = -each.anomaly(each.dtb_k), design * each.weight[:, None]
            pieces.append(_rows(each, constant, design, instruments, each.weights.inflation))
        return Rows.joined(pieces)

    def _by_satellite(self, sides: Callable[[Link], tuple[Array, Array]]) -> dict[str, Array]:
        pieces: dict[str, list[Array]] = {name: [] for name in self.satellites}
        for link in self._links:
            for name, values in zip((link.a, link.b), sides(link), strict=True):
                pieces[name].append(values)
        return {name: np.concatenate(each) for name, each in pieces.items()}

    @property
    def _slope(self) -> float:
        return 2 * self.scene_k.mean() - COLD_SPACE_K - _NOMINAL_WARM_K

    def _scene_mark(self, scene_k: Array) -> Array:
        """The parabola of a nonlinearity, scaled to a slope of 1 at the mean scene."""
        above_k = scene_k - self.scene_k.mean()
        return above_k + (above_k**2 - self.scene_k.var()) / self._slope

    def _design(self, series: Series, shared: Array) -> Array:
        matrix = np.zeros((len(series.n), len(self.satellites), _WIDTH))
        for name, sign, warm_k in ((series.a, -1, series.warm_a_k), (series.b, 1, series.warm_b_k)):
            own: list[Array] = [
                np.ones(len(series.n)),
                (series.year - self.years[name].mean()) / 10,
                warm_k - self.warm_k[name].mean(),
            ]
            matrix[:, self.satellites.index(name)] = sign * np.column_stack([*own, shared])
        return matrix.reshape(len(series.n), -1)


def _season(year: Array) -> Array:
    return np.column_stack([np.cos(2 * np.pi * year), np.sin(2 * np.pi * year)])


def _rows(
    series: Series, constant: Array, regressors: Array, instruments: Array, inflation: float
) -> Rows:
    n_rows = len(constant)
    return Rows(
        constant, regressors, instruments, np.zeros(n_rows), series.year, np.full(n_rows, inflation)
    )
