"""NOAA KLM AMSU-A Level-1b (NSS.AMAX.*): NOAA-15 to 19 and MetOp."""

import numpy as np
import pyarrow as pa

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers import klm_layout as layout
from snodb.ingest.readers.klm_parameters import header_parameters
from snodb.ingest.readers.klm_thermometers import warm_targets
from snodb.ingest.readers.scans import TB_RANGE_K, Scans, bounding_caps
from snodb.ingest.readers.swaths.clock import AMSU_A_VIEW_DELAY_US, ordinal_time_us
from snodb.ingest.readers.swaths.track import note_undeclared_gaps, trusted_scans
from snodb.physics.radiometry import planck_radiance
from snodb.schema.arrays import Array, to_arrow, to_lists
from snodb.schema.reference import Satellite, instruments, satellites
from snodb.schema.tables import SCANS, TIME, conform

FORMAT = "NOAA KLM Level-1b"

_INSTRUMENT = "AMSU-A"
_ANGLE_SCALE = 1e4
# A live channel has 2,000 counts or more between its targets.
MIN_TARGET_SPAN_COUNTS = 100
# The noisiest channel's two samples of a target differ by 1.5 K, as a standard deviation.
_MAX_SAMPLE_DIFFERENCE_K = 8.0
_TARGET_SPAN_K = 280.0


def recognises(file: InputFile) -> bool:
    return layout.find_header(file.data) is not None


def read(file: InputFile, nadir_only: bool) -> list[Scans]:
    header, scans = layout.split_records(file)
    satellite = _satellite(file, header)
    if header["format_version"] < 3:
        file.note(
            "format version 1 or 2, whose thermometer fields no real file has checked: "
            "warm_target_k is unverified"
        )
    scans, time_us = usable_scans(file, scans)
    first, last = instruments()[_INSTRUMENT].nadir_views if nadir_only else (1, 30)
    views = slice(first - 1, last)
    channel_columns, has_channels = _channel_columns(file, header, scans, views)
    columns = _scan_columns(scans, time_us, views) | channel_columns
    rows = conform(columns, SCANS.schema, len(scans))
    return [
        Scans(
            satellite.name, _INSTRUMENT, rows if has_channels.all() else rows.filter(has_channels)
        )
    ]


def _satellite(file: InputFile, header: np.void) -> Satellite:
    for satellite in satellites().values():
        if satellite.klm_code == header["spacecraft"]:
            return satellite
    raise file.error(
        f"spacecraft code {header['spacecraft']} is that of no satellite with an AMSU-A. "
        "Fetch the file again."
    )


def usable_scans(file: InputFile, scans: Array) -> tuple[Array, Array]:
    """Those whose flags, time and location let them be used, in order of time; and their times."""
    instrument = instruments()[_INSTRUMENT]
    time_us = ordinal_time_us(scans["year"], scans["day"], scans["time_ms"])
    time_us[(scans["year"] < 1998) | (scans["year"] >= 2100)] = np.nan
    lat, lon = (scans["position_e4"][..., axis] / _ANGLE_SCALE for axis in (0, 1))
    is_flagged = scans["quality"] & sum(layout.ScanFault) != 0
    view_time_us = time_us[:, None] + AMSU_A_VIEW_DELAY_US
    kept = trusted_scans(file, instrument, view_time_us, lat, lon, is_flagged)
    follows_gap = scans["quality"][kept] & layout.FOLLOWS_GAP != 0
    note_undeclared_gaps(
        file, instrument.scan_period_s, time_us[kept], scans["number"][kept], follows_gap
    )
    is_all = np.array_equal(kept, np.arange(len(scans)))
    return scans if is_all else scans.take(kept), time_us[kept].astype(np.int64)


def _scan_columns(scans: Array, time_us: Array, views: slice) -> dict[str, object]:
    n_scans, fov = len(scans), np.arange(views.start, views.stop, dtype=np.int32) + 1
    n_views = np.full(n_scans, len(fov))
    lat_e4, lon_e4 = (scans["position_e4"][:, views, axis].astype(float) for axis in (0, 1))
    lon_e4[lon_e4 > 180 * _ANGLE_SCALE] -= 360 * _ANGLE_SCALE
    zenith_e4 = np.abs(scans["angles_e2"][:, views, 1] * 100.0)
    view_time_us = time_us[:, None] + AMSU_A_VIEW_DELAY_US[views]
    return {
        "time": pa.array(time_us, TIME),
        "last_time": pa.array(view_time_us[:, -1], TIME),
        "temperature_kind": pa.repeat("antenna", n_scans),
        "is_ascending": scans["direction"] & layout.SOUTHBOUND == 0,
        **bounding_caps(lat_e4 / _ANGLE_SCALE, lon_e4 / _ANGLE_SCALE),
        "angle_scale": np.full(n_scans, _ANGLE_SCALE),
        "fov": to_lists(np.tile(fov, n_scans), n_views),
        "view_time": to_lists(pa.array(view_time_us.ravel(), TIME), n_views),
        "lat": to_lists(lat_e4, n_views),
        "lon": to_lists(lon_e4, n_views),
        "zenith": to_lists(np.where(zenith_e4 <= 90 * _ANGLE_SCALE, zenith_e4, np.nan), n_views),
        "scan_flags": scans["quality"].astype(np.int64),
        "problem_codes": scans["problems"].astype(np.int64) @ (256 ** np.arange(3, -1, -1)),
    }


def _channel_columns(
    file: InputFile, header: np.void, scans: Array, views: slice
) -> tuple[dict[str, object], Array]:
    """The columns that depend on the channel, and which scans have a live one."""
    cold, warm = target_samples(scans, "cold"), target_samples(scans, "warm")
    a2, a1, a0 = coefficients = np.moveaxis(scans["coefficients"], 2, 0).astype(float, order="C")
    is_live = _live_channels(file, scans, cold, warm, coefficients)
    n_live, live = is_live.sum(axis=1), slice(None) if is_live.all() else is_live.ravel()
    cold_count, warm_count = _target_counts(scans, cold, warm)
    targets = warm_targets(file, header_parameters(header), scans)
    wavenumber, band_offset_k, band_slope = _band_constants(file, header)

    earth = _earth_counts(scans, views, coefficients, wavenumber, is_live)
    earth_lists = to_lists(to_lists(earth, np.full(n_live.sum(), views.stop - views.start)), n_live)
    offsets = earth_lists.offsets

    def of_live(values: Array) -> pa.ListArray:
        flat = np.broadcast_to(values, is_live.shape).ravel()[live]
        return pa.ListArray.from_arrays(offsets, to_arrow(flat))

    by_channel = {
        "channel": np.arange(1, 16, dtype=np.int32),
        "cold_count": cold_count,
        "warm_count": warm_count,
        "warm_target_k": targets.warm_target_k,
        "warm_count_difference": warm[:, 1] - warm[:, 0],
        "warm_correction_k": targets.warm_correction_k,
        "channel_flags": scans["channel_quality"].astype(np.int32),
        "a0_e9": a0,
        "a1_e13": a1,
        "a2_e19": a2,
        "wavenumber_per_cm": wavenumber,
        "band_offset_k": band_offset_k,
        "band_slope": band_slope,
    }
    is_full_average = scans["problems"][:, 2] & layout.SHORT_AVERAGE == 0
    columns: dict[str, object] = {
        **{name: of_live(values) for name, values in by_channel.items()},
        "earth_count": earth_lists,
        "scan_quality": (2 * n_live + is_full_average).astype(np.int32),
        "is_second_oscillator": targets.is_second_oscillator,
        "instrument_k": _rows_as_lists(targets.instrument_k),
        "thermometer_k": _rows_as_lists(targets.thermometer_k),
    }
    return columns, n_live > 0


def _earth_counts(
    scans: Array, views: slice, coefficients: Array, wavenumber: Array, is_live: Array
) -> pa.Array:
    """By scan, live channel and view; null for a count that no scene can give."""
    a2, a1 = (scans[name][:, views].swapaxes(1, 2) for name in ("a2_scenes", "a1_scenes"))
    raw = np.empty((*is_live.shape, a1.shape[2]), np.uint16)
    np.concatenate([a2[:, 2:], a1[:, 4:]], axis=1, out=raw)
    k2, k1, k0 = coefficients / np.reshape([1e19, 1e13, 1e9], (3, 1, 1))
    ceiling = np.broadcast_to(planck_radiance(TB_RANGE_K[1], wavenumber), is_live.shape)

    def is_impossible(count: Array, own: Array | slice = slice(None)) -> Array:
        radiance = k0[own] + count * (k1[own] + count * k2[own])
        is_railed = (count == 0) | (count >= layout.MAX_COUNT)
        return (radiance <= 0) | (radiance >= ceiling[own]) | is_railed

    # Radiance rises with the count, so a channel's extremes tell which scans to look at.
    low, high = raw.min(axis=0).min(axis=1), raw.max(axis=0).max(axis=1)
    doubtful = is_live & (is_impossible(low) | is_impossible(high))
    live = raw if is_live.all() else raw[is_live]
    # Arrow keeps freed memory for the next file, where numpy's would be faulted in again.
    earth = np.frombuffer(pa.allocate_buffer(8 * live.size), np.float64)
    earth[:] = live.ravel()
    if not doubtful.any():
        return pa.array(earth)
    is_null = np.zeros(raw.shape, bool)
    is_null[doubtful] = is_impossible(raw[doubtful].T, doubtful).T
    return pa.array(earth, mask=is_null[is_live].ravel())


def _live_channels(
    file: InputFile, scans: Array, cold: Array, warm: Array, coefficients: Array
) -> Array:
    """By [scan, channel], from the counts and coefficients, since the flags miss dead channels."""
    is_live = (
        is_scanning(scans)
        & (warm.mean(axis=1) - cold.mean(axis=1) >= MIN_TARGET_SPAN_COUNTS)
        & (coefficients[1] != 0)
        & (np.abs(coefficients) < 2**31 - 1).all(axis=0)
    )
    if not is_live.any():
        raise file.error("no channel is calibrated in any scan. Leave the file out.")
    if dead := (np.flatnonzero(is_live.mean(axis=0) < 0.5) + 1).tolist():
        file.note(f"dead or uncalibrated channels are left out: {', '.join(map(str, dead))}")
    return is_live


def _target_counts(scans: Array, cold: Array, warm: Array) -> tuple[Array, Array]:
    """The mean of each target's two samples; NaN where they are flagged, disagree or hold the Moon.

    The file's temperature stands even so, since its calibration averages seven scans.
    """
    cold_count, warm_count = cold.mean(axis=1), warm.mean(axis=1)
    limit = (warm_count - cold_count) * _MAX_SAMPLE_DIFFERENCE_K / _TARGET_SPAN_K
    is_flagged = scans["channel_quality"] & sum(layout.ChannelFault) != 0
    for count, samples in ((cold_count, cold), (warm_count, warm)):
        is_railed = ((samples == 0) | (samples >= layout.MAX_COUNT)).any(axis=1)
        count[is_flagged | is_railed | (np.ptp(samples, axis=1) > limit)] = np.nan
    return without_the_moon(scans, cold_count), warm_count


def without_the_moon(scans: Array, cold_count: Array) -> Array:
    """Less the file's correction where it has one; NaN where the Moon is in view without."""
    moon = scans["problems"][:, :1]
    is_corrected = moon & layout.MOON_CORRECTED != 0
    corrected = cold_count - np.where(is_corrected, scans["lunar_counts"], 0)
    return np.where((moon & layout.MOON_IN_VIEW != 0) & ~is_corrected, np.nan, corrected)


def target_samples(scans: Array, target: str) -> Array:
    """Of the cold or the warm target, by [scan, sample, channel]."""
    # With the sample outermost in memory, numpy reduces that short axis far faster.
    samples = np.empty((2, len(scans), 15)).swapaxes(0, 1)
    return np.concatenate([scans[f"a2_{target}"], scans[f"a1_{target}"]], axis=2, out=samples)


def is_scanning(scans: Array) -> Array:
    """By [scan, channel]."""
    modes = np.repeat(np.column_stack([scans["a2_mode"], scans["a1_mode"]]), [2, 13], axis=1)
    return modes & layout.FULL_SCAN_MODE != 0


def _band_constants(file: InputFile, header: np.void) -> Array:
    wavenumber, offset_k, slope = constants = header["band_e6"].T / 1e6
    nominal = [each.wavenumber_per_cm for each in instruments()[_INSTRUMENT].channels.values()]
    if np.abs([wavenumber / nominal - 1, slope - 1, offset_k / 100]).max() > 0.01:
        raise file.error(
            "its header's wavenumbers or band constants are not AMSU-A's. Fetch the file again."
        )
    return constants


def _rows_as_lists(values: Array) -> pa.ListArray:
    return to_lists(values, np.full(len(values), values.shape[1]))
