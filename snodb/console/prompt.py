"""`snodb sql` without a query: a prompt, or a script on standard input."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress

import duckdb

from snodb.console.messages import say
from snodb.errors import SnodbError

_HELP = """End a statement with a semicolon. Up and down recall earlier ones.
.tables          list the views
.schema VIEW     describe a view's columns
.quit            leave, as does Ctrl-D"""
_TABLES = (
    "select view_name, comment from duckdb_views() "
    "where not internal and schema_name = 'main' order by 1"
)
_SCHEMA = (
    "select column_name, data_type, comment from duckdb_columns() "
    "where schema_name = 'main' and table_name = "
)


def run_prompt(execute: Callable[[str], None]) -> None:
    """A script stops at its first error, so that the exit status tells."""
    is_terminal = sys.stdin.isatty()
    if is_terminal:
        with suppress(ImportError):
            import readline  # noqa: F401  (gives input() its editing keys)
        say(_HELP)
    for statement in _statements(is_terminal):
        try:
            execute(statement)
        except SnodbError as error:
            if not is_terminal:
                raise
            say(str(error), "error")
        except (KeyboardInterrupt, RuntimeError):  # DuckDB reports Ctrl-C as the latter
            if not is_terminal:
                raise
            say("Interrupted.")


def _statements(is_terminal: bool) -> Iterator[str]:
    from snodb.schema.catalog.views import literal

    text = ""
    while True:
        try:
            line = input(("  ...> " if text else "snodb> ") if is_terminal else "")
        except EOFError:
            break
        except KeyboardInterrupt:
            if not is_terminal:
                raise
            say("")
            text = ""
            continue
        command, _, argument = line.strip().rstrip(";").partition(" ")
        is_command = command.startswith((".", "\\")) or command in ("quit", "exit", "help")
        if text or not is_command:
            text = f"{text}{line}\n".lstrip()
            if _is_complete(text):
                yield text
                text = ""
        elif command in (".quit", ".exit", ".q", "\\q", "quit", "exit"):
            return
        elif command == ".tables":
            yield _TABLES
        elif command == ".schema" and argument:
            yield _SCHEMA + literal(argument.strip())
        else:
            say(_HELP)
    if text and duckdb.tokenize(text):
        yield text


def _is_complete(text: str) -> bool:
    """Whether the last token is a semicolon, and not one in a string or a comment."""
    tokens = duckdb.tokenize(text)
    return bool(tokens) and text.encode()[tokens[-1][0] :].startswith(b";")
