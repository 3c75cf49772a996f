"""Write a constellation's element histories and sounder files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Literal

import numpy as np

from snodb.errors import UsageError
from snodb.progress import Progress, silent
from snodb.simulation.encounters import check_criteria, pair_geometry
from snodb.simulation.files.footprint_table import write_table
from snodb.simulation.files.level1b import write_level1b
from snodb.simulation.files.level1b_layout import SPACECRAFT
from snodb.simulation.instruments import INSTRUMENTS, Channel, channels_of, find_channel
from snodb.simulation.orbit import Orbit
from snodb.simulation.radiometer import measure
from snodb.simulation.satellites import Satellite
from snodb.simulation.swath import first_scan, locate, scan_time_ms, while_observing
from snodb.simulation.weather import DEFAULT_WEATHER, Scene, Weather, check_seed

# Files round positions and times, which could bring a pair just beyond a limit within it.
MARGIN_KM, MARGIN_S = 1.0, 0.5
MAX_SCANS_PER_FILE = 20_000


@dataclass(frozen=True)
class Archive:
    """Everything to ingest, element histories included, and the truth behind it."""

    paths: tuple[Path, ...]
    satellites: tuple[Satellite, ...]


def write_archive(
    folder: Path | str,
    satellites: Iterable[Satellite],
    *,
    seed: int,
    max_km: float,
    max_seconds: float,
    channels: Sequence[int] | None = None,
    background_every: int | None = None,
    form: Literal["native", "table"] = "native",
    views: Literal["all", "nadir"] = "all",
    weather: Weather = DEFAULT_WEATHER,
    progress: Progress = silent,
) -> Archive:
    """Write every scan that has a nadir matchup, and each `background_every`-th scan besides.

    `channels` defaults to those in each satellite's `errors`, or to all if it lists none.
    The native form of an AMSU-A with counts is Level-1b, which always holds all 30 views;
    everything else goes into footprint tables, which hold the `views` asked for.
    """
    folder, satellites = Path(folder), tuple(satellites)
    check_seed(seed)
    check_criteria(max_km, max_seconds)
    _check_options(satellites, background_every, form, views)
    channels_by_name = {s.name: _channels(s, channels) for s in satellites}
    scans = _encounter_scans(satellites, max_km + MARGIN_KM, max_seconds + MARGIN_S, progress)
    if background_every:
        for satellite in satellites:
            scans[satellite.name].append(_background_scans(satellite, background_every))
    files = [
        (satellite, file_scans)
        for satellite in satellites
        for file_scans in _split_into_files(satellite, scans[satellite.name])
    ]

    folder.mkdir(parents=True, exist_ok=True)
    paths = [_write_elements(folder, satellite) for satellite in satellites]
    for done, (satellite, file_scans) in enumerate(files, 1):
        instrument = INSTRUMENTS[satellite.instrument]
        is_level1b = _is_level1b(satellite, form)
        fovs = instrument.all_fovs if is_level1b or views == "all" else instrument.nadir_fovs
        swath = locate(Orbit(satellite), file_scans, fovs)
        scene = Scene(swath, weather, seed)
        counts = [
            measure(satellite, swath, scene, channel, seed)
            for channel in channels_by_name[satellite.name]
        ]
        if is_level1b:
            paths.append(write_level1b(folder, satellite, swath, counts, seed))
        else:
            paths.append(write_table(folder, satellite, swath, counts))
        progress("Writing simulated files", done, len(files))
    return Archive(tuple(paths), satellites)


def _check_options(
    satellites: Sequence[Satellite], background_every: int | None, form: str, views: str
) -> None:
    if form not in ("native", "table"):
        raise UsageError(f'Give form as "native" or "table", not {form!r}.')
    if views not in ("all", "nadir"):
        raise UsageError(f'Give views as "all" or "nadir", not {views!r}.')
    if background_every is not None and not (
        isinstance(background_every, int | np.integer) and background_every > 0
    ):
        raise UsageError(f"Give background_every as a number of scans, not {background_every!r}.")
    for a, b in combinations(satellites, 2):
        if a.name == b.name or a.norad_id == b.norad_id:
            raise UsageError(f"Give {a.name} and {b.name} different names and catalogue numbers.")
    for satellite in satellites:
        if _is_level1b(satellite, form) and satellite.name not in SPACECRAFT:
            raise UsageError(
                f"Level-1b has no spacecraft code for {satellite.name}; "
                f'use form="table" or one of {", ".join(SPACECRAFT)}.'
            )


def _is_level1b(satellite: Satellite, form: str) -> bool:
    return form == "native" and satellite.instrument == "AMSU-A" and satellite.has_counts


def _channels(satellite: Satellite, numbers: Sequence[int] | None) -> list[Channel]:
    if numbers is None:
        numbers = list(satellite.errors or channels_of(satellite.instrument))
    if len(numbers) == 0:
        raise UsageError("Give at least one channel to simulate, or None for the default.")
    return [find_channel(satellite.instrument, number) for number in sorted(set(numbers))]


def _encounter_scans(
    satellites: Sequence[Satellite], max_km: float, max_seconds: float, progress: Progress
) -> dict[str, list[np.ndarray]]:
    scans = {satellite.name: [np.empty(0, np.int64)] for satellite in satellites}
    pairs = list(combinations(satellites, 2))
    for done, (a, b) in enumerate(pairs, 1):
        geometry = pair_geometry(a, b, max_km, max_seconds)
        scans[a.name].append(geometry.a.swath.scans)
        scans[b.name].append(geometry.b.swath.scans)
        progress("Simulating encounters", done, len(pairs))
    return scans


def _background_scans(satellite: Satellite, every: int) -> np.ndarray:
    first, last = first_scan(satellite, satellite.start), first_scan(satellite, satellite.end)
    return while_observing(satellite, np.arange(first, last, every))


def _split_into_files(satellite: Satellite, selections: list[np.ndarray]) -> list[np.ndarray]:
    """A file a calendar month, or several where that would take too much memory."""
    scans = np.unique(np.concatenate(selections))
    month = scan_time_ms(satellite, scans).astype("datetime64[ms]").astype("datetime64[M]")
    return [
        month_scans[start : start + MAX_SCANS_PER_FILE]
        for month_scans in np.split(scans, np.flatnonzero(month[1:] != month[:-1]) + 1)
        for start in range(0, month_scans.size, MAX_SCANS_PER_FILE)
    ]


def _write_elements(folder: Path, satellite: Satellite) -> Path:
    path = folder / f"SIM.{satellite.name}.tle"
    path.write_text(Orbit(satellite).element_history(), encoding="utf-8")
    return path
