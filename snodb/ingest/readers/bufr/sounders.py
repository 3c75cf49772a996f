"""From decoded elements to each sounder's footprints."""

from collections.abc import Iterator

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.bufr import quality
from snodb.ingest.readers.bufr.elements import Elements
from snodb.ingest.readers.bufr.temperatures import temperatures
from snodb.ingest.readers.footprints import footprint_rows
from snodb.ingest.readers.scans import TB_RANGE_K, Scans
from snodb.schema.arrays import SECOND_US, Array, run_starts, to_microseconds, utc_now
from snodb.schema.reference import Instrument, Satellite, instruments, satellites

OTHER_TYPES = "messages of other instruments or products are left out"

# From ATOVS's code table 0-02-048 to table C-8, and the number before channel 1 in 0-02-150.
_ATOVS_SENSORS = {1: (623, 20), 3: (570, 27), 11: (203, 42)}
_DAY_US = 86_400 * SECOND_US
_CLOCK_RANGES = {
    "year": (1970, 2200),
    "month": (1, 12),
    "day": (1, 31),
    "hour": (0, 23),
    "minute": (0, 59),
    "second": (0, 60.999),  # with a leap second
}


def sounder_scans(
    file: InputFile, elements: Elements, ncep_type: int | None, nadir_only: bool
) -> Iterator[Scans]:
    instrument_id = elements["instrument"].copy()
    for sensor, (wmo_id, _) in _ATOVS_SENSORS.items():
        instrument_id[np.isnan(instrument_id) & (elements["atovs_sensor"] == sensor)] = wmo_id
    known = {each.wmo_id: each for each in instruments().values() if each.wmo_id is not None}
    if not np.isin(instrument_id, list(known)).all():
        file.note(OTHER_TYPES)
    for wmo_id, instrument in known.items():
        is_its = instrument_id == wmo_id
        if np.isnan(elements["satellite"][is_its]).any():
            file.note("footprints that name no satellite are left out")
        for satellite_id in np.unique(elements["satellite"][is_its & (elements["satellite"] >= 0)]):
            satellite = _satellite(file, int(satellite_id), instrument)
            is_own = is_its & (elements["satellite"] == satellite_id)
            own = {name: column[is_own] for name, column in elements.items()}
            if values := _values(file, own, satellite, instrument, ncep_type):
                rows = footprint_rows(
                    values, instrument, nadir_only, lambda _, why: file.error(why)
                )
                yield Scans(satellite.name, instrument.name, rows)


def _satellite(file: InputFile, wmo_id: int, instrument: Instrument) -> Satellite:
    satellite = next((each for each in satellites().values() if each.wmo_id == wmo_id), None)
    if satellite is None:
        raise file.error(
            f"it holds {instrument.name} data of the satellite with the WMO number {wmo_id}, which "
            "snodb does not know. Ingest a table of satellites with its wmo_id first."
        )
    if instrument.name not in satellite.instruments:
        raise file.error(
            f"it holds {instrument.name} data of {satellite.name}, which is known to carry only "
            f"{' and '.join(satellite.instruments)}. Fetch it again."
        )
    return satellite


def _values(
    file: InputFile,
    elements: Elements,
    satellite: Satellite,
    instrument: Instrument,
    ncep_type: int | None,
) -> dict[str, Array] | None:
    """What `footprint_rows` takes, or None if nothing is usable."""
    tb_k, kind = temperatures(elements, ncep_type)
    place = {name: elements[name] for name in ("fov", "lat", "lon")}
    place["time"], has_time = _times_us(elements, satellite)
    place["kind"] = kind
    place["zenith_deg"] = np.where(
        abs(elements["zenith_deg"]) <= 90, elements["zenith_deg"], np.nan
    )
    is_usable = has_time & _is_located(elements, instrument) & ~quality.is_void_footprint(elements)
    if not is_usable.all():
        file.note("footprints that are flagged bad, or have no valid time or place, are left out")

    channel = _channels(elements, instrument)
    has_value = (tb_k > TB_RANGE_K[0]) & (tb_k < TB_RANGE_K[1]) & is_usable[:, None]
    is_sound = np.isin(channel, list(instrument.channels)) & ~_is_repeated(channel)
    if (has_value & ~is_sound).any():
        file.note(f"footprints whose channel numbers are not {instrument.name}'s are left out")
        has_value &= ~(has_value & ~is_sound).any(axis=1, keepdims=True)
    is_void = quality.is_void_channel(elements, channel)
    if (has_value & is_void).any():
        file.note("temperatures that are flagged bad are left out")
        has_value &= ~is_void
    has_value &= _is_first_copy(file, place, np.where(has_value, tb_k, 0))[:, None]
    if not has_value.any():
        return None

    if missing := set(instrument.channels) - set(np.unique(channel[has_value])):
        file.note(f"{satellite.name} channels with no values are left out: {_listed(missing)}")
    if doubtful := set(np.unique(channel[has_value & quality.lacks_own_calibration(elements)])):
        file.note(
            f"{satellite.name} channels are kept, though flagged as having scans with no good "
            f"calibration readings: {_listed(doubtful)}"
        )
    footprint = np.nonzero(has_value)[0]
    values = {name: column[footprint] for name, column in place.items()}
    return values | {"channel": channel[has_value], "tb_k": tb_k[has_value]}


def _listed(channels: set[int]) -> str:
    return ", ".join(f"{number:g}" for number in sorted(channels))


def _times_us(elements: Elements, satellite: Satellite) -> tuple[Array, Array]:
    """Each footprint's time, and whether that is a date on which the satellite has flown."""
    is_valid = np.ones(len(elements["year"]), bool)
    for name, (low, high) in _CLOCK_RANGES.items():
        is_valid &= (elements[name] >= low) & (elements[name] <= high)
    year, month, day, hour, minute, second = (
        np.where(is_valid, elements[name], low) for name, (low, _) in _CLOCK_RANGES.items()
    )
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype(np.int64)
    of_day_us = np.round((hour * 3600 + minute * 60 + second) * SECOND_US).astype(np.int64)
    time_us = dates.astype(np.int64) * _DAY_US + of_day_us
    is_valid &= dates.astype("datetime64[M]") == months
    is_valid &= dates >= np.datetime64(satellite.launch_date)
    return time_us, is_valid & (time_us <= to_microseconds(utc_now()) + _DAY_US)


def _is_located(elements: Elements, instrument: Instrument) -> Array:
    lat, lon, fov = elements["lat"], elements["lon"], elements["fov"]
    is_on_earth = (abs(lat) <= 90) & (lon >= -180) & (lon <= 360) & ((lat != 0) | (lon != 0))
    return is_on_earth & np.isin(fov, np.arange(instrument.n_views) + 1)


def _channels(elements: Elements, instrument: Instrument) -> Array:
    offset = dict(_ATOVS_SENSORS.values()).get(instrument.wmo_id or 0, np.nan)
    plain = elements["channel"]
    return np.where(np.isnan(plain), elements["atovs_channel"] - offset, plain)


def _is_repeated(channel: Array) -> Array:
    return (channel[:, :, None] == channel[:, None, :]).sum(axis=2) > 1


def _is_first_copy(file: InputFile, place: dict[str, Array], tb_k: Array) -> Array:
    """Bulletins are sent twice, and two stations may receive and calibrate the same scan."""
    rows = np.flatnonzero(tb_k.any(axis=1))
    is_first = np.zeros(len(tb_k), bool)
    if len(rows):
        keys = [place[name][rows] for name in ("time", "fov", "lat", "lon", "kind")]
        order = np.lexsort(keys)
        starts, rows = run_starts(*(key[order] for key in keys)), rows[order]
        if (~starts[1:] & np.diff(tb_k[rows], axis=0).any(axis=1)).any():
            file.note("of footprints given twice with different temperatures, the first is kept")
        is_first[rows[starts]] = True
    return is_first
