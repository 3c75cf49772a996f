"""Ocean or land, on a grid of 0.25°. scripts/write_ocean_mask.py makes it from NOAA's GLOBE."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray


@cache
def _mask() -> NDArray[np.bool_]:
    with np.load(Path(__file__).with_name("data") / "ocean_mask.npz") as file:
        return np.unpackbits(file["is_ocean"], axis=1).view(np.bool_)


def is_ocean(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.bool_]:
    """Whether the cell has under 5% of land, lake or ice shelf. Sea ice counts as ocean."""
    mask = _mask()
    per_degree = len(mask) / 180
    row = ((90 - np.asarray(lat, np.float64)) * per_degree).astype(int).clip(0, len(mask) - 1)
    column = np.floor((np.asarray(lon, np.float64) + 180) * per_degree).astype(int)
    return mask[row, column % mask.shape[1]]


@cache
def ocean_share_by_band(band_deg: int) -> NDArray[np.float64]:
    """The part of the globe's area that is ocean in each band of latitude, from the south."""
    mask = _mask()[::-1]
    weight = np.diff(np.sin(np.radians(np.linspace(-90, 90, len(mask) + 1)))) / 2
    by_row = np.count_nonzero(mask, axis=1) / mask.shape[1] * weight
    return by_row.reshape(180 // band_deg, -1).sum(axis=1)


def ocean_share_by_cell(cell_deg: float) -> NDArray[np.float64]:
    """By [latitude, longitude], from the south and from 180° west."""
    n = round(cell_deg * len(_mask()) / 180)
    return _mask()[::-1].reshape(len(_mask()) // n, n, -1, n).mean(axis=(1, 3))
