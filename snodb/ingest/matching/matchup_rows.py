"""Rows of the matchups table, with all that both footprints measured."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.schema.arrays import (
    SECOND_US,
    Array,
    expand,
    list_lengths,
    pick,
    to_arrow,
    to_lists,
    to_numpy,
)
from snodb.schema.reference import Instrument, equivalent_channels
from snodb.schema.scan_views import Views, channel_values
from snodb.schema.tables import MATCHUPS, TIME, conform


@dataclass(frozen=True)
class Side:
    """One sounder's footprint in each matchup."""

    instrument: Instrument
    scans: pa.Table
    views: Views

    def take(self, chosen: slice) -> "Side":
        return Side(self.instrument, self.scans, self.views.take(chosen))


def matchup_rows(a: Side, b: Side, distance_km: Array, event_id: Array) -> pa.Table:
    columns: dict[str, object] = {
        "event_id": event_id,
        "distance_km": distance_km,
        "dt_s": (b.views.time_us - a.views.time_us) / SECOND_US,
    }
    for suffix, side in (("a", a), ("b", b)):
        views, scans = side.views, side.scans
        zenith = to_numpy(pick(scans["zenith"], views.row, views.slot))
        own = {
            "time": pa.array(views.time_us, TIME),
            "fov": views.fov,
            "lat": views.lat,
            "lon": views.lon,
            "zenith_deg": to_arrow(zenith / to_numpy(scans["angle_scale"])[views.row]),
            "temperature_kind": scans["temperature_kind"].take(views.row),
            "source_id": scans["source_id"].take(views.row),
        }
        columns |= {f"{name}_{suffix}": values for name, values in own.items()}
    return conform(columns | _channel_lists(a, b), MATCHUPS.schema, len(event_id))


def _channel_lists(a: Side, b: Side) -> dict[str, object]:
    """The channels in which both footprints have a temperature."""
    common = equivalent_channels(a.instrument, b.instrument)
    slots_a, slots_b = _channel_slots(a, list(common)), _channel_slots(b, list(common.values()))
    matchup, band = np.nonzero((slots_a >= 0) & (slots_b >= 0))
    values: dict[str, Array] = {}
    for suffix, side, slots in (("a", a, slots_a), ("b", b, slots_b)):
        row, slot = side.views.row[matchup], slots[matchup, band]
        own = channel_values(side.scans, row, slot, side.views.slot[matchup])
        for name in ("channel", "channel_source_id"):
            own[name] = to_numpy(pick(side.scans[name], row, slot))
        values |= {f"{name}_{suffix}": column for name, column in own.items()}
    is_measured = np.isfinite(values["tb_k_a"] + values["tb_k_b"])
    lengths = np.bincount(matchup[is_measured], minlength=len(a.views.row))
    return {name: to_lists(column[is_measured], lengths) for name, column in values.items()}


def _channel_slots(side: Side, channels: list[int]) -> Array:
    """By [matchup, channel]: where the scan's lists have that channel, or -1."""
    row, slot = expand(list_lengths(side.scans["channel"]))
    slots = np.full((len(side.scans), max(side.instrument.channels) + 1), -1, np.int16)
    slots[row, to_numpy(pc.list_flatten(side.scans["channel"]))] = slot
    return slots[:, channels][side.views.row]
