"""Temperatures from the user's own forward model: a row is a footprint, a channel and a shift."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.meanings import each_meaning, meanings, numbers_within, whole_numbers
from snodb.ingest.tabular.table import read_table
from snodb.schema.arrays import to_arrow
from snodb.schema.reference import find_instrument, find_satellite
from snodb.schema.tables import TIME

_ALIASES = {
    "satellite": "sat",
    "time": "datetime timestamp time_utc utc",
    "fov": "view scan_position",
    "channel": "ch chan",
    "instrument": "sensor",
    "shift_mhz": "df_mhz df",
    "tb_k": "tb simulated_k",
    "dtb_k": "dtb",
}
_MAX_ROWS = 10_000_000


def read_simulated(path: Path) -> pa.Table:
    """Rows that have no value are left out."""
    table = read_table(InputFile.from_path(path), _ALIASES, list(_ALIASES)[:4], _MAX_ROWS)
    table.warn_of_unused("lat", "lon", "zenith_deg")
    if "tb_k" not in table and "dtb_k" not in table:
        raise table.file.error("the table has no column tb_k, nor dtb_k. Add one.")
    time_us, has_time = table.times("time")
    for row in np.flatnonzero(~has_time)[:1]:
        raise table.error(row, "time is missing. Give that of the footprint.")
    satellites, codes = meanings(table, "satellite", find_satellite)
    columns = {
        "satellite": pa.array([each.name for each in satellites]).take(codes),
        "instrument": each_meaning(table, "instrument", lambda text: find_instrument(text).name)
        if "instrument" in table
        else pa.array([each.instrument for each in satellites]).take(codes),
        "time": pa.array(time_us, TIME),
        "fov": whole_numbers(table, "fov", 999),
        "channel": whole_numbers(table, "channel", 999),
        "shift_mhz": numbers_within(table, "shift_mhz", -1000, 1000, "MHz")
        if "shift_mhz" in table
        else np.zeros(len(table)),
    }
    pairs = pa.table({name: columns[name] for name in ("instrument", "channel")})
    for each in pairs.group_by(pairs.column_names).aggregate([]).to_pylist():
        if each["channel"] not in find_instrument(each["instrument"]).channels:
            raise table.file.error(
                f"{each['instrument']} has no channel {each['channel']}. Correct it."
            )
    values = {
        "tb_k": numbers_within(table, "tb_k", 50, 400, "K", may_be_blank=True),
        "dtb_k": numbers_within(table, "dtb_k", -100, 100, "K", may_be_blank=True),
    }
    rows = pa.table(columns | {name: to_arrow(each) for name, each in values.items()})
    if len(rows.group_by(list(columns)).aggregate([])) < len(rows):
        raise table.file.error("a footprint has one channel and shift twice. Keep one row of each.")
    return rows.filter(np.isfinite(list(values.values())).any(axis=0))
