"""The user's limb coefficients and diurnal cycles, for the climate record."""

import numpy as np
import pyarrow as pa

from snodb.errors import SnodbError
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.meanings import meanings, numbers_within, whole_numbers
from snodb.ingest.tabular.table import UserTable, read_table
from snodb.schema.arrays import Array
from snodb.schema.reference import find_instrument, find_satellite, instruments

_SHARED = {"instrument": "sensor", "channel": "ch chan"}
_LIMB = _SHARED | {
    "fov": "view scan_position",
    "predictor": "predictor_channel",
    "coefficient": "weight",
    "satellite": "sat",
    "is_ocean": "",
    "surface": "",
}
_DIURNAL = _SHARED | {
    "local_time_h": "local_time hour lst",
    "diurnal_k": "anomaly_k anomaly dtb_k",
    "calendar_month": "month",
    "is_ocean": "",
    "surface": "",
    "lat": "latitude",
    "lon": "longitude long",
}
_SURFACES = {
    "surface": {"ocean": 1, "sea": 1, "land": 0, "": -1},
    "is_ocean": {"true": 1, "1": 1, "1.0": 1, "false": 0, "0": 0, "0.0": 0, "": -1},
}
_MAX_LIMB_ROWS, _MAX_DIURNAL_ROWS = 200_000, 10_000_000
# Air is within this of 240 K, so an adjustment that does more to it has a wrong form.
_TYPICAL_K, _MAX_ADJUSTMENT_K = 240, 60


def read_limb(file: InputFile) -> pa.Table:
    """A row for both surfaces becomes two."""
    table = read_table(file, _LIMB, list(_LIMB)[:5], _MAX_LIMB_ROWS)
    table.warn_of_unused("month")
    columns = _channels(table)
    own = [instruments()[name] for name in columns["instrument"].to_pylist()]
    fov, predictor = (
        whole_numbers(table, "fov", 999),
        numbers_within(table, "predictor", 0, 99, "channels"),
    )
    for row, each in enumerate(own):
        if fov[row] > each.n_views or predictor[row] not in (0, *each.channels):
            raise table.error(row, f"{each.name} has no such view or predictor. Correct the line.")
    satellites, codes = (
        meanings(table, "satellite", lambda text: find_satellite(text).name if text else None)
        if "satellite" in table
        else ([None], np.zeros(len(table), int))
    )
    coefficient, surface = (
        numbers_within(table, "coefficient", -1000, 1000, "K or K/K"),
        _surface(table),
    )
    columns |= {"satellite": pa.array(satellites, pa.string()).take(codes), "fov": fov}
    terms = {"predictor": predictor.astype(int), "coefficient": coefficient}
    terms["typical_k"] = coefficient * np.where(predictor, _TYPICAL_K, 1)
    rows = pa.concat_tables(
        pa.table(columns | terms | {"is_ocean": np.full(len(table), each == 1)}).filter(
            surface != 1 - each
        )
        for each in (0, 1)
    )
    view = [*columns, "is_ocean"]
    if len(rows.group_by([*view, "predictor"]).aggregate([])) < len(rows):
        raise file.error("a view has one predictor twice. Keep one row, and one month, of each.")
    for each in rows.group_by(view).aggregate([("typical_k", "sum")]).to_pylist():
        if abs(each["typical_k_sum"] - _TYPICAL_K) > _MAX_ADJUSTMENT_K:
            raise file.error(
                f"channel {each['channel']}, view {each['fov']} turns {_TYPICAL_K} K into "
                f"{each['typical_k_sum']:.0f} K. Give the terms of the whole nadir temperature, "
                "with the constant as predictor 0."
            )
    return rows


def read_diurnal(file: InputFile) -> pa.Table:
    """An axis that the table lacks is 0 throughout."""
    table = read_table(file, _DIURNAL, list(_DIURNAL)[:4], _MAX_DIURNAL_ROWS)
    table.warn_of_unused("record", "layer")
    surface = _surface(table)
    if 0 < np.count_nonzero(surface < 0) < len(table):
        raise table.error(int(np.argmin(surface)), "the surface is missing. Give land or ocean.")
    axes = dict.fromkeys(("calendar_month", "lat", "lon"), np.zeros(len(table)))
    if "calendar_month" in table:
        axes["calendar_month"] = whole_numbers(table, "calendar_month", 12)
    for name, (low, high) in {"lat": (-90, 90), "lon": (-180, 360)}.items():
        if name in table:
            axes[name] = numbers_within(table, name, low, high, "degrees")
    hour = numbers_within(table, "local_time_h", 0, 24, "hours")
    values = {"diurnal_k": numbers_within(table, "diurnal_k", -30, 30, "K from the day's mean")}
    rows = pa.table(
        _channels(table) | axes | values | {"is_ocean": surface, "local_time_h": hour % 24}
    )
    return rows.filter(hour < 24) if hour.min() == 0 else rows


def _channels(table: UserTable) -> dict[str, pa.Array]:
    found, codes = meanings(table, "instrument", find_instrument)
    channel = whole_numbers(table, "channel", 999)
    for code, each in enumerate(found):
        for row in np.flatnonzero((codes == code) & ~np.isin(channel, list(each.channels)))[:1]:
            raise table.error(row, f"{each.name} has no channel {channel[row]}. Correct the line.")
    return {"instrument": pa.array([each.name for each in found]).take(codes), "channel": channel}


def _surface(table: UserTable) -> Array:
    """1 for ocean, 0 for land, and -1 for both."""

    name = "surface" if "surface" in table else "is_ocean"

    def meaning(text: str) -> int:
        if text.lower() not in _SURFACES[name]:
            raise SnodbError(f"{name} is {text!r}. Give surface as land or ocean, or is_ocean.")
        return _SURFACES[name][text.lower()]

    if name not in table:
        return np.full(len(table), -1)
    found, codes = meanings(table, name, meaning)
    return np.take(found, codes)
