"""The simulated orbit files that several benchmarks share: two whole AMSU-A."""

from datetime import date
from pathlib import Path

from studies.orbit_files import pair, write_orbits

START = date(2008, 1, 1)


def ten_days(folder: Path) -> list[list[Path]]:
    """Each satellite's, in order."""
    flying = pair(START, 10)
    for each in flying:
        if not (folder / each.name).exists():
            write_orbits(folder / each.name, each)
    return [sorted((folder / each.name).iterdir()) for each in flying]
