"""Between Arrow columns, lists among them, and numpy. NaN on one side is null on the other."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Array = NDArray[Any]

SECOND_US = 1_000_000
DAY_US = 86_400 * SECOND_US
_UNIX_EPOCH = datetime(1970, 1, 1)


def to_microseconds(time: datetime) -> int:
    return (time - _UNIX_EPOCH) // timedelta(microseconds=1)


def to_datetime(time_us: int) -> datetime:
    return _UNIX_EPOCH + timedelta(microseconds=int(time_us))


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def to_numpy(column: pa.Array | pa.ChunkedArray) -> Array:
    """Times come as microseconds."""
    array = whole(column)
    if pa.types.is_timestamp(array.type):
        array = array.cast(pa.int64())
    return array.to_numpy(zero_copy_only=False)


def to_arrow(values: Array) -> pa.Array:
    flat = np.ascontiguousarray(values).ravel()
    if flat.dtype.kind == "f" and np.isnan(flat.min(initial=0)):
        return pa.array(flat, mask=np.isnan(flat))
    return pa.array(flat)


def to_lists(items: pa.Array | Array, lengths: Array) -> pa.ListArray:
    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=offsets[1:])
    return pa.ListArray.from_arrays(
        offsets, to_arrow(items) if isinstance(items, np.ndarray) else items
    )


def list_lengths(column: pa.Array | pa.ChunkedArray) -> Array:
    lengths = pc.list_value_length(column)
    return to_numpy(lengths.fill_null(0) if lengths.null_count else lengths)


def expand(lengths: Array) -> tuple[Array, Array]:
    """For each item of lists of these lengths: its list, and its slot in that list."""
    rows = np.repeat(np.arange(len(lengths)), lengths)
    return rows, np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]


def pick(column: pa.Array | pa.ChunkedArray, rows: Array, *slots: Array) -> pa.Array:
    """column[row][slot]..., and null where the list on the way is null."""
    array, index, is_absent = whole(column), rows, np.zeros(len(rows), bool)
    for slot in slots:
        if len(array.values) == 0:
            array, is_absent = array.values, np.ones(len(rows), bool)
            continue
        if array.null_count:
            is_absent = is_absent | to_numpy(array.is_null())[index]
        index = np.where(is_absent, 0, to_numpy(array.offsets)[index] + slot)
        array = array.values
    return array.take(pa.array(index, mask=is_absent if is_absent.any() else None))


def take_rows(rows: pa.Table, chosen: Array) -> pa.Table:
    """By slices, which copy nothing, where the indices come in long runs."""
    spans = runs(chosen - np.arange(len(chosen))) if len(chosen) else []
    if not 0 < len(spans) <= max(len(chosen) // 100, 8):
        return rows.take(chosen)
    return pa.concat_tables(rows.slice(chosen[start], stop - start) for start, stop in spans)


def is_among(values: Array, ordered: Array) -> Array:
    """As numpy's `isin`, but without sorting again."""
    return np.searchsorted(ordered, values) < np.searchsorted(ordered, values, side="right")


def run_starts(*keys: Array) -> Array:
    """True where any of these sorted keys differs from the row before."""
    is_start = np.zeros(len(keys[0]), bool)
    is_start[:1] = True
    for key in keys:
        is_start[1:] |= key[1:] != key[:-1]
    return is_start


def runs(key: Array) -> list[tuple[int, int]]:
    """The start and stop of each run of equal values."""
    edges = [*np.flatnonzero(run_starts(key)).tolist(), len(key)]
    return list(pairwise(edges))
