"""The commands that make radiances from the stored footprints, and judge them."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.arguments import Channels, PathLike, When
from snodb.errors import SkippedFilesError, SnodbError, UsageError, warn
from snodb.schema.arrays import to_microseconds
from snodb.schema.storage.manifest import ALL_TIME, MANIFEST_NAME, TABLES_FOLDER, Manifest
from snodb.schema.storage.pairs import Criteria
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.workers import Workers
from snodb.schema.tables import SCANS
from snodb.store.access import Access, Satellites, as_relation
from snodb.store.data import DataCommands

if TYPE_CHECKING:
    from snodb.analytics.level1c.antenna import Antennas

Paths = PathLike | Iterable[PathLike] | None


class Level1cCommands(Access):
    def recalibrate(
        self,
        files: Paths = None,
        *,
        output: PathLike,
        solution: str = "default",
        antenna: Paths = None,
        satellite: Satellites = None,
        channel: Channels = None,
        start: When | None = None,
        end: When | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> DuckDBPyRelation:
        """Write Level-1c, .nc or .parquet, from the store's footprints or from `files`.

        With a published solution, the path that was opened may itself be a sounder file or folder.
        """
        from snodb.analytics.level1c.files import is_netcdf
        from snodb.analytics.level1c.recalibrate import Selection, recalibrate

        path, antennas, period = (
            arguments.as_path(output),
            _antennas(antenna),
            arguments.period(start, end),
        )
        is_netcdf(path)
        self._other_than_input(path, map(arguments.as_path, arguments.as_list(files)))
        self._other_than_input(path, antennas.files.values() if antennas else ())
        first_us, end_us = (
            edge if time is None else to_microseconds(time)
            for time, edge in zip(period, ALL_TIME, strict=True)
        )
        selection = Selection(
            arguments.satellite_names(satellite),
            arguments.channel_numbers(channel),
            (first_us, end_us),
        )
        is_store = any((self.path / name).exists() for name in (MANIFEST_NAME, TABLES_FOLDER))
        inputs = arguments.as_list(files) if is_store else [self._root, *arguments.as_list(files)]
        if inputs and scheduler is not None:
            raise UsageError("--scheduler takes a store's footprints. Ingest the files first.")
        solved = self._solution(solution, None if is_store else Snapshot(self._root, Manifest()))
        failures: list[str] = []
        with (
            self._footprints(inputs, workers, failures) as store,
            session.connect(store) as connection,
        ):
            self._warn_of_notes(solution, solved, store, selection.channels)
            done = recalibrate(
                store,
                connection,
                solution,
                solved,
                selection,
                antennas,
                path,
                Workers(workers, scheduler),
                self._progress,
            )
        if failures:
            raise SkippedFilesError(failures, as_relation(done))
        return as_relation(done)

    def validate(
        self,
        path: PathLike,
        *,
        solution: str | None = None,
        max_km: float = 100,
        max_seconds: float = 1800,
        views: str = "nadir",
        antenna: Paths = None,
        anchor: str | None = None,
    ) -> DuckDBPyRelation:
        """Compare the footprints with a table of reference temperatures."""
        import numpy as np

        from snodb.analytics import validation
        from snodb.analytics.level1c.block import block_of
        from snodb.analytics.level1c.recalibrate import Selection, covered_sounders
        from snodb.analytics.solving.solution import store_solution
        from snodb.ingest.matching.collocation import collocate
        from snodb.ingest.user_tables.reference_table import read_references
        from snodb.schema.reference import instruments

        arguments.criteria(max_km, max_seconds)
        criteria = Criteria(
            max_km, max_seconds, arguments.one_of("--views", views, ("nadir", "all"))
        )
        if anchor is not None and (solution is None or arguments.solution_name(anchor) == solution):
            raise UsageError("--anchor takes a --solution to start from, and a new name.")
        solved, antennas = self._solution(solution) if solution else [], _antennas(antenna)
        points, sums = read_references(arguments.as_path(path)), []
        with self._reading() as store, session.connect(store) as connection:
            parts, channels = (
                store.manifest.parts_of(SCANS.name),
                np.unique(points["channel"]).tolist(),
            )
            if points["instrument"][0] == "" and len({part.key[1] for part in parts}) > 1:
                raise SnodbError(
                    f"{path}: the store has several sounders. Add a column instrument."
                )
            if solution:
                covered = covered_sounders(
                    store, solution, solved, Selection([], channels, ALL_TIME)
                )
                self._warn_of_notes(solution, solved, store, channels)
                parts = [part for part in parts if part.key in covered]
            for done, part in enumerate(parts):
                self._progress("Collocating", done, len(parts))
                instrument, own = instruments()[part.key[1]], covered[part.key] if solution else []
                wanted = [each.channel for each in own] or sorted(
                    {*channels} & {*instrument.channels}
                )
                for scans, seen, point in collocate(store, part, points, criteria):
                    is_own = np.isin(points["instrument"][point], ["", instrument.name])
                    is_own &= np.isin(points["satellite"][point], ["", part.key[0]])
                    block = block_of(part.key[0], instrument, scans, seen.take(is_own), wanted)
                    sums.append(validation.point_sums(block, points, point[is_own], own, antennas))
            found = validation.statistics(connection, sums)
        if anchor is not None:
            inputs = {"solution": solution, "file": arguments.as_path(path).name, **vars(criteria)}
            inputs["antenna_correction"] = antennas is not None
            with self._writing("validate") as transaction:
                moved = validation.anchored(solved, found, inputs)
                if replaced := store_solution(transaction, anchor, moved):
                    warn(f"{replaced} of the channels that {anchor} had are replaced.")
        return as_relation(validation.shown(found, bool(solution)))

    @contextmanager
    def _footprints(
        self, files: list[PathLike], workers: int | None, failures: list[str]
    ) -> Iterator[Snapshot]:
        """Files pass through a store of their own, which gives each scan once."""
        if not files:
            with self._reading() as store:
                yield store
            return
        with tempfile.TemporaryDirectory(prefix="snodb-") as folder:
            passing = DataCommands(folder, progress=self._progress)
            try:
                passing.ingest(files, workers=workers)
            except SkippedFilesError as error:
                if not len(error.landed):
                    raise
                failures += error.failures
            yield passing._snapshot()


def _antennas(paths: Paths) -> "Antennas | None":
    from snodb.analytics.level1c.antenna import Antennas

    given = [arguments.as_path(each) for each in arguments.as_list(paths)]
    return Antennas(given) if given else None
