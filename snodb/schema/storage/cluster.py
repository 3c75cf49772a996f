"""The workers of a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from snodb.errors import SnodbError, warn
from snodb.extras import require

_CONNECT_S, _WAIT_FOR_WORKERS_S = 15, 600


@contextmanager
def cluster_workers(address: str) -> Iterator[tuple[Callable[..., Any], int]]:
    """A way to submit jobs, and the number of workers."""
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
