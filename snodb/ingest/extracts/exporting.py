"""`export`: a store's matchups, a row for each channel, with what describes them."""

import json
import math
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from snodb._version import __version__
from snodb.errors import SnodbError, UsageError, warn
from snodb.ingest.extracts.layout import FORMAT_VERSION, METADATA_KEY, SOURCE_FIELDS
from snodb.ingest.files.input_file import MAX_FILE_BYTES
from snodb.progress import Progress
from snodb.schema.arrays import to_datetime, to_microseconds, utc_now
from snodb.schema.glossary import meaning
from snodb.schema.output_file import replacing
from snodb.schema.storage.pairs import Criteria, Import, Key, Pair
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.transaction import MAX_PART_BYTES
from snodb.schema.tables import MATCHUPS, PAIR_KEYS

_ROWS_PER_GROUP = 2**17
_SELECTION = """
    from internal.matchup_radiances
    where satellite_a = $satellite_a and instrument_a = $instrument_a
        and satellite_b = $satellite_b and instrument_b = $instrument_b
        and time_a >= $start and time_a < $end and month between $start::date - 31 and $end
        and distance_km <= $max_km and abs(dt_s) <= $max_seconds
        and (len($channels::integer[]) = 0 or list_contains($channels::integer[], channel_a))
"""
_ROWS = f"""
    select * exclude (month) {_SELECTION}
    order by time_a, fov_a, lat_a, lon_a, time_b, fov_b, lat_b, lon_b, channel_a
"""
_SUMMARY = f"""
    select count(*), min(time_a), max(time_a), list_sort(list(distinct channel_a)),
        list(distinct source_id_a) || list(distinct source_id_b)
    {_SELECTION}
"""


@dataclass(frozen=True)
class Filters:
    satellites: list[str]
    start: datetime | None
    end: datetime | None
    channels: list[int]
    max_km: float | None
    max_seconds: float | None


def export(
    store: Snapshot,
    connection: duckdb.DuckDBPyConnection,
    path: Path,
    filters: Filters,
    progress: Progress,
) -> pa.Table:
    """Returns each pair's number of rows and criteria."""
    if path.suffix.lower() not in ("", ".parquet", ".parq", ".pq"):
        raise UsageError(
            f"{path}: an extract is Parquet, so end the name with .parquet. For other formats use "
            "`snodb sql` with --output."
        )
    keys = store.matched_pairs(filters.satellites)
    store.require_matched(keys, filters.max_km, filters.max_seconds)
    store.warn_of_doubtful_matchups(keys)
    counts, pairs, queries, source_ids = [], [], [], set()
    for key in keys:
        parameters = dict(zip(PAIR_KEYS, key, strict=True)) | {
            "start": filters.start or datetime(1900, 1, 1),
            "end": filters.end or datetime(2300, 1, 1),
            "max_km": _or_any(filters.max_km),
            "max_seconds": _or_any(filters.max_seconds),
            "channels": filters.channels,
        }
        n_rows, first, last, channels, sources = connection.execute(
            _SUMMARY, parameters
        ).fetchall()[0]
        if n_rows:
            source_ids |= set(sources)
            queries += _in_periods(store, key, parameters)
            named, pair = dict(zip(PAIR_KEYS, key, strict=True)), store.manifest.pairs[key]
            period = {"first_time": first, "last_time": last}
            counts.append(named | {"n_rows": n_rows, **_narrowed(pair.limits, filters)} | period)
            pairs += [named | each for each in _origins(pair, filters, first, last, channels)]
    if not pairs:
        raise SnodbError(
            f"No matchup passes these filters, so {path} was not written. "
            f"`snodb status {store.root}` shows what there is."
        )
    schema = connection.sql(f"{_ROWS} limit 0", params=queries[0]).to_arrow_table().schema
    schema = _described(schema, _metadata(store, connection, schema, filters, pairs, source_ids))
    options = {"compression": "zstd", "write_page_checksum": True}
    with replacing(path) as draft, pq.ParquetWriter(draft, schema, **options) as writer:
        for done, query in enumerate(queries):
            progress("Exporting", done, len(queries))
            for batch in connection.sql(_ROWS, params=query).to_arrow_reader(_ROWS_PER_GROUP):
                writer.write_batch(batch.cast(schema))
    if path.stat().st_size > MAX_FILE_BYTES:
        warn(
            f"{path} is larger than `ingest` takes. Export shorter periods with --start and --end."
        )
    return pa.Table.from_pylist(counts).drop_columns(["instrument_a", "instrument_b"])


def _or_any(limit: float | None) -> float:
    return math.inf if limit is None else limit


def _narrowed(criteria: Criteria, filters: Filters) -> dict[str, Any]:
    asked = Criteria(_or_any(filters.max_km), _or_any(filters.max_seconds), "all")
    return vars(criteria.shared_with(asked))


def _origins(
    pair: Pair, filters: Filters, first: datetime, last: datetime, channels: list[int]
) -> list[dict[str, Any]]:
    """The criteria of each source of the rows: the store's own match, and extracts it took in."""
    whole = to_microseconds(first), to_microseconds(last) + 1
    own = [Import(pair.matched, whole, tuple(channels))] if pair.matched else []
    origins = []
    for each in own + pair.binding_imports:
        start_us, end_us = max(each.span[0], whole[0]), min(each.span[1], whole[1])
        shared = sorted(set(each.channels) & set(channels))
        if shared and start_us < end_us:
            period = {"first_time": to_datetime(start_us), "last_time": to_datetime(end_us - 1)}
            origins.append(_narrowed(each.criteria, filters) | period | {"channels": shared})
    return origins


def _in_periods(store: Snapshot, key: Key, parameters: dict[str, Any]) -> list[dict[str, Any]]:
    """The query in periods that can each be sorted in memory."""
    starts, held_bytes = set(), 0
    for part in store.manifest.parts_of(MATCHUPS.name, key):
        held_bytes += part.memory_bytes
        if held_bytes > MAX_PART_BYTES / 2:
            starts.add(to_datetime(part.first_us))
            held_bytes = part.memory_bytes
    start, end = parameters["start"], parameters["end"]
    edges = [start, *sorted(each for each in starts if start < each < end), end]
    return [parameters | {"start": a, "end": b} for a, b in pairwise(edges)]


def _metadata(
    store: Snapshot,
    connection: duckdb.DuckDBPyConnection,
    schema: pa.Schema,
    filters: Filters,
    pairs: list[dict[str, Any]],
    source_ids: set[int],
) -> dict[str, Any]:
    sources = connection.sql(f"select {', '.join(SOURCE_FIELDS)} from sources order by name")
    return {
        "format_version": FORMAT_VERSION,
        "snodb_version": __version__,
        "created_at": utc_now(),
        "store_revision": store.manifest.revision,
        "row": "A channel of a pair of footprints. a was launched first; differences are b - a.",
        "filters": vars(filters),
        "criteria": pairs,
        "definitions": store.manifest.definitions,
        "units": {name: meaning(name).unit for name in schema.names if meaning(name).unit},
        "sources": [
            row for row in sources.to_arrow_table().to_pylist() if row["source_id"] in source_ids
        ],
    }


def _described(schema: pa.Schema, metadata: dict[str, Any]) -> pa.Schema:
    fields = [
        pa.field(
            field.name,
            pa.timestamp("us", "UTC") if pa.types.is_timestamp(field.type) else field.type,
            metadata=vars(meaning(field.name)),
        )
        for field in schema
    ]
    text = json.dumps(metadata, default=lambda time: f"{time.isoformat()}Z", ensure_ascii=False)
    return pa.schema(fields, {METADATA_KEY: text})
