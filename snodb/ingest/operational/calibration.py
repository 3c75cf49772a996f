"""One Level-1b file, calibrated from its counts and thermometers alone (Mo 2006)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.operational.parameter_tables import Change, changed
from snodb.ingest.readers import klm
from snodb.ingest.readers import klm_layout as layout
from snodb.ingest.readers.klm_parameters import (
    ANTENNA_OF_CHANNEL,
    OSCILLATOR_CHANNELS,
    header_parameters,
)
from snodb.ingest.readers.klm_thermometers import warm_targets
from snodb.ingest.readers.scans import Scans
from snodb.physics.operational import COSMIC_BACKGROUND_K, polynomial, smoothed_counts
from snodb.physics.radiometry import planck_radiance
from snodb.schema.arrays import SECOND_US, Array, to_arrow
from snodb.schema.reference import data_rows, instruments
from snodb.schema.tables import TIME

_VOLTS_PER_STEP = 0.02
_SPACE_VIEW_SHIFT = 13


@dataclass(frozen=True)
class Calibration:
    scans: Scans  # as `ingest` reads them, with the file's own coefficients
    time_us: Array
    by_channel: dict[str, Array]  # each by [scan, channel]
    telemetry: Array  # [scan, item]

    def coefficients(self) -> pa.Table:
        n_scans, shown = len(self.time_us), ("cold_variance_share", "warm_variance_share")
        return pa.table(
            {
                "satellite": pa.repeat(self.scans.satellite, 15 * n_scans),
                "scan_time": pa.array(self.time_us.repeat(15), TIME),
                "channel": np.tile(np.arange(1, 16, dtype=np.int32), n_scans),
                **{k: to_arrow(values) for k, values in self.by_channel.items() if k not in shown},
            }
        )

    def telemetry_table(self) -> pa.Table:
        items, n_scans = data_rows("metop-a/telemetry"), len(self.time_us)
        return pa.table(
            {
                "satellite": pa.repeat(self.scans.satellite, len(items) * n_scans),
                "scan_time": pa.array(self.time_us.repeat(len(items)), TIME),
                **{
                    key: [row[key] for row in items] * n_scans
                    for key in ("module", "place", "unit")
                },
                "value": to_arrow(self.telemetry),
            }
        )


def calibrate(file: InputFile, changes: Sequence[Change]) -> Calibration:
    if not klm.recognises(file):
        raise file.error("it is not AMSU-A Level-1b, which alone has raw counts. Leave it out.")
    (stored,) = klm.read(file, nadir_only=False)
    header, scans = layout.split_records(file)
    scans, time_us = klm.usable_scans(file, scans)
    own = header_parameters(header)
    parameters = changed(own, changes)
    period_us = instruments()[stored.instrument].scan_period_s * SECOND_US
    number = np.cumsum(np.round(np.diff(time_us, prepend=time_us[0]) / period_us).astype(int))
    cold, warm = (
        _good_counts(scans, target, limits)
        for target, limits in zip(("cold", "warm"), parameters.limit_counts, strict=True)
    )
    cold, cold_share = smoothed_counts(klm.without_the_moon(scans, cold), number)
    warm, warm_share = smoothed_counts(warm, number)
    warm[~(warm - cold >= klm.MIN_TARGET_SPAN_COUNTS)] = np.nan
    targets = warm_targets(file, parameters, scans)
    for channel in OSCILLATOR_CHANNELS if targets.is_second_oscillator.any() else ():
        first, second = (
            np.array_equal(own.curves[key].values, parameters.curves[key].values)
            for key in (("u", channel, 1), ("u", channel, 2))
        )
        if second and not first:
            file.note("the second oscillator is in use, and keeps the header's parameters")
    status = np.column_stack([scans["a1_status"], scans["a1_status"], scans["a2_status"]])
    position = (status[:, ANTENNA_OF_CHANNEL] >> _SPACE_VIEW_SHIFT) & 3
    cold_k = COSMIC_BACKGROUND_K + parameters.cold_correction_k[np.arange(15), position]
    wavenumber, offset_k, slope = header["band_e6"].T / 1e6
    cold_radiance, warm_radiance = (
        planck_radiance(offset_k + slope * kelvin, wavenumber)
        for kelvin in (cold_k, targets.warm_target_k)
    )
    u = parameters.by_scan("u", targets.sensor_k, targets.is_second_oscillator)
    a0, a1, a2 = polynomial(cold, warm, cold_radiance, warm_radiance, u)
    volts = _VOLTS_PER_STEP * np.hstack([scans["a1_telemetry"], scans["a2_telemetry"]])
    return Calibration(
        stored,
        time_us,
        {"a0": a0, "a1": a1, "a2": a2, "cold_count": cold, "warm_count": warm}
        | {"cold_space_k": cold_k, "warm_target_k": targets.warm_target_k, "u": u}
        | {"cold_variance_share": cold_share, "warm_variance_share": warm_share},
        parameters.telemetry[:, 0] + parameters.telemetry[:, 1] * volts,
    )


def _good_counts(scans: Array, target: str, limit_counts: Array) -> Array:
    samples = klm.target_samples(scans, target)
    is_railed = ((samples == 0) | (samples >= layout.MAX_COUNT)).any(axis=1)
    is_good = klm.is_scanning(scans) & ~is_railed & (np.ptp(samples, axis=1) <= limit_counts)
    return np.where(is_good, samples.mean(axis=1), np.nan)
