"""The views and channel values inside rows of the scans table, as flat arrays.

sql/footprints.sql and sql/observations.sql unpack the same lists for queries.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.physics.radiometry import planck_temperature_k
from snodb.schema.arrays import Array, expand, list_lengths, to_numpy

VIEW_COLUMNS = ("time", "angle_scale", "fov", "view_time", "lat", "lon")
# What `Channels.measured` reads.
_TARGETS = ("cold_count", "warm_count", "warm_target_k")
_CALIBRATION = ("a0_e9", "a1_e13", "a2_e19", "wavenumber_per_cm", "band_offset_k", "band_slope")
MEASURED_COLUMNS = ("channel", "earth_count", "tb_k", *_TARGETS, *_CALIBRATION)


@dataclass(frozen=True)
class Views:
    row: Array
    slot: Array  # the view's place in its row's lists
    time_us: Array
    fov: Array
    lat: Array
    lon: Array

    def take(self, chosen: Array | slice) -> "Views":
        return Views(*(values[chosen] for values in vars(self).values()))


def flatten_views(scans: pa.Table) -> Views:
    row, slot = expand(list_lengths(scans["fov"]))
    time_us, fov, lat, lon = (
        to_numpy(pc.list_flatten(scans[name])) for name in ("view_time", "fov", "lat", "lon")
    )
    scale = to_numpy(scans["angle_scale"])[row]
    return Views(row, slot, time_us, fov, lat / scale, lon / scale)


class Channels:
    """The channel lists of some scans, end to end. An item is one channel of one scan.

    Item -1 stands for a channel that a scan lacks.
    """

    def __init__(self, scans: pa.Table) -> None:
        self._scans, self._lengths = scans, list_lengths(scans["channel"])
        self._by_item: dict[str, Array] = {}
        self._by_view: dict[str, tuple[Array, Array]] = {}

    def items(self, channels: Sequence[int]) -> Array:
        """By [scan, channel]."""
        numbers = self.of("channel", slice(-1))
        items = np.full((len(self._scans), max([numbers.max(initial=0), *channels]) + 1), -1)
        items[np.repeat(np.arange(len(self._scans)), self._lengths), numbers] = np.arange(
            len(numbers)
        )
        return items.take(channels, axis=1)

    def of(self, name: str, item: Array | slice) -> Array:
        """Where there is no value, NaN; or 0 in a column of integers."""
        if name not in self._by_item:
            flat = pc.list_flatten(self._scans[name])
            absent = np.nan if pa.types.is_floating(flat.type) else 0
            self._by_item[name] = self._aligned(name, to_numpy(flat.fill_null(absent)), absent)
        return self._by_item[name][item]

    def measured(self, item: Array, view_slot: Array) -> dict[str, Array]:
        """Temperature and counts of these items in these views; NaN where there is none."""
        values = {name: self.of(name, item) for name in _TARGETS}
        values |= {name: self._of_view(name, item, view_slot) for name in ("earth_count", "tb_k")}
        if self._scans["a1_e13"].null_count < len(self._scans):
            a0, a1, a2, wavenumber, offset_k, slope = (self.of(name, item) for name in _CALIBRATION)
            count = values["earth_count"]
            radiance = a0 / 1e9 + count * (a1 / 1e13 + count * (a2 / 1e19))
            operational_k = (planck_temperature_k(radiance, wavenumber) - offset_k) / slope
            np.copyto(values["tb_k"], operational_k, where=np.isnan(values["tb_k"]))
        return values

    def _of_view(self, name: str, item: Array, view_slot: Array) -> Array:
        if name not in self._by_view:
            lists = pc.list_flatten(self._scans[name])
            n_views = list_lengths(lists)
            starts = np.where(n_views > 0, np.cumsum(n_views) - n_views, -1)
            self._by_view[name] = self._aligned(name, starts, -1), to_numpy(pc.list_flatten(lists))
        starts, flat = self._by_view[name]
        if not len(flat):
            return np.full(item.shape, np.nan)
        first = starts[item]
        values = flat.take(first + view_slot, mode="clip")
        values[first < 0] = np.nan
        return values

    def _aligned(self, name: str, flat: Array, absent: float) -> Array:
        """A scan has a column's list whole or not at all."""
        aligned = np.full(self._lengths.sum() + 1, absent, flat.dtype)
        if len(flat) == len(aligned) - 1:
            aligned[:-1] = flat
        else:
            aligned[:-1][np.repeat(list_lengths(self._scans[name]) > 0, self._lengths)] = flat
        return aligned
