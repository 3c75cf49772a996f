"""`ingest`: find the files, tell their formats, and land what they hold."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from snodb.errors import SnodbError, warn
from snodb.ingest import definitions
from snodb.ingest.archives import files_in
from snodb.ingest.extracts import importing
from snodb.ingest.finding import is_companion, is_data, some, warn_of_passed_over
from snodb.ingest.input_file import InputFile
from snodb.ingest.orbits import elements
from snodb.ingest.orbits.storing import add_elements
from snodb.ingest.readers import bufr, footprint_table, ioda, klm
from snodb.ingest.readers.scans import Scans
from snodb.ingest.readers.swaths import aqua, atms, eps, msu
from snodb.ingest.scan_merge import add_scans
from snodb.ingest.sources import Sources, source_id, with_source
from snodb.progress import Progress
from snodb.schema.arrays import list_lengths
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.transaction import MAX_PART_BYTES, Transaction
from snodb.schema.tables import with_columns

# Each has FORMAT, recognises(file) and read(file, nadir_only).
_READERS = (klm, msu, eps, aqua, atms, ioda, bufr.wmo, bufr.ncep, footprint_table)
_ELEMENTS, _ALREADY_STORED = "orbital elements", "already in the store"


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


def ingest_files(
    transaction: Transaction, paths: list[Path], views: str, outcome: Outcome, progress: Progress
) -> None:
    landing = _Landing(transaction, views)
    noted: dict[str, list[Path]] = defaultdict(list)
    passed_over: list[Path] = []
    for done, path in enumerate(sorted(paths, key=_definitions_first)):
        progress("Reading files", done, len(paths))
        for file in files_in(path, partial(is_data, passed_over=passed_over)):
            try:
                if isinstance(file, SnodbError):
                    raise file
                name, n_records = landing.read(file)
            except SnodbError as error:
                is_alone = len(paths) == 1 and isinstance(file, InputFile) and file.path == path
                if (
                    isinstance(error, _UnknownFormatError)
                    and isinstance(file, InputFile)
                    and not is_alone
                    and is_companion(file)
                ):
                    passed_over.append(file.path)
                else:
                    outcome.failures.append(str(error))
                continue
            # Outside the guard: a fault of the store ends the command; a file's skips the file.
            landing.write_if_due()
            outcome.files[name] += 1
            outcome.records[name] += n_records
            for note in file.notes:
                noted[note].append(file.path)
    warn_of_passed_over(passed_over)
    landing.finish()
    progress("Reading files", len(paths), len(paths))
    for note, files in noted.items():
        warn(f"{some(files)}: {note.rstrip('.')}.")


def _definitions_first(path: Path) -> int:
    """Instruments, then satellites, then what may need them."""
    with suppress(OSError, SnodbError):
        if path.is_file() and path.stat().st_size <= definitions.MAX_BYTES:
            name = definitions.format_of(InputFile.from_path(path))
            return [definitions.INSTRUMENTS, definitions.SATELLITES, None].index(name)
    return 2


class _UnknownFormatError(SnodbError):
    pass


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
        if name := definitions.format_of(file):
            added = definitions.read(file, name)
            definitions.add(self._transaction, file, added)
            self._sources.add(file, name, "all")
            return name, max(map(len, added.values()))
        if importing.recognises(file):
            extract = importing.read(file, partial(definitions.add, self._transaction, file))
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
        known = ", ".join([*(reader.FORMAT for reader in _READERS), _ELEMENTS, importing.FORMAT])
        raise _UnknownFormatError(
            f"{file.path}: its format is none of snodb's: {known}. Convert it or leave it out."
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
