"""Telling copies of a footprint apart from its neighbours, and folding them into one row.

Every choice among copies is a maximum, so the result does not depend on the order they came in.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.errors import warn
from snodb.physics.geodesy import separation_km, unit_vectors
from snodb.schema.arrays import (
    SECOND_US,
    Array,
    expand,
    list_lengths,
    pick,
    run_starts,
    to_lists,
    to_numpy,
)
from snodb.schema.reference import Instrument
from snodb.schema.tables import TEMPERATURE_KINDS, with_columns

# A third of the speed at which the ground track, and so the next scan, moves away.
_SAME_PLACE_KM_PER_S = 2.2
# What rounding can do to a time (whole seconds) and to a position (two decimals).
_ROUNDING_US, _ROUNDING_KM = SECOND_US, 1.6
# Formats round temperatures to 0.01 K, and their Planck constants differ by half of that.
SAME_TEMPERATURE_K = 0.02


def is_same_view(instrument: Instrument, gap_us: Array, a: Array, b: Array) -> Array:
    """For footprints of one fov at unit vectors a and b.

    A format may give the scan's time for the view's, and a reprocessing may move a view a little.
    """
    gap_us, apart_km, period_s = np.abs(gap_us), separation_km(a, b), instrument.scan_period_s
    is_retimed = (gap_us < period_s * SECOND_US) & (apart_km <= _ROUNDING_KM)
    is_moved = (gap_us <= _ROUNDING_US) & (apart_km < _SAME_PLACE_KM_PER_S * period_s)
    return is_retimed | is_moved


def footprint_ids(
    instrument: Instrument, time_us: Array, fov: Array, lat: Array, lon: Array, source_id: Array
) -> Array:
    """Equal for copies of a footprint. Within one source, only an exact repeat is a copy."""
    order = np.lexsort([lon, lat, time_us, fov])
    time_us, fov, lat, lon, source_id = (
        each[order] for each in (time_us, fov, lat, lon, source_id)
    )
    points = unit_vectors(lat, lon)
    is_new = run_starts(fov, time_us, lat, lon)
    is_new[1:] &= ~(
        (np.diff(fov) == 0)
        & (np.diff(source_id) != 0)
        & is_same_view(instrument, np.diff(time_us), points[1:], points[:-1])
    )
    ids = np.empty(len(order), np.int64)
    ids[order] = np.cumsum(is_new) - 1
    return ids


def kind_ranks(kinds: pa.ChunkedArray) -> Array:
    return to_numpy(pc.index_in(kinds, pa.array(TEMPERATURE_KINDS)))


def fold_copies(
    rows: pa.Table,
    ids: Array,
    *,
    kind: Array,
    tie_breaks: list[Array],
    channel: str,
    channel_fields: Iterable[str],
    item_rank: Array,
    item_source: Array,
    item_tb_k: Array,
) -> tuple[pa.Table, Array, int]:
    """One row for each id, in order of id; the rows they stem from; how many values conflicted.

    The copy with the best `item_rank` (the higher, the more counts) wins. Copies of its kind of
    temperature add the channels that it lacks. The `item_` arrays run over every row's channels.
    """
    item_row, item_slot = expand(list_lengths(rows[channel]))
    row_rank = np.full(len(rows), -1)
    np.maximum.at(row_rank, item_row, item_rank)
    order = np.lexsort([*tie_breaks, kind, -row_rank, ids])
    winners = order[run_starts(ids[order])]
    group = np.searchsorted(ids[winners], ids)

    number = to_numpy(pc.list_flatten(rows[channel]))
    items = np.flatnonzero((kind == kind[winners][group])[item_row])
    keys = [item_tb_k, item_source, -item_rank, number, group[item_row]]
    items = items[np.lexsort([key[items] for key in keys])]
    is_best = run_starts(group[item_row][items], number[items])
    is_conflict = ~is_best[1:] & (np.abs(np.diff(item_tb_k[items])) > SAME_TEMPERATURE_K)
    items = items[is_best]
    if len(items) < len(np.unique(group[item_row] * (number.max(initial=0) + 1) + number)):
        warn(
            "Some channels are left out, since they come as another kind of temperature than the "
            "rest of their footprint. Give all its channels one temperature_kind, in a new store."
        )

    lengths = np.bincount(group[item_row][items], minlength=len(winners))
    lists = {
        name: to_lists(pick(rows[name], item_row[items], item_slot[items]), lengths)
        for name in channel_fields
        if rows[name].null_count < len(rows)
    }
    return with_columns(rows.take(winners), **lists), winners, int(is_conflict.sum())
