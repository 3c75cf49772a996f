"""Rows of the matchups table, with all that both footprints measured."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from snodb.schema.arrays import SECOND_US, Array, pick, to_arrow, to_lists, to_numpy
from snodb.schema.scan_views import MEASURED_COLUMNS, Channels, Views
from snodb.schema.tables import MATCHUPS, TIME, conform

_OF_THE_SCAN = ("temperature_kind", "source_id")
SIDE_COLUMNS = (
    "time",
    "angle_scale",
    "zenith",
    *_OF_THE_SCAN,
    "channel_source_id",
    *MEASURED_COLUMNS,
)


class Side:
    """One sounder's footprint in each matchup, and its channels that the other has too."""

    def __init__(self, scans: pa.Table, views: Views, channels: Sequence[int]) -> None:
        self.views, self._scans, self._lists = views, scans, Channels(scans, channels)

    def places(self, piece: slice) -> dict[str, object]:
        views, scans = self.views.take(piece), self._scans
        zenith = to_numpy(pick(scans["zenith"], views.row, views.slot))
        return {
            "time": pa.array(views.time_us, TIME),
            "fov": views.fov,
            "lat": views.lat,
            "lon": views.lon,
            "zenith_deg": to_arrow(zenith / to_numpy(scans["angle_scale"])[views.row]),
            **{name: scans[name].take(views.row) for name in _OF_THE_SCAN},
        }

    def values(self, piece: slice) -> dict[str, Array]:
        """By [matchup, channel]."""
        row = self.views.row[piece]
        return self._lists.measured(row, self.views.slot[piece]) | {
            name: self._lists.of(name, row) for name in ("channel", "channel_source_id")
        }


def matchup_rows(a: Side, b: Side, piece: slice, distance_km: Array, event_id: Array) -> pa.Table:
    """With the channels in which both footprints have a temperature."""
    columns: dict[str, object] = {
        "event_id": event_id[piece],
        "distance_km": distance_km[piece],
        "dt_s": (b.views.time_us[piece] - a.views.time_us[piece]) / SECOND_US,
    }
    values: dict[str, Array] = {}
    for suffix, side in (("a", a), ("b", b)):
        columns |= {f"{name}_{suffix}": each for name, each in side.places(piece).items()}
        values |= {f"{name}_{suffix}": each for name, each in side.values(piece).items()}
    is_measured = np.isfinite(values["tb_k_a"] + values["tb_k_b"])
    lengths, kept = is_measured.sum(axis=1), ... if is_measured.all() else is_measured
    columns |= {name: to_lists(each[kept], lengths) for name, each in values.items()}
    return conform(columns, MATCHUPS.schema, len(lengths))
