"""The footprint table: CSV or Parquet, a row for each footprint and channel."""

import numpy as np

from snodb.errors import SnodbError
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.footprints import footprint_rows
from snodb.ingest.readers.scans import TB_RANGE_K, Scans
from snodb.ingest.tabular.meanings import meanings
from snodb.ingest.tabular.table import UserTable, has_columns, read_table
from snodb.physics.radiometry import linear_radiance, planck_temperature_k
from snodb.schema.arrays import DAY_US, Array, to_datetime
from snodb.schema.reference import Instrument, Satellite, find_instrument, find_satellite, squeeze
from snodb.schema.tables import COUNT_COLUMNS, TEMPERATURE_KINDS

FORMAT = "footprint table"

_REQUIRED = ("satellite", "instrument", "time", "fov", "lat", "lon", "channel")
_ALIASES = {
    "satellite": "sat platform spacecraft satellite_name",
    "instrument": "sensor",
    "time": "datetime timestamp time_utc utc obs_time datetime_utc",
    "fov": "view scan_position scan_pos field_of_view fovn beam_position",
    "lat": "latitude lat_deg",
    "lon": "longitude long lng lon_deg",
    "channel": "ch chan channel_number",
    "tb_k": "tb bt tbb brightness_temperature brightness_temp",
    "earth_count": "earth_counts scene_count",
    "cold_count": "cold_counts space_count",
    "warm_count": "warm_counts",
    "warm_target_k": "warm_target tw tw_k",
    "zenith_deg": "zenith zenith_angle satellite_zenith_angle",
    "temperature_kind": "kind",
    "is_ascending": "ascending",
}
_TRUTH = {"true": 1.0, "1": 1.0, "yes": 1.0, "false": 0.0, "0": 0.0, "no": 0.0, "": np.nan}
_WARM_TARGET_RANGE_K = (150.0, 400.0)


def recognises(file: InputFile) -> bool:
    return has_columns(file, _ALIASES)


def read(file: InputFile, nadir_only: bool) -> list[Scans]:
    table = read_table(file, _ALIASES, _REQUIRED)
    if table.unused:
        file.note(f"these columns are not used: {', '.join(map(repr, table.unused[:20]))}")
    has_counts = all(name in table for name in COUNT_COLUMNS)
    if "tb_k" not in table and not has_counts:
        raise file.error(f"it has neither tb_k nor all of {', '.join(COUNT_COLUMNS)}. Add them.")
    values, is_placed = _values(table)
    satellites, satellite_of = meanings(table, "satellite", lambda text: find_satellite(text).name)
    instruments, instrument_of = meanings(table, "instrument", find_instrument)
    sounder_of = np.where(is_placed, satellite_of * len(instruments) + instrument_of, -1)
    found = []
    for sounder in np.unique(sounder_of[is_placed]):
        rows = np.flatnonzero(sounder_of == sounder)
        satellite, instrument = (
            satellites[satellite_of[rows[0]]],
            instruments[instrument_of[rows[0]]],
        )
        own = {name: column[rows] for name, column in values.items()}
        _note_the_unlikely(file, find_satellite(satellite), instrument, own["time"])
        if has_counts:
            _complete_from_counts(file, own, instrument, has_tb_column="tb_k" in table)
        if np.isnan(own["tb_k"]).all():
            raise file.error(f"{satellite} has no temperature in kelvin. Check the units of tb_k.")

        def fault(item: int, cause: str, rows: Array = rows) -> SnodbError:
            return table.error(rows[item], cause)

        found.append(
            Scans(satellite, instrument.name, footprint_rows(own, instrument, nadir_only, fault))
        )
    return found


def _note_the_unlikely(
    file: InputFile, satellite: Satellite, instrument: Instrument, time_us: Array
) -> None:
    if instrument.name not in satellite.instruments:
        file.note(f"{satellite.name} carries {satellite.instrument}, not {instrument.name}")
    if to_datetime(time_us.min()).isoformat() < satellite.launch_date:
        file.note(f"some times precede the launch of {satellite.name}, {satellite.launch_date}")
    if len(time_us) > 1 and not (time_us % DAY_US).any():
        file.note("every time is midnight, but matching needs the time of day")


def _values(table: UserTable) -> tuple[dict[str, Array], Array]:
    """The columns as arrays, and which rows say where and when they were seen."""
    time_us, has_time = table.times("time")
    values = {"time": time_us, "kind": np.full(len(table), TEMPERATURE_KINDS.index("unknown"))}
    for name in ("fov", "channel", "lat", "lon", "tb_k", "zenith_deg", *COUNT_COLUMNS):
        values[name] = table.numbers(name) if name in table else np.full(len(table), np.nan)
    for name, (low, high) in (("tb_k", TB_RANGE_K), ("warm_target_k", _WARM_TARGET_RANGE_K)):
        is_impossible = (values[name] <= low) | (values[name] >= high)
        if is_impossible.any():
            table.file.note(f"values of {name} outside {low:g} to {high:g} K are taken as missing")
        values[name] = np.where(is_impossible, np.nan, values[name])
    for name in ("earth_count", "cold_count", "warm_count"):
        values[name] = np.where(values[name] < 0, np.nan, values[name])  # a fill such as -1
    values["zenith_deg"] = np.where(
        np.abs(values["zenith_deg"]) <= 90, values["zenith_deg"], np.nan
    )
    for name, key, meaning in (
        ("temperature_kind", "kind", _kind),
        ("is_ascending", "is_ascending", _truth),
    ):
        if name in table:
            found, codes = meanings(table, name, meaning)
            values[key] = np.array(found)[codes]
    is_placed = has_time & np.isfinite(
        sum(values[name] for name in ("fov", "channel", "lat", "lon"))
    )
    if not is_placed.any():
        raise table.file.error("no row has a time, a position, a view and a channel. Fill them in.")
    if not is_placed.all():
        table.file.note(
            f"{(~is_placed).sum()} rows lack a time, position, view or channel and are left out, "
            f"the first at {table.place(int(np.argmin(is_placed)))}"
        )
    return values, is_placed


def _kind(text: str) -> float:
    kind = squeeze(text) or "unknown"
    if kind not in TEMPERATURE_KINDS:
        raise SnodbError(f"temperature_kind is {text!r}. Use {', '.join(TEMPERATURE_KINDS)}.")
    return TEMPERATURE_KINDS.index(kind)


def _truth(text: str) -> float:
    if text.lower() not in _TRUTH:
        raise SnodbError(f"is_ascending is {text!r}. Use true or false.")
    return _TRUTH[text.lower()]


def _complete_from_counts(
    file: InputFile, values: dict[str, Array], instrument: Instrument, has_tb_column: bool
) -> None:
    """Void counts that calibrate to no earthly temperature, and fill tb_k from the others."""
    wavenumber = np.full(len(values["channel"]), np.nan)
    for number, channel in instrument.channels.items():
        wavenumber[values["channel"] == number] = channel.wavenumber_per_cm
    earth, cold, warm, warm_target_k = (values[name] for name in COUNT_COLUMNS)
    with np.errstate(divide="ignore", invalid="ignore"):
        radiance = linear_radiance(earth, cold, warm, warm_target_k, wavenumber)
        linear_k = planck_temperature_k(radiance, wavenumber)
    is_usable = linear_k < TB_RANGE_K[1]
    is_void = ~is_usable & np.isfinite(earth + cold + warm + warm_target_k + wavenumber)
    if is_void.any():
        file.note("counts that give no possible temperature are taken as missing")
        values["earth_count"] = np.where(is_void, np.nan, earth)
    is_filled = is_usable & np.isnan(values["tb_k"])
    if is_filled.any() and has_tb_column:
        file.note("where tb_k is missing it is the linear calibration of the counts")
    values["tb_k"] = np.where(is_filled, linear_k, values["tb_k"])
