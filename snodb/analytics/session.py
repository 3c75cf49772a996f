"""Users' SQL: a private connection with the views and UDFs, and read-only queries on it."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import duckdb

from snodb.analytics.udfs import register_udfs
from snodb.errors import SnodbError
from snodb.schema.catalog.cache import attach_own_catalog
from snodb.schema.catalog.literals import literal
from snodb.schema.catalog.views import create_views, new_connection
from snodb.schema.storage.snapshot import Snapshot

_HARMLESS = {"SELECT", "EXPLAIN", "SET", "VARIABLE_SET", "PRAGMA", "CREATE"}
_COMMENTS = re.compile(r"--[^\n]*|/\*.*?\*/", re.DOTALL)
_EXPLAIN = re.compile(r"^\s*explain\s+(analy[sz]e\s+|\((?!\s*(select|from|with)\b)[^)]*\))?", re.I)
# DuckDB files whatever holds a PIVOT under MULTI.
_READING_PIVOT = re.compile(r"[\s(]*(pivot|select|from|with|create|describe|summarize)\b", re.I)
_LASTING_CREATE = re.compile(r"\s*create\s+(?!(or\s+replace\s+)?temp)", re.I)


def connect(store: Snapshot, is_writable: bool = False) -> duckdb.DuckDBPyConnection:
    connection = new_connection()
    # An in-memory database would spill into the working directory.
    spill = Path(tempfile.gettempdir(), f"snodb-{uuid4().hex}")
    connection.execute(f"set temp_directory = {literal(str(spill))}")
    try:
        if is_writable or not attach_own_catalog(connection, store):
            connection.execute("detach database if exists snodb")
            create_views(connection, store)
    except duckdb.Error as error:
        raise SnodbError(
            f"{store.root} cannot be opened ({_message(error)}). Run `snodb check {store.root}`."
        ) from error
    register_udfs(connection)
    return connection


def require_read_only(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    """A guard against a slip that would seem to work, or overwrite a file. It is no sandbox."""
    for statement in connection.extract_statements(query):
        text, kind = _COMMENTS.sub(" ", statement.query), statement.type.name
        is_harmless = kind in _HARMLESS or (kind == "MULTI" and _READING_PIVOT.match(text))
        if not is_harmless or _LASTING_CREATE.match(text):
            raise SnodbError(
                "Queries are read-only, so this statement is refused. Use CREATE TEMP for a "
                "table or macro of your own, and --output to save a result."
            )
        if kind == "EXPLAIN" and _EXPLAIN.match(text):  # EXPLAIN ANALYZE runs its statement
            require_read_only(connection, _EXPLAIN.sub("", text))


@contextmanager
def plain_errors(root: Path) -> Iterator[None]:
    """DuckDB's errors as snodb's."""
    try:
        yield
    except duckdb.Error as error:
        message = _message(error)
        if str(root.resolve()) in message and ".parquet" in message:
            message += f"\nRun `snodb check {root}`."
        raise SnodbError(message) from error


def _message(error: duckdb.Error) -> str:
    text = str(error).split("\n\nAt:")[0]  # a UDF's traceback
    return re.sub(r"Python exception occurred while executing the UDF.*?: \w+: ", "", text).strip()
