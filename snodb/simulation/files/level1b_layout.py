"""The fields of NOAA KLM AMSU-A Level-1b, format version 4, that the simulator fills.

Offsets count from 0 and follow the AAPP data formats document (NWPSAF-MF-UD-003).
"""

from dataclasses import dataclass

import numpy as np

RECORD_BYTES = 2560

# The code in the header, and the letters in the data set's name.
SPACECRAFT = {
    "NOAA-15": (4, "NK"),
    "NOAA-16": (2, "NL"),
    "NOAA-17": (6, "NM"),
    "NOAA-18": (7, "NN"),
    "NOAA-19": (8, "NP"),
    "MetOp-A": (12, "M2"),
    "MetOp-B": (11, "M1"),
    "MetOp-C": (13, "M3"),
}


@dataclass(frozen=True)
class Module:
    """One of the instrument's two boxes."""

    name: str
    channels: range
    n_position_words: int
    n_thermometers: int
    status: int  # scanning, powered and on the primary oscillator, as in real files


@dataclass(frozen=True)
class Antenna:
    name: str
    module: Module
    shelf_thermometer: int
    load_thermometers: range


A1 = Module("a1", range(3, 16), n_position_words=4, n_thermometers=45, status=0x22E)
A2 = Module("a2", range(1, 3), n_position_words=2, n_thermometers=19, status=0x20E)
MODULES = (A1, A2)
ANTENNAS = (
    Antenna("A1-1", A1, shelf_thermometer=32, load_thermometers=range(35, 40)),
    Antenna("A1-2", A1, shelf_thermometer=33, load_thermometers=range(40, 45)),
    Antenna("A2", A2, shelf_thermometer=10, load_thermometers=range(12, 19)),
)


def _record(*fields: tuple[int, str, str]) -> np.dtype:
    offsets, names, formats = zip(*fields, strict=True)
    return np.dtype(
        {"names": names, "formats": formats, "offsets": offsets, "itemsize": RECORD_BYTES}
    )


HEADER = _record(
    (0, "site", "S3"),
    (4, "version_year_day", "(3,)>u2"),
    (10, "record_and_block_bytes", "(2,)>u2"),
    (14, "n_headers", ">u2"),
    (22, "name", "S42"),
    (64, "block", "S8"),
    (72, "spacecraft", ">u2"),
    (76, "data_type", ">u2"),
    (80, "start_days_from_1950", ">u4"),
    (84, "start_year_day", "(2,)>u2"),
    (88, "start_ms", ">u4"),
    (92, "end_days_from_1950", ">u4"),
    (96, "end_year_day", "(2,)>u2"),
    (100, "end_ms", ">u4"),
    (120, "a2_status", ">u4"),
    (132, "a1_status", ">u4"),
    (144, "n_records_and_good_scans", "(2,)>u2"),
    (150, "n_gaps", ">u2"),
    (216, "shelf_and_mux_references", "(8,3)>i2"),
    (264, "target_corrections", "(15,4)>i2"),
    (384, "pllo2_warm_corrections", "(6,3)>i2"),
    (420, "nonlinearity", "(15,3)>i4"),
    (600, "pllo2_nonlinearity", "(6,3)>i4"),
    (688, "wavenumber_and_band", "(15,3)>i4"),
    (880, "ellipsoid", "S8"),
    (976, "a1_polynomials", "(45,4)>i4"),
    (1920, "a2_polynomials", "(19,4)>i4"),
    (2356, "n_lunar_scans", ">i2"),
)

SCAN = _record(
    (0, "number", ">u2"),
    (2, "year_day", "(2,)>u2"),
    (8, "ms", ">u4"),
    (12, "scan_bits", ">u2"),
    (24, "quality", ">u4"),
    (80, "primary_calibration", "(15,3)>i4"),
    (260, "secondary_calibration", "(15,3)>i4"),
    (470, "altitude", ">u2"),
    (472, "angles", "(30,3)>i2"),
    (652, "locations", "(30,2)>i4"),
    (896, "a1_sync", "(3,)u1"),
    (900, "a1_mode", "u1"),
    (904, "a1_scenes", "(30,17)>u2"),
    (1932, "a1_cold", "(2,13)>u2"),
    (1984, "a1_thermometers", "(45,)>u2"),
    (2084, "a1_warm", "(2,13)>u2"),
    (2142, "a1_status", ">u2"),
    (2184, "a2_sync", "(3,)u1"),
    (2188, "a2_mode", "u1"),
    (2192, "a2_scenes", "(30,4)>u2"),
    (2436, "a2_cold", "(2,2)>u2"),
    (2444, "a2_thermometers", "(19,)>u2"),
    (2488, "a2_warm", "(2,2)>u2"),
    (2502, "a2_status", ">u2"),
)
