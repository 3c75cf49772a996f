"""The record's grid, its zones and its regions. schema/sql/record.sql numbers them alike."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from snodb.physics.surface import ocean_share_by_cell
from snodb.schema.arrays import Array

CELL_DEG, ZONE_DEG = 2.5, 10
LAT, LON = (np.arange(-half + CELL_DEG / 2, half, CELL_DEG) for half in (90, 180))
N_CELLS = len(LAT) * len(LON)
# A zone is the land or the ocean of a band of latitude.
ZONE_LAT = np.repeat(np.arange(-90 + ZONE_DEG / 2, 90, ZONE_DEG), 2)
ZONE_IS_OCEAN = np.arange(len(ZONE_LAT)) % 2 == 1
REGIONS = {
    "globe": np.ones(len(ZONE_LAT), bool),
    "north": ZONE_LAT > 0,
    "south": ZONE_LAT < 0,
    "tropics": np.abs(ZONE_LAT) < 20,
    "land": ~ZONE_IS_OCEAN,
    "ocean": ZONE_IS_OCEAN,
    "low latitudes": np.abs(ZONE_LAT) < 30,
    "high latitudes": np.abs(ZONE_LAT) > 30,
}


@dataclass(frozen=True)
class Places:
    """Cells, or whole zones."""

    area: Array  # as a share of the globe
    zone: Array

    def __len__(self) -> int:
        return len(self.area)

    @cached_property
    def _region_weights(self) -> Array:
        weights = np.array(list(REGIONS.values()))[:, self.zone] * self.area
        return np.ascontiguousarray(weights / weights.sum(axis=1, keepdims=True))

    def regional(self, values: Array) -> tuple[Array, Array]:
        """Of values by [place, column]: means by [region, column], and the area that has any."""
        is_known = np.isfinite(values[:, :1])
        covered = self._region_weights @ is_known.astype(float)
        sums = self._region_weights @ np.where(is_known, values, 0)
        return sums / np.where(covered, covered, np.nan), covered[:, 0]

    def zone_means(self, values: Array) -> Array:
        """Of values by [place, column]; NaN for a zone that has none."""
        weights = (self.zone == np.arange(len(ZONE_LAT))[:, None]) * self.area
        covered = weights @ np.isfinite(values)
        return weights @ np.nan_to_num(values) / np.where(covered, covered, np.nan)

    def on_map(self, slot: Array, n: Array, values: Array) -> Array:
        """From [row, column] to [place, column]. The two nodes weigh the same."""
        from scipy.sparse import csr_array

        place, in_slot = slot % len(self), np.bincount(slot, n, 2 * len(self))
        n_nodes = np.count_nonzero(in_slot.reshape(2, -1), axis=0)
        shares = n / in_slot[slot] / n_nodes[place], (place, np.arange(len(slot)))
        means = csr_array(shares, (len(self), len(slot))) @ values
        means[n_nodes == 0] = np.nan
        return means


@cache
def cells() -> Places:
    band, height = (LAT + 90) // ZONE_DEG, np.cos(np.radians(LAT))
    zone = 2 * band[:, None].astype(int) + (ocean_share_by_cell(CELL_DEG) >= 0.5)
    return Places(np.repeat(height / height.sum() / len(LON), len(LON)), zone.ravel())


@cache
def zones() -> Places:
    return Places(np.bincount(cells().zone, cells().area, len(ZONE_LAT)), np.arange(len(ZONE_LAT)))


def cell_of(lat: Array, lon: Array) -> Array:
    row = ((lat + 90) // CELL_DEG).astype(int).clip(0, len(LAT) - 1)
    return row * len(LON) + ((lon + 180) // CELL_DEG).astype(int) % len(LON)
