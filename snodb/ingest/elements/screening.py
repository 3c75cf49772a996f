"""Which element sets to use, judged by how each fits its neighbours in time.

Every step takes the rows still in use, sorted by epoch, and says which of them to drop.
"""

from dataclasses import dataclass
from datetime import datetime
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.ingest.elements.mean_elements import MeanElements
from snodb.ingest.orbits.propagation import tai_minus_utc_s
from snodb.schema.arrays import (
    DAY_US,
    SECOND_US,
    Array,
    run_starts,
    runs,
    to_microseconds,
    to_numpy,
)

DUPLICATE = "duplicate"
MOVED_COPY = "copy with a moved epoch"
OTHER_ORBIT = "another orbit"
REPEATED_EPOCH = "repeated epoch"
TAI_EPOCH = "epoch in TAI"
OUTLIER = "out of line with its neighbours"

_ORBIT_COLUMNS = (
    "mean_motion_rev_per_day",
    "eccentricity",
    "inclination_deg",
    "node_deg",
    "perigee_deg",
    "mean_anomaly_deg",
)
_VALUE_COLUMNS = ("epoch", *_ORBIT_COLUMNS, "bstar", "mean_motion_dot", "mean_motion_ddot")

_VOTERS_EACH_SIDE = 24
_NEAREST_EACH_SIDE = 3
# The public archive has sets stamped in TAI from late 1986 to early 1990.
_TAI_ERA_US = [to_microseconds(datetime(year, 1, 1)) for year in (1986, 1991)]
_TAI_STEP_TOLERANCE_S = 4
# A set in UTC this far away still predicts better than one in TAI does at its own epoch.
_TAI_REPLACEMENT_US = 7 * DAY_US


@dataclass(frozen=True)
class _Tolerance:
    """What two sets of one epoch may differ by. In a low orbit a degree of track takes 17 s."""

    along_track_deg: float
    plane_deg: float
    rate_deg_per_day: float
    eccentricity: float


# Wider than an orbit-keeping manoeuvre, a TAI epoch or the first fits after launch.
_SAME_ORBIT = _Tolerance(along_track_deg=4, plane_deg=0.3, rate_deg_per_day=40, eccentricity=0.01)
# About ten times the scatter between successive sets of the 1980s.
_IN_LINE = _Tolerance(along_track_deg=0.35, plane_deg=0.1, rate_deg_per_day=1, eccentricity=0.002)


def screen(sets: pa.Table) -> pa.Table:
    """The same rows in the same order, with `drop_reason` filled; null for a set to use."""
    reasons = to_numpy(sets["read_fault"]).copy()
    keys = ("norad_id", *_VALUE_COLUMNS, "source_id", "line", "object_name")
    order = to_numpy(pc.sort_indices(sets, [(key, "ascending") for key in keys]))
    order = order[to_numpy(sets["read_fault"].is_null())[order]]
    for start, stop in runs(to_numpy(sets["norad_id"])[order]):
        reasons[order[start:stop]] = _screen_history(sets.take(order[start:stop]))
    column = sets.schema.get_field_index("drop_reason")
    return sets.set_column(column, sets.field(column), pa.array(reasons, pa.string()))


def _screen_history(history: pa.Table) -> Array:
    reasons = np.full(len(history), None, object)
    is_first = run_starts(*(to_numpy(history[name]) for name in _VALUE_COLUMNS))
    reasons[~is_first] = DUPLICATE
    rows = np.flatnonzero(is_first)
    if len(rows) == 1:
        return reasons
    elements, orbit_ids = MeanElements(history), _orbit_ids(history)
    for reason, find in (
        (MOVED_COPY, lambda elements, rows: _moved_copies(elements, rows, orbit_ids[rows])),
        (OTHER_ORBIT, _other_orbits),
        (REPEATED_EPOCH, _repeated_epochs),
        (TAI_EPOCH, _tai_epochs),
        (OUTLIER, _outliers),
    ):
        is_dropped = find(elements, rows)
        reasons[rows[is_dropped]] = reason
        rows = rows[~is_dropped]
    return reasons


def _orbit_ids(history: pa.Table) -> Array:
    """Equal for sets whose six elements are equal."""
    columns = [to_numpy(history[name]) for name in _ORBIT_COLUMNS]
    order = np.lexsort(columns)
    ids = np.empty(len(history), np.int64)
    ids[order] = np.cumsum(run_starts(*(column[order] for column in columns))) - 1
    return ids


def _moved_copies(elements: MeanElements, rows: Array, orbit_ids: Array) -> Array:
    """Of the same elements on several days, all but the day that fits the history.

    Copies moved by the same number of days agree with each other and may outnumber the rest,
    so only sets that were never copied have a say.
    """
    epoch_us = elements.epoch_us[rows]

    def is_days_from_best(scores: Array) -> Array:
        return np.abs(epoch_us - epoch_us[_best_of_group(orbit_ids, scores)]) > DAY_US // 2

    is_copied = np.isin(orbit_ids, orbit_ids[is_days_from_best(epoch_us)])
    if is_copied.all():
        return is_days_from_best(-_support(_agreement(elements, rows, _IN_LINE, _VOTERS_EACH_SIDE)))
    scores = np.zeros(len(rows))
    scores[is_copied] = _misfit_to_nearest(elements, rows[is_copied], rows[~is_copied])
    return is_days_from_best(scores)


def _other_orbits(elements: MeanElements, rows: Array) -> Array:
    """Sets that disagree with a neighbour which has more than twice their support.

    At a true break, such as a large manoeuvre, each side keeps half its support and stands.
    """
    agreement = _agreement(elements, rows, _SAME_ORBIT, _VOTERS_EACH_SIDE)
    support = _support(agreement)
    is_outvoted = np.zeros(len(rows), bool)
    for offset, agrees in agreement.items():
        earlier, later = support[:-offset], support[offset:]
        is_outvoted[:-offset] |= ~agrees & (later > 2 * earlier)
        is_outvoted[offset:] |= ~agrees & (earlier > 2 * later)
    return is_outvoted


def _repeated_epochs(elements: MeanElements, rows: Array) -> Array:
    """Of sets within a second of each other, all but the one that fits best."""
    epoch_us = elements.epoch_us[rows]
    is_first = np.diff(epoch_us, prepend=epoch_us[0] - DAY_US) > SECOND_US
    groups = np.cumsum(is_first) - 1
    is_repeated = np.bincount(groups)[groups] > 1
    scores = np.zeros(len(rows))
    scores[is_repeated] = _misfit_to_nearest(elements, rows[is_repeated], rows[is_first])
    return _best_of_group(groups, scores) != np.arange(len(rows))


def _tai_epochs(elements: MeanElements, rows: Array) -> Array:
    """Sets that trail their neighbours by TAI - UTC, where a set in UTC is near enough to serve.

    For months they are the majority, so it is the direction of the step that tells, not a vote.
    """
    is_tai = np.zeros(len(rows), bool)
    epoch_us = elements.epoch_us[rows]
    first, last = np.searchsorted(epoch_us, _TAI_ERA_US)
    if last - first < 2:
        return is_tai
    later = np.arange(first + 1, last)
    step_deg = elements.difference(rows[later - 1], rows[later]).along_track_deg
    step_s = 86_400 * step_deg / elements.rate_deg_per_day[rows[later]]
    is_step = np.abs(np.abs(step_s) - tai_minus_utc_s(epoch_us[later])) < _TAI_STEP_TOLERANCE_S
    edges = [first, *later[is_step], last]
    for start, edge, stop, step in zip(edges, edges[1:], edges[2:], step_s[is_step], strict=False):
        in_utc, run = (edge, slice(start, edge)) if step > 0 else (edge - 1, slice(edge, stop))
        is_tai[run] |= np.abs(epoch_us[run] - epoch_us[in_utc]) <= _TAI_REPLACEMENT_US
    return is_tai


def _outliers(elements: MeanElements, rows: Array) -> Array:
    """Sets that fit neither an earlier nor a later set, while those two fit each other.

    A manoeuvre is a step and not a spike, so the sets around it stand.
    """
    agreement = _agreement(elements, rows, _IN_LINE, 2 * _NEAREST_EACH_SIDE)
    support = _support({k: agrees for k, agrees in agreement.items() if k <= _NEAREST_EACH_SIDE})
    is_outlier = np.zeros(len(rows), bool)
    for back, ahead in product(range(1, _NEAREST_EACH_SIDE + 1), repeat=2):
        if back + ahead in agreement:
            middle = np.arange(back, len(rows) - ahead)
            before, after = middle - back, middle + ahead
            is_outlier[middle] |= (
                agreement[back + ahead][before]
                & ~agreement[back][before]
                & ~agreement[ahead][middle]
                & (np.minimum(support[before], support[after]) > support[middle])
            )
    return is_outlier


def _misfits(elements: MeanElements, first: Array, second: Array, tolerance: _Tolerance) -> Array:
    """Four differences, along a new first axis, as shares of what the time between allows."""
    difference = elements.difference(first, second)
    days, rate_change = difference.days, np.abs(difference.rate_deg_per_day)
    # Drag varies, and a manoeuvre may have changed the rate at any time in between.
    drift_deg = (0.2 + 0.003 * days + rate_change) * days
    return np.stack(
        [
            np.abs(difference.along_track_deg) / (tolerance.along_track_deg + drift_deg),
            difference.plane_deg / (tolerance.plane_deg + 0.01 * days),
            rate_change / (tolerance.rate_deg_per_day * (1 + days / 30)),
            np.abs(difference.eccentricity) / (tolerance.eccentricity * (1 + days / 30)),
        ]
    )


def _agreement(
    elements: MeanElements, rows: Array, tolerance: _Tolerance, reach: int
) -> dict[int, Array]:
    """By offset: whether each row agrees with the row that many places later."""
    return {
        offset: _misfits(elements, rows[:-offset], rows[offset:], tolerance).max(axis=0) <= 1
        for offset in range(1, min(reach + 1, len(rows)))
    }


def _support(agreement: dict[int, Array]) -> Array:
    """How many neighbours agree with each row."""
    support = np.zeros(len(agreement.get(1, ())) + 1, np.int64)
    for offset, agrees in agreement.items():
        support[:-offset] += agrees
        support[offset:] += agrees
    return support


def _misfit_to_nearest(elements: MeanElements, rows: Array, judges: Array) -> Array:
    """The median over the nearest few judges, so that one bad judge does not matter."""
    count = min(2 * _NEAREST_EACH_SIDE + 1, len(judges))
    first = np.searchsorted(judges, rows, "right") - 1 - _NEAREST_EACH_SIDE
    nearest = judges[np.clip(first, 0, len(judges) - count)[:, None] + np.arange(count)]
    return np.median(_misfits(elements, rows[:, None], nearest, _IN_LINE).sum(axis=0), axis=1)


def _best_of_group(groups: Array, scores: Array) -> Array:
    """For each place, the place of its group's lowest score; the first of them on a tie."""
    order = np.lexsort((scores, groups))
    best = order[run_starts(groups[order])]
    return best[np.searchsorted(groups[best], groups)]
