"""Where the Sun stands relative to an orbit's plane.

The Sun's place is the Astronomical Almanac's low-precision one, good to 0.01° in 1950-2050.
Times are UTC in microseconds since 1970; nodes count from the equinox of date, as in a TLE.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_J2000_US = 946_728_000_000_000
_DAY_US = 86_400_000_000


def beta_angle_deg(
    times_us: ArrayLike, inclination_deg: ArrayLike, node_deg: ArrayLike
) -> NDArray[np.float64]:
    """The Sun's height above the orbit's plane, positive on the side of its angular momentum."""
    days = _days_since_j2000(times_us)
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(
        _mean_longitude_deg(days) + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    x = np.cos(longitude)
    y = np.sin(longitude) * np.cos(obliquity)
    z = np.sin(longitude) * np.sin(obliquity)
    inclination, node = np.radians(inclination_deg), np.radians(node_deg)
    sine = np.sin(inclination) * (x * np.sin(node) - y * np.cos(node)) + np.cos(inclination) * z
    return np.degrees(np.arcsin(np.clip(sine, -1, 1)))


def ascending_node_local_time_h(times_us: ArrayLike, node_deg: ArrayLike) -> NDArray[np.float64]:
    """Mean solar time, 0 to 24, at the northbound equator crossing: the figure operators quote."""
    sun_deg = _mean_longitude_deg(_days_since_j2000(times_us))
    return (12 + (np.asarray(node_deg, np.float64) - sun_deg) / 15) % 24


def _days_since_j2000(times_us: ArrayLike) -> NDArray[np.float64]:
    return (np.asarray(times_us, np.float64) - _J2000_US) / _DAY_US


def _mean_longitude_deg(days: NDArray[np.float64]) -> NDArray[np.float64]:
    return 280.460 + 0.9856474 * days
