"""Working ahead in threads, for tasks that spend their time in Arrow and numpy."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from itertools import islice
from typing import Any, Self, TypeVar
from weakref import WeakSet

Given = TypeVar("Given")
Result = TypeVar("Result")
# Starts a task, and gives a function that waits for its result.
Beside = Callable[..., Callable[[], Any]]

_AHEAD = 2  # tasks a thread, so that a long one does not hold up the others


class _Executor(ThreadPoolExecutor):
    """A task may be writing to the store, so not even a second Ctrl-C leaves one running."""

    def __init__(self, n_threads: int) -> None:
        super().__init__(n_threads)
        self._futures: WeakSet[Future] = WeakSet()

    def start(self, task: Callable[..., Result], *given: object) -> Future[Result]:
        self._futures.add(future := self.submit(task, *given))
        return future

    def end(self, cancels: bool) -> None:
        self.shutdown(wait=False, cancel_futures=cancels)
        interrupt = None
        while running := [each for each in self._futures if not each.done()]:
            try:
                wait(running)
            except KeyboardInterrupt as error:
                interrupt = error
        self.shutdown()
        if interrupt:
            raise interrupt


class Threads:
    """With none, the caller runs the tasks. Leaving their block stops them, and waits for that."""

    def __init__(self, n: int) -> None:
        self._executor = _Executor(n) if n else None
        self._n_ahead, self._is_stopped = _AHEAD * n, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_stopped = True
        if self._executor:
            self._executor.end(cancels=True)

    def map(self, task: Callable[[Given], Result], inputs: Iterable[Given]) -> Iterator[Result]:
        """In order, and few tasks ahead of the caller."""
        if not (executor := self._executor):
            return map(task, inputs)
        # The context carries the store's own instruments.
        futures = (executor.start(copy_context().run, task, each) for each in inputs)
        return results_in_order(futures, self._n_ahead)

    def until_stopped(self, items: Iterable[Given]) -> Iterator[Given]:
        """For the steps of a long task, so that a fault or Ctrl-C need not wait for its end."""
        for item in items:
            if self._is_stopped:
                raise CancelledError
            yield item


@contextmanager
def side_thread() -> Iterator[Beside]:
    """One thread, whose tasks have ended when the block has."""

    def start(task: Callable[..., Result], *given: object) -> Callable[[], Result]:
        try:
            return executor.start(task, *given).result
        except RuntimeError:  # Python starts no task once its main thread has ended
            return partial(task, *given)

    executor = _Executor(1)
    try:
        yield start
    finally:
        executor.end(cancels=False)


def results_in_order(futures: Iterator[Future[Result]], n_ahead: int) -> Iterator[Result]:
    """Taking a future starts its task, so only `n_ahead` are under way at once."""
    running = deque(islice(futures, n_ahead))
    while running:
        result = running.popleft().result()
        running.extend(islice(futures, 1))
        yield result
