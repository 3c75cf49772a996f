"""Running tasks in other processes that see the store's folder: local ones, or a Dask cluster's.

A worker may write files into the store, but only the command's own process names them in the
manifest. So a worker that dies or repeats a task leaves nothing but litter, which is swept.
"""

import threading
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
from snodb.schema.reference import Definitions, defined
from snodb.schema.storage.cluster import cluster_workers
from snodb.schema.storage.local_workers import local_workers
from snodb.schema.storage.manifest import MANIFEST_NAME
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.threads import results_in_order

Result = TypeVar("Result")

_MOST_BY_DEFAULT, _MOST = 8, 256
_AHEAD_A_WORKER = 3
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
        """None if this process should do the work. Starting others takes half a second.

        If it joins in, it counts as one of the local workers, and works while the others start.
        """
        n_local = self.n_local or (min(_n_cores(), _MOST_BY_DEFAULT) if is_much_work else 1)
        if self.scheduler is not None:
            with cluster_workers(self.scheduler) as (submit, n_workers):
                yield Pool(store, submit, n_workers, is_remote=True)
        elif n_local > 1:
            with local_workers(n_local - joins_in) as submit:
                yield Pool(store, submit, n_local, joins_in)
        else:
            yield None


@dataclass(frozen=True)
class Pool:
    store: Snapshot
    submit: Callable[..., Any]
    n_workers: int
    joins_in: bool = False
    is_remote: bool = False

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
        """While the first result is not there, this process takes back a job that still waits."""
        submitted = ((job, self.submit(*job)) for job in jobs)
        ahead = deque(islice(submitted, _AHEAD_A_WORKER * self.n_workers))
        while ahead:
            for place in range(1, len(ahead)):
                job, future = ahead[place]
                if not ahead[0][1].done() and future.cancel():
                    ahead[place] = job, (own := Future[Any]())
                    own.set_result(call(*job))
            yield ahead.popleft()[1].result()
            ahead.extend(islice(submitted, 1))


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
