"""Running tasks in other processes that see the store's folder: local ones, or a Dask cluster's.

A worker may write files into the store, but only the command's own process names them in the
manifest. So a worker that dies or repeats a task leaves nothing but litter, which is swept.
"""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from operator import call
from pathlib import Path
from typing import Any, TypeVar

from snodb._version import __version__
from snodb.errors import SnodbError, UsageError, collecting_warnings, warn
from snodb.extras import require
from snodb.schema.reference import Definitions, defined
from snodb.schema.storage.manifest import MANIFEST_NAME
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.threads import results_in_order

Result = TypeVar("Result")

_MOST_BY_DEFAULT, _MOST = 8, 256
_AHEAD_A_WORKER = 3
_CONNECT_S, _WAIT_FOR_WORKERS_S = 15, 600
# The netCDF library takes one thread at a time, and a Dask worker may have several.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Workers:
    n_local: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.n_local is not None and self.scheduler is not None:
            raise UsageError("--workers counts local processes. Leave it out with --scheduler.")
        if self.n_local is not None and self.n_local not in range(1, _MOST + 1):
            raise UsageError(f"--workers is {self.n_local}. Give a number from 1 to {_MOST}.")

    @property
    def n_threads(self) -> int:
        """Beside the command's own, when it works alone. More than two would wait for it."""
        return 0 if (self.n_local or _n_cores()) == 1 else 2

    @contextmanager
    def started(
        self, store: Snapshot, is_much_work: bool, *, joins_in: bool = False
    ) -> Iterator["Pool | None"]:
        """None if this process should do the work. Starting others takes a second.

        If it joins in, it counts as one of the local workers, and works while the others start.
        """
        n_local = self.n_local or (min(_n_cores(), _MOST_BY_DEFAULT) if is_much_work else 1)
        if self.scheduler is not None:
            with _dask(self.scheduler) as (submit, n_workers):
                yield Pool(store, submit, n_workers)
        elif n_local > 1:
            with _local(n_local - joins_in) as submit:
                yield Pool(store, submit, n_local, joins_in)
        else:
            yield None


@dataclass(frozen=True)
class Pool:
    store: Snapshot
    submit: Callable[..., Any]
    n_workers: int
    joins_in: bool = False

    def map(self, task: Callable[..., Result], calls: Iterable[tuple]) -> Iterator[Result]:
        """In order. Few tasks run ahead, so that their results take little memory."""
        root, definitions = self.store.root.absolute(), self.store.manifest.definitions
        jobs = ((_run, __version__, root, definitions, task, each) for each in calls)
        for result, messages in self._shared(jobs) if self.joins_in else self._handed_out(jobs):
            for message in messages:
                warn(message)
            yield result

    def _handed_out(self, jobs: Iterator[tuple]) -> Iterator[tuple]:
        return results_in_order((self.submit(*job) for job in jobs), self.n_workers + 1)

    def _shared(self, jobs: Iterator[tuple]) -> Iterator[tuple]:
        """This process runs the next job whenever the first result is not yet there."""
        ahead: deque[Future] = deque()
        n_others, most_ahead = self.n_workers - 1, _AHEAD_A_WORKER * self.n_workers

        def hand_out(n_unfinished: int) -> None:
            n_more = n_unfinished - sum(not each.done() for each in ahead)
            n_more = max(min(n_more, most_ahead - len(ahead)), 0)
            ahead.extend(self.submit(*job) for job in islice(jobs, n_more))

        hand_out(n_others)
        while ahead:
            if ahead[0].done() or len(ahead) >= most_ahead or not (job := next(jobs, None)):
                yield ahead.popleft().result()
            else:
                ahead.append(own := Future[Any]())
                hand_out(1 + 2 * n_others)  # one in reserve each, while this process is busy
                own.set_result(call(*job))
            hand_out(n_others)


def _run(
    version: str, root: Path, definitions: Definitions, task: Callable[..., Result], given: tuple
) -> tuple[Result, list[str]]:
    if version != __version__:
        raise SnodbError(f"A worker has snodb {__version__}. Install {version} on every worker.")
    if not (root / MANIFEST_NAME).exists():
        raise SnodbError(f"A worker cannot see {root}. Keep the store on a shared file system.")
    with _one_at_a_time, defined(definitions), collecting_warnings() as messages:
        return task(*given), messages


def _n_cores() -> int:
    from loky import cpu_count

    return cpu_count()


@contextmanager
def _local(n: int) -> Iterator[Callable[..., Any]]:
    """loky, unlike the standard library, does not run the user's script again in each process."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    executor = ProcessPoolExecutor(n, initializer=_follow, initargs=(os.getpid(),), env=threads)
    try:
        yield executor.submit
    except BrokenProcessPool as error:
        raise SnodbError(
            "A worker process died, perhaps for lack of memory. The store is as it was: run the "
            "command again, with fewer --workers."
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent_id: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it."""

    def watch() -> None:
        while os.getppid() == parent_id:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[tuple[Callable[..., Any], int]]:
    distributed = require("distributed", "distributed", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SnodbError(
            f"No Dask scheduler answers at {address} ({error}). Start `dask scheduler`, and give "
            "the address that it prints."
        ) from error
    with _silenced("distributed.client"), client:
        try:
            if not client.nthreads():
                warn(f"{address} has no workers yet. Waiting for one.")
                client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
            yield (lambda *call: client.submit(*call, pure=False)), len(client.nthreads())
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            TimeoutError,
            ImportError,
        ) as error:
            raise SnodbError(
                f"The cluster at {address} failed ({error}). The store is as it was: check that "
                "the scheduler runs and the workers have snodb, and run the command again."
            ) from error


@contextmanager
def _silenced(logger_name: str) -> Iterator[None]:
    """Dask logs a traceback for a fault that it also raises."""
    logger = logging.getLogger(logger_name)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
