"""Made-up archives with known errors.

Nothing here imports the code it is meant to test, so that a mistake there cannot cancel out.
"""

from snodb.simulation.constellations import (
    amsua_constellation,
    demo_constellation,
    msu_constellation,
)
from snodb.simulation.encounters import PairGeometry, pair_geometry
from snodb.simulation.files.archive import Archive, write_archive
from snodb.simulation.files.chamber import ChamberTruth, write_thermal_vacuum
from snodb.simulation.pairs import ObservedPairs, observe_pairs
from snodb.simulation.satellites import ChannelErrors, Satellite, without_errors
from snodb.simulation.weather import Weather

__all__ = [
    "Archive",
    "ChamberTruth",
    "ChannelErrors",
    "ObservedPairs",
    "PairGeometry",
    "Satellite",
    "Weather",
    "amsua_constellation",
    "demo_constellation",
    "msu_constellation",
    "observe_pairs",
    "pair_geometry",
    "without_errors",
    "write_archive",
    "write_thermal_vacuum",
]
