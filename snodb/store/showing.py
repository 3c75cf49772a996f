"""The commands that draw figures and write the report."""

from typing import TYPE_CHECKING

import pyarrow as pa
from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.arguments import PathLike
from snodb.errors import SnodbError, UsageError, warn
from snodb.schema.output_file import replacing
from snodb.schema.reference import find_instrument, suggest
from snodb.store.access import Satellites, as_relation
from snodb.store.calibration import CalibrationCommands
from snodb.store.operational import OperationalCommands

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from snodb.analytics.figures.subject import Subject

_CHAMBER_CHANNEL = 5


class ShowingCommands(CalibrationCommands, OperationalCommands):
    def plot(
        self,
        kind: str,
        *,
        output: PathLike | None = None,
        channel: int | None = None,
        instrument: str | None = None,
        satellite: Satellites = None,
        solution: str | None = None,
        layer: str | None = None,
        record: str = "default",
    ) -> "Figure":
        """A matplotlib figure, which `output` also saves. For `prelaunch`, open the table."""
        from snodb.analytics.figures import kinds

        if kind not in kinds.KINDS:
            raise UsageError(f"There is no figure {kind!r}. {suggest(kind, kinds.KINDS)}")
        path = None if output is None else kinds.require_picture(self._other_than_input(output))
        if kind == "prelaunch":
            figure = self._chamber_figure(channel)
        else:
            subject = self._subject(channel, instrument, satellite, solution, layer, record)
            if kind == "ocean":
                self._update_means()
            figure = kinds.draw(kind, subject)
        if path:
            kinds.save(figure, path)
        return figure

    def report(
        self,
        *,
        output: PathLike,
        channel: int | None = None,
        instrument: str | None = None,
        solution: str | None = None,
        layer: str | None = None,
        record: str = "default",
    ) -> DuckDBPyRelation:
        """Write one self-contained HTML page, and list its figures with what the absent lack."""
        from snodb.analytics.report.page import page

        if (path := self._other_than_input(output)).suffix.lower() not in (".html", ".htm"):
            raise UsageError(f"{path}: end the name with .html.")
        subject = self._subject(channel, instrument, None, solution, layer, record)
        with replacing(path) as draft:
            html, cautions, lacking = page(subject, self._progress)
            draft.write_text(html, encoding="utf-8", errors="replace")
        for caution in cautions:
            warn(caution)
        rows = {"figure": list(lacking), "lacks": pa.array(lacking.values(), pa.string())}
        return as_relation(pa.table(rows))

    def _subject(
        self,
        channel: int | None,
        instrument: str | None,
        satellite: Satellites,
        solution: str | None,
        layer: str | None,
        record: str,
    ) -> "Subject":
        from snodb.analytics.figures.subject import Subject
        from snodb.analytics.record.request import layer_name

        if len(channels := arguments.channel_numbers(channel)) > 1:
            raise UsageError("A figure shows one --channel. Name one.")
        if solution is not None:
            self._solution(solution)
        return Subject(
            self._snapshot(),
            lambda query, values: self.sql(query, values or None).df(),
            lambda *named, **options: self.sweep(*named, **options).df(),
            arguments.satellite_names(satellite),
            instrument and find_instrument(instrument).name,
            next(iter(channels), None),
            solution,
            layer and layer_name(layer),
            record,
        )

    def _chamber_figure(self, channel: int | None) -> "Figure":
        from snodb.analytics.figures import calibration, kinds

        if self.path.is_dir():
            raise UsageError("This figure takes a chamber's table in place of the store.")
        scenes, results = (self.prelaunch(show=each).df() for each in ("scenes", "results"))
        present = sorted(set(scenes["channel"]))
        channel = channel or (_CHAMBER_CHANNEL if _CHAMBER_CHANNEL in present else present[0])
        if channel not in present:
            raise SnodbError(f"{self._root} has no channel {channel}. Choose from {present}.")
        with kinds.in_style():
            return calibration.prelaunch(
                *(own[own["channel"] == channel] for own in (scenes, results))
            )
