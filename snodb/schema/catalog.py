"""STORE/snodb.duckdb: the views, for the stock duckdb shell. A cache of the manifest."""

import shutil
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import duckdb

from snodb._version import __version__
from snodb.schema.literals import literal
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.views import comment_on_columns, create_views, new_connection

CATALOG_NAME = "snodb.duckdb"


def refresh_catalog(store: Snapshot) -> None:
    """Rebuild it if stale. A store that cannot be written is still read without it."""
    path = store.root / CATALOG_NAME
    stamp = f"{__version__} {store.manifest.revision} {store.root.resolve()}"
    if _stamp_of(path) == stamp:
        return
    draft = store.root / f".{CATALOG_NAME}.{uuid.uuid4().hex}"
    try:
        with suppress(OSError, duckdb.IOException, duckdb.InvalidInputException):
            draft.touch()  # in a read-only folder, give up before the work
            # Built elsewhere, since DuckDB cannot log to a path that has a question mark.
            with tempfile.TemporaryDirectory() as folder:
                _write(Path(folder, CATALOG_NAME), store, stamp)
                shutil.copyfile(Path(folder, CATALOG_NAME), draft)
            # A shell's unsaved changes belong to the old catalog and would corrupt the new one.
            path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _stamp_of(path: Path) -> str | None:
    """Through ATTACH, since connecting by path can show a replaced file's old content."""
    with new_connection() as connection, suppress(duckdb.Error):
        connection.execute(f"attach {literal(str(path.resolve()))} as catalog (read_only)")
        return connection.execute("from catalog.internal.stamp").fetchall()[0][0]
    return None


def _write(path: Path, store: Snapshot, stamp: str) -> None:
    with new_connection() as connection:
        connection.execute(
            f"attach {literal(str(path.resolve()))} as snodb (storage_version 'v1.0.0'); "
            "use snodb; begin"
        )
        create_views(connection, store)
        comment_on_columns(connection)
        connection.execute(
            f"create view internal.stamp as select {literal(stamp)}; commit; checkpoint snodb"
        )
