"""The simultaneous nadir overpasses of two satellites, predicted from their element sets."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
import pyarrow as pa

from snodb.errors import UsageError
from snodb.ingest.orbits.crossings import Crossings, find_crossings
from snodb.ingest.orbits.propagation import Orbit, lat_lon_deg
from snodb.progress import Progress, silent
from snodb.schema.arrays import DAY_US, SECOND_US, to_datetime, to_microseconds
from snodb.schema.orbit_tables import OVERPASSES

# docs/orbits.md has the error along the track by age.
DEFAULT_MAX_AGE_DAYS = 14.0
_MAX_SECONDS_LIMIT = 86_400

# The period searched at once. It bounds memory, so it shrinks as the time limit grows.
_BATCH_US = 30 * DAY_US
_BATCH_MAX_SECONDS = 1800


@dataclass(frozen=True)
class Skipped:
    """A period in which one satellite's nearest good set is too old."""

    side: Literal["a", "b"]
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Prediction:
    overpasses: pa.Table
    skipped: list[Skipped]


def predict_overpasses(
    sets_a: pa.Table,
    sets_b: pa.Table,
    start: datetime,
    end: datetime,
    *,
    max_seconds: float = 100,
    max_age_days: float = DEFAULT_MAX_AGE_DAYS,
    progress: Progress = silent,
) -> Prediction:
    """Every point that both satellites pass over within `max_seconds`, with `time_a` in the period.

    Each table holds the good sets of one satellite. Times are naive UTC, and `end` is exclusive.
    """
    _check_arguments(start, end, max_seconds, max_age_days)
    a, b = Orbit(sets_a), Orbit(sets_b)
    start_us, end_us = to_microseconds(start), to_microseconds(end)
    tables = [OVERPASSES.empty_table()]
    if len(sets_a) and len(sets_b):
        batch_us = round(_BATCH_US / max(1, max_seconds / _BATCH_MAX_SECONDS))
        batches = range(start_us, end_us, batch_us)
        for done, batch_start_us in enumerate(batches, 1):
            batch_end_us = min(batch_start_us + batch_us, end_us)
            found = find_crossings(a, b, batch_start_us, batch_end_us, max_seconds, max_age_days)
            if len(found.time_a_us):
                tables.append(_overpasses(a, b, found))
            progress("Predicting overpasses", done, len(batches))
    skipped = [
        *_skipped("a", a, start_us, end_us, max_age_days),
        *_skipped("b", b, start_us, end_us, max_age_days),
    ]
    return Prediction(pa.concat_tables(tables).combine_chunks(), skipped)


def _check_arguments(
    start: datetime, end: datetime, max_seconds: float, max_age_days: float
) -> None:
    if end <= start:
        raise UsageError(f"The end, {end}, is not after the start, {start}. Give a later end.")
    if not 0 < max_seconds <= _MAX_SECONDS_LIMIT:
        raise UsageError(
            f"A time limit of {max_seconds:g} s is out of range. "
            f"Give more than 0 and at most {_MAX_SECONDS_LIMIT}."
        )
    if not max_age_days > 0:
        raise UsageError(f"An age limit of {max_age_days:g} days fits no set. Give more than 0.")


def _overpasses(a: Orbit, b: Orbit, found: Crossings) -> pa.Table:
    lat, lon = lat_lon_deg(a.states(found.time_a_us)[0], found.time_a_us)
    columns = {
        "time_a": found.time_a_us,
        "time_b": found.time_b_us,
        "dt_s": (found.time_b_us - found.time_a_us) / SECOND_US,
        "lat": lat,
        "lon": lon,
        "crossing_angle_deg": found.angle_deg,
        "element_age_a_days": a.age_days(found.time_a_us),
        "element_age_b_days": b.age_days(found.time_b_us),
    }
    return pa.table(columns, OVERPASSES)


def _skipped(
    side: Literal["a", "b"], orbit: Orbit, start_us: int, end_us: int, max_age_days: float
) -> list[Skipped]:
    max_age_us = round(min(max_age_days * DAY_US, 2**62))
    starts_us = np.maximum(np.append(start_us, orbit.epoch_us + max_age_us), start_us)
    ends_us = np.minimum(np.append(orbit.epoch_us - max_age_us, end_us), end_us)
    return [
        Skipped(side, to_datetime(starts_us[gap]), to_datetime(ends_us[gap]))
        for gap in np.flatnonzero(starts_us < ends_us)
    ]
