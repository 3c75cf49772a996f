"""The bytes of a pre-KLM MSU Level-1b file.

The header and the time code are those of HIRS/2 and AVHRR. The scan's layout is recalled from
NOAA's Polar Orbiter Data User's Guide, and no real file has confirmed it: hence msu_checks.
"""

from dataclasses import dataclass

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.swaths.clock import ordinal_time_us
from snodb.ingest.readers.swaths.track import check_size
from snodb.schema.arrays import Array

SCAN_PERIOD_US, VIEW_PERIOD_US = 25_600_000, 1_840_000
ANGLE_SCALE = 128.0
MAX_COUNT = 0x0FFF
DO_NOT_USE, FOLLOWS_GAP = 1 << 7, 1 << 6

_TBM_BYTES = 122
_TBM_TEXT = bytes([0, 1, *range(32, 127)])
_RECORD_BYTES = (437, 440)  # from 1995, and before
_MSU_DATA_TYPE = 6
_TIME_CODE = np.dtype([("year_day", ">u2"), ("ms", ">u4")])
_HEADER = np.dtype(
    [("spacecraft", "u1"), ("type", "u1"), ("start", _TIME_CODE), ("n_scans", ">u2")]
)
_SCAN = np.dtype(
    [
        ("number", ">u2"),
        ("time", _TIME_CODE),
        ("quality", "u1", 4),
        ("location_delay_ms", ">i4"),
        ("line", ">i4", (4, 2)),  # by channel: slope, intercept
        ("linearising", ">i4", (4, 4)),  # by channel and power
        ("altitude_and_zenith", ">i2", 2),
        ("position", ">i2", (11, 2)),
        ("words", ">u2", (14, 8)),
    ]
)
_LINE_SCALES, _LINEARISING_SCALES = 2.0 ** np.array([30, 22]), 2.0 ** np.array([22, 30, 44, 56])
# Scan positions: the Earth views, then the two targets.
EARTH, NADIR, COLD, WARM = slice(0, 11), 5, 11, 12


@dataclass(frozen=True)
class Records:
    """Arrays run over the scans that have a time."""

    spacecraft: int
    start_us: float
    number: Array
    time_us: Array
    quality: Array
    lat: Array  # [scan, view]
    lon: Array
    counts: Array  # [scan, position, channel]
    radiance: Array  # of those counts, by the file's own calibration
    thermometer_share: Array  # [scan, target, chain], of the way from low to high reference


def find_header(data: bytes) -> int | None:
    for start in (0, _TBM_BYTES):
        if len(data) >= start + _HEADER.itemsize and not data[30:start].translate(None, _TBM_TEXT):
            header = np.frombuffer(data, _HEADER, 1, start)
            is_msu = 1 <= data[start] <= 8 and data[start + 1] >> 4 == _MSU_DATA_TYPE
            if is_msu and np.isfinite(_time_us(header["start"])[0]):
                return start
    return None


def decode(file: InputFile) -> Records:
    data = file.data[find_header(file.data) :]
    header = np.frombuffer(data, _HEADER, 1)
    if len(data) < 2 * min(_RECORD_BYTES):
        raise file.error("the MSU Level-1b file holds no whole scan. Fetch it again.")
    check_size(file, len(data) // max(_RECORD_BYTES) - 1)
    scans = max((_scans(data, length) for length in _RECORD_BYTES), key=_n_regular_steps)
    if file.is_cut_short or len(scans) < header["n_scans"][0]:
        file.note("truncated: its header lists more scans. Fetch it again for the rest")
    time_us = _time_us(scans["time"])
    if not (has_time := np.isfinite(time_us)).all():
        file.note("padding, and scans with no valid time or in a leap second, are left out")
    scans = scans[has_time]
    words = (scans["words"] & MAX_COUNT).astype(float)
    counts = words[:, : WARM + 1, 3:7]
    l0, l1, l2, l3 = np.moveaxis(scans["linearising"][:, None] / _LINEARISING_SCALES, 3, 0)
    slope, intercept = np.moveaxis(scans["line"][:, None] / _LINE_SCALES, 3, 0)
    low, high, thermometers = words[:, 0:1, 1:3], words[:, 1:2, 1:3], words[:, 7:9, 1:3]
    return Records(
        spacecraft=int(header["spacecraft"][0]),
        start_us=float(_time_us(header["start"])[0]),
        number=scans["number"],
        time_us=time_us[has_time],
        quality=scans["quality"][:, 0],
        lat=scans["position"][..., 0] / ANGLE_SCALE,
        lon=scans["position"][..., 1] / ANGLE_SCALE,
        counts=counts,
        radiance=intercept + slope * (l0 + counts * (l1 + counts * (l2 + counts * l3))),
        thermometer_share=(thermometers - low) / np.where(high == low, np.nan, high - low),
    )


def _scans(data: bytes, record_bytes: int) -> Array:
    n_scans = len(data) // record_bytes - 1
    return np.ndarray(n_scans, _SCAN, data, record_bytes, (record_bytes,))


def _n_regular_steps(scans: Array) -> int:
    return int(is_regular_step(np.diff(np.unique(_time_us(scans["time"])))).sum())


def is_regular_step(step_us: Array) -> Array:
    return np.abs(step_us - SCAN_PERIOD_US) <= 100_000


def _time_us(code: Array) -> Array:
    """NaN outside 1978 to 2007, when the MSUs flew."""
    short_year = code["year_day"] >> 9
    year = short_year + np.where(short_year >= 70, 1900, 2000)
    time_us = ordinal_time_us(year, code["year_day"] & 0x1FF, code["ms"] & 0x07FFFFFF)
    return np.where((short_year < 100) & (year >= 1978) & (year <= 2007), time_us, np.nan)
