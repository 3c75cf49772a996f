"""Standard error: warnings, errors, hints and the progress bar."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from snodb.errors import SnodbWarning

_QUIET_S = 1.0
_LOG_LINE_EVERY_S = 30.0


def say(text: str, label: str = "") -> None:
    progress_bar.close()
    printable = "".join(
        char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text
    )
    sys.stdout.flush()
    print(f"{label}: {printable}" if label else printable, file=sys.stderr)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Each once, and without the line of code that Python would add."""
    seen = set()

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(str(message), "warning")

    with warnings.catch_warnings():
        warnings.simplefilter("always", SnodbWarning)
        warnings.showwarning = show
        yield


class ProgressBar:
    """Shown once work has taken a second. A log file gets a line every half minute instead."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._due = 0.0

    def __call__(self, description: str, done: int, total: int) -> None:
        now, is_terminal = time.monotonic(), sys.stderr.isatty()
        wait_s = _QUIET_S if is_terminal else _LOG_LINE_EVERY_S
        self._due = self._due or now + wait_s
        if now < self._due:
            return
        if not is_terminal:
            print(f"{description}: {done:,} of {total:,}", file=sys.stderr)
            self._due = now + wait_s
            return
        if self._bar is None:
            self._bar = _start_bar()
        self._bar.update(
            self._bar.task_ids[0], description=description, completed=done, total=total
        )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _start_bar() -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("")
    bar.start()
    return bar


progress_bar = ProgressBar()
