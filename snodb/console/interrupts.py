"""Ctrl-C while DuckDB works."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from snodb.schema.catalog.views import interrupt_queries


@contextmanager
def stopping_queries() -> Iterator[None]:
    """Left alone, DuckDB waits for its threads to finish, and then raises an error of its own."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    was_pressed = False

    def stop(*_: object) -> None:
        nonlocal was_pressed
        was_pressed = True
        interrupt_queries()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    except Exception as error:
        if was_pressed:
            raise KeyboardInterrupt from error
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
