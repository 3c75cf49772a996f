"""The log of the files that a store was made from."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.ingest.files.input_file import InputFile
from snodb.schema.arrays import list_lengths, to_lists, utc_now
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import SOURCES, with_columns

# Such a file gives more once the store knows those instruments.
_PARTLY_READ = "of other instruments"


def source_id(file: InputFile) -> int:
    """52 bits of the checksum: the same in every store, and exact as a double."""
    return int(file.sha256[:13], 16)


def with_source(scans: pa.Table, file: InputFile) -> pa.Table:
    n_channels = list_lengths(scans["channel"])
    return with_columns(
        scans,
        source_id=np.full(len(scans), source_id(file)),
        channel_source_id=to_lists(np.full(n_channels.sum(), source_id(file)), n_channels),
    )


class Sources:
    def __init__(self, store: Snapshot) -> None:
        stored = store.read(SOURCES, columns=["ingested_at", "sha256", "views", "notes"])
        # A mask, since filtering by an expression would import Arrow's query engine.
        is_partly_read = pc.match_substring(stored["notes"], _PARTLY_READ).fill_null(False)
        stored = stored.filter(pc.invert(is_partly_read))
        self._views = dict(
            zip(stored["sha256"].to_pylist(), stored["views"].to_pylist(), strict=True)
        )
        self.added: list[dict[str, Any]] = []

    def covers(self, file: InputFile, *views: str) -> bool:
        return self._views.get(file.sha256) in ("all", *views)

    def add(self, file: InputFile, format_name: str, views: str) -> None:
        self._log(
            {
                "source_id": source_id(file),
                "name": file.path.name.encode(errors="replace").decode(),
                "sha256": file.sha256,
                "size_bytes": file.size_bytes,
                "format": format_name,
                "views": views,
                "notes": "; ".join(file.notes) or None,
            }
        )

    def add_known_by_name(self, sources: list[dict[str, Any]]) -> None:
        """The files behind an extract, which can still be ingested themselves."""
        for source in sources:
            if source["sha256"] not in self._views:
                self._log(source | {"views": None})

    def take_over(self, added: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Returns those that another worker has read too."""
        copies = []
        for row in added:
            if self._views.get(row["sha256"]) in ("all", row["views"]):
                copies.append(row)
            else:
                self._log(row)
        return copies

    def _log(self, row: dict[str, Any]) -> None:
        self._views[row["sha256"]] = row["views"]
        self.added.append(row | {"ingested_at": utc_now()})

    def write(self, transaction: Transaction) -> None:
        if self.added:
            transaction.append(SOURCES, pa.Table.from_pylist(self.added, SOURCES.schema))
            self.added = []
