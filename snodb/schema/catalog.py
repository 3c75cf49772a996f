"""STORE/snodb.duckdb: the views, for the stock duckdb shell. A cache of the manifest."""

import hashlib
import shutil
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import duckdb

from snodb._version import __version__
from snodb.schema.literals import literal
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.views import (
    comment_on_columns,
    create_views,
    fixed_sql,
    new_connection,
    store_statements,
)

CATALOG_NAME = "snodb.duckdb"


def refresh_catalog(store: Snapshot) -> None:
    """Renew it if stale. A store that cannot be written is still read without it."""
    path, statements = store.root / CATALOG_NAME, store_statements(store)
    marks = [_mark(__version__ + fixed_sql()), *map(_mark, statements)]
    if (old := _marks_of(path)) == marks:
        return
    draft = store.root / f".{CATALOG_NAME}.{uuid.uuid4().hex}"
    try:
        with suppress(OSError, duckdb.IOException, duckdb.InvalidInputException):
            draft.touch()  # in a read-only folder, give up before the work
            # Built elsewhere, since DuckDB cannot log to a path that has a question mark.
            with tempfile.TemporaryDirectory() as folder:
                if old[:1] == marks[:1]:
                    shutil.copyfile(path, Path(folder, CATALOG_NAME))
                _write(
                    Path(folder, CATALOG_NAME),
                    store,
                    dict(zip(marks, ["", *statements], strict=True)),
                )
                shutil.copyfile(Path(folder, CATALOG_NAME), draft)
            # A shell's unsaved changes belong to the old catalog and would corrupt the new one.
            path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _mark(statement: str) -> str:
    return hashlib.sha256(statement.encode(errors="replace")).hexdigest()[:16]


def _marks_of(path: Path) -> list[str]:
    """Through ATTACH, since connecting by path can show a replaced file's old content."""
    with new_connection() as connection, suppress(duckdb.Error):
        connection.execute(f"attach {literal(str(path.resolve()))} as catalog (read_only)")
        return connection.execute("from catalog.internal.stamp").fetchall()[0][0].split()
    return []


def _write(path: Path, store: Snapshot, statements: dict[str, str]) -> None:
    """In an earlier catalog only what changed is replaced, which takes a tenth of the time."""
    is_new = not path.exists()
    with new_connection() as connection:
        options = " (storage_version 'v1.0.0')" * is_new
        connection.execute(
            f"attach {literal(str(path.resolve()))} as snodb{options}; use snodb; begin"
        )
        if is_new:
            create_views(connection, store)
            comment_on_columns(connection)
        else:
            old = connection.execute("from internal.stamp").fetchall()[0][0].split()
            for text in (text for mark, text in statements.items() if mark not in old):
                connection.execute(text.replace("create ", "create or replace ", 1))
        connection.execute(
            f"create or replace view internal.stamp as select {literal(' '.join(statements))}; "
            "commit; checkpoint snodb"
        )
