"""Satellites, instruments and channels, from the tables in data/ and those of the open store."""

import csv
import difflib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from snodb.errors import SnodbError

if TYPE_CHECKING:
    from snodb.schema.arrays import Array

DATA = Path(__file__).with_name("data")
Row = dict[str, str]
Definitions = dict[str, list[Row]]
# The tables that a store can add rows to, each with the column that names a row's subject.
DEFINABLE = {"instruments": "instrument", "channels": "instrument", "satellites": "satellite"}
_defined = ContextVar("definitions", default="{}")  # as JSON, to key the caches
_HOW_TO_ADD = "To add one, ingest a table of {}."
_NOMINAL_ORBIT_RATIO = (6371 + 840) / 6371


@dataclass(frozen=True)
class Satellite:
    name: str
    instruments: tuple[str, ...]
    norad_id: int | None
    wmo_id: int | None
    klm_code: int | None
    launch_date: str
    spellings: frozenset[str]

    @property
    def instrument(self) -> str:
        """Its temperature sounder."""
        return self.instruments[0]


@dataclass(frozen=True)
class Channel:
    frequency_ghz: float
    wavenumber_per_cm: float
    band: str  # channels of one band are compared across instruments
    reference: str  # the satellite that the papers calibrate the others against
    sideband_offsets_mhz: tuple[float, ...]  # each doubles the bands
    bandwidth_mhz: float  # of one band


@dataclass(frozen=True, eq=False)
class Instrument:
    name: str
    n_views: int
    n_central_views: int  # those that go into means
    n_target_samples: int
    step_deg: float
    scan_period_s: float
    max_km: float
    max_seconds: float
    wmo_id: int | None  # in WMO's table C-8
    channels: dict[int, Channel]

    @property
    def nadir_views(self) -> list[int]:
        """The middle view, or the two that straddle nadir."""
        return sorted({(self.n_views + 1) // 2, self.n_views // 2 + 1})

    def zenith_deg(self, fov: "Array | int") -> "Array":
        """From a nominal orbit, for footprints that have no angle of their own."""
        import numpy as np

        scan_deg = np.abs(fov - (self.n_views + 1) / 2) * self.step_deg
        return np.degrees(np.arcsin(_NOMINAL_ORBIT_RATIO * np.sin(np.radians(scan_deg))))


def data_rows(table: str) -> list[dict[str, str]]:
    with (DATA / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def define(definitions: Definitions) -> None:
    """Until the enclosing `defined` ends."""
    _defined.set(json.dumps(definitions))


@contextmanager
def defined(definitions: Definitions) -> Iterator[None]:
    token = _defined.set(json.dumps(definitions))
    try:
        yield
    finally:
        _defined.reset(token)


def _rows(table: str, added: str) -> list[Row]:
    return data_rows(table) + json.loads(added).get(table, [])


def squeeze(name: str) -> str:
    """A name without what people spell differently: case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def satellites() -> dict[str, Satellite]:
    return _satellites(_defined.get())


def instruments() -> dict[str, Instrument]:
    return _instruments(_defined.get())


@cache
def _satellites(added: str) -> dict[str, Satellite]:
    found = {}
    for row in _rows("satellites", added):
        name = squeeze(row["satellite"])
        spellings = {name, *row["norad_id"].split(), *row["aliases"].split()}
        if re.fullmatch(r"noaa\d+", name):
            number = int(name[4:])
            spellings |= {f"n{number}", f"n{number:02}", f"noaa{number:02}"}
        found[row["satellite"]] = Satellite(
            name=row["satellite"],
            instruments=tuple(row["instrument"].split()),
            norad_id=int(row["norad_id"]) if row["norad_id"] else None,
            wmo_id=int(row["wmo_id"]) if row["wmo_id"] else None,
            klm_code=int(row["klm_code"]) if row["klm_code"] else None,
            launch_date=row["launch_date"],
            spellings=frozenset(spellings),
        )
    return found


@cache
def _instruments(added: str) -> dict[str, Instrument]:
    channel_rows = _rows("channels", added)
    return {
        row["instrument"]: Instrument(
            name=row["instrument"],
            n_views=int(row["n_views"]),
            n_central_views=int(row["n_central_views"]),
            n_target_samples=int(row["n_target_samples"]),
            step_deg=float(row["step_deg"]),
            scan_period_s=float(row["scan_period_s"]),
            max_km=float(row["max_km"]),
            max_seconds=float(row["max_seconds"]),
            wmo_id=int(row["wmo_id"]) if row["wmo_id"] else None,
            channels={
                int(channel["channel"]): Channel(
                    float(channel["frequency_ghz"]),
                    float(channel["wavenumber_per_cm"]),
                    channel["band"],
                    channel["reference"],
                    tuple(map(float, channel["sideband_offsets_mhz"].split())),
                    float(channel["bandwidth_mhz"]),
                )
                for channel in channel_rows
                if channel["instrument"] == row["instrument"]
            },
        )
        for row in _rows("instruments", added)
    }


@cache
def layers() -> dict[str, dict[str, int]]:
    """For each layer of the climate record, each instrument's channel."""
    found: dict[str, dict[str, int]] = {}
    for row in data_rows("layers"):
        found.setdefault(row["layer"], {})[row["instrument"]] = int(row["channel"])
    return found


def look_up_satellite(spelling: str | int) -> Satellite | None:
    key = squeeze(str(spelling))
    return next((each for each in satellites().values() if key in each.spellings), None)


def find_satellite(spelling: str | int) -> Satellite:
    if satellite := look_up_satellite(spelling):
        return satellite
    hint = suggest(str(spelling), satellites())
    raise SnodbError(f"Unknown satellite {spelling!r}. {hint} {_HOW_TO_ADD.format('satellites')}")


def find_instrument(spelling: str) -> Instrument:
    for instrument in instruments().values():
        if squeeze(instrument.name) == squeeze(spelling):
            return instrument
    hint = f"Use one of {', '.join(instruments())}. {_HOW_TO_ADD.format('instruments')}"
    raise SnodbError(f"Unknown instrument {spelling!r}. {hint}")


def suggest(spelling: str, names: Iterable[str]) -> str:
    """A sentence that offers the names nearest to a mistyped one, or else all of them."""
    by_key = {squeeze(name): name for name in names}
    near = difflib.get_close_matches(squeeze(spelling), by_key, n=3)
    if near:
        return f"Did you mean {' or '.join(by_key[key] for key in near)}?"
    return f"Use one of {', '.join(list(by_key.values())[:30])}."


def launch_order(satellite: str) -> str:
    return f"{satellites()[satellite].launch_date} {satellite}"


def equivalent_channels(a: Instrument, b: Instrument) -> dict[int, int]:
    """For each channel of a that has one, b's channel of the same band."""
    of_b = {channel.band: number for number, channel in b.channels.items()}
    return {number: of_b[each.band] for number, each in a.channels.items() if each.band in of_b}
