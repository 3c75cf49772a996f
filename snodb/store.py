"""The Python interface. Each command is one method here, which checks arguments and delegates."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.arguments import PathLike, When
from snodb.errors import SkippedFilesError, UsageError
from snodb.progress import Progress, silent
from snodb.schema.catalog import refresh_catalog
from snodb.schema.storage.manifest import MATCH_VIEWS, read_manifest
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.transaction import Transaction, transact
from snodb.schema.views import comment_on_columns, new_connection

Satellites = str | Iterable[str] | None
_ABOUT_COLUMNS = re.compile(r"_columns|information_schema|pg_|describe", re.IGNORECASE)
_ABOUT_MATCHUPS = re.compile(r"matchup|bias|regression_inputs|sufficiency|events", re.IGNORECASE)


class Store:
    """Every table comes back as a DuckDB relation: `.df()`, `.to_arrow_table()`, `.fetchall()`."""

    def __init__(self, path: PathLike, *, progress: Progress = silent) -> None:
        self.path = arguments.as_path(path).absolute()
        self._given_path = arguments.as_path(path)
        self._progress = progress
        self._session: tuple[str, DuckDBPyConnection] | None = None

    def __repr__(self) -> str:
        return f"snodb.open({str(self.path)!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._session = None

    def ingest(self, *paths: PathLike | Iterable[PathLike], views: str = "all") -> DuckDBPyRelation:
        """Read files and folders of any known format. Raises SkippedFilesError if some are bad."""
        from snodb.ingest.pipeline import Outcome, find_files, ingest_files

        arguments.one_of("--views", views, ("all", "nadir"))
        given = [arguments.as_path(path) for group in paths for path in arguments.as_list(group)]
        if not given:
            raise UsageError("Name at least one file or folder to ingest.")
        outcome = Outcome()
        if files := find_files(given, outcome.failures):
            with self._writing("ingest", create=True) as transaction:
                ingest_files(transaction, files, views, outcome, self._progress)
        if outcome.failures:
            raise SkippedFilesError(outcome.failures, as_relation(outcome.table()))
        return as_relation(outcome.table())

    def predict(
        self,
        satellites: Iterable[str],
        *,
        start: When,
        end: When,
        max_seconds: float = 100,
        max_age_days: float | None = None,
    ) -> DuckDBPyRelation:
        """Find and store the overpasses of each pair, and return those of the period."""
        from snodb.ingest.orbits.storing import predict

        first, last = arguments.period(start, end)
        if first is None or last is None:
            raise UsageError("Give both --start and --end.")
        arguments.criteria(None, max_seconds)
        arguments.limit("--max-age-days", max_age_days, 3660)
        spellings = [str(each) for each in arguments.as_list(satellites)]
        with self._writing("predict") as transaction:
            names = predict(
                transaction, spellings, (first, last), max_seconds, max_age_days, self._progress
            )
        return self._result(
            "select * exclude (overpass_id) from overpasses where time_a >= ? and time_a < ? "
            "and list_has_all(?, [satellite_a, satellite_b]) "
            "order by time_a, satellite_a, satellite_b",
            [first, last, names],
        )

    def match(
        self,
        satellites: Satellites = None,
        *,
        max_km: float | None = None,
        max_seconds: float | None = None,
        views: str = "nadir",
    ) -> DuckDBPyRelation:
        """Pair the footprints of these satellites, or of all, and count each pair's matchups."""
        from snodb.ingest.matching import matcher

        limits = arguments.criteria(max_km, max_seconds)
        arguments.one_of("--views", views, MATCH_VIEWS)
        names = arguments.satellite_names(satellites)
        with self._writing("match") as transaction:
            pairs = matcher.choose_pairs(transaction, names)
            for pair in pairs:
                criteria = matcher.criteria_for(pair, *limits, views)
                matcher.match_pair(transaction, pair, criteria, self._progress)
            transaction.warn_of_doubtful_matchups(pairs)
            return as_relation(matcher.count_matchups(transaction, pairs))

    def solve(
        self,
        *,
        channel: int | Iterable[int] | None = None,
        reference: str | None = None,
        reference_mu: float | Mapping[int, float] | None = None,
        max_km: float | None = None,
        max_seconds: float | None = None,
        name: str = "default",
        method: str = "network",
        chain: Iterable[str | Sequence[str]] | None = None,
        exclude: Satellites = None,
    ) -> DuckDBPyRelation:
        """Fit calibration coefficients, store them under `name`, and return them."""
        from snodb.analytics.solving.fit import METHODS
        from snodb.analytics.solving.solution import store_solution
        from snodb.analytics.solving.solve import Request, solve

        arguments.solution_name(name)
        request = Request(
            [int(each) for each in arguments.as_list(channel)],
            arguments.satellite_name(reference),
            arguments.mu_by_channel(reference_mu),
            *arguments.criteria(max_km, max_seconds),
            method=arguments.one_of("--method", method, METHODS),
            chains=[arguments.satellite_names(each) for each in arguments.as_list(chain)],
            excluded=arguments.satellite_names(exclude),
        )
        with self._writing("solve") as transaction, session.connect(transaction) as connection:
            solved = solve(transaction, connection, request, self._progress)
            store_solution(transaction, name, solved)
        return self._result(
            "from coefficients where solution = ? and list_contains(?, instrument || channel) "
            "order by instrument, channel",
            [name, [f"{each.instrument}{each.channel}" for each in solved]],
        )

    def sql(
        self, query: str, params: Sequence[Any] | Mapping[str, Any] | None = None
    ) -> DuckDBPyRelation:
        """A read-only query on the store as it is now. `params` fill its ? or $name marks."""
        store = self._snapshot()
        if self._session is None or self._session[0] != store.manifest.revision:
            self._session = store.manifest.revision, session.connect(store)
            refresh_catalog(store)
        connection = self._session[1]
        with session.plain_errors(self.path):
            session.require_read_only(connection, query)
            if _ABOUT_COLUMNS.search(query):
                comment_on_columns(connection)
            if _ABOUT_MATCHUPS.search(query):
                store.warn_of_doubtful_matchups(store.manifest.pairs)
            return connection.sql(query, params=params)

    def connect(self) -> DuckDBPyConnection:
        """A DuckDB connection of your own with the views and UDFs, of the store as it is now."""
        connection = session.connect(self._snapshot())
        comment_on_columns(connection)
        return connection

    def export(
        self,
        path: PathLike,
        *,
        satellites: Satellites = None,
        start: When | None = None,
        end: When | None = None,
        channels: int | Iterable[int] | None = None,
        max_km: float | None = None,
        max_seconds: float | None = None,
    ) -> DuckDBPyRelation:
        """Write matchups as one Parquet file that `ingest` takes back, and count its rows."""
        from snodb.ingest.extracts.exporting import Filters, export

        filters = Filters(
            arguments.satellite_names(satellites),
            *arguments.period(start, end),
            [int(each) for each in arguments.as_list(channels)],
            *arguments.criteria(max_km, max_seconds),
        )
        with self._reading() as store, session.connect(store) as connection:
            return as_relation(
                export(store, connection, arguments.as_path(path), filters, self._progress)
            )

    def status(self) -> DuckDBPyRelation:
        """What the store holds."""
        from snodb.schema.status import status

        with self._reading() as store:
            return as_relation(status(store))

    def check(self) -> DuckDBPyRelation:
        """Verify every file, and count them. Raises SnodbError, naming each one that is damaged."""
        from snodb.schema.storage.integrity import check

        with self._reading() as store:
            return as_relation(check(store, self._progress))

    @property
    def _root(self) -> Path:
        """Messages name the path as it was given, unless the working directory has changed."""
        return self._given_path if self._given_path.absolute() == self.path else self.path

    def _snapshot(self) -> Snapshot:
        return Snapshot(self._root, read_manifest(self._root))

    @contextmanager
    def _reading(self) -> Iterator[Snapshot]:
        store = self._snapshot()
        with session.plain_errors(self.path):
            yield store
        refresh_catalog(store)

    @contextmanager
    def _writing(self, command: str, create: bool = False) -> Iterator[Transaction]:
        with (
            session.plain_errors(self.path),
            transact(self._root, command, create=create) as transaction,
        ):
            yield transaction
        refresh_catalog(self._snapshot())

    def _result(self, query: str, params: Sequence[Any]) -> DuckDBPyRelation:
        """Fetched now, so that it still shows this call's result after the store has changed."""
        return as_relation(self.sql(query, params).to_arrow_table())


def as_relation(rows: pa.Table) -> DuckDBPyRelation:
    return new_connection().from_arrow(rows)
