"""Write snodb/physics/data/ocean_mask.npz. Needs `pip install global-land-mask`, and 2 GB.

The source is NOAA's GLOBE elevation model at 1 km (public domain), as packed by Todd Karin's
global-land-mask (MIT). It has lakes as land, but ice shelves as sea, so those are cut out here.
"""

from pathlib import Path

import numpy as np
from global_land_mask import globe
from scipy.spatial import KDTree

MASK = Path(__file__).resolve().parents[1] / "snodb" / "physics" / "data" / "ocean_mask.npz"
CELLS_PER_DEGREE = 4
MAX_LAND_SHARE = 0.05
# The small ice shelves lie within this distance of the Antarctic coast.
SHELF_STRIP_KM = 250
# The Ross and the Filchner-Ronne shelves reach further: south of a latitude, between two meridians.
GREAT_SHELVES = ((-77.0, 160, 215), (-74.5, 275, 335))


def ice_shelves(is_land: np.ndarray) -> np.ndarray:
    steps = (np.arange(is_land.shape[1]) + 0.5) / CELLS_PER_DEGREE
    lat, lon = np.meshgrid(90 - steps[: len(is_land)], steps - 180, indexing="ij")
    level = np.cos(np.radians(lat))
    points_km = 6371 * np.stack(
        [level * np.cos(np.radians(lon)), level * np.sin(np.radians(lon)), np.sin(np.radians(lat))],
        axis=-1,
    )
    is_shelf = np.zeros_like(is_land)
    coast = KDTree(points_km[is_land & (lat < -64)])
    is_shelf[lat < -60] = coast.query(points_km[lat < -60])[0] < SHELF_STRIP_KM
    for north, west, east in GREAT_SHELVES:
        is_shelf |= (lat < north) & (lon % 360 > west) & (lon % 360 < east)
    return is_shelf


if __name__ == "__main__":
    is_sea = globe._mask  # from the north pole and 180° W
    step = is_sea.shape[0] // (180 * CELLS_PER_DEGREE)
    blocks = is_sea.reshape(180 * CELLS_PER_DEGREE, step, 360 * CELLS_PER_DEGREE, step)
    is_land = 1 - blocks.mean(axis=(1, 3), dtype=np.float32) >= MAX_LAND_SHARE
    np.savez_compressed(MASK, is_ocean=np.packbits(~(is_land | ice_shelves(is_land)), axis=1))
