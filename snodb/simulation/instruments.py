"""The simulated instruments: how they scan, and what each channel sees."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from snodb.errors import UsageError


@dataclass(frozen=True)
class Instrument:
    n_views: int
    step_deg: float
    scan_period_ms: int
    first_view_us: int
    view_interval_us: int
    n_target_samples: int
    counts_per_k: float
    cold_count: float

    @property
    def all_fovs(self) -> np.ndarray:
        return np.arange(1, self.n_views + 1)

    @property
    def nadir_fovs(self) -> np.ndarray:
        """The central view, or the two that straddle nadir."""
        return np.unique([(self.n_views + 1) // 2, self.n_views // 2 + 1])


INSTRUMENTS = {
    "MSU": Instrument(
        n_views=11,
        step_deg=9.47,
        scan_period_ms=25_600,
        first_view_us=0,
        view_interval_us=1_840_000,
        n_target_samples=1,
        counts_per_k=9.0,
        cold_count=700.0,
    ),
    "AMSU-A": Instrument(
        n_views=30,
        step_deg=10 / 3,
        scan_period_ms=8_000,
        first_view_us=88_050,
        view_interval_us=202_516,
        n_target_samples=2,
        counts_per_k=16.0,
        cold_count=12_000.0,
    ),
}


@dataclass(frozen=True)
class Channel:
    """A row of data/channels.csv. All but the wavenumber and antenna are plausible inventions."""

    number: int
    antenna: str
    wavenumber_per_cm: float
    noise_k: float
    equator_k: float
    arctic_k: float
    antarctic_k: float
    arctic_season_k: float
    antarctic_season_k: float
    troposphere_weight: float
    stratosphere_weight: float
    limb_k: float  # per unit of ln(sec(zenith angle))
    diurnal_k: float
    rise_km_per_ghz: float  # of the weighting function, when the passband moves up


def read_rows(file_name: str) -> list[dict[str, str]]:
    text = (files("snodb.simulation") / "data" / file_name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@cache
def channels_of(instrument: str) -> dict[int, Channel]:
    channels = {}
    for row in read_rows("channels.csv"):
        if row.pop("instrument") == instrument:
            number, antenna = int(row.pop("channel")), row.pop("antenna")
            channels[number] = Channel(number, antenna, **{k: float(v) for k, v in row.items()})
    return channels


def find_channel(instrument: str, number: int) -> Channel:
    channels = channels_of(instrument)
    if number not in channels:
        raise UsageError(f"{instrument} has no channel {number}; choose from 1-{len(channels)}.")
    return channels[number]
