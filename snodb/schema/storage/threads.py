"""Working ahead in threads, for tasks that spend their time in Arrow and numpy."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from itertools import islice, repeat
from typing import Any, TypeVar

Given = TypeVar("Given")
Result = TypeVar("Result")
# Starts a task, and gives a function that waits for its result.
Beside = Callable[..., Callable[[], Any]]

_AHEAD = 2  # tasks a thread, so that a long one does not hold up the others


def map_in_threads(
    task: Callable[[Given], Result], inputs: Iterable[Given], n_threads: int
) -> Iterator[Result]:
    """In order, and few tasks ahead of the caller. With no threads, the caller runs them."""
    if not n_threads:
        return (task(each) for each in inputs)
    return _in_threads(task, inputs, n_threads, _AHEAD * n_threads)


def made_ahead(items: Iterator[Result], n_ahead: int) -> Generator[Result, None, None]:
    """The same items, which one other thread makes while the caller uses the earlier ones."""
    for made in _in_threads(lambda own: list(islice(own, 1)), repeat(items), 1, n_ahead):
        if not made:
            return
        yield made.pop()


@contextmanager
def side_thread() -> Iterator[Beside]:
    """One thread, whose tasks have ended when the block has."""

    def start(task: Callable[..., Result], *given: object) -> Callable[[], Result]:
        try:
            return executor.submit(task, *given).result
        except RuntimeError:  # Python starts no task once its main thread has ended
            return partial(task, *given)

    with ThreadPoolExecutor(1) as executor:
        yield start


def results_in_order(futures: Iterator[Future[Result]], n_ahead: int) -> Iterator[Result]:
    """Taking a future starts its task, so only `n_ahead` are under way at once."""
    running = deque(islice(futures, n_ahead))
    while running:
        result = running.popleft().result()
        running.extend(islice(futures, 1))
        yield result


def _in_threads(
    task: Callable[[Given], Result], inputs: Iterable[Given], n_threads: int, n_ahead: int
) -> Iterator[Result]:
    executor = ThreadPoolExecutor(n_threads)
    try:
        # The context carries the store's own instruments.
        futures = (executor.submit(copy_context().run, task, each) for each in inputs)
        yield from results_in_order(futures, n_ahead)
    finally:
        executor.shutdown(cancel_futures=True)
