"""Reading the Parquet files of a table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from snodb.errors import SnodbError
from snodb.schema.arrays import Array, is_among, take_rows, to_numpy
from snodb.schema.storage.checksums import is_intact
from snodb.schema.storage.manifest import ALL_TIME, Part
from snodb.schema.storage.pairs import Span
from snodb.schema.tables import TABLES, Table


@contextmanager
def open_part(root: Path, part: Part, *, verifies: bool = False) -> Iterator[pq.ParquetFile]:
    """A page's own checksum is always tested, but the first release wrote none."""
    path = root / part.path
    try:
        if verifies and not is_intact(root, part):
            raise OSError("its checksum has changed")
        with pq.ParquetFile(path, metadata=_footer(path), page_checksum_verification=True) as file:
            yield file
    except (OSError, pa.ArrowInvalid) as error:
        raise SnodbError(f"{path} cannot be read ({error}). Run `snodb check {root}`.") from error


@lru_cache(32)
def _footer(path: Path) -> pq.FileMetaData:
    """A file never changes, and matching opens it many times."""
    return pq.read_metadata(path)


def read_part(
    root: Path,
    part: Part,
    span: Span = ALL_TIME,
    columns: Sequence[str] | None = None,
    at_times_us: Array | None = None,
) -> pa.Table:
    """The rows within `span`; with `at_times_us`, which is sorted, only those at these times."""
    table = TABLES[part.table]
    # Whole rows may be written again, and damage would then get a checksum of its own.
    with open_part(root, part, verifies=columns is None) as file:
        groups = []
        for group, (first_us, last_us) in enumerate(_row_group_times(file, table)):
            is_wanted = first_us < span[1] and last_us >= span[0]
            if is_wanted and at_times_us is not None:
                left, right = np.searchsorted(at_times_us, [first_us, last_us + 1])
                is_wanted = left < right
            if is_wanted:
                groups.append(group)
        if at_times_us is None or not groups:
            rows = file.read_row_groups(groups, columns=columns)
        else:
            rows = pa.concat_tables(
                _at_times(file, group, columns, table, at_times_us) for group in groups
            )
    schema = select_schema(table, columns)
    return within(rows if rows.schema == schema else rows.cast(schema), table, span)


def _at_times(
    file: pq.ParquetFile, group: int, columns: Sequence[str] | None, table: Table, times_us: Array
) -> pa.Table:
    """Decoding stops at the last row that is wanted."""
    times = file.read_row_group(group, [table.time_column], use_threads=False).column(0)
    chosen = np.flatnonzero(is_among(to_numpy(times), times_us))
    batches = file.iter_batches(chosen.max(initial=0) + 1, [group], columns, use_threads=False)
    rows = pa.table(next(batches))
    if 2 * len(chosen) > len(rows):
        return take_rows(rows, chosen)
    # A copy, so that the other rows can be freed.
    return pa.concat_tables([take_rows(rows, chosen), rows[:0]]).combine_chunks()


def read_batches(root: Path, part: Part, n_rows: int) -> Iterator[pa.Table]:
    with open_part(root, part, verifies=True) as file:
        # A row group at a time, since the library otherwise reads far ahead.
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(n_rows, row_groups=[group]):
                yield pa.table(batch).cast(TABLES[part.table].schema)


def _row_group_times(file: pq.ParquetFile, table: Table) -> Iterator[tuple[int, int]]:
    metadata = file.metadata
    column = next(
        index
        for index in range(metadata.num_columns)
        if file.schema.column(index).path == table.time_column
    )
    for group in range(metadata.num_row_groups):
        statistics = metadata.row_group(group).column(column).statistics
        yield statistics.min_raw, statistics.max_raw


def select_schema(table: Table, columns: Sequence[str] | None) -> pa.Schema:
    return pa.schema([table.schema.field(name) for name in columns or table.schema.names])


def within(rows: pa.Table, table: Table, span: Span) -> pa.Table:
    """The slice of time-ordered rows that lies in a span."""
    start, stop = np.searchsorted(to_numpy(rows[table.time_column]), span)
    return rows.slice(start, max(stop - start, 0))
