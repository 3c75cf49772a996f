"""A table of reference temperatures for `validate`: a row is a place, a time and a channel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.meanings import meanings, numbers_within, whole_numbers
from snodb.ingest.tabular.table import UserTable, read_table
from snodb.schema.arrays import Array
from snodb.schema.reference import find_instrument, find_satellite, instruments

_ALIASES = {
    "time": "datetime timestamp time_utc utc",
    "lat": "latitude",
    "lon": "longitude long",
    "channel": "ch chan",
    "tb_k": "tb bt brightness_temperature reference_k reference_tb_k",
    "instrument": "sensor",
    "satellite": "sat",
}
_MAX_ROWS = 10_000_000


def read_references(path: Path) -> dict[str, Array]:
    """In order of time. `instrument` and `satellite` are empty where they are not given."""
    table = read_table(InputFile.from_path(path), _ALIASES, list(_ALIASES)[:-2], _MAX_ROWS)
    time_us, has_time = table.times("time")
    greatest_channel = max(max(each.channels) for each in instruments().values())
    columns = {
        "time": time_us,
        "lat": numbers_within(table, "lat", -90, 90, "degrees", may_be_blank=True),
        "lon": numbers_within(table, "lon", -180, 360, "degrees", may_be_blank=True),
        "channel": whole_numbers(table, "channel", greatest_channel),
        "tb_k": numbers_within(table, "tb_k", 100, 400, "K", may_be_blank=True),
        "instrument": _names(table, "instrument", find_instrument),
        "satellite": _names(table, "satellite", find_satellite),
    }
    is_whole = has_time & np.isfinite(columns["lat"] + columns["lon"] + columns["tb_k"])
    if not is_whole.any():
        raise table.file.error("no row has a time, a position and a temperature. Fill them in.")
    if not is_whole.all():
        first = table.place(int(np.argmin(is_whole)))
        table.file.warn(f"{(~is_whole).sum()} rows lack a value and are left out, from {first}.")
    rows = np.flatnonzero(is_whole)[np.argsort(time_us[is_whole], kind="stable")]
    return {name: values[rows] for name, values in columns.items()}


def _names(table: UserTable, column: str, find: Callable[[str], Any]) -> Array:
    if column not in table:
        return np.full(len(table), "")
    names, codes = meanings(table, column, lambda text: find(text).name)
    return np.array(names)[codes]
