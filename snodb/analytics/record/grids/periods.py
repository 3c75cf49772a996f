"""Months, counted from January 1970, and pentads, as in schema/sql/means.sql."""

import calendar
from functools import cache

import numpy as np

from snodb.schema.arrays import DAY_US, Array

N_PENTADS = 73
_LEAP_PENTAD = 11
# A period with fewer of its days would be biased by the season and the weather.
_COMPLETE_SHARE = 0.6


def month_of(time_us: int) -> int:
    return int(np.datetime64(time_us, "us").astype("datetime64[M]").astype(int))


def month_start_us(month: int) -> int:
    return int(np.datetime64(month, "M").astype("datetime64[us]").astype(np.int64))


def month_name(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


@cache
def pentad_edges_us(year: int) -> Array:
    """The year counts from 1970."""
    pentad = np.arange(N_PENTADS + 1)
    days = 5 * pentad + (calendar.isleap(1970 + year) & (pentad > _LEAP_PENTAD))
    return month_start_us(12 * year) + days * DAY_US


def is_complete(n_days: int, start_us: int, end_us: int) -> bool:
    return bool(n_days >= _COMPLETE_SHARE * ((end_us - start_us) // DAY_US) - 1e-9)


@cache
def months_to_pentads() -> Array:
    """By [pentad, calendar month]: the weights of a smooth cycle that keeps each month's mean."""
    from scipy.interpolate import CubicSpline

    edges = np.array([month_start_us(month) for month in range(13)]) / DAY_US
    share = np.diff(edges) / edges[-1]
    summed = np.cumsum((np.eye(12) - share) * np.diff(edges)[:, None], axis=0)
    spline = CubicSpline(edges, np.vstack([np.zeros(12), summed[:-1], np.zeros(12)]), 0, "periodic")
    return np.diff(spline(5 * np.arange(N_PENTADS + 1)), axis=0) / 5 + share
