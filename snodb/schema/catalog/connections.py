"""DuckDB connections in memory. Starting a database takes 25 ms, so short work shares one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Lock
from uuid import uuid4

import duckdb
import pyarrow as pa

_one_at_a_time = Lock()


def new_connection() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("set global TimeZone = 'UTC'; set enable_progress_bar = false")
    return connection


def as_relation(rows: pa.Table) -> duckdb.DuckDBPyRelation:
    """In a schema of its own, so that views made from two results cannot clash."""
    connection, schema = _kept_cursor("results"), f"result_{uuid4().hex}"
    connection.execute(f"create schema {schema}; use {schema}")
    return connection.from_arrow(rows)


@contextmanager
def catalog_connection() -> Iterator[duckdb.DuckDBPyConnection]:
    """For attaching a catalog as `snodb`."""
    with _one_at_a_time, _kept_cursor("catalogs") as connection:
        try:
            yield connection
        finally:
            try:
                with suppress(duckdb.TransactionException):
                    connection.execute("rollback")
                connection.execute("use memory; detach database if exists snodb")
            except duckdb.Error:  # as on a full disk
                _kept.cache_clear()


def _kept_cursor(purpose: str) -> duckdb.DuckDBPyConnection:
    return _kept(purpose, os.getpid()).cursor().execute("set enable_progress_bar = false")


@cache
def _kept(purpose: str, process_id: int) -> duckdb.DuckDBPyConnection:
    """A forked process gets its own."""
    return new_connection().execute("set global enable_external_file_cache = false")
