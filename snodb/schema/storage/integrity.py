"""`check`: every file against the manifest, and the rules that Parquet does not enforce."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.errors import SnodbError
from snodb.progress import Progress
from snodb.schema.arrays import to_datetime, to_numpy
from snodb.schema.storage.checksums import is_intact
from snodb.schema.storage.manifest import Part
from snodb.schema.storage.parts import read_part
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import (
    GRIDS,
    MATCHUPS,
    MEANS,
    OVERPASSES,
    PROFILES,
    RECORD_MAPS,
    RECORD_SERIES,
    RECORDS,
    SIMULATED,
    SOLUTIONS,
    SOURCES,
    TABLES,
)

_REMEDIES = {
    MATCHUPS.name: "match",
    OVERPASSES.name: "predict",
    MEANS.name: "means",
    SOLUTIONS.name: "solve",
    PROFILES.name: "profiles",
    SIMULATED.name: "profiles",
} | {table.name: "record" for table in (GRIDS, RECORDS, RECORD_MAPS, RECORD_SERIES)}


def check(store: Snapshot, progress: Progress) -> pa.Table:
    """Counts the files of each table, or raises with a line for each that has a fault."""
    parts, faults = store.manifest.parts, []
    for done, part in enumerate(parts):
        progress("Checking files", done, len(parts))
        if fault := _file_fault(store, part):
            faults.append(_describe(store, part, fault))
    faults = faults or [_describe(store, part, fault) for part, fault in _row_faults(store)]
    if faults:
        raise SnodbError("\n".join(faults))
    by_table = [store.manifest.parts_of(name) for name in TABLES]
    return pa.table(
        {
            "table": list(TABLES),
            "intact_files": [len(parts) for parts in by_table],
            "rows": [sum(part.n_rows for part in parts) for parts in by_table],
            "size_bytes": [sum(part.size_bytes for part in parts) for parts in by_table],
        }
    )


def _file_fault(store: Snapshot, part: Part) -> str | None:
    try:
        if not is_intact(store.root, part, anew=True):
            return "is damaged (its checksum has changed)"
    except FileNotFoundError:
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    return None


def _row_faults(store: Snapshot) -> Iterator[tuple[Part, str]]:
    known_sources = pc.unique(store.read(SOURCES)["source_id"])
    for table in TABLES.values():
        source_columns = [name for name in table.schema.names if name.startswith("source_id")]
        parts = store.manifest.parts_of(table.name)
        for earlier, later in pairwise(parts):
            if earlier.key == later.key and later.first_us < earlier.last_us:
                yield later, f"overlaps {earlier.path} in time, so rows may count twice"
        for part in parts:
            rows = read_part(store.root, part, columns=[table.time_column, *source_columns])
            times_us = to_numpy(rows[table.time_column])
            listed = (part.n_rows, part.first_us, part.last_us)
            if (len(rows), times_us[0], times_us[-1]) != listed or (np.diff(times_us) < 0).any():
                yield part, "does not hold the rows that the manifest lists"
            if not all(
                pc.all(pc.is_in(rows[name], known_sources)).as_py() for name in source_columns
            ):
                yield part, "has rows whose source file is not on record"


def _describe(store: Snapshot, part: Part, fault: str) -> str:
    held = part.table
    if part.key:
        first, last = to_datetime(part.first_us), to_datetime(part.last_us)
        held += f" of {' '.join(part.key)}, {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    remedy = "ingest the source files into a new store"
    if part.table == MATCHUPS.name and not store.manifest.pairs[part.key].imported:
        first_step = "" if store.missing([part]) else "delete it and "
        remedy = f"{first_step}run `snodb match {store.root}`"
    elif part.table in _REMEDIES:
        remedy += f" and run `snodb {_REMEDIES[part.table]}`"
    return (
        f"{store.root / part.path} {fault}. It holds {held}. Restore it from a copy of the store, "
        f"or {remedy}."
    )
