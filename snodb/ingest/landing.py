"""Reading files, and holding what they have until there is enough of it to write."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from snodb.errors import SnodbError
from snodb.ingest import definitions
from snodb.ingest.elements import reading as elements
from snodb.ingest.extracts import importing
from snodb.ingest.files.archives import files_in
from snodb.ingest.files.finding import is_companion, is_data
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.orbits.storing import add_elements
from snodb.ingest.outcome import Outcome
from snodb.ingest.readers.formats import READERS
from snodb.ingest.readers.scans import Scans
from snodb.ingest.scan_merge import add_scans
from snodb.ingest.sources import Sources, source_id, with_source
from snodb.ingest.user_tables.window_table import Windows
from snodb.schema.arrays import SECOND_US, list_lengths, take_rows, to_numpy
from snodb.schema.storage.manifest import Part
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.transaction import MAX_PART_BYTES, Transaction
from snodb.schema.tables import with_columns

ALREADY_STORED, _ELEMENTS = "already in the store", "orbital elements"
# Orbit files overlap by minutes. Scans that near an end are kept back, so that the next files'
# copies of them do not make a large file be written again.
_EDGE_US = 1800 * SECOND_US
_SMALL_BYTES = 2**24


@dataclass(frozen=True)
class Choice:
    """Which footprints to keep."""

    views: str
    windows: Windows | None = None

    def __str__(self) -> str:
        return f"{self.views} {self.windows}" if self.windows else self.views


@dataclass
class Held:
    scans: dict[Key, list[pa.Table]] = field(default_factory=lambda: defaultdict(list))
    elements: list[pa.Table] = field(default_factory=list)
    # Those that only the command's own process can land. A path spares the content the journey.
    files: list[InputFile | Path] = field(default_factory=list)
    n_records: dict[str, int] = field(default_factory=dict)  # of a worker's files, by checksum


class _UnknownFormatError(SnodbError):
    pass


class Landing:
    """A worker's writes the bulk of its scans, and leaves all else in `held`."""

    def __init__(
        self, transaction: Transaction, sources: Sources, choice: Choice, is_worker: bool = False
    ) -> None:
        self._transaction, self._choice, self._is_worker = transaction, choice, is_worker
        self.sources, self.outcome, self.held = sources, Outcome(), Held()
        self._heads: dict[Key, pa.Table] = {}
        self._extracts: list[importing.Extract] = []
        self._new_bytes = 0

    def add_path(self, path: Path, is_alone: bool = False) -> None:
        for file in files_in(path, partial(is_data, passed_over=self.outcome.passed_over)):
            if isinstance(file, SnodbError):
                self.outcome.failures.append(str(file))
            else:
                self.add_file(file, is_alone and file.path == path)
                if self.held.files and self.held.files[-1] is file and file.path == path:
                    self.held.files[-1] = path

    def add_file(self, file: InputFile, is_alone: bool = False) -> None:
        try:
            read = self._read(file)
        except SnodbError as error:
            if isinstance(error, _UnknownFormatError) and not is_alone and is_companion(file):
                self.outcome.passed_over.append(str(file.path))
            else:
                self.outcome.failures.append(str(error))
            return
        # Outside the guard: a fault of the store ends the command, where a file's skips the file.
        while self._extracts:
            extract = self._extracts.pop()
            self.outcome.n_conflicts += importing.land(self._transaction, extract, self.sources)
        if self._new_bytes > MAX_PART_BYTES * 0.9:
            self._write_scans(keeps_edges=True)
        if read:
            self.outcome.count(read[0], 1, read[1])
            if self._is_worker:
                self.held.n_records.setdefault(file.sha256, read[1])
        for note in file.notes:
            self.outcome.note(note, str(file.path))

    def take_over(self, held: Held, sources: list[dict[str, Any]]) -> None:
        for copy in self.sources.take_over(sources):
            self.outcome.count(copy["format"], -1, -held.n_records[copy["sha256"]])
            self.outcome.count(ALREADY_STORED, 1, 0)
        for sounder, tables in held.scans.items():
            self.held.scans[sounder] += tables
            self._new_bytes += sum(each.nbytes for each in tables)
        self.held.elements += held.elements
        if self._new_bytes > MAX_PART_BYTES * 0.9:
            self._write_scans(keeps_edges=True)
        for file in held.files:
            if isinstance(file, Path):
                self.add_path(file)
            else:
                self.add_file(file)

    def write_before(self, parts: list[Part]) -> None:
        """Held scans that precede a worker's last file. At the end, all would wait for them."""
        last_parts = {part.key: part for part in parts}
        for sounder, part in last_parts.items():
            if tables := self.held.scans.get(sounder):
                rows = pa.concat_tables(tables)
                is_before = to_numpy(rows["time"]) < part.first_us
                tables[:] = [take_rows(rows, np.flatnonzero(~is_before))]
                self._add_scans(sounder, take_rows(rows, np.flatnonzero(is_before)))

    def write_so_far(self) -> None:
        """The last minutes get a file of their own, which is cheap for the next files to change."""
        self._write_scans(keeps_edges=True)
        self.write_all()

    def write_all(self) -> None:
        self._write_scans(keeps_edges=self._is_worker)
        if self._is_worker:
            for sounder, rows in self._heads.items():
                self.held.scans[sounder].append(rows)
            return
        if self.held.elements:
            add_elements(self._transaction, pa.concat_tables(self.held.elements))
            self.held.elements.clear()
        self.sources.write(self._transaction)

    def _read(self, file: InputFile) -> tuple[str, int] | None:
        """The file's format and its number of records. A file that raises leaves nothing."""
        # A definition that was replaced can be brought back.
        name = definitions.format_of(file)
        if not name and self.sources.covers(file, self._choice.views, str(self._choice)):
            return ALREADY_STORED, 0
        if not file.data:
            raise file.error("the file is empty. Fetch it again, or leave it out.")
        is_extract = importing.recognises(file)
        if self._is_worker and (name or is_extract):
            self.held.files.append(file)
            return None
        if name:
            added = definitions.read(file, name)
            definitions.add(self._transaction, file, added)
            self.sources.add(file, name, "all")
            return name, max(map(len, added.values()))
        if is_extract:
            extract = importing.read(file, partial(definitions.add, self._transaction, file))
            self._extracts.append(extract)
            self.sources.add(file, importing.FORMAT, "all")
            return importing.FORMAT, extract.n_rows
        for reader in READERS:
            if reader.recognises(file):
                found = reader.read(file, self._choice.views == "nadir")
                n_footprints = sum(self._hold(file, scans) for scans in found)
                self.sources.add(file, reader.FORMAT, str(self._choice))
                return reader.FORMAT, n_footprints
        if elements.recognises(file):
            sets = elements.read(file)
            ids = np.full(len(sets), source_id(file))
            self.held.elements.append(with_columns(sets, source_id=ids))
            self.sources.add(file, _ELEMENTS, "all")
            return _ELEMENTS, len(sets)
        known = ", ".join([*(reader.FORMAT for reader in READERS), _ELEMENTS, importing.FORMAT])
        raise _UnknownFormatError(
            f"{file.path}: its format is none of snodb's: {known}. Convert it or leave it out."
        )

    def _hold(self, file: InputFile, scans: Scans) -> int:
        rows = scans.rows
        if windows := self._choice.windows:
            if scans.satellite not in windows.spans:
                file.note(f"the windows have none for {scans.satellite}, which is left out")
            elif len(rows) and not windows.surround(to_numpy(rows["time"])):
                file.note("it lies before the first window or after the last, and is left out")
            rows = rows.filter(windows.hold(scans.satellite, to_numpy(rows["time"])))
        if len(rows):
            self.held.scans[scans.satellite, scans.instrument].append(with_source(rows, file))
            self._new_bytes += rows.get_total_buffer_size()
        return int(list_lengths(rows["fov"]).sum())

    def _write_scans(self, keeps_edges: bool) -> None:
        for sounder in list(self.held.scans):
            rows = pa.concat_tables(self.held.scans.pop(sounder))
            self._add_scans(sounder, self._without_edges(sounder, rows) if keeps_edges else rows)
        self._new_bytes = 0

    def _add_scans(self, sounder: Key, rows: pa.Table) -> None:
        if len(rows):
            self.outcome.n_conflicts += add_scans(self._transaction, sounder, rows)

    def _without_edges(self, sounder: Key, rows: pa.Table) -> pa.Table:
        if (n_bytes := rows.get_total_buffer_size()) < _SMALL_BYTES:
            self.held.scans[sounder].append(rows)
            return rows[:0]
        times_us = to_numpy(rows["time"])
        is_tail, is_head = (
            times_us > times_us.max() - _EDGE_US,
            times_us < times_us.min() + _EDGE_US,
        )
        is_head &= self._is_worker and sounder not in self._heads
        if (is_tail | is_head).mean() * n_bytes > _SMALL_BYTES or (is_tail & is_head).any():
            return rows
        if is_head.any():
            self._heads[sounder] = take_rows(rows, np.flatnonzero(is_head)).combine_chunks()
        self.held.scans[sounder].append(take_rows(rows, np.flatnonzero(is_tail)).combine_chunks())
        return take_rows(rows, np.flatnonzero(~(is_tail | is_head)))
