"""The user's own satellites and instruments: tables that `ingest` adds to a store."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from snodb.errors import SnodbError
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.meanings import each_meaning, numbers_within, whole_numbers
from snodb.ingest.tabular.table import UserTable, column_names, read_table
from snodb.schema import reference
from snodb.schema.arrays import to_datetime
from snodb.schema.record_tables import MERGED
from snodb.schema.reference import Definitions, Row, find_instrument, look_up_satellite, squeeze
from snodb.schema.storage.transaction import Transaction

SATELLITES, INSTRUMENTS = "table of satellites", "table of instruments"
MAX_BYTES = 2**16

_SATELLITES = {
    "satellite": "sat name platform",
    "instrument": "sensor instruments",
    "launch_date": "launch launched",
    "norad_id": "norad catalogue_number norad_cat_id",
    "wmo_id": "wmo",
    "aliases": "",
}
_INSTRUMENTS = {
    "instrument": "sensor name",
    "n_views": "views",
    "step_deg": "step",
    "scan_period_s": "scan_period",
    "channel": "ch chan",
    "frequency_ghz": "frequency",
    "equivalent": "like",
    "bandwidth_mhz": "bandwidth",
    "sideband_offsets_mhz": "",
    "max_km": "",
    "max_seconds": "",
    "wmo_id": "wmo",
}
_MAX_ROWS = 1000
_MAX_SCAN_DEG, _CENTRAL_DEG = 62, 36  # the horizon from 840 km; about MSU's seven views
_LIGHT_CM_GHZ = 29.9792458


def format_of(file: InputFile) -> str | None:
    if len(file.data) > MAX_BYTES or column_names(file, {"lat": "latitude", "time": "", "fov": ""}):
        return None
    if "launch_date" in column_names(file, _SATELLITES):
        return SATELLITES
    return INSTRUMENTS if {"n_views", "step_deg"} & column_names(file, _INSTRUMENTS) else None


def read(file: InputFile, name: str) -> Definitions:
    aliases, n_required = (_SATELLITES, 3) if name == SATELLITES else (_INSTRUMENTS, 6)
    table = read_table(file, aliases, list(aliases)[:n_required], _MAX_ROWS)
    table.warn_of_unused()
    return {"satellites": _satellites(table)} if name == SATELLITES else _instruments(table)


def add(store: Transaction, file: InputFile, added: Definitions) -> None:
    """What the store's data rest on cannot be changed."""
    if not added:
        return
    kept = {name: list(store.manifest.definitions.get(name, [])) for name in reference.DEFINABLE}
    keys = [*(part.key for part in store.manifest.parts), *store.manifest.pairs]
    for table, column in reference.DEFINABLE.items():
        for name in dict.fromkeys(row[column] for row in added.get(table, [])):
            old, new = (
                [r for r in rows if r[column] == name] for rows in (kept[table], added[table])
            )
            if any(squeeze(name) == squeeze(row[column]) for row in reference.data_rows(table)):
                raise file.error(f"snodb knows {name} already. Remove its rows, or rename it.")
            if old and old != new and any(name in key for key in keys):
                raise file.error(
                    f"the store has data of another definition of {name}. Use that, or a new store."
                )
            kept[table] = [row for row in kept[table] if row not in old] + new
    with reference.defined(kept):
        spellings = [each for one in reference.satellites().values() for each in one.spellings]
        spellings += [f"WMO {one.wmo_id}" for one in reference.satellites().values() if one.wmo_id]
        spellings += [f"{squeeze(each)} " for each in reference.instruments()]
    for twin in [each for each in set(spellings) if spellings.count(each) > 1][:1]:
        raise file.error(f"{twin.strip()} would stand for two things. Change the name or number.")
    store.manifest.definitions = kept
    reference.define(kept)


def _satellites(table: UserTable) -> list[Row]:
    def carried(text: str) -> str:
        return " ".join(find_instrument(each).name for each in text.split() or [""])

    time_us, has_time = table.times("launch_date")
    for row in np.flatnonzero(~has_time)[:1]:
        raise table.error(row, "launch_date is missing. Give it: it orders the pairs.")
    columns = {
        "satellite": _names(table, "satellite"),
        "instrument": each_meaning(table, "instrument", carried),
        "launch_date": [f"{to_datetime(each):%Y-%m-%d}" for each in time_us],
        "norad_id": _ids(table, "norad_id", 999_999_999),
        "wmo_id": _ids(table, "wmo_id", 1022),
        "aliases": [" ".join(map(squeeze, each.split())) for each in _texts(table, "aliases")],
        "klm_code": [""] * len(table),
    }
    for row, name in enumerate(columns["satellite"]):
        known = look_up_satellite(name)
        if name in columns["satellite"][:row] or (known and known.name != name):
            raise table.error(row, f"{name} is defined already. Remove the line, or rename it.")
    return _rows(columns)


def _instruments(table: UserTable) -> Definitions:
    names, n_views = _names(table, "instrument"), whole_numbers(table, "n_views", 999)
    step_deg = numbers_within(table, "step_deg", 0, 30, "degrees")
    for row in np.flatnonzero((n_views - 1) / 2 * step_deg > _MAX_SCAN_DEG)[:1]:
        raise table.error(row, "the outer views would miss the Earth. Check n_views and step_deg.")
    n_outer = np.ceil((n_views - 1) / 2 - _CENTRAL_DEG / step_deg.clip(1e-9)).clip(0).astype(int)
    shared = {
        "instrument": names,
        "n_views": n_views,
        "n_central_views": n_views - 2 * n_outer,
        "n_target_samples": [1] * len(table),
        "step_deg": step_deg,
        "scan_period_s": numbers_within(table, "scan_period_s", 0.1, 60, "seconds"),
        "max_km": np.nan_to_num(numbers_within(table, "max_km", 1, 5000, "km", True), nan=45),
        "max_seconds": np.nan_to_num(
            numbers_within(table, "max_seconds", 1, 86400, "s", True), nan=50
        ),
        "wmo_id": _ids(table, "wmo_id", 2046),
    }
    rows, channel = _rows(shared), whole_numbers(table, "channel", 99)
    ghz = numbers_within(table, "frequency_ghz", 1, 1000, "GHz")
    bands = [
        _band(table, row, ghz[row]) or f"{names[row]} {channel[row]}" for row in range(len(ghz))
    ]
    for row, name in enumerate(names):
        earlier = [index for index in range(row) if names[index] == name]
        if earlier and rows[row] != rows[earlier[0]]:
            raise table.error(row, f"the scan of {name} differs from above. Repeat it in each row.")
        if any(channel[i] == channel[row] or bands[i] == bands[row] for i in earlier):
            raise table.error(row, "this channel, or its equivalent, comes twice. Keep one.")
    if not any(_texts(table, "equivalent")):
        table.file.note("no channel has an equivalent, so none is compared with another instrument")
    channels = {
        "instrument": names,
        "channel": channel,
        "frequency_ghz": ghz,
        "wavenumber_per_cm": ghz / _LIGHT_CM_GHZ,
        "band": bands,
        "reference": [""] * len(table),
        "sideband_offsets_mhz": each_meaning(table, "sideband_offsets_mhz", _offsets)
        if "sideband_offsets_mhz" in table
        else [""] * len(table),
        "bandwidth_mhz": np.nan_to_num(
            numbers_within(table, "bandwidth_mhz", 0.001, 10_000, "MHz", True), nan=0.001
        ),
    }
    return {
        "instruments": list({r["instrument"]: r for r in rows}.values()),
        "channels": _rows(channels),
    }


def _band(table: UserTable, row: int, ghz: float) -> str | None:
    if not (text := _texts(table, "equivalent")[row]):
        return None
    found = re.fullmatch(r"(.+?)[\s:]+(?:ch\w*\.?\s*)?(\d+)", text, re.IGNORECASE)
    try:
        other = find_instrument(found[1]).channels.get(int(found[2])) if found else None
    except SnodbError as error:
        raise table.error(row, str(error)) from None
    if other is None:
        raise table.error(row, f"equivalent is {text!r}. Name a known channel, as in AMSU-A 5.")
    if abs(other.frequency_ghz - ghz) > 0.02 * ghz:
        raise table.error(row, f"{text} is at {other.frequency_ghz:g} GHz. Check the two.")
    return other.band


def _offsets(text: str) -> str:
    if not re.fullmatch(r"(\d{1,5}([.,]\d+)?( +|$)){0,2}", text):
        raise SnodbError(f"sideband_offsets_mhz is {text!r}. Give one or two numbers, as 322.2 48.")
    return text.replace(",", ".")


def _names(table: UserTable, column: str) -> list[str]:
    """They become the names of folders."""

    def checked(text: str) -> str:
        is_reserved = text.lower() in (MERGED, "null", "all")
        if is_reserved or not re.fullmatch(r"[A-Za-z][\w.-]{0,39}", text, re.ASCII):
            raise SnodbError(f"{column} is {text!r}. Use up to 40 letters, digits, dots, - and _.")
        return text

    return each_meaning(table, column, checked)


def _texts(table: UserTable, column: str) -> list[str]:
    return each_meaning(table, column, str) if column in table else [""] * len(table)


def _ids(table: UserTable, column: str, greatest: int) -> list[str]:
    numbers = numbers_within(table, column, 1, greatest, "whole numbers", may_be_blank=True)
    return ["" if np.isnan(each) else str(int(each)) for each in numbers]


def _rows(columns: Mapping[str, Any]) -> list[Row]:
    return [
        dict(zip(columns, map(str, row), strict=True))
        for row in zip(*columns.values(), strict=True)
    ]
