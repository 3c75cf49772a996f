"""Changing a store: one writer, whose new files count only once the manifest names them."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from snodb.errors import SnodbError, warn
from snodb.schema.arrays import runs, to_numpy
from snodb.schema.reference import define
from snodb.schema.storage.disk import sync_file, sync_folder
from snodb.schema.storage.journal import JOURNAL_NAME, drop_journal, read_journal
from snodb.schema.storage.locking import HOLDER_NAME, LOCK_NAME, writer_lock
from snodb.schema.storage.manifest import (
    ALL_TIME,
    MANIFEST_NAME,
    TABLES_FOLDER,
    Manifest,
    Part,
    month_span,
    read_manifest,
    write_manifest,
)
from snodb.schema.storage.pairs import Key, Span
from snodb.schema.storage.part_writing import write_part, write_parts
from snodb.schema.storage.parts import read_part, within
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import Table

# Sizes in memory. A part is loaded whole when rows in it change.
MAX_PART_BYTES = 2**27
_SMALL_PART_BYTES = 2**23
# Readers take no lock, so a replaced file stays for as long as a query could run.
RETIRED_FILE_LIFE_S = 86_400


@dataclass
class Transaction(Snapshot):
    """Reads see the transaction's own changes."""

    dropped: set[str] = field(default_factory=set)
    may_litter: bool = False  # whether there can be files that it does not know of
    owns_journal: bool = False
    keep_s: float | None = None  # in place of RETIRED_FILE_LIFE_S
    synced: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.synced |= {part.path for part in self.manifest.parts}

    def sync_files(self, parts: list[Part]) -> None:
        """Wait for the disk, as must be done before a manifest or a journal names them."""
        for path in {part.path for part in parts} - self.synced:
            sync_file(self.root / path)
            self.synced.add(path)

    def resume(self, unfinished: Manifest) -> None:
        self.manifest, self.owns_journal = unfinished, True
        define(unfinished.definitions)

    def adopt(self, parts: Iterable[Part]) -> None:
        """They overlap none of the store's."""
        self.manifest.parts.extend(parts)

    def insert(self, table: Table, part: Part) -> None:
        """Adopt a file of a span that has no rows. One that reaches over it is cut in two."""
        for around in self.manifest.parts_of(table.name, part.key, part.span):
            rows = read_part(self.root, around)
            self.drop([around])
            for span in ((ALL_TIME[0], part.first_us), (part.first_us, ALL_TIME[1])):
                self._write(table, part.key, own := within(rows, table, span), own.nbytes)
        self.adopt([part])

    def draft(self, table: Table, key: Key, pieces: Iterable[pa.Table]) -> Iterator[Part]:
        """Files to adopt, of one month's rows in order of time. Any one thread may run it."""
        return write_parts(self.root, table, key, pieces, MAX_PART_BYTES)

    def replace(self, table: Table, key: Key, span: Span, rows: pa.Table) -> None:
        """Put `rows`, which are in order of time and within `span`, in place of that span."""
        touched = self.manifest.parts_of(table.name, key, span)
        before = [self._outside(part, (ALL_TIME[0], span[0])) for part in touched]
        after = [self._outside(part, (span[1], ALL_TIME[1])) for part in touched]
        self.drop(touched)
        pieces = [piece for piece in (*before, rows, *after) if piece is not None and len(piece)]
        if pieces:
            for month in split_by_month(table, pa.concat_tables(pieces)):
                self._write(table, key, *self._with_small_neighbours(table, key, month))

    def rewrite(
        self, table: Table, key: Key, span: Span, change: Callable[[pa.Table], pa.Table]
    ) -> None:
        """Pass the rows of a span through `change`, a file at a time."""
        for part in self.manifest.parts_of(table.name, key, span):
            rows = read_part(self.root, part)
            pieces = [
                within(rows, table, (ALL_TIME[0], span[0])),
                change(within(rows, table, span)),
                within(rows, table, (span[1], ALL_TIME[1])),
            ]
            changed = pa.concat_tables(pieces)
            if not changed.equals(rows):
                self.drop([part])
                self._write(table, key, changed, changed.nbytes)

    def append(self, table: Table, rows: pa.Table) -> None:
        """Add to a table that has no keys."""
        times_us = to_numpy(rows[table.time_column])
        span = (int(times_us.min()), int(times_us.max()) + 1)
        merged = pa.concat_tables([self.read(table, span=span), rows])
        self.replace(table, (), span, merged.sort_by(table.time_column))

    def split_by_file(self, table: Table, key: Key, rows: pa.Table) -> list[pa.Table]:
        """Time-ordered rows in pieces that each span one stored file at most."""
        starts_us = [part.first_us for part in self.manifest.parts_of(table.name, key)]
        file = np.searchsorted(starts_us, to_numpy(rows[table.time_column]), side="right")
        pieces = [rows.slice(start, stop - start) for start, stop in runs(file)]
        return [month for piece in pieces for month in split_by_month(table, piece)]

    def _outside(self, part: Part, span: Span) -> pa.Table | None:
        return read_part(self.root, part, span) if part.overlaps(span) else None

    def drop(self, parts: list[Part]) -> None:
        self.dropped |= (paths := {part.path for part in parts})
        self.manifest.parts = [part for part in self.manifest.parts if part.path not in paths]

    def _with_small_neighbours(
        self, table: Table, key: Key, rows: pa.Table
    ) -> tuple[pa.Table, int]:
        """Absorb adjacent files no larger than the rows, so that n additions leave log n files.

        Returns their size in bytes too, which is slow to count.
        """
        while True:
            times_us = to_numpy(rows[table.time_column])
            first_us, last_us = int(times_us[0]), int(times_us[-1])
            period = month_span(first_us) if table.is_monthly else ALL_TIME
            parts = self.manifest.parts_of(table.name, key, period)
            earlier = [part for part in parts if part.last_us < first_us][-1:]
            later = [part for part in parts if part.first_us > last_us][:1]
            n_bytes = rows.nbytes
            limit = min(max(n_bytes, _SMALL_PART_BYTES), MAX_PART_BYTES - n_bytes)
            small = [part for part in earlier + later if part.memory_bytes <= limit]
            if not small or any(part.overlaps((first_us, last_us + 1)) for part in parts):
                return rows, n_bytes
            neighbour = read_part(self.root, small[0])
            rows = pa.concat_tables([neighbour, rows] if small[0] in earlier else [rows, neighbour])
            self.drop(small[:1])

    def _write(self, table: Table, key: Key, rows: pa.Table, n_bytes: int) -> None:
        if not len(rows):
            return
        n_files = -(-n_bytes // MAX_PART_BYTES)
        step = -(-len(rows) // n_files)
        for start in range(0, len(rows), step):
            self.manifest.parts.append(write_part(self.root, table, key, rows.slice(start, step)))


def split_by_month(table: Table, rows: pa.Table) -> list[pa.Table]:
    if not table.is_monthly:
        return [rows]
    months = to_numpy(rows[table.time_column]).astype("datetime64[us]").astype("datetime64[M]")
    return [rows.slice(start, stop - start) for start, stop in runs(months)]


@contextmanager
def transact(root: Path, command: str, *, create: bool = False) -> Iterator[Transaction]:
    """Commit what the block changed, or nothing if it raises."""
    try:
        is_new = create and not (root / MANIFEST_NAME).exists()
        if is_new:
            _claim_folder(root)
        else:
            read_manifest(root)  # what is no store of ours must not even get a lock file
        with writer_lock(root, command) as has_died:
            if not (root / MANIFEST_NAME).exists():
                write_manifest(root, Manifest())
            before = read_manifest(root)
            transaction = Transaction(root, before.copy())
            transaction.may_litter = has_died or (root / JOURNAL_NAME).exists()
            try:
                yield transaction
                _commit(root, before, transaction)
            except BaseException:
                transaction.may_litter = True
                raise
            finally:
                _sweep(transaction, before)
    except OSError as error:
        raise SnodbError(
            f"{error.filename or root} cannot be written ({error.strerror or error}). The store "
            "is as it was. Make room or check the folder's rights, and run the command again."
        ) from error


def _claim_folder(root: Path) -> None:
    if (root / TABLES_FOLDER).is_dir():
        read_manifest(root)
    leftovers = {LOCK_NAME, HOLDER_NAME, MANIFEST_NAME, f"{MANIFEST_NAME}.new"}
    if root.exists() and not (
        root.is_dir()
        and all(entry.name in leftovers or entry.name.startswith(".") for entry in root.iterdir())
    ):
        raise SnodbError(
            f"{root} is neither a snodb store nor an empty folder. The store comes first on the "
            "command line: name a new folder for it."
        )
    root.mkdir(parents=True, exist_ok=True)


def _commit(root: Path, before: Manifest, transaction: Transaction) -> None:
    after, now = transaction.manifest, time.time()
    old, new = ({part.path for part in manifest.parts} for manifest in (before, after))
    life_s = RETIRED_FILE_LIFE_S if transaction.keep_s is None else transaction.keep_s
    retired = dict.fromkeys(old - new, now) | before.retired
    after.retired = {path: since for path, since in retired.items() if now - since < life_s}
    is_same = old == new and (before.pairs, before.definitions) == (after.pairs, after.definitions)
    if is_same and (transaction.keep_s is None or after.retired == before.retired):
        if transaction.owns_journal:
            drop_journal(root)
        return
    if not transaction.owns_journal and read_journal(root, before.revision):
        warn("An ingest was left unfinished. After this change it starts from its first file.")
    transaction.sync_files(after.parts)
    for folder in {folder for path in new - old for folder in Path(path).parents}:
        sync_folder(root / folder)
    write_manifest(root, after)
    drop_journal(root)


def _sweep(transaction: Transaction, before: Manifest) -> None:
    """Delete what neither manifest nor journal names: drafts, a dead writer's files, old ones."""
    root, manifest = transaction.root, read_manifest(transaction.root)
    journal = read_journal(root, manifest.revision)
    parts = manifest.parts + (journal.manifest.parts if journal else [])
    suspects = {*transaction.dropped, *before.retired}
    if transaction.may_litter:
        found = (root / TABLES_FOLDER).rglob("*T??????-????????????.parquet")
        suspects = {path.relative_to(root).as_posix() for path in found}
    delete_files(root, suspects - {part.path for part in parts} - manifest.retired.keys())


def delete_files(root: Path, paths: Iterable[str], prunes_folders: bool = True) -> None:
    for path in paths:
        if Path(path).parts[0] == TABLES_FOLDER and ".." not in Path(path).parts:
            with suppress(OSError):
                (root / path).unlink()
                if prunes_folders:
                    (root / path).parent.rmdir()


@contextmanager
def drafting(root: Path, is_remote: bool) -> Iterator[Transaction]:
    """For a worker: files in the store's folder, for the command's own transaction to adopt."""
    draft = Transaction(root, Manifest())
    yield draft
    if is_remote:
        draft.sync_files(draft.manifest.parts)  # the command's machine cannot do it
    delete_files(root, draft.dropped, prunes_folders=False)
