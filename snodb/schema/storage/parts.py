"""Writing and reading the Parquet files of a table."""

import hashlib
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from snodb.errors import SnodbError
from snodb.schema.arrays import Array, list_lengths, to_datetime, to_numpy
from snodb.schema.storage.manifest import ALL_TIME, TABLES_FOLDER, Part, write_durably
from snodb.schema.storage.pairs import Key, Span
from snodb.schema.tables import GRIDS, MATCHUPS, MEANS, SCANS, TABLES, Table

_ZSTD_LEVEL = 3
_ROW_GROUP_BYTES = 2**22


def write_part(root: Path, table: Table, key: Key, rows: pa.Table) -> Part:
    """`rows` are in order of time, and within one month if the table is monthly."""
    times_us = to_numpy(rows[table.time_column])
    first = to_datetime(times_us[0])
    folders = [
        f"{name}={quote(value, safe='')}" for name, value in zip(table.keys, key, strict=True)
    ]
    if table.is_monthly:
        folders.append(f"month={first:%Y-%m}-01")
    name = f"{first:%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:12]}.parquet"
    path = "/".join([TABLES_FOLDER, table.name, *folders, name])
    content = _encode(table, rows)
    (root / path).parent.mkdir(parents=True, exist_ok=True)
    write_durably(root / path, content)
    return Part(
        table=table.name,
        key=key,
        path=path,
        first_us=int(times_us[0]),
        last_us=int(times_us[-1]),
        n_rows=len(rows),
        size_bytes=len(content),
        memory_bytes=rows.nbytes,
        sha256=hashlib.sha256(content).hexdigest(),
        summary=_summary(table, rows),
    )


def _encode(table: Table, rows: pa.Table) -> memoryview:
    encodings, dictionaries = {}, []
    for field in table.schema:
        leaf, kind = field.name, field.type
        while pa.types.is_list(kind):
            leaf, kind = f"{leaf}.list.element", kind.value_type
        if pa.types.is_floating(kind):
            encodings[leaf] = "BYTE_STREAM_SPLIT"
        elif pa.types.is_timestamp(kind):
            encodings[leaf] = "DELTA_BINARY_PACKED"
        elif pa.types.is_string(kind):
            dictionaries.append(leaf)
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows.cast(table.schema),
        sink,
        row_group_size=_rows_per_group(table, rows),
        compression="zstd",
        compression_level=_ZSTD_LEVEL,
        use_dictionary=dictionaries,
        column_encoding=encodings,
        write_statistics=[field.name for field in table.schema if not pa.types.is_list(field.type)],
        store_schema=False,
    )
    return memoryview(sink.getvalue())


def _rows_per_group(table: Table, rows: pa.Table) -> int:
    if table.has_small_groups:
        return table.rows_per_group
    return max(table.rows_per_group, len(rows) * _ROW_GROUP_BYTES // rows.nbytes)


def _summary(table: Table, rows: pa.Table) -> dict[str, Any]:
    """What `status` and the warnings need, so that they open no file."""
    if table is SCANS:
        return {
            "n_footprints": int(list_lengths(rows["fov"]).sum()),
            "channels": sorted(pc.unique(pc.list_flatten(rows["channel"])).to_pylist()),
        }
    if table is MATCHUPS:
        is_mixed = pc.not_equal(rows["temperature_kind_a"], rows["temperature_kind_b"])
        return {
            "mixes_kinds": pc.any(is_mixed).as_py(),
            "n_values": int(list_lengths(rows["channel_a"]).sum()),
        }
    if table in (MEANS, GRIDS):
        return {"made_from": rows["made_from"][0].as_py()}
    return {}


@contextmanager
def open_part(root: Path, part: Part) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(root / part.path) as file:
            yield file
    except (OSError, pa.ArrowInvalid) as error:
        raise SnodbError(
            f"{root / part.path} cannot be read ({error}). Run `snodb check {root}`."
        ) from error


def read_part(
    root: Path,
    part: Part,
    span: Span = ALL_TIME,
    columns: Sequence[str] | None = None,
    at_times_us: Array | None = None,
) -> pa.Table:
    """The rows within `span`; with `at_times_us`, which is sorted, only those at these times."""
    table = TABLES[part.table]
    with open_part(root, part) as file:
        groups = []
        for group, (first_us, last_us) in enumerate(_row_group_times(file, table)):
            is_wanted = first_us < span[1] and last_us >= span[0]
            if is_wanted and at_times_us is not None:
                left, right = np.searchsorted(at_times_us, [first_us, last_us + 1])
                is_wanted = left < right
            if is_wanted:
                groups.append(group)
        rows = file.read_row_groups(groups, columns=columns)
    rows = within(rows.cast(select_schema(table, columns)), table, span)
    if at_times_us is not None:
        rows = rows.filter(np.isin(to_numpy(rows[table.time_column]), at_times_us))
    return rows


def read_batches(root: Path, part: Part, n_rows: int) -> Iterator[pa.Table]:
    with open_part(root, part) as file:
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
