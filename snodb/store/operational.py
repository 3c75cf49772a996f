"""The commands that work on the opened path as a file, and need no store."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.arguments import PathLike
from snodb.errors import SkippedFilesError, SnodbError, UsageError, warn
from snodb.schema.arrays import to_numpy
from snodb.schema.storage.manifest import merge_spans
from snodb.schema.storage.pairs import Span
from snodb.store.access import Access, as_relation

if TYPE_CHECKING:
    from snodb.analytics.level1c.block import Block
    from snodb.ingest.files.input_file import InputFile
    from snodb.ingest.operational.calibration import Calibration

_TABLES = ("channels", "coefficients", "telemetry")


class OperationalCommands(Access):
    def prelaunch(
        self, *, show: str = "results", output: PathLike | None = None
    ) -> DuckDBPyRelation:
        """Analyse the opened thermal-vacuum table. `output` gets parameters for `calibrate`."""
        from snodb.analytics import prelaunch
        from snodb.ingest.operational.chamber_tables import read_chamber_table
        from snodb.store.output import save_table

        arguments.one_of("--show", show, prelaunch.TABLES)
        kind, columns = read_chamber_table(self._root)
        if show != "results" and kind != "scans":
            raise UsageError(f"--show {show} takes a table of scans. Leave it out.")
        try:
            if kind == "scans":
                found = prelaunch.analyse_scans(columns, "results")
            elif kind == "thermometers":
                found = prelaunch.thermometer_polynomials(columns)
            else:
                found = prelaunch.expected_corrections(columns)
        except SnodbError as error:
            raise SnodbError(f"{self._root}: {error}") from None
        if output is not None:
            kept = found if kind == "thermometers" else found.select(prelaunch.PARAMETER_COLUMNS)
            save_table(as_relation(kept), self._other_than_input(output))
        return as_relation(found if show == "results" else prelaunch.analyse_scans(columns, show))

    def calibrate(
        self,
        files: PathLike | Iterable[PathLike] | None = None,
        *,
        parameters: PathLike | Iterable[PathLike] | None = None,
        show: str = "channels",
        output: PathLike | None = None,
    ) -> DuckDBPyRelation:
        """Calibrate the opened Level-1b file or folder, and `files`, from their raw counts."""
        from snodb.analytics.level1c.files import is_netcdf, write_level1c
        from snodb.analytics.level1c.operational import Agreement

        arguments.one_of("--show", show, _TABLES)
        others = map(arguments.as_path, arguments.as_list(files))
        path = None if output is None else self._other_than_input(output, others)
        if path:
            is_netcdf(path)
        names = [arguments.as_path(each) for each in arguments.as_list(parameters)]
        agreement, tables, failures = Agreement(), [], list[str]()
        sources: list[dict[str, Any]] = []
        written: dict[str, tuple[Span, ...]] = {}

        def blocks() -> Iterator["Block"]:
            for file, each in self._calibrations(arguments.as_list(files), names, failures):
                if show != "channels":
                    tables.append(
                        each.telemetry_table() if show == "telemetry" else each.coefficients()
                    )
                if block := _new_block(file, each, written, sources):
                    agreement.add(block)
                    yield block
            if not sources:
                raise SnodbError("\n".join(failures))

        if path:
            about = {"title": "calibrated from raw counts", "parameters": [n.name for n in names]}
            write_level1c(path, blocks(), list(range(1, 16)), about, lambda ids: sources)
        else:
            for _ in blocks():
                pass
        found = as_relation(pa.concat_tables(tables) if tables else agreement.table())
        if failures:
            raise SkippedFilesError(failures, found)
        return found

    def _calibrations(
        self, files: list[PathLike], parameters: list[Any], failures: list[str]
    ) -> Iterator[tuple["InputFile", "Calibration"]]:
        from snodb.ingest.files.finding import find_files
        from snodb.ingest.files.input_file import InputFile
        from snodb.ingest.operational.calibration import calibrate
        from snodb.ingest.operational.parameter_tables import SHIPPED, read_changes

        changes = read_changes(parameters)
        paths = find_files([self._root, *map(arguments.as_path, files)], failures)
        for done, path in enumerate(paths):
            self._progress("Calibrating", done, len(paths))
            try:
                file = InputFile.from_path(path)
                calibration = calibrate(file, changes)
            except SnodbError as error:
                failures.append(str(error))
                continue
            satellite = calibration.scans.satellite
            if (
                SHIPPED in (str(each).lower() for each in parameters)
                and satellite.lower() != SHIPPED
            ):
                warn(f"The parameters of MetOp-A are applied to {satellite}.")
            for note in file.notes:
                warn(f"{satellite}: {note}.")
            yield file, calibration


def _new_block(
    file: "InputFile",
    calibration: "Calibration",
    written: dict[str, tuple[Span, ...]],
    sources: list[dict[str, Any]],
) -> "Block | None":
    """The scans that no earlier file had. Orbit files overlap."""
    from snodb.analytics.level1c.operational import operational_block
    from snodb.ingest.sources import source_id, with_source

    satellite, scans = calibration.scans.satellite, with_source(calibration.scans.rows, file)
    time_us, earlier = to_numpy(scans["time"]), written.get(satellite, ())
    half_scan_us = 4_100_000
    own = ((each - half_scan_us, each + half_scan_us) for each in time_us.tolist())
    written[satellite] = merge_spans([*earlier, *own])
    scans = scans.filter(np.searchsorted(np.ravel(earlier), time_us, side="right") % 2 == 0)
    if not len(scans):
        return None
    sources.append({"source_id": source_id(file), "name": file.path.name, "sha256": file.sha256})
    return operational_block(satellite, scans, calibration.time_us, calibration.by_channel)
