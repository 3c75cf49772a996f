"""The elements that snodb takes from a message, by their descriptors in WMO's table B."""

from collections.abc import Sequence

import numpy as np

from snodb.schema.arrays import Array

# By name: [footprint], or [footprint, channel slot] for a channel's. NaN is missing or absent.
Elements = dict[str, Array]

OF_FOOTPRINT = {
    "satellite": (1007,),
    "instrument": (2019,),
    "atovs_sensor": (2048,),
    "year": (4001,),
    "month": (4002,),
    "day": (4003,),
    "hour": (4004,),
    "minute": (4005,),
    "second": (4006,),
    "lat": (5001, 5002),
    "lon": (6001, 6002),
    "fov": (5043,),
    "zenith_deg": (7024,),
    "correction_version": (25075,),
    "scan_status": (33030,),
    "scan_quality": (33031,),
    "view_quality": (33033,),
}
OF_CHANNEL = {
    "channel": (5042,),
    "atovs_channel": (2150,),
    "antenna_k": (12066,),
    "brightness_k": (12063, 12163),
    "atovs_channel_quality": (33032,),
    "atms_channel_quality": (33081,),
}
_REQUIRED = ("satellite", "year", "month", "day", "hour", "minute", "second", "lat", "lon", "fov")
_CHANNEL_NUMBERS = OF_CHANNEL["channel"] + OF_CHANNEL["atovs_channel"]
_TEMPERATURES = OF_CHANNEL["antenna_k"] + OF_CHANNEL["brightness_k"]
_PRODUCT_LEVEL, _REMAPPED = 8070, 4  # level 1d is on another instrument's footprints
_MAX_CHANNEL_SLOTS = 64


def describes_a_sounder(descriptors: Sequence[int]) -> bool:
    """One view of one instrument. Products of several instruments repeat these elements."""
    counts = {name: np.isin(descriptors, each).sum() for name, each in OF_FOOTPRINT.items()}
    return bool(
        max(counts.values()) == 1
        and all(counts[name] for name in _REQUIRED)
        and np.isin(descriptors, _CHANNEL_NUMBERS).any()
        and np.isin(descriptors, _TEMPERATURES).any()
    )


def pick(descriptors: Sequence[int], values: Array) -> Elements | None:
    """From values shaped [subset, descriptor]. None if they are not a sounder's own views."""
    codes = np.array(descriptors)
    slot = np.cumsum(np.isin(codes, _CHANNEL_NUMBERS)) - 1
    if not describes_a_sounder(descriptors) or slot[-1] >= _MAX_CHANNEL_SLOTS:
        return None
    if (values[:, codes == _PRODUCT_LEVEL] == _REMAPPED).any():
        return None
    found = {
        "has_antenna_field": np.full(len(values), np.isin(codes, OF_CHANNEL["antenna_k"]).any())
    }
    for name, own in OF_FOOTPRINT.items():
        columns = np.flatnonzero(np.isin(codes, own))
        found[name] = values[:, columns[0]] if len(columns) else np.full(len(values), np.nan)
    for name, own in OF_CHANNEL.items():
        columns = np.flatnonzero(np.isin(codes, own))
        if (np.diff(slot[columns], prepend=-1) == 0).any():  # which is the measured one?
            return None
        found[name] = np.full((len(values), slot[-1] + 1), np.nan)
        found[name][:, slot[columns]] = values[:, columns]
    return found


def concatenate(parts: Sequence[Elements]) -> Elements:
    n_slots = max(part["channel"].shape[1] for part in parts)

    def widened(column: Array) -> Array:
        if column.ndim == 1 or column.shape[1] == n_slots:
            return column
        return np.pad(column, ((0, 0), (0, n_slots - column.shape[1])), constant_values=np.nan)

    return {name: np.concatenate([widened(part[name]) for part in parts]) for name in parts[0]}
