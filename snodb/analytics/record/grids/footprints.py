"""A month's central footprints, a block at a time."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.physics.surface import is_ocean
from snodb.schema.arrays import DAY_US, Array, to_numpy
from snodb.schema.reference import Instrument
from snodb.schema.scan_views import VIEW_COLUMNS, Channels, Views, channels_in, flatten_views
from snodb.schema.storage.manifest import Part
from snodb.schema.storage.parts import read_part
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import SCAN_CHANNEL_FIELDS, TEMPERATURE_KINDS

_FOOTPRINTS_AT_ONCE = 2**17
_COLUMNS = (*VIEW_COLUMNS, "temperature_kind", "is_ascending", *SCAN_CHANNEL_FIELDS)


@dataclass(frozen=True)
class Block:
    views: Views
    scan_time_us: Array
    kind: Array  # an index into TEMPERATURE_KINDS
    is_ocean: Array
    hour: Array  # mean solar time
    node: Array  # 0 or 1
    values: dict[int, dict[str, Array]]  # by channel; NaN where a footprint lacks it

    def tb_k(self, channel: int) -> Array:
        absent = np.full(len(self.hour), np.nan)
        return self.values[channel]["tb_k"] if channel in self.values else absent


def blocks(
    store: Snapshot, parts: list[Part], instrument: Instrument, channels: Collection[int]
) -> Iterator[Block]:
    for part in parts:
        scans = read_part(store.root, part, columns=_COLUMNS)
        step = max(_FOOTPRINTS_AT_ONCE * len(scans) // part.summary["n_footprints"], 1)
        for start in range(0, len(scans), step):
            yield _block(scans.slice(start, step).combine_chunks(), instrument, channels)


def _block(scans: pa.Table, instrument: Instrument, channels: Collection[int]) -> Block:
    views = flatten_views(scans)
    views = views.take(np.abs(2 * views.fov - instrument.n_views - 1) < instrument.n_central_views)
    hour = (views.time_us % DAY_US / DAY_US * 24 + views.lon / 15) % 24
    ascending = to_numpy(scans["is_ascending"].cast(pa.float64()))[views.row]
    kind = pc.index_in(scans["temperature_kind"], pa.array(TEMPERATURE_KINDS))
    numbers = [each for each in channels_in(scans) if each in channels]
    measured = Channels(scans, numbers).measured(views.row, views.slot)
    values = {
        channel: {name: each[:, place].copy() for name, each in measured.items()}
        for place, channel in enumerate(numbers)
    }
    return Block(
        views,
        to_numpy(scans["time"])[views.row],
        to_numpy(kind)[views.row],
        is_ocean(views.lat, views.lon),
        hour,
        # The nodes are half a day apart, so the half of the day can stand for an unknown one.
        np.where(np.isnan(ascending), hour >= 12, ascending).astype(int),
        values,
    )
