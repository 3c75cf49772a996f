"""Opening a store for a query, a reading or a change."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import wraps
from inspect import isfunction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.arguments import PathLike
from snodb.errors import SnodbError, UsageError, warn
from snodb.progress import Progress, silent
from snodb.schema.catalog.cache import draft_catalog, open_catalog, refresh_catalog
from snodb.schema.catalog.views import comment_on_columns, new_connection
from snodb.schema.published import published_names
from snodb.schema.reference import defined, suggest
from snodb.schema.state.mean_months import stale_months
from snodb.schema.state.record_state import warn_of_stale_records
from snodb.schema.storage.manifest import MANIFEST_NAME, read_manifest
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.threads import side_thread
from snodb.schema.storage.transaction import Transaction, transact
from snodb.schema.tables import SOLUTIONS

if TYPE_CHECKING:
    from snodb.analytics.solving.solution import ChannelSolution

Satellites = str | Iterable[str] | None
_ABOUT_COLUMNS = re.compile(r"_columns|information_schema|pg_|describe", re.IGNORECASE)
_ABOUT_MATCHUPS = re.compile(
    r"matchup|bias|regression_inputs|sufficiency|events|double_diff", re.IGNORECASE
)
_ABOUT_MEANS = re.compile(r"zonal_means|ocean_means|ocean_differences", re.IGNORECASE)
_ABOUT_RECORDS = re.compile(r"\brecord(s|_)", re.IGNORECASE)
_ABOUT_CALIBRATED = re.compile(r"calibrated_(?!radiance)|adjusted_", re.IGNORECASE)


def _with_definitions(command: Callable[..., Any]) -> Callable[..., Any]:
    """A command knows its store's own satellites and instruments, and no other store's."""

    @wraps(command)
    def run(store: "Access", /, *arguments: Any, **options: Any) -> Any:
        definitions = {}
        with suppress(SnodbError):  # the command reports it, or needs no store
            definitions = read_manifest(store.path).definitions
        with defined(definitions):
            return command(store, *arguments, **options)

    return run


class Access:
    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if isfunction(member) and not name.startswith("_"):
                setattr(cls, name, _with_definitions(member))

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
            if _ABOUT_MEANS.search(query) and stale_months(store.manifest):
                warn(f"The means lack footprints of the store. Run `snodb means {store.root}`.")
            if _ABOUT_RECORDS.search(query):
                warn_of_stale_records(store, re.findall(r"[\w.-]+", f"{query} {params}"))
            if _ABOUT_CALIBRATED.search(query):
                names = _solution_names(store)
                for name in [each for each in names if each in f"{query} {params}"] or names:
                    self._warn_of_notes(name, self._solution(name, store), store)
            return connection.sql(query, params=params)

    def connect(self) -> DuckDBPyConnection:
        """A DuckDB connection of your own with the views and UDFs, of the store as it is now."""
        connection = session.connect(self._snapshot(), is_writable=True)
        comment_on_columns(connection)
        return connection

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
        with side_thread() as beside:
            with (
                session.plain_errors(self.path),
                transact(self._root, command, create=create) as transaction,
            ):
                opened = beside(open_catalog, self.path)
                yield transaction
                drafted = beside(draft_catalog, transaction, opened)  # while the commit waits
            transaction.warn_of_missing_files()
            if save_catalog := drafted():
                save_catalog()

    def _build_means(self) -> pa.Table:
        from snodb.analytics.means.building import update_means

        with self._writing("means") as transaction, session.connect(transaction) as connection:
            return update_means(transaction, connection, self._progress)

    def _update_means(self) -> None:
        """Takes the writer's lock only if there is work."""
        if stale_months(self._snapshot().manifest):
            self._build_means()

    def _solution(self, name: str, store: Snapshot | None = None) -> list["ChannelSolution"]:
        from snodb.analytics.solving.imported import load_solution

        store = store or self._snapshot()
        if solved := load_solution(store, name):
            return solved
        hint = suggest(name, _solution_names(store))
        raise SnodbError(f"{self._root} has no solution {name!r}. {hint}")

    def _warn_of_notes(
        self,
        name: str,
        solved: Sequence["ChannelSolution"],
        store: Snapshot | None = None,
        channels: Sequence[int] = (),
    ) -> None:
        """Of the satellites and channels that the store has, or of all."""
        for each in solved:
            for satellite, note in zip(each.satellites, each.notes or (), strict=False):
                is_wanted = note and each.channel in (channels or [each.channel])
                if is_wanted and (store is None or store.has_channel(satellite, each.channel)):
                    warn(f"{name}, {satellite} channel {each.channel}: {note}")

    def _other_than_input(self, output: PathLike, others: Iterable[Path] = ()) -> Path:
        path = arguments.as_path(output)
        inputs, place = {each.resolve() for each in (self.path, *others)}, path.resolve()
        if place in inputs or (place.exists() and self._is_read_from(place, inputs)):
            raise UsageError(f"--output is {path}, which is an input. Name another file.")
        return path

    @staticmethod
    def _is_read_from(place: Path, inputs: set[Path]) -> bool:
        """Whether it lies in a folder of inputs, which a store is not."""
        return any(not (each / MANIFEST_NAME).exists() for each in inputs & set(place.parents))

    def _result(self, query: str, params: Sequence[Any]) -> DuckDBPyRelation:
        """Fetched now, so that it still shows this call's result after the store has changed."""
        return as_relation(self.sql(query, params).to_arrow_table())


def _solution_names(store: Snapshot) -> list[str]:
    stored = store.read(SOLUTIONS, columns=["solved_at", "solution"])["solution"].to_pylist()
    return sorted({*stored, *published_names()})


def as_relation(rows: pa.Table) -> DuckDBPyRelation:
    return new_connection().from_arrow(rows)
