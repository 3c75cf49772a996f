"""From arrays by [scan, view, channel] to rows of one scan each."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.scans import TB_RANGE_K, Scans, bounding_caps
from snodb.ingest.readers.swaths.track import MAX_BEND_KM, trusted_scans
from snodb.physics.geodesy import wrap_longitude
from snodb.schema.arrays import Array, to_lists, to_microseconds, utc_now
from snodb.schema.reference import Instrument, Satellite
from snodb.schema.tables import SCANS, TIME, conform

# Puts a scan without counts below every copy that has them.
_NO_COUNTS_QUALITY = -100


@dataclass(frozen=True)
class Swath:
    """A file's scans as they come, with NaN for what is missing."""

    satellite: Satellite
    instrument: Instrument
    temperature_kind: str
    view_time_us: Array  # [scan, view], as are the next three
    lat: Array
    lon: Array
    zenith_deg: Array
    tb_k: Array  # [scan, view, channel]
    is_flagged: Array | bool = False  # [scan]
    time_us: Array | None = None  # [scan], where it is not that of the first view
    earth_count: Array | None = None  # [scan, view, channel]
    targets: dict[str, Array] = field(default_factory=dict)  # by column, each [scan, channel]
    angle_scale: float = 1.0  # which makes whole numbers of the format's positions
    max_bend_km: float = MAX_BEND_KM


def build_scans(file: InputFile, swath: Swath, nadir_only: bool) -> list[Scans]:
    instrument = swath.instrument
    kept = _screen(file, swath)
    is_ascending = _heads_north(swath, kept)
    views = np.array(instrument.nadir_views) - 1 if nadir_only else np.arange(instrument.n_views)
    channel_columns, has_channels = _channel_columns(file, swath, kept, views)
    columns = _scan_columns(swath, kept, views) | channel_columns | {"is_ascending": is_ascending}
    rows = conform(columns, SCANS.schema, len(kept)).filter(has_channels)
    return [Scans(swath.satellite.name, instrument.name, rows)]


def _screen(file: InputFile, swath: Swath) -> Array:
    satellite, time_us = swath.satellite, swath.view_time_us
    is_flagged = np.broadcast_to(swath.is_flagged, len(time_us))
    kept = trusted_scans(
        file, swath.instrument, time_us, swath.lat, swath.lon, is_flagged, swath.max_bend_km
    )
    launch_us = np.datetime64(satellite.launch_date, "us").astype(np.int64)
    if not launch_us <= (first_us := time_us[kept[0], 0]) <= to_microseconds(utc_now()):
        raise file.error(
            f"its scans are dated {np.datetime64(int(first_us), 'us')}, in the future or before "
            f"the launch of {satellite.name}. Fetch it again."
        )
    return kept


def _heads_north(swath: Swath, kept: Array) -> Array:
    """From the nearer of the neighbouring scans; screening leaves each scan a close one."""
    lat = swath.lat[kept][:, np.array(swath.instrument.nadir_views) - 1].mean(axis=1)
    gaps_us = np.diff(swath.view_time_us[kept, 0], prepend=-np.inf, append=np.inf)
    rises = np.diff(lat, prepend=0, append=0) > 0
    return np.where(gaps_us[1:] <= gaps_us[:-1], rises[1:], rises[:-1])


def _scan_columns(swath: Swath, kept: Array, views: Array) -> dict[str, object]:
    n_scans, scale = len(kept), swath.angle_scale
    n_views = np.full(n_scans, len(views))
    view_time_us, lat, lon, zenith_deg = (
        each[np.ix_(kept, views)]
        for each in (swath.view_time_us, swath.lat, swath.lon, np.abs(swath.zenith_deg))
    )
    time_us = swath.view_time_us[:, 0] if swath.time_us is None else swath.time_us

    def stored(angle_deg: Array) -> pa.ListArray:
        return to_lists(angle_deg if scale == 1 else np.round(angle_deg * scale), n_views)

    return {
        "time": pa.array(time_us[kept].astype(np.int64), TIME),
        "last_time": pa.array(view_time_us[:, -1].astype(np.int64), TIME),
        "temperature_kind": pa.repeat(swath.temperature_kind, n_scans),
        **bounding_caps(lat, lon),
        "angle_scale": np.full(n_scans, scale),
        "fov": to_lists(np.tile(views + 1, n_scans).astype(np.int32), n_views),
        "view_time": to_lists(pa.array(view_time_us.astype(np.int64).ravel(), TIME), n_views),
        "lat": stored(lat),
        "lon": stored(wrap_longitude(lon)),
        "zenith": stored(np.where(zenith_deg <= 90, zenith_deg, np.nan)),
    }


def _channel_columns(
    file: InputFile, swath: Swath, kept: Array, views: Array
) -> tuple[dict[str, object], Array]:
    """The columns that depend on the channel, and which scans have a live one."""
    tb_k = swath.tb_k[np.ix_(kept, views)].transpose(0, 2, 1)
    is_measured = (tb_k > TB_RANGE_K[0]) & (tb_k < TB_RANGE_K[1])
    is_live = is_measured.any(axis=2)
    if not is_live.any():
        raise file.error("no channel has a temperature in any scan. Leave the file out.")
    channels = np.array(list(swath.instrument.channels), np.int32)
    if dead := channels[~is_live.any(axis=0)].tolist():
        file.note(f"channels with no values are left out: {', '.join(map(str, dead))}")
    if not is_measured[:, is_live.any(axis=0)].all():
        file.note("temperatures that are missing, flagged or impossible are left out")
    n_live = is_live.sum(axis=1)

    def by_view(values: Array) -> pa.ListArray:
        items = np.where(is_measured, values, np.nan)[is_live]
        return to_lists(to_lists(items, np.full(len(items), len(views))), n_live)

    columns: dict[str, object] = {
        "channel": to_lists(np.broadcast_to(channels, is_live.shape)[is_live], n_live),
        "tb_k": by_view(tb_k),
        **{name: to_lists(each[kept][is_live], n_live) for name, each in swath.targets.items()},
    }
    quality = n_live + _NO_COUNTS_QUALITY
    if swath.earth_count is not None:
        columns["earth_count"] = by_view(swath.earth_count[np.ix_(kept, views)].transpose(0, 2, 1))
        quality = n_live
    return columns | {"scan_quality": quality.astype(np.int32)}, n_live > 0
