"""`ingest`: find the files, tell their formats, and land what they hold."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from snodb.errors import SnodbError, warn
from snodb.ingest.extracts import importing
from snodb.ingest.input_file import InputFile, unreadable
from snodb.ingest.orbits import elements
from snodb.ingest.orbits.storing import add_elements
from snodb.ingest.readers import footprint_table, ioda, klm
from snodb.ingest.readers.scans import Scans
from snodb.ingest.readers.swaths import aqua, atms, eps, msu
from snodb.ingest.scan_merge import add_scans
from snodb.ingest.sources import Sources, source_id, with_source
from snodb.progress import Progress
from snodb.schema.arrays import list_lengths
from snodb.schema.storage.manifest import MANIFEST_NAME
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.transaction import MAX_PART_BYTES, Transaction
from snodb.schema.tables import with_columns

# Each has FORMAT, recognises(file) and read(file, nadir_only).
_READERS = (klm, msu, eps, aqua, atms, ioda, footprint_table)
_ELEMENTS, _ALREADY_STORED = "orbital elements", "already in the store"
_NOT_DATA = re.compile(
    r"^(readme|licen[cs]e|md5sums?|sha\d+sums?|checksums?)\b|\.(md5|sha\d*|md|html?|pdf)$", re.I
)


@dataclass
class Outcome:
    """`files` and `records` are by format."""

    files: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    records: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    failures: list[str] = field(default_factory=list)

    def table(self) -> pa.Table:
        formats = sorted(self.files)
        return pa.table(
            {
                "format": pa.array(formats, pa.string()),
                "files": pa.array([self.files[name] for name in formats], pa.int64()),
                "records": pa.array([self.records[name] for name in formats], pa.int64()),
            }
        )


def find_files(paths: Sequence[Path], failures: list[str]) -> list[Path]:
    found: dict[Path, None] = {}
    for path in paths:
        if not path.exists():
            failures.append(f"{path}: there is no such file or folder. Check the path.")
            continue
        files = sorted(_walk(path, failures)) if path.is_dir() else [path]
        if not files:
            failures.append(f"{path}: the folder holds no data files. Check the path.")
        found |= dict.fromkeys(files)
    return list(found)


def _walk(top: Path, failures: list[str]) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        failures.append(str(unreadable(Path(error.filename), error)))

    seen, passed_over = set(), []
    for folder, subfolders, names in os.walk(top, onerror=refuse, followlinks=True):
        is_store = MANIFEST_NAME in names and {"tables", "snodb.duckdb", "writer.lock"} & {
            *subfolders,
            *names,
        }
        if is_store or (real := os.path.realpath(folder)) in seen:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = [name for name in subfolders if not name.startswith((".", "__MACOSX"))]
        for name in names:
            if _NOT_DATA.search(name):
                passed_over.append(name)
            elif not name.startswith("."):
                yield Path(folder, name)
    if passed_over:
        warn(f"{top}: passed over as not data: {_some(passed_over)}.")


def _some(names: Sequence[object]) -> str:
    return f"{names[0]} and {len(names) - 1:,} more" if len(names) > 1 else str(names[0])


def ingest_files(
    transaction: Transaction, paths: list[Path], views: str, outcome: Outcome, progress: Progress
) -> None:
    landing = _Landing(transaction, views)
    noted: dict[str, list[Path]] = defaultdict(list)
    for done, path in enumerate(paths):
        progress("Reading files", done, len(paths))
        try:
            file = InputFile.from_path(path)
            name, n_records = landing.read(file)
        except SnodbError as error:
            outcome.failures.append(str(error))
            continue
        # Outside the guard: a fault of the store ends the command, where a file's skips the file.
        landing.write_if_due()
        outcome.files[name] += 1
        outcome.records[name] += n_records
        for note in file.notes:
            noted[note].append(path)
    landing.finish()
    progress("Reading files", len(paths), len(paths))
    for note, files in noted.items():
        warn(f"{_some(files)}: {note.rstrip('.')}.")


class _Landing:
    """Holds what was read until there is enough of it to write."""

    def __init__(self, transaction: Transaction, views: str) -> None:
        self._transaction, self._views = transaction, views
        self._sources = Sources(transaction)
        self._scans: dict[Key, list[pa.Table]] = defaultdict(list)
        self._scan_bytes = 0
        self._elements: list[pa.Table] = []
        self._extracts: list[importing.Extract] = []
        self._n_conflicts = 0

    def read(self, file: InputFile) -> tuple[str, int]:
        """The file's format and its number of records. A file that raises leaves nothing."""
        if self._sources.covers(file, self._views):
            return _ALREADY_STORED, 0
        if not file.data:
            raise file.error("the file is empty. Fetch it again, or leave it out.")
        if file.data[257:262] == b"ustar" or file.data.startswith(b"PK\3\4"):
            raise file.error(
                "it is a tar or zip archive, or a workbook. Unpack it, or save it as CSV."
            )
        if importing.recognises(file):
            extract = importing.read(file)
            self._extracts.append(extract)
            self._sources.add(file, importing.FORMAT, "all")
            return importing.FORMAT, extract.n_rows
        for reader in _READERS:
            if reader.recognises(file):
                found = reader.read(file, self._views == "nadir")
                self._sources.add(file, reader.FORMAT, self._views)
                return reader.FORMAT, sum(self._hold(file, scans) for scans in found)
        if elements.recognises(file):
            sets = elements.read(file)
            self._elements.append(with_columns(sets, source_id=np.full(len(sets), source_id(file))))
            self._sources.add(file, _ELEMENTS, "all")
            return _ELEMENTS, len(sets)
        raise file.error(
            "its format is none that snodb reads: AMSU-A Level-1b, IODA netCDF, a footprint table "
            "with a header line, TLE, OMM or an extract. Convert it, or leave it out."
        )

    def _hold(self, file: InputFile, scans: Scans) -> int:
        rows = with_source(scans.rows, file)
        self._scans[scans.satellite, scans.instrument].append(rows)
        self._scan_bytes += rows.nbytes
        return int(list_lengths(rows["fov"]).sum())

    def write_if_due(self) -> None:
        while self._extracts:
            self._n_conflicts += importing.land(
                self._transaction, self._extracts.pop(), self._sources
            )
        if self._scan_bytes > MAX_PART_BYTES * 0.9:
            self._write_scans()

    def _write_scans(self) -> None:
        while self._scans:
            sounder, tables = self._scans.popitem()
            self._n_conflicts += add_scans(self._transaction, sounder, pa.concat_tables(tables))
        self._scan_bytes = 0

    def finish(self) -> None:
        self._write_scans()
        if self._elements:
            add_elements(self._transaction, pa.concat_tables(self._elements))
        self._sources.write()
        if self._n_conflicts:
            warn(
                f"{self._n_conflicts:,} temperatures differ from another file's for the same view. "
                "The copy with counts is kept, or else the one with the lower source_id. To "
                "replace a file by a corrected one, ingest into a new store."
            )
