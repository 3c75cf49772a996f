"""The table of time windows that `snodb windows` writes, read back for `ingest --within`."""

import re
from dataclasses import dataclass
from functools import reduce

import numpy as np

from snodb.errors import SnodbError
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.meanings import each_meaning, meanings, numbers_within
from snodb.ingest.tabular.table import read_table
from snodb.schema.arrays import Array
from snodb.schema.reference import find_satellite
from snodb.schema.storage.manifest import merge_spans
from snodb.schema.storage.pairs import MATCH_VIEWS, Criteria

_COLUMNS = ("satellite", "start_time", "end_time", "max_km", "max_seconds", "views")
_MAX_ROWS = 2_000_000


@dataclass(frozen=True)
class Windows:
    spans: dict[str, Array]  # each satellite's starts and ends, alternating and rising
    criteria: Criteria  # of the matchups that they are sure to hold
    mark: str = ""

    def __str__(self) -> str:
        return f"in windows {self.mark} of {' '.join(sorted(self.spans))} for {self.criteria}"

    def surround(self, time_us: Array) -> bool:
        """Whether the times reach between the first window and the last."""
        first_us, last_us = (
            min(each[0] for each in self.spans.values()),
            max(each[-1] for each in self.spans.values()),
        )
        return bool(time_us.max() >= first_us and time_us.min() < last_us)

    def hold(self, satellite: str, start_us: Array, end_us: Array | None = None) -> Array:
        """Whether each time, or any part of each period, lies in a window."""
        edges_us = self.spans.get(satellite, np.empty(0))
        first, last = (
            np.searchsorted(edges_us, each, "right")
            for each in (start_us, start_us if end_us is None else end_us)
        )
        return (first % 2 == 1) | (last > first)


def made_for(views: str | None) -> tuple[frozenset[str], Criteria] | None:
    """The satellites and criteria of the windows that a row of `sources` names."""
    if found := re.search(r" of (.+) for (\S+) km, (\S+) s, (\S+) views$", views or ""):
        return frozenset(found[1].split()), Criteria(float(found[2]), float(found[3]), found[4])
    return None


def read_windows(file: InputFile) -> Windows:
    table = read_table(file, dict.fromkeys(_COLUMNS, ""), _COLUMNS, _MAX_ROWS)
    (start_us, has_start), (end_us, has_end) = table.times("start_time"), table.times("end_time")
    for row in np.flatnonzero(~(has_start & has_end & (start_us < end_us)))[:1]:
        raise table.error(row, "the window does not end after it starts. Correct the line.")
    names, codes = meanings(table, "satellite", lambda text: find_satellite(text).name)
    spans = {
        name: np.ravel(
            merge_spans(zip(start_us[codes == code], end_us[codes == code], strict=True))
        )
        for code, name in enumerate(names)
    }
    limits = (numbers_within(table, name, 0, 10**5, "its unit").tolist() for name in _COLUMNS[3:5])
    given = {
        Criteria(*row) for row in zip(*limits, each_meaning(table, "views", _views), strict=True)
    }
    return Windows(spans, reduce(Criteria.shared_with, given), file.sha256[:8])


def _views(text: str) -> str:
    if text.lower() not in MATCH_VIEWS:
        raise SnodbError(f"views is {text!r}. Use one of {', '.join(MATCH_VIEWS)}.")
    return text.lower()
