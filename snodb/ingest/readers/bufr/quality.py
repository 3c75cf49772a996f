"""The quality flags that void data, from WMO's flag tables. Most that are set are harmless."""

import numpy as np

from snodb.ingest.readers.bufr.elements import Elements
from snodb.schema.arrays import Array

_ATOVS_BITS, _ATMS_CHANNEL_BITS = 24, 12
# 0-33-030: do not use, time out of sequence, no calibration, no location. As for Level-1b.
_FATAL_SCAN_STATUS = (1, 2, 4, 5)
# 0-33-031: time beyond repair; not calibrated for its time, thermometers or mode; not located;
# location unreasonable.
_FATAL_SCAN_QUALITY = (2, 5, 7, 10, 13, 16)
_ALL_CHANNELS_MISSING = 22  # 0-33-033, where bit n + 1 condemns channel n
_LAST_FLAGGED_CHANNEL = 20
_FATAL_ATMS_CHANNEL = (4, 6, 7)  # 0-33-081: gain error, too few space or warm samples
_NO_GOOD_TARGET = (1, 2, 3)  # 0-33-032: warm counts, space counts, thermometers


def is_void_footprint(elements: Elements) -> Array:
    return (
        _has_any(elements["scan_status"], _FATAL_SCAN_STATUS)
        | _has_any(elements["scan_quality"], _FATAL_SCAN_QUALITY)
        | _has_any(elements["view_quality"], (_ALL_CHANNELS_MISSING,))
    )


def is_void_channel(elements: Elements, channel: Array) -> Array:
    is_void = _has_any(elements["atms_channel_quality"], _FATAL_ATMS_CHANNEL, _ATMS_CHANNEL_BITS)
    for number in range(1, _LAST_FLAGGED_CHANNEL + 1):
        is_void |= (channel == number) & _has_any(elements["view_quality"], (number + 1,))[:, None]
    return is_void


def lacks_own_calibration(elements: Elements) -> Array:
    """Not fatal: MetOp-A's noisy channels 3 and 8 have it on every scan, with sound values."""
    return _has_any(elements["atovs_channel_quality"], _NO_GOOD_TARGET)


def _has_any(flags: Array, bits: tuple[int, ...], width_bits: int = _ATOVS_BITS) -> Array:
    """Bits count from 1 at the top. Missing flags condemn nothing."""
    words = np.nan_to_num(flags).astype(np.int64)
    mask = sum(1 << (width_bits - bit) for bit in bits)
    return (words & mask != 0) & (words != 2**width_bits - 1)
