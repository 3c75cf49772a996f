"""What every netCDF file that snodb writes has in common. They follow CF 1.8."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from snodb._version import __version__
from snodb.errors import SnodbError, UsageError
from snodb.schema.arrays import Array, utc_now
from snodb.schema.glossary import meaning
from snodb.schema.output_file import replacing

SUFFIXES = (".nc", ".nc4")
TIME = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
COORDINATES = {
    "time": TIME | {"standard_name": "time"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "channel": {"units": "1"},
}
_CACHE_BYTES = 2**20


def stamped(about: dict[str, Any]) -> dict[str, Any]:
    return about | {"snodb_version": __version__, "created_at": f"{utc_now():%Y-%m-%dT%H:%M:%SZ}"}


def require_writable(path: Path) -> Path:
    if path.suffix.lower() not in SUFFIXES:
        raise UsageError(f"{path}: end the name with .nc, since it is netCDF.")
    if not path.resolve().parent.is_dir():
        raise SnodbError(f"{path} cannot be written, since its folder does not exist. Create it.")
    return path


@contextmanager
def writing(path: Path, title: str, about: dict[str, Any]) -> Iterator[Any]:
    """An open file, which takes the place of `path` if the block succeeds."""
    import netCDF4

    about = stamped(about)
    with replacing(require_writable(path)) as draft:
        try:
            with netCDF4.Dataset(draft, "w") as file:
                file.Conventions, file.title = "CF-1.8", title
                file.history = f"{about['created_at']} written by snodb {__version__}"
                file.provenance = json.dumps(about)
                yield file
        except RuntimeError as error:  # how the library reports a full disk
            raise OSError(str(error)) from error


def add_axis(file: Any, name: str, values: Array, like: str | None = None) -> Any:
    file.createDimension(name, len(values))
    variable = file.createVariable(name, values.dtype, (name,))
    variable.setncatts({"long_name": meaning(like or name).description} | COORDINATES[like or name])
    variable[:] = values
    return variable


def add_cells(file: Any, name: str, edges: Array, like: str | None = None) -> None:
    """An axis of the middles, with bounds. The file has a dimension `bounds` of 2."""
    bounds = np.column_stack([edges[:-1], edges[1:]])
    axis = add_axis(file, name, bounds.mean(axis=1), like)
    axis.long_name, axis.bounds = "Middle of the bounds", f"{name}_bounds"
    file.createVariable(axis.bounds, "f8", (name, "bounds"))[:] = bounds


def add_map(file: Any, name: str, dimensions: tuple[str, ...], **attributes: str) -> Any:
    """The last two dimensions are lat and lon."""
    sizes = [1] * (len(dimensions) - 2) + [len(file.dimensions[each]) for each in dimensions[-2:]]
    variable = file.createVariable(
        name,
        "f4",
        dimensions,
        compression="zlib",
        complevel=1,
        chunksizes=sizes,
        chunk_cache=_CACHE_BYTES,
        fill_value=np.nan,
    )
    variable.long_name = attributes.get("long_name") or meaning(name).description
    variable.setncatts(attributes)
    return variable
