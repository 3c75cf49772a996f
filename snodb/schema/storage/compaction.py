"""`compact`: join each month's small files. No row changes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import pyarrow as pa

from snodb.progress import Progress
from snodb.schema.state.mean_months import content_mark
from snodb.schema.storage.manifest import Part, month_span
from snodb.schema.storage.part_writing import write_part
from snodb.schema.storage.parts import read_part
from snodb.schema.storage.transaction import MAX_PART_BYTES, Transaction
from snodb.schema.tables import MATCHUPS, PROFILES, SCANS, SIMULATED, SOURCES, Table

# The others are written whole.
_TABLES = (SCANS, MATCHUPS, PROFILES, SIMULATED, SOURCES)


def compact(transaction: Transaction, progress: Progress) -> pa.Table:
    """Counts each table's files before and after."""
    manifest = transaction.manifest
    n_before = [len(manifest.parts_of(table.name)) for table in _TABLES]
    groups = [(table, group) for table in _TABLES for group in _groups(transaction, table)]
    for done, (table, group) in enumerate(groups):
        progress("Joining files", done, len(groups))
        rows = pa.concat_tables(read_part(transaction.root, part) for part in group)
        joined = write_part(transaction.root, table, group[0].key, rows)
        transaction.drop(group)
        transaction.adopt([replace(joined, summary=joined.summary | {"mark": content_mark(group)})])
    n_after = [len(manifest.parts_of(table.name)) for table in _TABLES]
    names = [table.name for table in _TABLES]
    return pa.table({"table": names, "files_before": n_before, "files_after": n_after})


def _groups(transaction: Transaction, table: Table) -> Iterator[list[Part]]:
    def folder(part: Part) -> object:
        return part.key, table.is_monthly and month_span(part.first_us)

    for _, parts in groupby(transaction.manifest.parts_of(table.name), folder):
        groups: list[list[Part]] = [[]]
        for part in parts:
            if sum(each.memory_bytes for each in (*groups[-1], part)) > MAX_PART_BYTES:
                groups.append([])
            groups[-1].append(part)
        yield from (group for group in groups if len(group) > 1)
