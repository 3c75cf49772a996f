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


def channels_in(scans: pa.Table) -> list[int]:
    return sorted(pc.unique(pc.list_flatten(scans["channel"])).to_pylist())


class Channels:
    """Some channels of some scans. Values come by [row, channel], for rows that may repeat.

    Where there is no value, NaN; or 0 in a column of integers.
    """

    def __init__(self, scans: pa.Table, channels: Sequence[int]) -> None:
        self._scans, self._lengths = scans, list_lengths(scans["channel"])
        self._by_scan: dict[str, Array] = {}
        self._by_view: dict[str, tuple[Array, Array]] = {}
        numbers = to_numpy(pc.list_flatten(scans["channel"]))
        # An item is a place in the scans' lists, end to end, or -1 for a channel that a scan lacks.
        items = np.full((len(scans), max([numbers.max(initial=0), *channels]) + 1), -1)
        items[np.repeat(np.arange(len(scans)), self._lengths), numbers] = np.arange(len(numbers))
        self._items = items.take(np.array(channels, int), axis=1)

    def of(self, name: str, row: Array) -> Array:
        if name not in self._by_scan:
            flat = pc.list_flatten(self._scans[name])
            absent = np.nan if pa.types.is_floating(flat.type) else 0
            self._by_scan[name] = self._aligned(name, to_numpy(flat.fill_null(absent)), absent)
        return self._by_scan[name].take(row, axis=0)

    def measured(self, row: Array, slot: Array) -> dict[str, Array]:
        """Temperature and counts in these views."""
        values = {name: self.of(name, row) for name in _TARGETS}
        values |= {name: self._of_view(name, row, slot) for name in ("earth_count", "tb_k")}
        if self._scans["a1_e13"].null_count < len(self._scans):
            operational_k = self._operational_k(row, values["earth_count"])
            np.copyto(values["tb_k"], operational_k, where=np.isnan(values["tb_k"]))
        return values

    def _operational_k(self, row: Array, count: Array) -> Array:
        """In place, since fresh memory costs more than the arithmetic."""
        radiance = self.of("a2_e19", row) / 1e19
        for name, scale in (("a1_e13", 1e13), ("a0_e9", 1e9)):
            radiance *= count
            radiance += self.of(name, row) / scale
        temperature_k = planck_temperature_k(radiance, self.of("wavenumber_per_cm", row))
        temperature_k -= self.of("band_offset_k", row)
        temperature_k /= self.of("band_slope", row)
        return temperature_k

    def _of_view(self, name: str, row: Array, slot: Array) -> Array:
        if name not in self._by_view:
            lists = pc.list_flatten(self._scans[name])
            n_views = list_lengths(lists)
            starts = np.where(n_views > 0, np.cumsum(n_views) - n_views, -1)
            self._by_view[name] = self._aligned(name, starts, -1), to_numpy(pc.list_flatten(lists))
        starts, flat = self._by_view[name]
        if not len(flat):
            return np.full((len(row), starts.shape[1]), np.nan)
        first = starts.take(row, axis=0)
        values = flat.take(first + slot[:, None], mode="clip")
        values[first < 0] = np.nan
        return values

    def _aligned(self, name: str, flat: Array, absent: float) -> Array:
        """By [scan, channel]. A scan has a column's list whole or not at all."""
        by_item = np.full(self._lengths.sum() + 1, absent, flat.dtype)
        if len(flat) == len(by_item) - 1:
            by_item[:-1] = flat
        else:
            by_item[:-1][np.repeat(list_lengths(self._scans[name]) > 0, self._lengths)] = flat
        return by_item.take(self._items)
