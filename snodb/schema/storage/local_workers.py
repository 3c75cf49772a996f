"""Worker processes on this machine. A new one imports this module first, so it imports little."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from snodb.errors import SnodbError

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Each task needs what the last one freed, so numpy's and Arrow's allocators keep it, in huge pages.
_MALLOC = {"hugetlb": 1, "mmap_threshold": 2**25, "trim_threshold": 2**28, "top_pad": 2**24}
_ALLOCATORS = {
    "GLIBC_TUNABLES": ":".join(f"glibc.malloc.{name}={value}" for name, value in _MALLOC.items()),
    "MIMALLOC_PURGE_DELAY": "-1",
}


@contextmanager
def local_workers(n: int) -> Iterator[Callable[..., Future]]:
    """A way to submit jobs. Each can be cancelled until a worker is free for it."""
    # Unlike the standard library, loky does not run the user's script again in each process.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    settings = _ALLOCATORS | os.environ | _ONE_THREAD
    processes = ProcessPoolExecutor(n, initializer=_start, initargs=(os.getpid(),), env=settings)
    couriers = ThreadPoolExecutor(n)  # loky's own queue would reserve jobs for busy workers
    try:
        yield lambda *job: couriers.submit(lambda: processes.submit(*job).result())
    except BrokenProcessPool as error:
        raise SnodbError(
            "A worker process died, perhaps for lack of memory. The store is as it was: run the "
            "command again, with fewer --workers."
        ) from error
    finally:
        couriers.shutdown(wait=False, cancel_futures=True)
        processes.shutdown(kill_workers=True)
        couriers.shutdown()


def _start(parent_id: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=[parent_id], daemon=True).start()
    _import_arrow_alone()


def _end_with(parent_id: int) -> None:
    while os.getppid() == parent_id:
        time.sleep(0.1)
    os._exit(1)


def _import_arrow_alone() -> None:
    """Arrow's first array imports pandas, which is half of a worker's start and no use to it.

    If that fails, Arrow tries again only when it is asked for a data frame.
    """
    import pyarrow as pa

    sys.meta_path.insert(0, finder := _NoPandas())
    pa.array([])
    sys.meta_path.remove(finder)


class _NoPandas:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)
