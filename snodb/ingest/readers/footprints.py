"""From flat arrays to rows of one footprint each, for formats that have no scans."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from snodb.errors import SnodbError
from snodb.ingest.readers.scans import bounding_caps
from snodb.physics.geodesy import separation_km, unit_vectors, wrap_longitude
from snodb.schema.arrays import SECOND_US, Array, run_starts, to_lists, to_microseconds, utc_now
from snodb.schema.reference import Instrument
from snodb.schema.tables import COUNT_COLUMNS, SCANS, TEMPERATURE_KINDS, TIME, conform

_MEASURED = ("tb_k", *COUNT_COLUMNS)
_EARLIEST = np.datetime64("1970-01-02", "us").astype(np.int64)
_CENTURY_US = 100 * 365 * 86_400 * SECOND_US
# The ground track's speed, by which two footprints are known to be on one pass.
_TRACK_SPEED_KM_PER_S = (5.0, 8.0)
_MAX_HEADING_GAP_S = 300

# Makes the error for an item of the arrays, from the cause and the next step.
Fault = Callable[[int, str], SnodbError]


def footprint_rows(
    values: dict[str, Array], instrument: Instrument, nadir_only: bool, fault: Fault
) -> pa.Table:
    """`values` has an item for each footprint and channel, and NaN for what is missing.

    Its keys: time (microseconds), fov, lat, lon, channel, tb_k, kind (an index into
    TEMPERATURE_KINDS) and, optionally, the counts, zenith_deg and is_ascending.
    """
    _check_ranges(values, instrument, fault)
    absent = np.full(len(values["time"]), np.nan)
    values = dict.fromkeys((*COUNT_COLUMNS, "zenith_deg", "is_ascending"), absent) | values
    values["lon"] = wrap_longitude(values["lon"])
    identity = ("time", "fov", "lat", "lon", "kind")
    order = np.lexsort([values[name] for name in ("channel", *reversed(identity))])
    if nadir_only:
        order = order[np.isin(values["fov"][order], instrument.nadir_views)]
    if not len(order):
        return SCANS.schema.empty_table()
    values = {name: column[order] for name, column in values.items()}
    is_first = run_starts(*(values[name] for name in identity))
    is_repeat = ~(is_first | run_starts(values["channel"]))
    for item in np.flatnonzero(is_repeat & _differs_from_previous(values))[:1]:
        raise fault(
            order[item],
            "this footprint and channel is given twice, with different values. Keep one of them.",
        )
    is_kept = ~is_repeat & np.isfinite(values["tb_k"])
    n_channels = np.add.reduceat(is_kept.astype(int), np.flatnonzero(is_first))
    columns = _footprint_columns({name: column[is_first] for name, column in values.items()})
    columns["channel"] = to_lists(values["channel"][is_kept].astype(np.int32), n_channels)
    for name in _MEASURED:
        items = values[name][is_kept]
        if name in ("tb_k", "earth_count"):
            items = to_lists(items, np.ones(len(items), int))
        if np.isfinite(values[name]).any():
            columns[name] = to_lists(items, n_channels)
    return conform(columns, SCANS.schema, len(n_channels))


def _check_ranges(values: dict[str, Array], instrument: Instrument, fault: Fault) -> None:
    time_us, name = values["time"], instrument.name
    checks = {
        "lat": (np.abs(values["lat"]) <= 90, "within ±90"),
        "lon": ((values["lon"] >= -180) & (values["lon"] <= 360), "within -180 to 360"),
        "fov": (
            np.isin(values["fov"], np.arange(instrument.n_views) + 1),
            f"a view of {name}, 1 to {instrument.n_views}",
        ),
        "channel": (
            np.isin(values["channel"], list(instrument.channels)),
            f"a channel of {name}, 1 to {len(instrument.channels)}",
        ),
    }
    for column, (is_valid, expected) in checks.items():
        for item in np.flatnonzero(~is_valid)[:1]:
            raise fault(item, f"{column} {values[column][item]:g} is not {expected}. Correct it.")
    latest_us = to_microseconds(utc_now()) + _CENTURY_US
    for item in np.flatnonzero((time_us < _EARLIEST) | (time_us > latest_us))[:1]:
        time = np.datetime64(int(time_us[item]), "us")
        raise fault(item, f"no sounder flew at the time {time}. Correct it.")


def _differs_from_previous(values: dict[str, Array]) -> Array:
    return run_starts(*(np.nan_to_num(values[name], nan=-1.0) for name in _MEASURED))


def _footprint_columns(values: dict[str, Array]) -> dict[str, object]:
    one_each = np.ones(len(values["time"]), int)
    time = pa.array(values["time"], TIME)
    given = values["is_ascending"]
    is_ascending = np.where(np.isnan(given), _heads_north(values), given)
    return {
        "time": time,
        "last_time": time,
        "temperature_kind": pa.array(TEMPERATURE_KINDS).take(values["kind"]),
        "is_ascending": pa.array(is_ascending == 1, mask=np.isnan(is_ascending)),
        **bounding_caps(values["lat"][:, None], values["lon"][:, None]),
        "angle_scale": one_each.astype(float),
        "fov": to_lists(values["fov"].astype(np.int32), one_each),
        "view_time": to_lists(time, one_each),
        "lat": to_lists(values["lat"], one_each),
        "lon": to_lists(values["lon"], one_each),
        "zenith": to_lists(np.abs(values["zenith_deg"]), one_each),
    }


def _heads_north(values: dict[str, Array]) -> Array:
    """1 or 0, from the nearest footprint of the same view on the same pass; NaN without one."""
    order = np.lexsort([values["time"], values["fov"]])
    lat, points = values["lat"][order], unit_vectors(values["lat"], values["lon"])[order]
    gap_s, step_km = (
        np.diff(values["time"][order]) / SECOND_US,
        separation_km(points[1:], points[:-1]),
    )
    slow, fast = _TRACK_SPEED_KM_PER_S
    is_on_pass = (np.diff(values["fov"][order]) == 0) & (gap_s <= _MAX_HEADING_GAP_S)
    is_on_pass &= (step_km > slow * gap_s) & (step_km < fast * gap_s)
    north = np.concatenate([[np.nan], np.where(is_on_pass, np.diff(lat) > 0, np.nan), [np.nan]])
    gaps = np.concatenate([[np.inf], np.where(is_on_pass, gap_s, np.inf), [np.inf]])
    heading = np.empty(len(order))
    heading[order] = np.where(gaps[1:] <= gaps[:-1], north[1:], north[:-1])
    return heading
