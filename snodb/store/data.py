"""The commands that bring data in and out."""

from collections.abc import Iterable
from contextlib import ExitStack

from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.arguments import Channels, PathLike, When
from snodb.errors import SkippedFilesError, UsageError, warn
from snodb.schema.arrays import to_microseconds
from snodb.schema.reference import find_satellite, instruments
from snodb.schema.storage.pairs import MATCH_VIEWS, Criteria
from snodb.schema.storage.threads import side_thread
from snodb.schema.storage.workers import Workers
from snodb.store.access import Access, Satellites, as_relation


class DataCommands(Access):
    def ingest(
        self,
        *paths: PathLike | Iterable[PathLike],
        views: str = "all",
        within: PathLike | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> DuckDBPyRelation:
        """Read files and folders of any known format. Raises SkippedFilesError if some are bad."""
        from snodb.ingest.files.finding import find_files
        from snodb.ingest.files.input_file import InputFile
        from snodb.ingest.landing import Choice
        from snodb.ingest.outcome import Outcome
        from snodb.ingest.pipeline import ingest_files
        from snodb.ingest.user_tables.window_table import read_windows

        arguments.one_of("--views", views, ("all", "nadir"))
        given = [arguments.as_path(path) for group in paths for path in arguments.as_list(group)]
        if not given:
            raise UsageError("Name at least one file or folder to ingest.")
        listed = None if within is None else InputFile.from_path(arguments.as_path(within))
        choice, hands = (
            Choice(views, read_windows(listed) if listed else None),
            Workers(workers, scheduler),
        )
        outcome = Outcome()
        files = find_files(given, outcome.failures)
        with side_thread() as beside, ExitStack() as writing:
            if files:
                transaction = writing.enter_context(self._writing("ingest", create=True))
                outcome.add(ingest_files(transaction, files, choice, hands, self._progress))
            landed = beside(as_relation, outcome.table())
        outcome.warn()
        if outcome.failures:
            raise SkippedFilesError(outcome.failures, landed())
        return landed()

    def windows(
        self,
        satellites: Iterable[str],
        *,
        start: When,
        end: When,
        max_km: float | None = None,
        max_seconds: float | None = None,
        views: str = "nadir",
        files: PathLike | None = None,
        output: PathLike | None = None,
    ) -> DuckDBPyRelation:
        """The times that can hold a matchup; or, of a list of file names, those that reach them."""
        from snodb.ingest.files.input_file import InputFile
        from snodb.ingest.orbits.file_names import pick_files, save_names
        from snodb.ingest.orbits.windows import find_windows, window_table
        from snodb.store.output import save_table

        first, last = arguments.period(start, end)
        names = list(dict.fromkeys(arguments.satellite_names(satellites)))
        if first is None or last is None or len(names) < 2:
            raise UsageError("Name two satellites or more, and give both --start and --end.")
        sounders = [instruments()[find_satellite(name).instrument] for name in names]
        arguments.criteria(max_km, max_seconds)
        criteria = Criteria(
            float(max(each.max_km for each in sounders) if max_km is None else max_km),
            float(
                max(each.max_seconds for each in sounders) if max_seconds is None else max_seconds
            ),
            arguments.one_of("--views", views, MATCH_VIEWS),
        )
        listing = None if files is None else InputFile.from_path(arguments.as_path(files))
        inputs = [listing.path] if listing else []
        path = self._other_than_input(output, inputs) if output else None
        is_list = path is not None and path.suffix.lower() == ".txt"
        if is_list and not listing:
            raise UsageError(f"{path}: a .txt holds picked names. Give --files, or end it in .csv.")
        span = to_microseconds(first), to_microseconds(last)
        with self._reading() as store:
            found = find_windows(store, names, span, criteria, self._progress)
        rows = pick_files(listing, found, span) if listing else window_table(found)
        if not len(rows):
            warn(
                "No window lies in the period, or in these files. Widen the dates or the criteria."
            )
        if path and is_list:
            save_names(rows, path)
        elif path:
            save_table(as_relation(rows), path)
        return as_relation(rows)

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
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> DuckDBPyRelation:
        """Pair the footprints of these satellites, or of all, and count each pair's matchups.

        With no criteria, a pair that was matched before keeps its own.
        """
        from snodb.ingest.matching import matcher, summary

        limits = arguments.criteria(max_km, max_seconds)
        arguments.one_of("--views", views or "nadir", MATCH_VIEWS)
        names = arguments.satellite_names(satellites)
        with side_thread() as beside, self._writing("match") as transaction:
            pairs = matcher.choose_pairs(transaction, names)
            criteria = {
                key: matcher.criteria_for(transaction, key, *limits, views) for key in pairs
            }
            is_much = matcher.is_much_work(transaction, criteria)
            hands = Workers(workers, scheduler)
            with hands.started(transaction, is_much) as pool:
                for key, own in criteria.items():
                    matcher.match_pair(transaction, key, own, pool, hands.n_threads, self._progress)
            summary.warn_of_missing_views(transaction, pairs)
            transaction.warn_of_doubtful_matchups(pairs)
            # Opening its database takes as long as the commit.
            counts = beside(as_relation, summary.count_matchups(transaction, pairs))
        return counts()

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

    def compact(self, *, keep_hours: float = 24) -> DuckDBPyRelation:
        """Join small files, and delete those that were replaced over `keep_hours` ago."""
        from snodb.schema.storage.compaction import compact

        arguments.limit("--keep-hours", keep_hours, 24)
        with self._writing("compact") as transaction:
            transaction.keep_s, transaction.may_litter = 3600 * keep_hours, True
            return as_relation(compact(transaction, self._progress))

    def status(self) -> DuckDBPyRelation:
        """What the store holds."""
        from snodb.schema.state.status import status, warn_of_unfinished_ingest

        with self._reading() as store:
            rows = status(store)
            store.warn_of_missing_files()
            warn_of_unfinished_ingest(store)
            return as_relation(rows)

    def check(self) -> DuckDBPyRelation:
        """Verify every file, and count them. Raises SnodbError, naming each one that is damaged."""
        from snodb.schema.storage.integrity import check

        with self._reading() as store:
            return as_relation(check(store, self._progress))
