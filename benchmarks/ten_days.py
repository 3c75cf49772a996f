"""The simulated orbit files that several benchmarks share: two whole AMSU-A."""

from datetime import date
from pathlib import Path

from studies.orbit_files import pair, write_orbits

from snodb.simulation import Satellite

START = date(2008, 1, 1)


def orbits(folder: Path, satellite: Satellite) -> list[Path]:
    """In order, and written once."""
    if not folder.exists():
        write_orbits(folder, satellite)
    return sorted(folder.iterdir())


def ten_days(folder: Path) -> list[list[Path]]:
    """Of each satellite. Their planes are an hour apart, so their swaths overlap all the way."""
    return [orbits(folder / each.name, each) for each in pair(START, 10)]
