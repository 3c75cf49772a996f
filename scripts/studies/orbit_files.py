"""Simulated Level-1b as an archive has it: a file an orbit, each overlapping the next."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from snodb.simulation import Weather, amsua_constellation
from snodb.simulation.files.level1b import write_level1b
from snodb.simulation.instruments import INSTRUMENTS, channels_of
from snodb.simulation.orbit import Orbit
from snodb.simulation.radiometer import measure
from snodb.simulation.swath import first_scan, locate
from snodb.simulation.weather import Scene

SCANS_A_FILE, OVERLAP_SCANS = 765, 20


def pair(start, n_days, seconds_apart=20):
    """NOAA-15 and 18. They cross the pole this far apart as they start, and meet every 8 days."""
    flying = {each.name: each for each in amsua_constellation(start, start + timedelta(n_days))}
    a, b = (replace(flying[name], phase_deg=0) for name in ("NOAA-15", "NOAA-18"))
    return a, replace(b, crossing_hour=a.crossing_hour - 1, phase_deg=seconds_apart * 0.059)


def write_orbits(folder, satellite, channels=range(1, 16), n_files=None):
    folder.mkdir(parents=True, exist_ok=True)
    first, stop = (first_scan(satellite, day) for day in (satellite.start, satellite.end))
    orbit, paths = Orbit(satellite), []
    for start in range(first, stop, SCANS_A_FILE)[:n_files]:
        scans = np.arange(start, min(start + SCANS_A_FILE + OVERLAP_SCANS, stop))
        swath = locate(orbit, scans, INSTRUMENTS["AMSU-A"].all_fovs)
        scene = Scene(swath, Weather(), 1)
        counts = [measure(satellite, swath, scene, channels_of("AMSU-A")[n], 1) for n in channels]
        paths.append(write_level1b(folder, satellite, swath, counts, 1))
    return paths
