"""The bytes of a NOAA KLM AMSU-A Level-1b file (AAPP Data Formats, sections 11 and 17)."""

from enum import IntFlag

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.swaths.track import check_size
from snodb.schema.arrays import Array

RECORD_BYTES = 2560
_ARCHIVE_HEADER_BYTES = 512
_AMSU_A_DATA_TYPE = 10
_SITES = (b"NSS", b"CMS", b"DSS", b"UKM")


def _record(fields: dict[str, tuple[int, str]]) -> np.dtype:
    return np.dtype(
        {
            "names": list(fields),
            "offsets": [offset for offset, _ in fields.values()],
            "formats": [kind for _, kind in fields.values()],
            "itemsize": RECORD_BYTES,
        }
    )


# A suffix such as _e3 says that the stored number is the value times 10³.
HEADER = _record(
    {
        "format_version": (4, "u2"),
        "n_header_records": (14, "u2"),
        "spacecraft": (72, "u2"),
        "data_type": (76, "u2"),
        "n_scans": (144, "u2"),
        "uses_mux_sensor": (210, "(3,)u2"),
        # [shelf or mux][A1-1, A1-2, A2, A1-1 on the second oscillator][low, nominal, high]
        "reference_k_e2": (216, "(2,4,3)i2"),
        "correction_k_e3": (264, "(15,4)i2"),  # warm load at low, nominal, high; cold space
        "second_oscillator_correction_k_e3": (384, "(6,3)i2"),
        "u_e6": (420, "(15,3)i4"),
        "second_oscillator_u_e6": (600, "(6,3)i4"),
        "band_e6": (688, "(15,3)i4"),  # wavenumber, offset, slope
        "a1_polynomials": (976, "(45,4)i4"),
        "a1_telemetry_e3": (1700, "(27,2)i4"),  # intercept, slope
        "a2_polynomials": (1920, "(19,4)i4"),
        "a2_telemetry_e3": (2228, "(15,2)i4"),
    }
)

SCAN = _record(
    {
        "number": (0, "u2"),
        "year": (2, "u2"),
        "day": (4, "u2"),
        "time_ms": (8, "u4"),
        "direction": (12, "u2"),
        "quality": (24, "u4"),
        "problems": (28, "(4,)u1"),  # Moon, time, calibration, location
        "channel_quality": (32, "(15,)u2"),
        "coefficients": (80, "(15,3)i4"),  # a2_e19, a1_e13, a0_e9
        "angles_e2": (472, "(30,3)i2"),  # solar zenith, satellite zenith, azimuth
        "position_e4": (652, "(30,2)i4"),
        "a1_mode": (900, "u1"),
        "a1_scenes": (904, "(30,17)u2"),  # four position words, then channels 3 to 15
        "a1_cold": (1932, "(2,13)u2"),
        "a1_thermometers": (1984, "(45,)u2"),
        "a1_warm": (2084, "(2,13)u2"),
        "a1_status": (2142, "u2"),
        "a1_telemetry": (2152, "(27,)u1"),
        "a2_mode": (2188, "u1"),
        "a2_scenes": (2192, "(30,4)u2"),  # two position words, then channels 1 and 2
        "a2_cold": (2436, "(2,2)u2"),
        "a2_thermometers": (2444, "(19,)u2"),
        "a2_warm": (2488, "(2,2)u2"),
        "a2_status": (2502, "u2"),
        "a2_telemetry": (2512, "(15,)u1"),
        "lunar_counts": (2528, "(15,)u1"),
    }
)


class ScanFault(IntFlag):
    """The bits of the quality word on which NCEP drops a scan. Most scans have another one set."""

    DO_NOT_USE = 1 << 31
    TIME_OUT_OF_SEQUENCE = 1 << 30
    NOT_CALIBRATED = 1 << 28
    NOT_LOCATED = 1 << 27
    MINOR_FRAME = 1 << 2
    MAJOR_FRAME = 1 << 1


class ChannelFault(IntFlag):
    """The lower bits, for some bad samples, are set on healthy channels too."""

    NO_WARM_COUNTS = 1 << 5
    NO_COLD_COUNTS = 1 << 4
    NO_THERMOMETERS = 1 << 3


FOLLOWS_GAP = 1 << 29
SOUTHBOUND = 1 << 15
FULL_SCAN_MODE = 1 << 1
FIRST_OSCILLATOR = 1 << 3
MOON_IN_VIEW, MOON_CORRECTED = 1 << 7, 1 << 6
SHORT_AVERAGE = 1 << 6  # calibrated from fewer scans than usual, as at the ends of a file
MAX_COUNT = 32767


def find_header(data: bytes) -> int | None:
    """Where the header starts. That of another KLM instrument counts, to be refused by name."""
    for start in (0, _ARCHIVE_HEADER_BYTES):
        head = data[start : start + 78]
        if len(head) == 78 and 0 in head[4:6] and 0 in head[76:78]:
            is_named = head[:3].isalpha() and b".AMAX." in head[22:64]
            if is_named or head.startswith(_SITES) or _swap_pairs(head).startswith(_SITES):
                return start
    return None


def split_records(file: InputFile) -> tuple[np.void, Array]:
    """The header and the whole scans, in the file's own byte order."""
    data = file.data[find_header(file.data) :]
    if _swap_pairs(data[:4]).startswith(_SITES):
        data = _swap_pairs(data)
    if len(data) < RECORD_BYTES:
        raise file.error("the Level-1b file ends within its header. Fetch it again.")
    order = ">" if data[76] == 0 else "<"
    header = np.frombuffer(data, HEADER.newbyteorder(order), count=1)[0]  # type: ignore[arg-type]
    if header["data_type"] != _AMSU_A_DATA_TYPE:
        raise file.error(
            f"Level-1b of data type {header['data_type']}, not AMSU-A (10). "
            "Order the files whose names hold AMAX."
        )
    start = max(int(header["n_header_records"]), 1) * RECORD_BYTES
    n_scans, spare_bytes = divmod(max(len(data) - start, 0), RECORD_BYTES)
    if n_scans == 0:
        raise file.error("the Level-1b file holds no whole scan. Fetch it again.")
    check_size(file, n_scans)
    if n_scans > header["n_scans"] and b".AMAX." in data[start:]:
        raise file.error("several Level-1b files are joined in it. Ingest them one by one.")
    if n_scans < header["n_scans"] or file.is_cut_short or any(data[len(data) - spare_bytes :]):
        file.note(
            f"truncated: its {n_scans} whole scans were read, and its header lists "
            f"{header['n_scans']}. Fetch it again for the rest"
        )
    scans = np.frombuffer(data, SCAN.newbyteorder(order), n_scans, start)  # type: ignore[arg-type]
    return header, scans


def _swap_pairs(data: bytes) -> bytes:
    """Undo `dd conv=swab`, which exchanges the bytes of every pair, text included."""
    return np.frombuffer(data, np.uint16, len(data) // 2).byteswap().tobytes()
