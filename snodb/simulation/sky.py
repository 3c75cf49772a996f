"""Time, the Earth's rotation and the Sun. Times are seconds since 1970, UTC, with UT1 = UTC.

Vectors have their x, y and z on the first axis.
"""

from datetime import date

import numpy as np

DAY_S = 86_400
YEAR_DAYS = 365.25
J2000_S = 946_728_000
MEAN_SUN_DEG_PER_DAY = 0.9856474


def midnight_s(day: date) -> int:
    return (day - date(1970, 1, 1)).days * DAY_S


def decimal_year(time_s: np.ndarray | float) -> np.ndarray:
    return 2001 + (np.asarray(time_s) - midnight_s(date(2001, 1, 1))) / (YEAR_DAYS * DAY_S)


def mean_sun_deg(time_s: np.ndarray | float) -> np.ndarray:
    return 280.460 + MEAN_SUN_DEG_PER_DAY * (np.asarray(time_s) - J2000_S) / DAY_S


def sun_direction(time_s: np.ndarray) -> np.ndarray:
    """In the equatorial frame of date, by the Astronomical Almanac's low-precision formula."""
    anomaly = np.radians(357.528 + 0.9856003 * (time_s - J2000_S) / DAY_S)
    longitude = np.radians(
        mean_sun_deg(time_s) + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439)
    sine = np.sin(longitude)
    return np.stack([np.cos(longitude), np.cos(obliquity) * sine, np.sin(obliquity) * sine])


def to_earth_fixed(vector: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """Turn by Greenwich mean sidereal time (IAU 1982), which defines SGP4's frame."""
    angle = np.radians((280.46061837 + 360.98564736629 * (time_s - J2000_S) / DAY_S) % 360)
    cosine, sine = np.cos(angle), np.sin(angle)
    x, y, z = vector
    return np.stack([cosine * x + sine * y, cosine * y - sine * x, z])


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("i...,i...->...", first, second)


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.sqrt(dot(vector, vector))


def angle_deg(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between unit vectors."""
    return np.degrees(np.arccos(np.clip(dot(first, second), -1, 1)))
