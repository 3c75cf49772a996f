"""Taking an extract's matchups into a store."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from snodb.ingest.extracts.layout import (
    CHANNEL_COLUMN_NAMES,
    FORMAT_VERSION,
    METADATA_KEY,
    SOURCE_FIELDS,
)
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.matching.matchup_merge import count_values, merge_matchups
from snodb.ingest.sources import Sources, source_id
from snodb.ingest.tabular.table import PARQUET_MAGIC
from snodb.schema.arrays import run_starts, runs, to_lists, to_microseconds, to_numpy, whole
from snodb.schema.reference import Definitions, equivalent_channels, instruments, launch_order
from snodb.schema.storage.pairs import MATCH_VIEWS, Criteria, Import, Key, Pair
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import (
    COUNT_COLUMNS,
    MATCHUP_CHANNEL_FIELDS,
    MATCHUPS,
    PAIR_KEYS,
    SOURCES,
    TEMPERATURE_KINDS,
    conform,
)

FORMAT = "snodb extract"

_ROWS_AT_ONCE = 2**18
_PAIR_FIELDS = [
    field for field in MATCHUPS.schema if field.name not in {*MATCHUP_CHANNEL_FIELDS, "extract_id"}
]
_COLUMNS = pa.schema(
    dict.fromkeys(PAIR_KEYS, pa.string())
    | {field.name: field.type for field in _PAIR_FIELDS}
    | {
        CHANNEL_COLUMN_NAMES.get(name, name): kind.value_type
        for name, kind in MATCHUP_CHANNEL_FIELDS.items()
    }
)
_MAY_BE_NULL = ("zenith_deg", *COUNT_COLUMNS)


@dataclass(frozen=True)
class Extract:
    file: InputFile
    n_rows: int
    criteria: dict[Key, list[Import]]
    sources: list[dict[str, Any]]


def recognises(file: InputFile) -> bool:
    if not file.data.startswith(PARQUET_MAGIC):
        return False
    try:
        return "satellite_a" in _open(file).schema_arrow.names
    except (OSError, pa.ArrowException):
        return False


def _open(file: InputFile) -> pq.ParquetFile:
    return pq.ParquetFile(pa.BufferReader(file.data), page_checksum_verification=True)


def read(file: InputFile, define: Callable[[Definitions], None]) -> Extract:
    """Checks every row, so that `land` cannot fail halfway."""
    metadata = _open(file).metadata
    if METADATA_KEY not in (metadata.metadata or {}):
        raise file.error(
            "it has matchups but not their criteria and sources, which only `snodb export` writes "
            "and saving from another program drops. Export it again, with filters if need be."
        )
    try:
        document = json.loads(metadata.metadata[METADATA_KEY])
        if document["format_version"] > FORMAT_VERSION:
            raise file.error(
                f"an extract of format version {document['format_version']}, and this snodb "
                f"reads up to {FORMAT_VERSION}. Upgrade snodb."
            )
        define(document.get("definitions", {}))
        sources = [{name: each[name] for name in SOURCE_FIELDS} for each in document["sources"]]
        pa.Table.from_pylist(sources, SOURCES.schema)
        extract = Extract(file, metadata.num_rows, {}, sources)
        for key, entry in map(_pair, document["criteria"]):
            extract.criteria.setdefault(key, []).append(entry)
        for key, rows in _batches(extract):
            _check(extract, key, rows)
    except (ValueError, KeyError, TypeError, AttributeError, OSError, pa.ArrowException) as error:
        raise file.error(
            f"the extract is damaged or was edited ({error}). Export it again."
        ) from error
    return extract


def _pair(entry: dict[str, Any]) -> tuple[Key, Import]:
    key = tuple(entry[name] for name in PAIR_KEYS)
    criteria = Criteria(float(entry["max_km"]), float(entry["max_seconds"]), entry["views"])
    are_numbers = 0 <= criteria.max_km < np.inf and 0 <= criteria.max_seconds < np.inf
    is_ordered = launch_order(key[0]) < launch_order(key[2])
    if not (are_numbers and is_ordered and criteria.views in MATCH_VIEWS and entry["channels"]):
        raise ValueError(f"the criteria of {key[0]} and {key[2]}")
    first_us, last_us = (
        to_microseconds(datetime.fromisoformat(entry[name].removesuffix("Z")))
        for name in ("first_time", "last_time")
    )
    return key, Import(criteria, (first_us, last_us + 1), tuple(map(int, entry["channels"])))


def _batches(extract: Extract) -> Iterator[tuple[Key, pa.Table]]:
    for batch in _open(extract.file).iter_batches(_ROWS_AT_ONCE):
        rows = pa.table(batch).select(_COLUMNS.names).cast(_COLUMNS)
        rows = rows.sort_by([(name, "ascending") for name in (*PAIR_KEYS, "time_a")])
        pair = np.cumsum(run_starts(*(_codes(rows[name]) for name in PAIR_KEYS)))
        for start, stop in runs(pair):
            yield (
                tuple(rows[name][start].as_py() for name in PAIR_KEYS),
                rows.slice(start, stop - start),
            )


def _codes(column: pa.ChunkedArray) -> np.ndarray:
    return to_numpy(whole(column).dictionary_encode(null_encoding="encode").indices)


def _check(extract: Extract, key: Key, rows: pa.Table) -> None:
    if key not in extract.criteria:
        raise ValueError(f"no criteria for {key[0]} and {key[2]}")
    for name in rows.column_names:
        column = rows[name]
        is_finite = (
            not pa.types.is_floating(column.type)
            or pc.all(pc.is_finite(column), min_count=0).as_py()
        )
        if not is_finite or (column.null_count and not name.startswith(_MAY_BE_NULL)):
            raise ValueError(f"values of {name} are missing")
    for name in ("tb_a_k", "tb_b_k"):
        if not 0 < pc.min(rows[name]).as_py() <= pc.max(rows[name]).as_py() < 999:
            raise ValueError(f"impossible values of {name}")
    channels = equivalent_channels(instruments()[key[1]], instruments()[key[3]])
    known_sources = [each["source_id"] for each in extract.sources]
    allowed = {"channel_a": list(channels), "channel_b": list(channels.values())}
    for side in "ab":
        allowed |= {
            f"temperature_kind_{side}": list(TEMPERATURE_KINDS),
            f"source_id_{side}": known_sources,
        }
    for name, values in allowed.items():
        if not set(pc.unique(rows[name]).to_pylist()) <= set(values):
            raise ValueError(f"unknown values of {name}")


def land(transaction: Transaction, extract: Extract, sources: Sources) -> int:
    """Returns how many values differed from those of another copy."""
    sources.add_known_by_name(extract.sources)
    n_before = {key: count_values(transaction, key) for key in extract.criteria}
    n_conflicts = sum(
        merge_matchups(transaction, key, (_as_stored(rows, extract) for _, rows in own))
        for key, own in groupby(_batches(extract), itemgetter(0))
    )
    pairs = transaction.manifest.pairs
    for key, entries in extract.criteria.items():
        # One that only repeats what the store has must not narrow what can be asked of it.
        pair, is_known = pairs.get(key, Pair()), count_values(transaction, key) == n_before[key]
        added = {
            replace(each, is_repeat=is_known and key in pairs and pair.limits.covers(each.criteria))
            for each in entries
        }
        pairs[key] = replace(pair, imported=tuple(sorted({*pair.imported, *added}, key=repr)))
    return n_conflicts


def _as_stored(rows: pa.Table, extract: Extract) -> pa.Table:
    """A matchup's channels side by side in one row. Any that lie apart are joined by the merge."""
    identity = [f"{name}_{side}" for name in ("time", "fov", "lat", "lon") for side in "ab"]
    firsts = np.flatnonzero(run_starts(*(to_numpy(rows[name]) for name in identity)))
    lengths = np.diff(firsts, append=len(rows))
    columns: dict[str, object] = {
        field.name: rows[field.name].take(firsts) for field in _PAIR_FIELDS
    }
    for name in MATCHUP_CHANNEL_FIELDS:
        columns[name] = to_lists(whole(rows[CHANNEL_COLUMN_NAMES.get(name, name)]), lengths)
    columns["extract_id"] = np.full(len(firsts), source_id(extract.file))
    return conform(columns, MATCHUPS.schema, len(firsts))
