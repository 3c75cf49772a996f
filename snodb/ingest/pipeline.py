"""`ingest`: land the files, in this process or in workers, and note how far it has come."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from snodb.errors import SnodbError, warn
from snodb.ingest import definitions
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.landing import Choice, Held, Landing
from snodb.ingest.outcome import Outcome
from snodb.ingest.scan_merge import adopt_scans
from snodb.ingest.sources import Sources
from snodb.progress import Progress
from snodb.schema.storage.journal import Journal, read_journal, write_journal
from snodb.schema.storage.manifest import Part
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.threads import Beside, side_thread
from snodb.schema.storage.transaction import Transaction, drafting
from snodb.schema.storage.workers import Pool, Workers
from snodb.schema.tables import SOURCES

_MUCH_WORK_BYTES = 2**27
_MAX_TASK_BYTES, _MAX_TASK_FILES, _TASKS_A_WORKER = 2**29, 1000, 1.5
_LAST_TASK_BYTES = 2**24  # every task leaves a small file of scans at its edge
# Progress is noted this often at most, and never for more than a small share of the time.
_NOTE_EVERY_S, _WORK_PER_NOTE, _WORK_PER_WRITE = 3.0, 30, 10


@dataclass(frozen=True)
class _Input:
    path: Path
    size_bytes: int
    mark: str  # changes with the file

    @staticmethod
    def of(path: Path) -> "_Input":
        size_bytes = changed_ns = 0
        with suppress(OSError):
            size_bytes, changed_ns = (status := path.stat()).st_size, status.st_mtime_ns
        described = f"{path.absolute()} {size_bytes} {changed_ns}".encode(errors="replace")
        return _Input(path, size_bytes, hashlib.sha256(described).hexdigest()[:16])


def ingest_files(
    transaction: Transaction,
    paths: list[Path],
    choice: Choice,
    workers: Workers,
    progress: Progress,
) -> Outcome:
    inputs = [_Input.of(path) for path in paths]
    with side_thread() as beside:
        run = _Run(transaction, choice, inputs, progress, beside)
        ranks = {each: _rank(each) for each in run.left}
        n_own = sum(rank < 2 for rank in ranks.values())
        left = sorted(ranks, key=ranks.__getitem__)
        run.land_here(left[:n_own])
        is_much = len(left) > 1 and sum(each.size_bytes for each in left) > _MUCH_WORK_BYTES
        with workers.started(transaction, is_much, joins_in=True) as pool:
            if pool:
                run.land_in(pool, left[n_own:])
            else:
                run.land_here(left[n_own:])
        return run.finish()


def _rank(given: _Input) -> int:
    """Instruments, then satellites and what no worker could open, then the rest."""
    if given.size_bytes > definitions.MAX_BYTES:
        return 2
    with suppress(OSError, SnodbError):
        if given.path.is_file():
            name = definitions.format_of(InputFile.from_path(given.path))
            return [definitions.INSTRUMENTS, definitions.SATELLITES, None].index(name)
    return 1


class _Run:
    def __init__(
        self,
        transaction: Transaction,
        choice: Choice,
        inputs: list[_Input],
        progress: Progress,
        beside: Beside,
    ) -> None:
        self._transaction, self._choice, self._progress = transaction, choice, progress
        self._n_inputs, self._done, outcome = len(inputs), list[str](), Outcome()
        journal = read_journal(transaction.root, transaction.manifest.revision)
        # Only if this command asks for all that the unfinished one had read.
        if (
            journal
            and journal.state["choice"] == str(choice)
            and set(journal.state["done"]) <= {each.mark for each in inputs}
        ):
            transaction.resume(journal.manifest)
            self._done, outcome = journal.state["done"], Outcome(**journal.state["outcome"])
            warn(
                f"Going on from an unfinished ingest, which read {len(self._done):,} of the files."
            )
        done = set(self._done)
        self.left = [each for each in inputs if each.mark not in done]
        self._landing = Landing(transaction, Sources(transaction), choice)
        self._landing.outcome = outcome
        self._note_at, self._n_failed = time.monotonic() + _NOTE_EVERY_S, 0
        self._beside = beside
        self._wait_for_journal: Callable[[], float] = float

    def land_here(self, inputs: list[_Input]) -> None:
        for each in inputs:
            n_failures = len(self._landing.outcome.failures)
            self._landing.add_path(each.path, is_alone=self._n_inputs == 1)
            self._step([each], has_failed=len(self._landing.outcome.failures) > n_failures)

    def land_in(self, pool: Pool, inputs: list[_Input]) -> None:
        transaction, landing = self._transaction, self._landing
        transaction.may_litter = True
        known = transaction.only(transaction.manifest.parts_of(SOURCES.name))
        tasks = list(_tasks(inputs, pool.n_workers))
        calls = (
            ([each.path.absolute() if pool.is_remote else each.path for each in own],)
            for own in tasks
        )
        results = pool.map(partial(_land, known, self._choice, pool.is_remote), calls)
        for own, (parts, held, sources, outcome) in zip(tasks, results, strict=True):
            outcome.n_conflicts += adopt_scans(transaction, parts)
            landing.outcome.add(outcome)
            landing.take_over(held, sources)
            landing.write_before(parts)
            self._step(own, has_failed=bool(outcome.failures))

    def finish(self) -> Outcome:
        self._landing.write_all()
        self._wait_for_journal()
        self._progress("Reading files", self._n_inputs, self._n_inputs)
        return self._landing.outcome

    def _step(self, landed: list[_Input], has_failed: bool) -> None:
        """A file that failed may do better next time, as after a missing library is installed."""
        self._done += [] if has_failed else [each.mark for each in landed]
        self._n_failed += len(landed) * has_failed
        self._progress("Reading files", n_read := len(self._done) + self._n_failed, self._n_inputs)
        if time.monotonic() >= self._note_at and n_read < self._n_inputs:
            self._note()

    def _note(self) -> None:
        """Another thread waits for the disk, so it is given copies."""
        start = time.monotonic()
        journal_s = self._wait_for_journal()
        self._landing.write_so_far()
        outcome: dict[str, Any] = asdict(self._landing.outcome) | {"failures": []}
        state = {"choice": str(self._choice), "done": list(self._done), "outcome": outcome}
        journal = Journal(self._transaction.manifest.copy(), state)
        self._transaction.owns_journal = True
        self._wait_for_journal = self._beside(_save, self._transaction, journal)
        now = time.monotonic()
        self._note_at = now + max(
            _NOTE_EVERY_S, _WORK_PER_NOTE * journal_s, _WORK_PER_WRITE * (now - start)
        )


def _save(transaction: Transaction, journal: Journal) -> float:
    """Returns the seconds that the journal took, without its files."""
    transaction.sync_files(journal.manifest.parts)
    start = time.monotonic()
    write_journal(transaction.root, journal)
    return time.monotonic() - start


def _tasks(inputs: list[_Input], n_workers: int) -> Iterator[list[_Input]]:
    """Runs of files, which in an archive's order of names are runs of time.

    They shrink towards the end, so that the workers finish together.
    """
    left_bytes, n_shares = sum(each.size_bytes for each in inputs), _TASKS_A_WORKER * n_workers
    least_bytes = min(left_bytes / n_shares, _LAST_TASK_BYTES)
    task: list[_Input] = []
    n_bytes = 0
    for each in inputs:
        task.append(each)
        n_bytes += each.size_bytes
        task_bytes = min(max(left_bytes / n_shares, least_bytes), _MAX_TASK_BYTES)
        if n_bytes >= task_bytes or len(task) == _MAX_TASK_FILES or each is inputs[-1]:
            yield task
            task, n_bytes, left_bytes = [], 0, left_bytes - n_bytes


def _land(
    known: Snapshot, choice: Choice, is_remote: bool, paths: list[Path]
) -> tuple[list[Part], Held, list[dict[str, Any]], Outcome]:
    with drafting(known.root, is_remote) as draft:
        landing = Landing(draft, Sources(known), choice, is_worker=True)
        for path in paths:
            landing.add_path(path)
        landing.write_all()
    landing.held.scans = {
        # Copied, since a slice would travel with all that it is cut from.
        sounder: [each.take(list(range(len(each)))) for each in tables]
        for sounder, tables in landing.held.scans.items()
    }
    return draft.manifest.parts, landing.held, landing.sources.added, landing.outcome
