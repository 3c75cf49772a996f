"""The views and channel values inside rows of the scans table, as flat arrays.

sql/footprints.sql and sql/observations.sql unpack the same lists for queries.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.physics.radiometry import planck_temperature_k
from snodb.schema.arrays import Array, expand, list_lengths, pick, to_numpy

VIEW_COLUMNS = ("time", "angle_scale", "fov", "view_time", "lat", "lon")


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


def channel_values(
    scans: pa.Table, row: Array, channel_slot: Array, view_slot: Array
) -> dict[str, Array]:
    """Temperature and counts of these channels of these views; NaN where there is none."""

    def of_channel(name: str) -> Array:
        return to_numpy(pick(scans[name], row, channel_slot))

    values = {name: of_channel(name) for name in ("cold_count", "warm_count", "warm_target_k")}
    for name in ("earth_count", "tb_k"):
        values[name] = to_numpy(pick(scans[name], row, channel_slot, view_slot))
    if scans["a1_e13"].null_count < len(scans):
        count = values["earth_count"]
        a0, a1, a2 = (
            of_channel("a0_e9") / 1e9,
            of_channel("a1_e13") / 1e13,
            of_channel("a2_e19") / 1e19,
        )
        band_k = planck_temperature_k(
            a0 + count * (a1 + count * a2), of_channel("wavenumber_per_cm")
        )
        operational_k = (band_k - of_channel("band_offset_k")) / of_channel("band_slope")
        values["tb_k"] = np.where(np.isnan(values["tb_k"]), operational_k, values["tb_k"])
    return values
