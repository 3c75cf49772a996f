"""Some footprints of one sounder, as dense arrays by [footprint, channel]."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.schema.arrays import Array, pick, to_numpy
from snodb.schema.reference import Instrument
from snodb.schema.scan_views import Channels, Views
from snodb.schema.tables import TEMPERATURE_KINDS


class Quality(IntFlag):
    NOT_CALIBRATED = 1
    SOME_BAD_TARGET_SAMPLES = 2
    MOON_IN_SPACE_VIEW = 4
    MOON_CORRECTED = 8
    SHORT_OPERATIONAL_AVERAGE = 16
    SECOND_OSCILLATOR = 32
    OFFSET_ONLY = 64


# The bits of `problem_codes` behind each flag.
_PROBLEMS = {
    Quality.MOON_IN_SPACE_VIEW: 1 << 31,
    Quality.MOON_CORRECTED: 1 << 30,
    Quality.SHORT_OPERATIONAL_AVERAGE: 1 << 14,
}
_BAD_SAMPLE_BITS = 0x3F
_OSCILLATOR_CHANNELS = range(9, 15)
MEASURED = ("tb_k", "operational_tb_k", "radiance", "noise_k", "calibration_uncertainty_k")


@dataclass
class Block:
    satellite: str
    instrument: Instrument
    channels: list[int]
    place: dict[str, Array]  # by footprint; times are microseconds
    values: dict[str, Array]  # NaN where there is none
    quality_flags: Array
    source_id: Array

    @property
    def wavenumber_per_cm(self) -> Array:
        return np.array([self.instrument.channels[n].wavenumber_per_cm for n in self.channels])

    @property
    def is_present(self) -> Array:
        return np.isfinite(self.values["operational_tb_k"])

    def flag(self, quality: Quality, where: Array) -> None:
        self.quality_flags |= np.where(where, quality.value, 0).astype(np.int8)


def block_of(
    satellite: str, instrument: Instrument, scans: pa.Table, views: Views, channels: Sequence[int]
) -> Block:
    """`views` are of `scans`, which are rows of the scans table."""
    lists = Channels(scans, channels)

    def of_scan(column: pa.ChunkedArray) -> Array:
        return to_numpy(column)[views.row]

    values = lists.measured(views.row, views.slot)
    values["operational_tb_k"] = values.pop("tb_k")
    zenith = to_numpy(pick(scans["zenith"], views.row, views.slot))
    block = Block(
        satellite,
        instrument,
        list(channels),
        place={
            "time": views.time_us,
            "scan_time": of_scan(scans["time"]),
            "fov": views.fov,
            "lat": views.lat,
            "lon": views.lon,
            "zenith_deg": zenith / of_scan(scans["angle_scale"]),
            "is_ascending": of_scan(scans["is_ascending"].cast(pa.float64())),
            "temperature_kind": of_scan(
                pc.index_in(scans["temperature_kind"], pa.array(TEMPERATURE_KINDS))
            ),
        },
        values=values,
        quality_flags=np.zeros((len(views.row), len(channels)), np.int8),
        source_id=lists.of("channel_source_id", views.row),
    )
    channel_flags = lists.of("channel_flags", views.row)
    block.flag(Quality.SOME_BAD_TARGET_SAMPLES, channel_flags & _BAD_SAMPLE_BITS != 0)
    for quality, bit in _PROBLEMS.items():
        block.flag(quality, of_scan(scans["problem_codes"].fill_null(0))[:, None] & bit != 0)
    is_second = of_scan(scans["is_second_oscillator"].fill_null(False))[:, None]
    block.flag(Quality.SECOND_OSCILLATOR, is_second & np.isin(channels, _OSCILLATOR_CHANNELS))
    return block


def noise_k(
    block: Block, nedt_k: Array, cold_share: Array | float, warm_share: Array | float
) -> Array:
    """The Earth view's noise, and that of the targets. A share is 1 for one scan's own counts."""
    values = block.values
    x = (values["earth_count"] - values["cold_count"]) / (
        values["warm_count"] - values["cold_count"]
    )
    of_targets = (x**2 * warm_share + (1 - x) ** 2 * cold_share) / block.instrument.n_target_samples
    return nedt_k * np.sqrt(1 + np.nan_to_num(of_targets, nan=0.0))
