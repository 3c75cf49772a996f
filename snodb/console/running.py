"""What every command does around its one call: open the store, report faults, print."""

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import snodb
from snodb.console.messages import progress_bar, say, warnings_as_lines
from snodb.console.options import Style
from snodb.errors import SkippedFilesError, SnodbError, UsageError

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

    from snodb.store import Store


@contextmanager
def opened(folder: Path) -> Iterator["Store"]:
    """The one place where errors become a message and an exit status."""
    from snodb.analytics.session import plain_errors
    from snodb.console.interrupts import stopping_queries

    try:
        with stopping_queries(), warnings_as_lines(), plain_errors(folder):
            yield snodb.open(folder, progress=progress_bar)
            sys.stdout.flush()
    except SnodbError as error:
        for message in error.failures if isinstance(error, SkippedFilesError) else [str(error)]:
            say(message, "error")
        raise typer.Exit(2 if isinstance(error, UsageError) else 1) from None
    except KeyboardInterrupt:
        from snodb.schema.storage.journal import JOURNAL_NAME

        hint = " An ingest is unfinished: run it again, and it goes on where it was."
        say("Stopped." + hint * (folder / JOURNAL_NAME).exists(), "error")
        raise
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        progress_bar.close()


def show_table(relation: "DuckDBPyRelation", style: Style, *next_step: object) -> None:
    from snodb.store.output import print_table

    progress_bar.close()
    print_table(relation, style)
    if next_step and style is Style.table:
        point_to(*next_step)


def point_to(*command: object) -> None:
    say(shlex.join(["snodb", *map(str, command)]), "next")


@contextmanager
def showing_what_landed(style: Style) -> Iterator[None]:
    """If some files were bad, the result of the others comes before their errors."""
    try:
        yield
    except SkippedFilesError as error:
        if len(error.landed):
            show_table(error.landed, style)
        raise
