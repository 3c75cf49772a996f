"""A store as one manifest describes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from snodb.schema.arrays import Array
from snodb.schema.storage.manifest import ALL_TIME, Key, Manifest, Span
from snodb.schema.storage.parts import read_part, select_schema
from snodb.schema.tables import Table


@dataclass
class Snapshot:
    root: Path
    manifest: Manifest

    def read(
        self,
        table: Table,
        key: Key = (),
        span: Span = ALL_TIME,
        columns: Sequence[str] | None = None,
        at_times_us: Array | None = None,
    ) -> pa.Table:
        """One key's rows in order of time. `columns` must include the time column."""
        pieces = [
            read_part(self.root, part, span, columns, at_times_us)
            for part in self.manifest.parts_of(table.name, key, span)
        ]
        return pa.concat_tables(pieces or [select_schema(table, columns).empty_table()])
