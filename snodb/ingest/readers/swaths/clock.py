"""Time codes to UTC. Microseconds are floats, for NaN's sake; they are exact until 2255."""

from functools import cache

import numpy as np

from snodb.schema.arrays import DAY_US, SECOND_US, Array

_UNIX_EPOCH_JD = 2440587.5
_NEW_YEAR_1993_US = 725_846_400 * SECOND_US
_TAI_MINUS_UTC_1993_S = 27
# When each of AMSU-A's views is centred, after the scan's time (NCEP's decoder).
AMSU_A_VIEW_DELAY_US = 88_050 + 202_516 * np.arange(30)


def day_time_us(day_start_us: Array, ms_of_day: Array) -> Array:
    """NaN past the day's 86,400 s: a timestamp has no name for second 60."""
    time_us = day_start_us + ms_of_day * 1000.0
    return np.where(ms_of_day < DAY_US // 1000, time_us, np.nan)


def ordinal_time_us(year: Array, day_of_year: Array, ms_of_day: Array) -> Array:
    """NaN for a day that the year does not have."""
    years = (year.astype(np.int64) - 1970).astype("datetime64[Y]")
    start_us, end_us = (
        each.astype("datetime64[us]").astype(np.int64) for each in (years, years + 1)
    )
    day_start_us = start_us + (day_of_year.astype(np.int64) - 1) * DAY_US
    is_day = (day_start_us >= start_us) & (day_start_us < end_us)
    return np.where(is_day, day_time_us(day_start_us, ms_of_day), np.nan)


def tai93_to_utc_us(seconds: Array) -> Array:
    """From seconds since 1993 that count leap seconds. NaN for a fill, and within a leap second."""
    midnights_us, offsets_s = _leap_seconds()
    ahead_us = (offsets_s - _TAI_MINUS_UTC_1993_S) * SECOND_US
    seconds = np.where((seconds > 0) & (seconds < 1e10), seconds, np.nan)
    counted_us = _NEW_YEAR_1993_US + np.round(seconds * SECOND_US)
    latest = np.searchsorted(midnights_us + ahead_us - SECOND_US, counted_us, "right") - 1
    time_us = counted_us - ahead_us[latest]
    return np.where(time_us >= midnights_us[latest], time_us, np.nan)


def leap_seconds_between(start_us: Array, end_us: Array) -> Array:
    days = np.floor(np.array([start_us, end_us]) / DAY_US)
    months = days[:, days[0] < days[1]].astype(np.int64).astype("M8[D]").astype("M8[M]")
    # A leap second ends a month, which spares most files the loading of skyfield.
    if (months[0] == months[1]).all():
        return np.zeros(len(start_us), int)
    midnights_us, _ = _leap_seconds()
    before, after = (np.searchsorted(midnights_us, each, "right") for each in (start_us, end_us))
    return after - before


@cache
def _leap_seconds() -> tuple[Array, Array]:
    """The midnight that ends each leap second, and TAI - UTC from then on."""
    from skyfield.api import load

    timescale = load.timescale(builtin=True)
    return (timescale.leap_dates - _UNIX_EPOCH_JD) * DAY_US, timescale.leap_offsets
