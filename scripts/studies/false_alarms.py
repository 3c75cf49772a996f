"""Simulated: how often `diagnose` finds a bias in a channel that has none.

Run `python -m studies.false_alarms` in scripts/. It takes ten minutes.
"""

from dataclasses import replace
from datetime import date

from snodb.analytics.diagnosis.marks import Marks
from snodb.analytics.diagnosis.testing import Examination
from snodb.simulation import amsua_constellation, without_errors
from studies.in_memory import Constellation

NAMES = ("NOAA-15", "NOAA-18", "MetOp-A", "NOAA-16")


def clean_constellation(n_years, n_satellites):
    """One of them is twice as noisy, which can look like a slope against the scene."""
    flying = amsua_constellation(date(2011, 1, 1), date(2011 + n_years, 1, 1))
    return [
        replace(without_errors(each), noise_factor=1 + (each.name == "NOAA-18"))
        for each in flying
        if each.name in NAMES[:n_satellites]
    ]


def findings(constellation, satellites, channel, seed, levels):
    """For each level, the satellites and types that are found."""
    marks = Marks(constellation.matchups(satellites, channel, seed).links(is_refined=True), [])
    return [
        {
            (result.satellite, result.bias_type)
            for result in Examination(marks, "NOAA-15", False, level).results()
            if result.is_present
        }
        for level in levels
    ]


def main():
    satellites, levels = clean_constellation(3, 4), (0.01, 0.05, 0.2)
    constellation = Constellation(satellites, 45, 50)
    found = [findings(constellation, satellites, 5, seed, levels) for seed in range(400)]
    for level, alarms in zip(levels, zip(*found, strict=True), strict=True):
        print(
            f"level {level}: {sum(map(bool, alarms))} of {len(alarms)} runs", *filter(None, alarms)
        )


if __name__ == "__main__":
    main()
