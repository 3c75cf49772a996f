"""Great circles on the sphere that all of snodb's distances refer to."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0


def unit_vectors(lat_deg: ArrayLike, lon_deg: ArrayLike) -> NDArray[np.float64]:
    """Points on the unit sphere, with x, y, z along a new last axis."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    cos_lat = np.cos(lat)
    return np.stack([cos_lat * np.cos(lon), cos_lat * np.sin(lon), np.sin(lat)], axis=-1)


def coarse_unit_vectors(lat_deg: NDArray, lon_deg: NDArray) -> NDArray[np.float32]:
    """The same to 5 m, for checks and searches, which they make several times faster.

    They are of single precision, and each of x, y and z is contiguous in memory.
    """
    lat, lon = (each.astype(np.float32) * np.float32(np.pi / 180) for each in (lat_deg, lon_deg))
    xyz = np.empty((3, *lat.shape), np.float32)
    np.cos(lon, out=xyz[0, ...])
    np.sin(lon, out=xyz[1, ...])
    np.sin(lat, out=xyz[2, ...])
    xyz[:2] *= np.cos(lat)
    return np.moveaxis(xyz, 0, -1)


def separation_km(a: NDArray[np.floating], b: NDArray[np.floating]) -> NDArray[np.float64]:
    """The great circle between unit vectors; through the chord, so exact for near points."""
    return _arc_km(squared_chord(a, b))


def farthest_km(a: NDArray[np.floating], b: NDArray[np.floating]) -> NDArray[np.float64]:
    """The greatest separation in each row of unit vectors shaped [row, point, axis]."""
    return _arc_km(squared_chord(a, b).max(axis=1))


def squared_chord(a: NDArray[np.floating], b: NDArray[np.floating]) -> NDArray[np.float64]:
    difference = a - b
    return np.einsum("...i,...i->...", difference, difference)


def _arc_km(squared: NDArray[np.float64]) -> NDArray[np.float64]:
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.sqrt(squared) / 2, 1.0))


def unit_chord(distance_km: float) -> float:
    """The straight line between two unit vectors that lie this far apart."""
    return float(2 * np.sin(min(distance_km / EARTH_RADIUS_KM, np.pi) / 2))


def wrap_longitude(lon_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """0..360 to -180..180, leaving every value already in that range untouched."""
    return np.where(lon_deg > 180, lon_deg - 360, lon_deg)
