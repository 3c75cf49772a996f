"""Aqua AMSU-A Level-1B (AIRS.*.L1B.AMSU_Rad.*.hdf), in HDF4."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from snodb.extras import require
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.scans import Scans
from snodb.ingest.readers.swaths.clock import tai93_to_utc_us
from snodb.ingest.readers.swaths.swath import Swath, build_scans
from snodb.ingest.readers.swaths.track import check_size
from snodb.schema.arrays import Array
from snodb.schema.reference import instruments, satellites

FORMAT = "Aqua AMSU-A Level-1B"

_HDF4_MAGIC = b"\x0e\x03\x13\x01"
# The shape of each data set, after its scans.
_SHAPES = {
    "antenna_temp": [30, 15],
    "Time": [30],
    "Latitude": [30],
    "Longitude": [30],
    "satzen": [30],
}
# The state of module A1 and of A2 is 0 in a normal scan.
_CHANNELS_OF_STATE = {"state1": slice(2, 15), "state2": slice(0, 2)}


def recognises(file: InputFile) -> bool:
    return file.data.startswith(_HDF4_MAGIC) and b"L1B_AMSU" in file.data


def read(file: InputFile, nadir_only: bool) -> list[Scans]:
    fields = _fields(file)
    tb_k = fields["antenna_temp"]
    for state, channels in _CHANNELS_OF_STATE.items():
        tb_k[fields[state] != 0, :, channels] = np.nan
    swath = Swath(
        satellites()["Aqua"],
        instruments()["AMSU-A"],
        "antenna",
        view_time_us=tai93_to_utc_us(fields["Time"]),
        lat=fields["Latitude"],
        lon=fields["Longitude"],
        zenith_deg=fields["satzen"],
        tb_k=tb_k,
    )
    return build_scans(file, swath, nadir_only)


def _fields(file: InputFile) -> dict[str, Array]:
    sd, hdf, _ = (
        require(f"pyhdf.{name}", "pyhdf", f"{file.path}: reading {FORMAT}")
        for name in ("SD", "HDF", "VS")  # importing VS gives HDF its vstart
    )
    try:
        with ExitStack() as stack, np.errstate(invalid="ignore"):  # damage makes signalling NaNs
            # The library opens nothing but a path, and the file may have come out of an archive.
            path = Path(stack.enter_context(TemporaryDirectory()), "granule.hdf")
            path.write_bytes(file.data)
            data_sets = sd.SD(str(path))
            stack.callback(data_sets.end)
            n_scans = _count_scans(file, data_sets.datasets())
            fields = {name: data_sets.select(name).get().astype(float) for name in _SHAPES}
            container = hdf.HDF(str(path))
            stack.callback(container.close)
            tables = container.vstart()
            stack.callback(tables.end)
            for name in _CHANNELS_OF_STATE:
                table = tables.attach(name)
                stack.callback(table.detach)
                fields[name] = np.array(table.read(n_scans)).reshape(n_scans)
            return fields
    except (sd.HDF4Error, ValueError, TypeError) as error:
        raise file.error("the HDF4 file is damaged or truncated. Fetch it again.") from error
    except OSError as error:
        raise file.error(
            f"no temporary copy can be made for the HDF4 library ({error.strerror}). "
            "Set TMPDIR to a folder with room."
        ) from error


def _count_scans(file: InputFile, listing: dict[str, Any]) -> int:
    shapes = {name: list(entry[1]) for name, entry in listing.items()}
    n_scans = int(shapes.get("Time", [0])[0])
    check_size(file, n_scans)
    for name, shape in _SHAPES.items():
        if shapes.get(name) != [n_scans, *shape]:
            raise file.error(f"its {name} is missing or not shaped as AMSU-A's. Fetch it again.")
    return n_scans
