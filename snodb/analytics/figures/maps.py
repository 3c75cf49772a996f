"""Maps of the globe or of a pole. The coastlines are the edges of the ocean mask."""

from functools import cache
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.patches import Polygon

from snodb.analytics.figures.style import DIVERGING, GREY
from snodb.physics.surface import ocean_share_by_cell
from snodb.schema.arrays import Array

POLAR_EDGE_DEG = 60
_COAST_DEG, _MIN_COAST_POINTS = 0.5, 25
# The Equal Earth projection (Šavrič et al. 2018).
_EQUAL_EARTH = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])


class Map:
    """`pole` is 1 for the Arctic, -1 for the Antarctic and 0 for the globe."""

    def __init__(self, axes: Axes, pole: int) -> None:
        self._axes, self._pole = axes, pole
        lon, lat = np.linspace(-180, 180, 121), np.linspace(-90, 90, 61)
        outline = (
            (np.full(121, pole * POLAR_EDGE_DEG), lon)
            if pole
            else (np.append(lat, lat[::-1]), np.repeat([-180, 180], 61))
        )
        self._edge = Polygon(
            np.column_stack(self._xy(*outline)), fill=False, linewidth=0.6, zorder=3
        )
        axes.add_patch(self._edge)
        axes.autoscale_view()
        axes.set(aspect="equal", autoscale_on=False)
        axes.set_axis_off()
        parallels = (pole * 70, pole * 80) if pole else (-60, -30, 0, 30, 60)
        grid = [(np.full(121, each), lon) for each in parallels]
        grid += [(lat, np.full(61, each)) for each in range(-180, 180, 90 if pole else 60)]
        self._lines(grid, color=GREY, linewidth=0.3, linestyle=":")
        self._lines(_coastlines(), color="#444444", linewidth=0.4)
        for each in parallels:
            place = self._xy(np.array(each), np.array(135 if pole else -180))
            name = f"{abs(each)}°{'N' * (each > 0)}{'S' * (each < 0)} "
            axes.annotate(name, place, ha="center" if pole else "right", va="center", size=6)

    def points(self, lat: Array, lon: Array, **look: Any) -> None:
        (line,) = self._axes.plot(*self._xy(lat, lon), linestyle="", rasterized=True, **look)
        line.set_clip_path(self._edge)

    def cells(
        self, lat: Array, lon: Array, values: Array, cell_deg: float, limit: float
    ) -> QuadMesh:
        """Of their middles. The others stay grey, unlike a value of 0."""
        edges = np.arange(-90, 90.1, cell_deg), np.arange(-180, 180.1, cell_deg)
        grid = np.full([len(each) - 1 for each in edges], np.nan)
        grid[((lat + 90) // cell_deg).astype(int), ((lon + 180) // cell_deg).astype(int)] = values
        self._axes.add_patch(Polygon(self._edge.get_xy(), color="#d9d9d9", linewidth=0, zorder=0))
        corners = self._xy(*np.meshgrid(*edges, indexing="ij"))
        mesh = self._axes.pcolormesh(
            *corners, grid, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True
        )
        mesh.set_clip_path(self._edge)
        return mesh

    def _lines(self, lines: list[tuple[Array, Array]], **look: Any) -> None:
        near = (
            each
            for each in lines
            if (self._pole * each[0]).max() >= POLAR_EDGE_DEG * abs(self._pole)
        )
        drawn = LineCollection(
            [np.column_stack(self._xy(*each)) for each in near], zorder=2, **look
        )
        self._axes.add_collection(drawn, autolim=False).set_clip_path(self._edge)

    def _xy(self, lat: Array, lon: Array) -> tuple[Any, Any]:
        lon = np.radians(lon)
        if self._pole:
            from_pole = 90 - self._pole * lat
            return from_pole * np.sin(lon), -self._pole * from_pole * np.cos(lon)
        angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(lat)))
        return 2 * lon * np.cos(angle) / np.sqrt(3) / _EQUAL_EARTH.deriv()(angle), _EQUAL_EARTH(
            angle
        )


def poles_for(lat: Array) -> dict[int, str]:
    """The maps that show all these latitudes, with their titles."""
    return {1: "Arctic", -1: "Antarctic"} if np.abs(lat).min() >= POLAR_EDGE_DEG else {0: ""}


@cache
def _coastlines() -> list[tuple[Array, Array]]:
    lat, lon = (np.arange(-half + _COAST_DEG / 2, half, _COAST_DEG) for half in (90, 180))
    lines: Any = contour_generator(lon, lat, ocean_share_by_cell(_COAST_DEG)).lines(0.4)
    return [(line[:, 1], line[:, 0]) for line in lines if len(line) >= _MIN_COAST_POINTS]
