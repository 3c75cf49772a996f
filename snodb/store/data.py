"""The commands that bring data in and out."""

from collections.abc import Iterable

from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.arguments import Channels, PathLike, When
from snodb.errors import SkippedFilesError, UsageError
from snodb.schema.storage.pairs import MATCH_VIEWS
from snodb.store.access import Access, Satellites, as_relation


class DataCommands(Access):
    def ingest(self, *paths: PathLike | Iterable[PathLike], views: str = "all") -> DuckDBPyRelation:
        """Read files and folders of any known format. Raises SkippedFilesError if some are bad."""
        from snodb.ingest.finding import find_files
        from snodb.ingest.pipeline import Outcome, ingest_files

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
        views: str | None = None,
    ) -> DuckDBPyRelation:
        """Pair the footprints of these satellites, or of all, and count each pair's matchups.

        With no criteria, a pair that was matched before keeps its own.
        """
        from snodb.ingest.matching import matcher

        limits = arguments.criteria(max_km, max_seconds)
        arguments.one_of("--views", views or "nadir", MATCH_VIEWS)
        names = arguments.satellite_names(satellites)
        with self._writing("match") as transaction:
            pairs = matcher.choose_pairs(transaction, names)
            for pair in pairs:
                criteria = matcher.criteria_for(transaction, pair, *limits, views)
                matcher.match_pair(transaction, pair, criteria, self._progress)
            matcher.warn_of_missing_views(transaction, pairs)
            transaction.warn_of_doubtful_matchups(pairs)
            return as_relation(matcher.count_matchups(transaction, pairs))

    def export(
        self,
        path: PathLike,
        *,
        satellite: Satellites = None,
        start: When | None = None,
        end: When | None = None,
        channel: Channels = None,
        max_km: float | None = None,
        max_seconds: float | None = None,
    ) -> DuckDBPyRelation:
        """Write matchups as one Parquet file that `ingest` takes back, and count its rows."""
        from snodb.ingest.extracts.exporting import Filters, export

        filters = Filters(
            arguments.satellite_names(satellite),
            *arguments.period(start, end),
            arguments.channel_numbers(channel),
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
