"""Working ahead in threads, for tasks that spend their time in Arrow and numpy."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from itertools import islice
from typing import TypeVar

Given = TypeVar("Given")
Result = TypeVar("Result")

_AHEAD = 2  # tasks a thread, so that a long one does not hold up the others


def map_in_threads(
    task: Callable[[Given], Result], inputs: Iterable[Given], n_threads: int
) -> Iterator[Result]:
    """In order, and few tasks ahead of the caller. With no threads, the caller runs them."""
    if not n_threads:
        yield from map(task, inputs)
        return
    executor = ThreadPoolExecutor(n_threads)
    try:
        # The context carries the store's own instruments.
        futures = (executor.submit(copy_context().run, task, each) for each in inputs)
        running = deque(islice(futures, _AHEAD * n_threads))
        while running:
            result = running.popleft().result()
            running.extend(islice(futures, 1))
            yield result
    finally:
        executor.shutdown(cancel_futures=True)
