"""JEDI's IODA netCDF: thinned brightness temperatures, with no counts."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from snodb.ingest.files.input_file import MAX_FILE_BYTES, InputFile
from snodb.ingest.readers.footprints import footprint_rows
from snodb.ingest.readers.scans import TB_RANGE_K, Scans
from snodb.ingest.readers.swaths import atms
from snodb.schema.arrays import SECOND_US, Array, to_microseconds
from snodb.schema.reference import (
    Instrument,
    Satellite,
    instruments,
    look_up_satellite,
    satellites,
    squeeze,
)
from snodb.schema.tables import TEMPERATURE_KINDS

FORMAT = "IODA netCDF"

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_TEMPERATURES = "ObsValue/brightnessTemperature"
_PLACE = {"fov": "sensorScanPosition", "lat": "latitude", "lon": "longitude"}
_WMO_INSTRUMENTS = {"570": "AMSU-A", "623": "MSU"}  # WMO table C-8


def recognises(file: InputFile) -> bool:
    """HDF5 of no known layout counts, to be told what it lacks."""
    return file.data.startswith(_HDF5_MAGIC) and not atms.recognises(file)


def read(file: InputFile, nadir_only: bool) -> list[Scans]:
    import netCDF4

    try:
        with netCDF4.Dataset("ioda", memory=file.data) as dataset:
            return _read(file, dataset, nadir_only)
    except (OSError, RuntimeError) as error:
        raise file.error("the netCDF file is damaged or truncated. Fetch it again.") from error


def _read(file: InputFile, dataset: Any, nadir_only: bool) -> list[Scans]:
    tb_k = _floats(file, dataset, _TEMPERATURES)
    channels = _channels(file, dataset)
    place = {name: _floats(file, dataset, f"MetaData/{source}") for name, source in _PLACE.items()}
    place["time"] = _times_us(file, dataset)
    if _variable(dataset, "MetaData/sensorZenithAngle") is not None:
        place["zenith_deg"] = _floats(file, dataset, "MetaData/sensorZenithAngle")
    if {(*column.shape, *channels.shape) for column in place.values()} != {tb_k.shape}:
        raise file.error(f"{_TEMPERATURES} is not shaped [Location, Channel]. Fetch it again.")
    is_placed = np.isfinite(sum(place[name] for name in ("time", *_PLACE)))
    if not is_placed.any():
        raise file.error("it holds no footprint with a time and a position. Leave it out.")
    if not is_placed.all():
        file.note("footprints without a time or a position are left out")
    tb_k[(tb_k <= TB_RANGE_K[0]) | (tb_k >= TB_RANGE_K[1])] = np.nan
    if missing := channels[np.isnan(tb_k).all(axis=0)].tolist():
        file.note(f"channels with no values are left out: {', '.join(f'{n:g}' for n in missing)}")

    found = []
    for satellite, is_own in _satellites(file, dataset):
        instrument = _instrument(file, dataset, satellite, channels)
        rows = np.flatnonzero(is_placed & is_own)
        values = {name: np.repeat(column[rows], len(channels)) for name, column in place.items()}
        values |= {
            "time": values["time"].astype(np.int64),
            "channel": np.tile(channels, len(rows)),
            "tb_k": tb_k[rows].ravel(),
            "kind": np.full(tb_k[rows].size, TEMPERATURE_KINDS.index("brightness")),
        }
        footprints = footprint_rows(
            values, instrument, nadir_only, lambda _, cause: file.error(cause)
        )
        found.append(Scans(satellite.name, instrument.name, footprints))
    return found


def _variable(dataset: Any, path: str) -> Any:
    try:
        return dataset[path]
    except (IndexError, KeyError):
        return None


def _floats(file: InputFile, dataset: Any, path: str) -> Array:
    variable = _variable(dataset, path)
    if variable is None or np.dtype(variable.dtype).kind not in "fiu":
        raise file.error(
            f"a netCDF file without the numbers {path}, so not IODA version 3 radiances. "
            "Upgrade it with JEDI's ioda-upgrade, or convert it to a footprint table."
        )
    if variable.size * 8 > MAX_FILE_BYTES // 4:
        raise file.error(f"{path} holds {variable.size:,} values. Split the file.")
    values = np.ma.filled(variable[:].astype(float), np.nan)
    return np.where(np.abs(values) < 1e30, values, np.nan)  # fills that no attribute declares


def _channels(file: InputFile, dataset: Any) -> Array:
    named = "MetaData/sensorChannelNumber"
    variable = _variable(dataset, named)
    return _floats(
        file, dataset, named if variable is not None and variable.ndim == 1 else "Channel"
    )


def _times_us(file: InputFile, dataset: Any) -> Array:
    """As floats, for NaN's sake; they hold microseconds exactly until the year 2255."""
    from netCDF4 import num2date

    offsets = _floats(file, dataset, "MetaData/dateTime")
    units = getattr(dataset["MetaData/dateTime"], "units", "")
    try:
        origin, next_step = np.ravel(
            np.array(num2date([0, 1], units, only_use_cftime_datetimes=False))
        )
        step_us = (next_step - origin).total_seconds() * SECOND_US
        return np.round(to_microseconds(origin) + offsets * step_us)
    except (ValueError, TypeError) as error:
        raise file.error(
            f"dateTime has the units {units!r}. Set them like 'seconds since 1970-01-01T00:00:00Z'."
        ) from error


def _satellites(file: InputFile, dataset: Any) -> list[tuple[Satellite, Array]]:
    """Each satellite, and which footprints are its own. Many files tell only by their name."""
    by_wmo_id = {each.wmo_id: each for each in satellites().values()}
    if _variable(dataset, "MetaData/satelliteIdentifier") is not None:
        ids = _floats(file, dataset, "MetaData/satelliteIdentifier")
        if all(each in by_wmo_id for each in np.unique(ids)):
            return [(by_wmo_id[each], ids == each) for each in np.unique(ids)]
    for attribute in ("satellite", "platform", "platformCommonName"):
        text = str(getattr(dataset, attribute, ""))
        if satellite := by_wmo_id.get(int(text)) if text.isdecimal() else look_up_satellite(text):
            return [(satellite, np.array(True))]
    words = _name_words(file)
    spellings = [*words, *map("".join, pairwise(words))]
    named = {look_up_satellite(word) for word in spellings if not word.isdecimal()} - {None}
    if len(named) != 1 or (satellite := named.pop()) is None:
        raise file.error(
            "neither its attributes nor its name tell which satellite it is from. "
            "Rename it like amsua_n19.nc4 or amsua_metop-b.nc4."
        )
    return [(satellite, np.array(True))]


def _name_words(file: InputFile) -> list[str]:
    return re.findall(r"[a-z0-9]+", file.path.name.lower())


def _instrument(file: InputFile, dataset: Any, satellite: Satellite, channels: Array) -> Instrument:
    """MHS and HIRS come in the same layout, and must not pass for the satellite's AMSU-A."""
    sensor = str(getattr(dataset, "sensor", ""))
    instrument = instruments().get(satellite.instrument)
    if instrument is not None:
        name = squeeze(instrument.name)
        if sensor:
            is_confirmed = squeeze(_WMO_INSTRUMENTS.get(sensor, sensor)).startswith(name)
        else:
            has_its_channels = channels.tolist() == list(instrument.channels)
            is_confirmed = has_its_channels or name in squeeze(file.path.name)
        if is_confirmed:
            return instrument
    raise file.error(
        f"its sensor ({sensor or f'unnamed, {len(channels)} channels'}) is not one that snodb "
        f"reads on {satellite.name}. Ingest files of {' or '.join(instruments())}."
    )
