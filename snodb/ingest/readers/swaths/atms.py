"""NASA's ATMS Level-1B (SNDR.*.ATMS.*.L1B.*.nc), in netCDF-4."""

import re
from typing import Any

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.scans import Scans
from snodb.ingest.readers.swaths.clock import tai93_to_utc_us
from snodb.ingest.readers.swaths.swath import Swath, build_scans
from snodb.ingest.readers.swaths.track import check_size
from snodb.schema.arrays import DAY_US, SECOND_US, Array
from snodb.schema.reference import Satellite, instruments, look_up_satellite

FORMAT = "NASA ATMS Level-1B"

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_N_VIEWS, _N_CHANNELS = 96, 22
# Room for positions that follow the terrain: 5 km of height moves the outermost view by 10 km.
_MAX_BEND_KM = 12.0
_MAX_CLOCK_DIFFERENCE_US = SECOND_US // 10


def recognises(file: InputFile) -> bool:
    """HDF5 keeps the names of variables as plain text."""
    return file.data.startswith(_HDF5_MAGIC) and all(
        name in file.data for name in (b"obs_time_tai93", b"antenna_temp")
    )


def read(file: InputFile, nadir_only: bool) -> list[Scans]:
    import netCDF4

    try:
        with netCDF4.Dataset("atms", memory=file.data) as dataset:
            swath = _swath(file, dataset)
    except (OSError, RuntimeError, AttributeError, UnicodeError) as error:
        raise file.error("the netCDF file is damaged or truncated. Fetch it again.") from error
    file.note(f"the reader of {FORMAT} is unverified: no real file has checked it")
    return build_scans(file, swath, nadir_only)


def _swath(file: InputFile, dataset: Any) -> Swath:
    n_scans = len(dataset.dimensions.get("atrack", ()))
    check_size(file, n_scans)

    def by_view(name: str, *inner: int, absent: float | None = None) -> Array:
        variable, shape = dataset.variables.get(name), (n_scans, _N_VIEWS, *inner)
        if variable is None and absent is not None:
            return np.full(shape, absent)
        if (
            variable is None
            or variable.shape != shape
            or np.dtype(variable.dtype).kind not in "fiu"
        ):
            raise file.error(
                f"its {name} is missing, or not numbers shaped {shape}. Fetch the whole granule."
            )
        return np.ma.filled(variable[:].astype(float), np.nan)

    tb_k = by_view("antenna_temp", _N_CHANNELS)
    tb_k[by_view("instrument_state", absent=0) != 0] = np.nan
    time_us = tai93_to_utc_us(by_view("obs_time_tai93"))
    is_contradicted = _differs(time_us, by_view("obs_time_utc", 8, absent=np.nan))
    if is_contradicted.any():
        file.note("scans whose obs_time_utc contradicts their obs_time_tai93 are left out")
    return Swath(
        _satellite(file, dataset),
        instruments()["ATMS"],
        "antenna",
        view_time_us=time_us,
        lat=by_view("lat"),
        lon=by_view("lon"),
        zenith_deg=by_view("sat_zen", absent=np.nan),
        tb_k=tb_k,
        is_flagged=is_contradicted,
        max_bend_km=_MAX_BEND_KM,
    )


def _differs(time_us: Array, utc: Array) -> Array:
    """By scan, in the time of day. `utc` holds the year, month, day, hour, minute, s, ms and µs."""
    of_day_us = utc[..., 3:] @ np.array([3600e6, 60e6, 1e6, 1e3, 1])
    apart_us = (time_us - of_day_us + DAY_US / 2) % DAY_US - DAY_US / 2
    return np.abs(np.nan_to_num(apart_us)).max(axis=1) > _MAX_CLOCK_DIFFERENCE_US


def _satellite(file: InputFile, dataset: Any) -> Satellite:
    named = re.findall(r"SNDR\.(\w+)\.ATMS", file.path.name)
    for spelling in (str(getattr(dataset, "platform", "")), *named):
        satellite = look_up_satellite(re.sub(r"^J(\d)$", r"JPSS-\1", spelling))
        if satellite and "ATMS" in satellite.instruments:
            return satellite
    raise file.error(
        "neither its platform attribute nor its name tells of a satellite with an ATMS. "
        "Give it its archive name, like SNDR.SNPP.ATMS.*.nc."
    )
