"""EUMETSAT's EPS native AMSU-A Level 1B (AMSA_xxx_1B_*.nat), by its format table version 10."""

import re
import struct

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.scans import Scans
from snodb.ingest.readers.swaths.clock import AMSU_A_VIEW_DELAY_US, day_time_us
from snodb.ingest.readers.swaths.swath import Swath, build_scans
from snodb.ingest.readers.swaths.track import MAX_SCANS
from snodb.physics.radiometry import planck_temperature_k
from snodb.schema.arrays import DAY_US, Array
from snodb.schema.reference import Satellite, instruments, look_up_satellite

FORMAT = "EPS AMSU-A Level 1B"

_MAIN_HEADER_BYTES, _SCAN_BYTES = 3307, 3464
_RECORD_HEADER = struct.Struct(">BBBxI12x")  # class, instrument group, subclass, length
_MEASUREMENT, _GAP_GROUP = 8, 13
_SCAN_START = re.compile(rb"\x08\x01\x02.\x00\x00\x0d\x88", re.DOTALL)
_FIELDS = {
    "day": (8, ">u2"),
    "time_ms": (10, ">u4"),
    "degraded": (20, "(2,)u1"),
    "radiance_e7": (22, "(30,15)>i4"),
    "bad_channels": (1822, ">u2"),
    "angles_e2": (1842, "(30,4)>i2"),  # solar zenith, satellite zenith, and their azimuths
    "position_e4": (2082, "(30,2)>i4"),
    "quality": (2442, ">u4"),
}
_SCAN = np.dtype(
    {
        "names": list(_FIELDS),
        "offsets": [offset for offset, _ in _FIELDS.values()],
        "formats": [kind for _, kind in _FIELDS.values()],
        "itemsize": _SCAN_BYTES,
    }
)
_DAYS_TO_2000 = 10_957
_DO_NOT_USE = 1 << 31


def recognises(file: InputFile) -> bool:
    """The product of another instrument counts, to be refused by name."""
    return file.data.startswith(b"\x01") and file.data[20:32] == b"PRODUCT_NAME"


def read(file: InputFile, nadir_only: bool) -> list[Scans]:
    header = _main_header(file)
    satellite, instrument = _satellite(file, header), instruments()["AMSU-A"]
    scans = _scan_records(file, header)
    file.note(
        f"the reader of {FORMAT} is unverified: no real file has checked it, and whether its "
        "temperatures are corrected for the antenna pattern is unknown"
    )
    if scans["degraded"].any():
        file.note("some scans are marked as degraded, and are kept")
    time_us = day_time_us(
        (scans["day"].astype(np.int64) + _DAYS_TO_2000) * DAY_US, scans["time_ms"]
    )
    wavenumbers = [channel.wavenumber_per_cm for channel in instrument.channels.values()]
    tb_k = planck_temperature_k(scans["radiance_e7"] / 1e7, wavenumbers)
    is_bad = scans["bad_channels"][:, None, None] >> np.arange(1, 16) & 1 == 1
    swath = Swath(
        satellite,
        instrument,
        "unknown",
        time_us=time_us,
        view_time_us=time_us[:, None] + AMSU_A_VIEW_DELAY_US,
        lat=scans["position_e4"][..., 0] / 1e4,
        lon=scans["position_e4"][..., 1] / 1e4,
        zenith_deg=scans["angles_e2"][..., 1] / 100,
        tb_k=np.where(is_bad, np.nan, tb_k),
        is_flagged=scans["quality"] & _DO_NOT_USE != 0,
        angle_scale=1e4,
    )
    return build_scans(file, swath, nadir_only)


def _main_header(file: InputFile) -> dict[str, str]:
    if len(file.data) < _MAIN_HEADER_BYTES:
        raise file.error("the EPS file ends within its header. Fetch it again.")
    text = file.data[_RECORD_HEADER.size : _MAIN_HEADER_BYTES].decode("ascii", "replace")
    header = {name: value.strip() for name, value in re.findall(r"(\w+) *= (.*)", text)}
    product = header.get("INSTRUMENT_ID"), header.get("PROCESSING_LEVEL")
    if product != ("AMSA", "1B"):
        raise file.error(
            f"an EPS product of instrument {product[0]!r} and level {product[1]!r}. "
            "Order the files whose names start with AMSA_xxx_1B."
        )
    if (version := header.get("FORMAT_MAJOR_VERSION", "")).lstrip("+0") != "10":
        raise file.error(
            f"its EPS format version is {version!r}, and only the layout of 10 is known. "
            "Order the orbit as BUFR or NOAA Level-1b."
        )
    return header


def _satellite(file: InputFile, header: dict[str, str]) -> Satellite:
    code = header.get("SPACECRAFT_ID", "")
    satellite = look_up_satellite(code) if re.fullmatch(r"M0\d", code) else None
    named = re.findall(r"_(M0\d)_", header.get("PRODUCT_NAME", ""))
    if satellite is None or named not in ([], [code]):
        raise file.error(
            f"its SPACECRAFT_ID {code!r} is no MetOp, or not that of its PRODUCT_NAME. "
            "Fetch it again."
        )
    return satellite


def _scan_records(file: InputFile, header: dict[str, str]) -> Array:
    """Follows the records' lengths, and after a damaged one looks for the next scan."""
    data, at, n_gaps = file.data, _MAIN_HEADER_BYTES, 0
    starts: list[int] = []
    for _ in range(2 * MAX_SCANS):
        if at + _RECORD_HEADER.size > len(data):
            break
        kind, group, _, length = _RECORD_HEADER.unpack_from(data, at)
        is_scan = _SCAN_START.match(data, at) is not None
        is_gap = (kind, group) == (_MEASUREMENT, _GAP_GROUP)
        is_known = is_scan or is_gap or 1 < kind < _MEASUREMENT
        if is_known and _RECORD_HEADER.size <= length <= len(data) - at:
            starts += [at] * is_scan
            n_gaps += is_gap
            at += length
        elif kind == 1 and data[at + 20 : at + 32] == b"PRODUCT_NAME":
            raise file.error("several EPS products are joined in it. Ingest them one by one.")
        else:
            file.note("bytes that are no whole record (damage, padding or a cut) are passed over")
            following = _SCAN_START.search(data, at + 1)
            at = following.start() if following else len(data)
    else:
        raise file.error(f"it holds over {2 * MAX_SCANS:,} records. Fetch it again, or split it.")
    if not starts:
        raise file.error("the EPS file holds no whole scan. Fetch it again.")
    listed = header.get("TOTAL_MDR", "")
    if file.is_cut_short or (listed.isdecimal() and int(listed) > len(starts) + n_gaps):
        file.note("truncated or damaged: scans are missing. Fetch it again for the rest")
    return np.frombuffer(b"".join(data[start : start + _SCAN_BYTES] for start in starts), _SCAN)
