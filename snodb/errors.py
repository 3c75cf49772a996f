"""What snodb raises and warns with. Every message names the cause and the next step."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation


class SnodbError(Exception):
    """Bad data or a bad state of the store."""


class UsageError(SnodbError):
    """An argument that no store could satisfy, such as a negative distance."""


class SkippedFilesError(SnodbError):
    """Some files could not be ingested. The others were: `landed` counts them, by format."""

    def __init__(self, failures: list[str], landed: "DuckDBPyRelation") -> None:
        super().__init__("\n".join(failures))
        self.failures, self.landed = failures, landed


class SnodbWarning(UserWarning):
    """The work was done, but something limits how far its result can be trusted."""


_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    if (messages := _collected.get()) is None:
        warnings.warn(message, SnodbWarning, stacklevel=2)
    else:
        messages.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """For the caller to give them itself, elsewhere or not at all."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
