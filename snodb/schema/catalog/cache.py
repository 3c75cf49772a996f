"""STORE/snodb.duckdb: the views, for the stock duckdb shell. A cache of the manifest."""

import hashlib
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb

from snodb._version import __version__
from snodb.schema.catalog.literals import literal
from snodb.schema.catalog.views import (
    comment_on_columns,
    create_views,
    fixed_sql,
    new_connection,
    store_statements,
)
from snodb.schema.storage.snapshot import Snapshot

CATALOG_NAME = "snodb.duckdb"
_Identity = tuple[int, int] | None  # a file's inode and time of change, if it is there

# Making the views takes half a second, so a process starts each catalog from its first, and reads
# through those that it made. It trusts no other, since a shell can change one.
_first_catalog: list[bytes] = []
_made_here: dict[Path, tuple[_Identity, list[str]]] = {}  # with the checksums


def attach_own_catalog(connection: duckdb.DuckDBPyConnection, store: Snapshot) -> bool:
    """Whether the connection now has the store's views, read-only."""
    marks = _marks_if_made_here(path := (store.root / CATALOG_NAME).resolve())
    with suppress(duckdb.Error):
        if marks and marks == list(_statements(store)) == _attach(connection, path):
            connection.execute("use snodb")
            return True
    return False


@dataclass(frozen=True)
class OpenedCatalog:
    """What renewing a catalog needs first. None of it depends on a change of the store."""

    connection: duckdb.DuckDBPyConnection
    identity: _Identity  # of the file that has these checksums
    marks: list[str]


def open_catalog(root: Path) -> OpenedCatalog:
    path, connection = (root / CATALOG_NAME).resolve(), new_connection()
    identity, marks = _identity(path), _marks_if_made_here(path)
    with suppress(duckdb.Error):
        marks = marks or _attach(connection, path)
    connection.execute("detach database if exists snodb")
    return OpenedCatalog(connection, identity, marks)


def refresh_catalog(store: Snapshot) -> None:
    """Renew it if stale. A store that cannot be written is still read without it."""
    if save := draft_catalog(store, partial(open_catalog, store.root)):
        save()


def draft_catalog(
    store: Snapshot, wait_until_open: Callable[[], OpenedCatalog]
) -> Callable[[], None] | None:
    """The same, but for the last step, which is returned. The store need not be committed yet."""
    path, statements = (store.root / CATALOG_NAME).resolve(), _statements(store)
    if _marks_if_made_here(path) == (marks := list(statements)):
        return None
    opened = wait_until_open()
    old = opened.marks if opened.identity == _identity(path) else []
    draft = store.root / f".{CATALOG_NAME}.{uuid.uuid4().hex}"
    with opened.connection, suppress(OSError, duckdb.IOException, duckdb.InvalidInputException):
        if old != marks:
            draft.touch()  # in a read-only folder, give up before the work
            draft.unlink()
            is_own = bool(_first_catalog) or old[:1] != marks[:1]
            earlier = b"".join(_first_catalog) if is_own else path.read_bytes()
            content = _built(opened.connection, earlier, store, statements)
            if is_own:
                _first_catalog[:] = _first_catalog or [content]
            return partial(_save, draft, path, content, marks if is_own else [])
    return None


def _save(draft: Path, path: Path, content: bytes, own_marks: list[str]) -> None:
    try:
        with suppress(OSError):
            draft.write_bytes(content)
            _made_here[path] = _identity(draft), own_marks
            # A shell's unsaved changes belong to the old catalog and would corrupt the new one.
            path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _statements(store: Snapshot) -> dict[str, str]:
    """By their checksums. The first stands for all that is the same in every store."""
    return {
        hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]: text
        for text in (__version__ + fixed_sql(), *store_statements(store))
    }


def _marks_if_made_here(path: Path) -> list[str]:
    identity, marks = _made_here.get(path, (None, []))
    return marks if identity and identity == _identity(path) else []


def _identity(path: Path) -> _Identity:
    with suppress(OSError):
        return (status := path.stat()).st_ino, status.st_mtime_ns
    return None


def _attach(connection: duckdb.DuckDBPyConnection, path: Path) -> list[str]:
    """Returns its checksums. Connecting by path could show a replaced file's old content."""
    connection.execute(f"attach {literal(str(path))} as snodb (read_only)")
    return connection.execute("from snodb.internal.stamp").fetchall()[0][0].split()


def _built(
    connection: duckdb.DuckDBPyConnection,
    earlier: bytes,
    store: Snapshot,
    statements: dict[str, str],
) -> bytes:
    """In an earlier catalog only what changed is replaced, which takes a tenth of the time."""
    # Not in the store, since DuckDB cannot log to a path that has a question mark.
    with tempfile.TemporaryDirectory() as folder, connection:
        path = Path(folder, CATALOG_NAME).resolve()
        if earlier:
            path.write_bytes(earlier)
        options = "" if earlier else " (storage_version 'v1.0.0')"
        connection.execute(f"attach {literal(str(path))} as snodb{options}; use snodb; begin")
        if earlier:
            old = connection.execute("from internal.stamp").fetchall()[0][0].split()
            for text in (text for mark, text in statements.items() if mark not in old):
                connection.execute(text.replace("create ", "create or replace ", 1))
        else:
            create_views(connection, store)
            comment_on_columns(connection)
        connection.execute(
            f"create or replace view internal.stamp as select {literal(' '.join(statements))}; "
            "commit; checkpoint snodb"
        )
        connection.close()
        return path.read_bytes()
