"""Level-1c as netCDF-4 that follows CF 1.8."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from snodb.analytics.level1c.block import MEASURED, Block, Quality
from snodb.analytics.level1c.files import Sources
from snodb.schema import netcdf
from snodb.schema.arrays import SECOND_US
from snodb.schema.glossary import meaning
from snodb.schema.reference import Instrument, satellites
from snodb.schema.tables import TEMPERATURE_KINDS

_CHUNK_FOOTPRINTS = 2**12
_CACHE_BYTES = 2**20


def _flags(names: Iterable[str]) -> dict[str, Any]:
    listed = list(names)
    return {"flag_values": np.arange(len(listed), dtype="i1"), "flag_meanings": " ".join(listed)}


# Each with its type and attributes.
_BY_FOOTPRINT: dict[str, tuple[str, dict[str, Any]]] = {
    "time": ("f8", netcdf.COORDINATES["time"]),
    "lat": ("f4", netcdf.COORDINATES["lat"]),
    "lon": ("f4", netcdf.COORDINATES["lon"]),
    "scan_time": ("f8", netcdf.TIME | {"long_name": "Start of the scan"}),
    "satellite": ("i1", _flags(satellites())),
    "fov": ("i2", {"units": "1"}),
    "zenith_deg": ("f4", {"standard_name": "sensor_zenith_angle", "units": "degree"}),
    "is_ascending": ("i1", _flags(["descending", "ascending", "unknown"])),
    "temperature_kind": ("i1", _flags(TEMPERATURE_KINDS)),
}
_BY_CHANNEL: dict[str, tuple[str, dict[str, Any]]] = {
    **{name: ("f4", {"units": "K"}) for name in MEASURED},
    "tb_k": (
        "f4",
        {
            "long_name": "Recalibrated temperature, of the kind in temperature_kind",
            "units": "K",
            "ancillary_variables": "noise_k calibration_uncertainty_k quality_flags",
        },
    ),
    "radiance": (
        "f4",
        {"standard_name": "toa_outgoing_radiance_per_unit_wavenumber", "units": "mW m-2 sr-1 cm"},
    ),
    "quality_flags": (
        "i1",
        {
            "flag_masks": np.array([each.value for each in Quality], "i1"),
            "flag_meanings": " ".join(str(each.name).lower() for each in Quality),
        },
    ),
    "source_index": ("i4", {"long_name": "The file that the value came from, along `source`"}),
}


def write_netcdf(
    path: Path,
    blocks: Iterable[Block],
    channels: list[int],
    about: dict[str, Any],
    sources: Sources,
) -> None:
    source_index: dict[int, int] = {}
    with netcdf.writing(path, f"Level-1c, {about['title']}", about) as file:
        for block in blocks:
            if not file.variables:
                _define(file, block.instrument, channels)
            _append(file, block, channels, source_index)
        listed = {row["source_id"]: row for row in sources(set(source_index))}
        file.createDimension("source", len(source_index))
        for name in ("name", "sha256"):
            variable = file.createVariable(f"source_{name}", str, ("source",))
            variable.long_name = meaning(name).description
            variable[:] = np.array([listed[each][name] for each in source_index], object)


def _define(file: netCDF4.Dataset, instrument: Instrument, channels: list[int]) -> None:
    file.source = f"{instrument.name} microwave sounder"
    file.createDimension("footprint", None)
    file.createDimension("channel", len(channels))
    frequencies = [instrument.channels[number].frequency_ghz for number in channels]
    for name, kind, units, values in (
        ("channel", "i2", "1", channels),
        ("frequency_ghz", "f8", "GHz", frequencies),
    ):
        variable = file.createVariable(name, kind, ("channel",))
        variable.setncatts({"long_name": meaning(name).description, "units": units})
        variable[:] = values
    for group, sizes in ((_BY_FOOTPRINT, {}), (_BY_CHANNEL, {"channel": len(channels)})):
        for name, (kind, attributes) in group.items():
            is_coordinate = name in ("time", "lat", "lon")
            fill = {"f4": np.nan, "i4": -1}.get(kind)
            variable = file.createVariable(
                name,
                kind,
                ("footprint", *sizes),
                compression="zlib",
                complevel=1,
                chunksizes=(_CHUNK_FOOTPRINTS, *sizes.values()),
                chunk_cache=_CACHE_BYTES,
                fill_value=None if is_coordinate else fill,
            )
            variable.long_name = attributes.get("long_name") or meaning(name).description
            variable.setncatts(
                attributes | ({} if is_coordinate else {"coordinates": "time lat lon"})
            )


def _append(
    file: netCDF4.Dataset, block: Block, channels: list[int], source_index: dict[int, int]
) -> None:
    place, start = dict(block.place), len(file.dimensions["footprint"])
    rows = slice(start, start + len(place["time"]))
    place["time"], place["scan_time"] = place["time"] / SECOND_US, place["scan_time"] / SECOND_US
    place["is_ascending"] = np.nan_to_num(place["is_ascending"], nan=2)
    place["satellite"] = np.full(len(place["time"]), list(satellites()).index(block.satellite))
    for name, (kind, _) in _BY_FOOTPRINT.items():
        file[name][rows] = place[name].astype(kind)
    ids, codes = np.unique(block.source_id[block.is_present], return_inverse=True)
    index = np.full(block.source_id.shape, -1)
    known = [source_index.setdefault(each, len(source_index)) for each in ids.tolist()]
    index[block.is_present] = np.array(known, int)[codes]
    values = block.values | {"quality_flags": block.quality_flags, "source_index": index}
    for name, (kind, _) in _BY_CHANNEL.items():
        absent = {"quality_flags": Quality.NOT_CALIBRATED.value, "source_index": -1}.get(
            name, np.nan
        )
        whole = np.full((rows.stop - start, len(channels)), absent, kind)
        whole[:, [channels.index(number) for number in block.channels]] = values[name]
        file[name][rows] = whole
