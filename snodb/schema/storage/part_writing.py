"""Writing the Parquet files of a table."""

import hashlib
import uuid
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from snodb.schema.arrays import list_lengths, to_datetime, to_numpy
from snodb.schema.scan_views import channels_in
from snodb.schema.storage.checksums import note_intact
from snodb.schema.storage.disk import write_in_background
from snodb.schema.storage.manifest import TABLES_FOLDER, Part
from snodb.schema.storage.pairs import Key
from snodb.schema.tables import GRIDS, MATCHUPS, MEANS, SCANS, Table

# Level 3 saves 1% of the size and takes 20% longer.
_ZSTD_LEVEL = 1
_ROW_GROUP_BYTES = 2**22
# A batch of doubles ends a page, or the encoder copies its buffer as it grows. Such pages stay in
# the processor's cache: ingest is 4% faster than with pages of 1 MB, and its files 1% larger.
_VALUES_A_BATCH, _PAGE_BYTES = 2**16, 2**18


def write_part(root: Path, table: Table, key: Key, rows: pa.Table) -> Part:
    """`rows` are in order of time, and within one month if the table is monthly."""
    writer = _PartWriter(table)
    writer.add(rows)
    return writer.save(root, key)


def write_parts(
    root: Path, table: Table, key: Key, pieces: Iterable[pa.Table], max_bytes: int
) -> Iterator[Part]:
    """The same for rows that are encoded as they come. A file ends only where a piece does."""
    writer = _PartWriter(table)
    for rows in pieces:
        if writer.n_rows and writer.memory_bytes + rows.nbytes > max_bytes:
            yield writer.save(root, key)
            writer = _PartWriter(table)
        writer.add(rows)
    if writer.n_rows:
        yield writer.save(root, key)


class _PartWriter:
    """Encodes in memory, so that a file appears whole."""

    def __init__(self, table: Table) -> None:
        self._table, self._sink = table, pa.BufferOutputStream()
        self._file = pq.ParquetWriter(self._sink, table.schema, **_options(table))
        self._held = table.schema.empty_table()
        self._summaries: list[dict[str, Any]] = []
        self._times_us: list[int] = []
        self.n_rows = self.memory_bytes = 0

    def add(self, rows: pa.Table) -> None:
        self._times_us += to_numpy(rows[self._table.time_column])[[0, -1]].tolist()
        self._summaries.append(_summary(self._table, rows))
        self.n_rows += len(rows)
        self.memory_bytes += rows.nbytes
        if rows.schema != self._table.schema:
            rows = rows.cast(self._table.schema)
        self._held = pa.concat_tables([self._held, rows])
        self._encode(len(self._held) - len(self._held) % self._rows_per_group)

    def save(self, root: Path, key: Key) -> Part:
        self._encode(len(self._held))
        self._file.close()
        content = memoryview(self._sink.getvalue())
        path = _new_path(self._table, key, self._times_us[0])
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        write_in_background(root / path, content)
        part = Part(
            table=self._table.name,
            key=key,
            path=path,
            first_us=self._times_us[0],
            last_us=self._times_us[-1],
            n_rows=self.n_rows,
            size_bytes=len(content),
            memory_bytes=self.memory_bytes,
            sha256=hashlib.sha256(content).hexdigest(),
            summary=_joined(self._summaries),
        )
        note_intact(root, part)
        return part

    @property
    def _rows_per_group(self) -> int:
        if self._table.has_small_groups:
            return self._table.rows_per_group
        return max(self._table.rows_per_group, self.n_rows * _ROW_GROUP_BYTES // self.memory_bytes)

    def _encode(self, n_rows: int) -> None:
        if n_rows:
            self._file.write_table(self._held[:n_rows], self._rows_per_group)
            self._held = self._held[n_rows:]


def _new_path(table: Table, key: Key, first_us: int) -> str:
    first = to_datetime(first_us)
    folders = [
        f"{name}={quote(value, safe='')}" for name, value in zip(table.keys, key, strict=True)
    ]
    if table.is_monthly:
        folders.append(f"month={first:%Y-%m}-01")
    name = f"{first:%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:12]}.parquet"
    return "/".join([TABLES_FOLDER, table.name, *folders, name])


def _options(table: Table) -> dict[str, Any]:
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
    return {
        "compression": "zstd",
        "compression_level": _ZSTD_LEVEL,
        "use_dictionary": dictionaries,
        "column_encoding": encodings,
        "write_statistics": [each.name for each in table.schema if not pa.types.is_list(each.type)],
        "write_batch_size": _VALUES_A_BATCH,
        "data_page_size": _PAGE_BYTES,
        "write_page_checksum": True,
        "store_schema": False,
    }


def _summary(table: Table, rows: pa.Table) -> dict[str, Any]:
    """What `status` and the warnings need, so that they open no file."""
    if table is SCANS:
        return {
            "n_footprints": int(list_lengths(rows["fov"]).sum()),
            "channels": channels_in(rows),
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


def _joined(summaries: list[dict[str, Any]]) -> dict[str, Any]:
    joins: dict[str, Any] = {
        "n_footprints": sum,
        "n_values": sum,
        "mixes_kinds": any,
        "channels": lambda lists: sorted(set(chain(*lists))),
        "made_from": min,
    }
    return {name: joins[name](each[name] for each in summaries) for name in summaries[0]}
