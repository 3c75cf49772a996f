"""A sounder's footprints near points that are no sounder's, by the matcher's own search."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from snodb.ingest.matching.search import CAP_COLUMNS, find_pairs, scans_in_reach
from snodb.schema.arrays import SECOND_US, Array
from snodb.schema.reference import instruments
from snodb.schema.scan_views import Views, flatten_views
from snodb.schema.storage.manifest import Part
from snodb.schema.storage.pairs import Criteria
from snodb.schema.storage.parts import read_part
from snodb.schema.storage.snapshot import Snapshot

_SCANS_AT_ONCE = 512
_LONGEST_SCAN_S = 60


def collocate(
    store: Snapshot, part: Part, points: dict[str, Array], criteria: Criteria
) -> Iterator[tuple[pa.Table, Views, Array]]:
    """Scans, a view of them for each pair, and each pair's point. Points are in order of time."""
    instrument, time_us = instruments()[part.key[1]], points["time"]
    reach_us = round((criteria.max_seconds + _LONGEST_SCAN_S) * SECOND_US)

    def around(first_us: int, last_us: int) -> Views:
        rows = np.arange(*np.searchsorted(time_us, [first_us - reach_us, last_us + reach_us]))
        return Views(rows, rows, time_us[rows], rows, points["lat"][rows], points["lon"][rows])

    near = around(part.first_us, part.last_us)
    if not len(near.row):
        return
    caps = pa.table(
        [near.time_us, near.time_us, near.lat, near.lon, 0 * near.lat], list(CAP_COLUMNS)
    )
    scans_us = scans_in_reach(read_part(store.root, part, columns=CAP_COLUMNS), caps, criteria)[0]
    any_view = Criteria(criteria.max_km, criteria.max_seconds, "all")
    for start in range(0, len(scans_us), _SCANS_AT_ONCE):
        chosen_us = scans_us[start : start + _SCANS_AT_ONCE]
        scans = read_part(store.root, part, at_times_us=chosen_us).combine_chunks()
        views, near = flatten_views(scans), around(chosen_us[0], chosen_us[-1])
        if criteria.views == "nadir":
            views = views.take(np.isin(views.fov, instrument.nadir_views))
        pairs = find_pairs(views, near, any_view, (instrument, instrument))
        if len(pairs.a):
            yield scans, views.take(pairs.a), near.row[pairs.b]
