"""The commands of the climate record."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pyarrow as pa
from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.arguments import PathLike, When
from snodb.errors import SnodbError, UsageError
from snodb.schema.reference import layers, suggest
from snodb.schema.state.record_state import warn_of_stale_records
from snodb.schema.storage.manifest import read_manifest
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.transaction import transact
from snodb.schema.tables import RECORDS
from snodb.store.access import Access, as_relation

if TYPE_CHECKING:
    from snodb.analytics.record.building import Inputs
    from snodb.analytics.record.trending.series import Series

Names = str | Iterable[str] | None

_QUERIES = {
    "trends": "select * exclude (record) from record_trends where",
    "steps": "select * exclude (record) from record_steps where region = 'globe' and",
    "overlaps": "select * exclude (record) from record_overlaps "
    "where (region = 'globe' or region like '%latitudes') and",
}


class RecordCommands(Access):
    def record(
        self,
        *,
        solution: Names = None,
        layer: Names = None,
        skip: Names = None,
        exclude: Names = None,
        limb: PathLike | None = None,
        diurnal: PathLike | None = None,
        base: str | None = None,
        name: str = "default",
        show: str = "trends",
        output: PathLike | None = None,
    ) -> DuckDBPyRelation:
        """Build the merged grids, store them under `name`, and return their trends."""
        from threadpoolctl import threadpool_limits

        from snodb.analytics.record import request as asked
        from snodb.analytics.record.building import build_record
        from snodb.analytics.record.grids.gridding import update_grids
        from snodb.analytics.record.netcdf import write_record
        from snodb.schema.netcdf import require_writable

        arguments.one_of("--show", show, list(_QUERIES))
        skipped = {arguments.one_of("--skip", each, asked.STEPS) for each in _items(skip)}
        for step, given in (("calibration", solution), ("limb", limb), ("diurnal", diurnal)):
            if given and step in skipped:
                raise UsageError(f"--skip {step} leaves {given} unused. Drop one of the two.")
        request = asked.Request(
            asked.record_name(name),
            list(dict.fromkeys(map(asked.layer_name, _items(layer)))),
            frozenset(asked.STEPS) - skipped,
            [asked.exclusion(each) for each in _items(exclude)],
            asked.base_years(base),
        )
        path = None if output is None else require_writable(self._other_than_input(output))
        inputs = self._record_inputs(arguments.as_list(solution), limb, diurnal)
        # Apart, so that hours of gridding are kept if an option turns out to be wrong.
        with transact(self._root, "record") as transaction:
            update_grids(transaction, inputs.limb, self._progress)
        # The matrices are small, and more threads only wait for each other.
        with self._writing("record") as transaction, threadpool_limits(1):
            update_grids(transaction, inputs.limb, self._progress)
            built = build_record(transaction, request, inputs, self._progress)
        if path:
            write_record(transaction, name, built, path, self._progress)
        query = f"{_QUERIES[show]} record = ? and layer = ?"
        tables = [self.sql(query, [name, each]).to_arrow_table() for each in built]
        return as_relation(pa.concat_tables(tables))

    def trend(
        self,
        *,
        start: When | int | None = None,
        end: When | int | None = None,
        beside: PathLike | None = None,
        layer: Names = None,
        record: str = "default",
        show: str = "trends",
    ) -> DuckDBPyRelation:
        """The trends of the opened file of monthly series, or of the opened store's record."""
        from snodb.analytics.record.request import layer_name, months_between
        from snodb.analytics.record.trending.series import Comparison, Series
        from snodb.ingest.files.input_file import InputFile
        from snodb.ingest.user_tables.series_table import read_series

        def table(series: Series | Comparison) -> pa.Table:
            return series.trends() if show == "trends" else series.rows()

        arguments.one_of("--show", show, ("trends", "series"))
        span = months_between("--start and --end", start, end)
        names = [layer_name(each) for each in _items(layer)]
        if self.path.is_dir():
            if beside is not None:
                raise UsageError("Name the file first, and the store after --beside.")
            own = _stored_series(self._snapshot(), record, names)
            tables = {key: table(series.within(span)) for key, series in own.items()}
            return as_relation(
                pa.concat_tables(
                    rows.add_column(0, "layer", pa.repeat(key, len(rows)))
                    for key, rows in tables.items()
                )
            )
        if (beside is None) != (not names) or len(names) > 1:
            raise UsageError(
                "With a file, give --beside STORE and one --layer together, or neither."
            )
        given = Series(str(self._root), *read_series(InputFile.from_path(self._root))).within(span)
        if beside is None:
            return as_relation(table(given))
        root = arguments.as_path(beside)
        own = _stored_series(Snapshot(root, read_manifest(root)), record, names)
        return as_relation(table(Comparison(given, own[names[0]])))

    def _record_inputs(
        self, solutions: list[str], limb: PathLike | None, diurnal: PathLike | None
    ) -> "Inputs":
        from snodb.analytics.record.building import Inputs
        from snodb.analytics.record.diurnal_table import GivenDiurnal
        from snodb.analytics.record.grids.gridding import GivenLimb
        from snodb.analytics.solving.imported import load_solution
        from snodb.ingest.files.input_file import InputFile
        from snodb.ingest.user_tables.adjustment_tables import read_diurnal, read_limb

        solved = {name: self._solution(name) for name in solutions}
        one, two = (
            each and InputFile.from_path(arguments.as_path(each)) for each in (limb, diurnal)
        )
        return Inputs(
            solved or {"default": load_solution(self._snapshot(), "default")},
            GivenLimb(one.path.name, one.sha256, read_limb(one)) if one else None,
            GivenDiurnal(two.path.name, two.sha256, read_diurnal(two)) if two else None,
        )


def _items(given: Names) -> list[str]:
    return [item.strip() for each in arguments.as_list(given) for item in str(each).split(",")]


def _stored_series(store: Snapshot, name: str, wanted: list[str]) -> dict[str, "Series"]:
    from snodb.analytics.record.trending.series import Series

    keys = store.manifest.keys_of(RECORDS.name)
    if not keys:
        raise SnodbError(f"{store.root} has no record yet. Run `snodb record {store.root}`.")
    if not (present := [layer for layer in layers() if (name, layer) in keys]):
        hint = suggest(name, [key[0] for key in keys])
        raise SnodbError(f"{store.root} has no record {name!r}. {hint}")
    for layer in [each for each in wanted if each not in present][:1]:
        raise SnodbError(f"The record {name} has no {layer}. Use one of {', '.join(present)}.")
    warn_of_stale_records(store, [name])
    return {layer: Series.of_record(store, (name, layer)) for layer in wanted or present}
