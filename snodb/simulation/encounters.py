"""Every pair of nadir footprints of two satellites that are close in place and time."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from snodb.errors import UsageError
from snodb.simulation.instruments import INSTRUMENTS
from snodb.simulation.orbit import SPHERE_KM, Orbit
from snodb.simulation.satellites import Satellite
from snodb.simulation.sky import angle_deg
from snodb.simulation.swath import Swath, first_scan, locate, scan_time_ms, while_observing

EARTH_SPIN_KM_PER_S = 0.47
SCREEN_MARGIN_KM = 150  # two rough positions, and two views that straddle nadir
SCREEN_BLOCKS = (64, 16, 4, 1)  # scans judged together; each is a quarter of the last
LONGEST_EVENT_S = 600


@dataclass(frozen=True)
class Footprints:
    """One satellite's side of the matchups, as flat indices into a swath's scans and views."""

    swath: Swath
    index: np.ndarray

    def take(self, values: np.ndarray) -> np.ndarray:
        """One value a matchup, from values by scan and view or in a column by scan."""
        return np.broadcast_to(values, self.swath.lat.shape).ravel()[self.index]


@dataclass(frozen=True)
class PairGeometry:
    """The nadir matchups of two satellites, in the order of a's time. `dt_s` is b - a."""

    a: Footprints
    b: Footprints
    event: np.ndarray
    distance_km: np.ndarray
    dt_s: np.ndarray


def pair_geometry(a: Satellite, b: Satellite, max_km: float, max_seconds: float) -> PairGeometry:
    """Find the matchups. They depend on the orbits and periods, and on no error or seed."""
    check_criteria(max_km, max_seconds)
    orbit_a, orbit_b = Orbit(a), Orbit(b)
    swath_a = _nadir_swath(orbit_a, _screen(orbit_a, orbit_b, max_km, max_seconds))
    swath_b = _nadir_swath(orbit_b, _screen(orbit_b, orbit_a, max_km, max_seconds))

    # In units of the two limits, a ball of radius sqrt(2) in space and time holds every matchup.
    tree_a, tree_b = (_tree(swath, max_km, max_seconds) for swath in (swath_a, swath_b))
    near = tree_a.sparse_distance_matrix(tree_b, 1.415, output_type="ndarray")
    near = near[np.lexsort((near["j"], near["i"]))]
    in_a, in_b = near["i"], near["j"]
    apart_deg = angle_deg(swath_a.up.reshape(3, -1)[:, in_a], swath_b.up.reshape(3, -1)[:, in_b])
    distance_km = SPHERE_KM * np.radians(apart_deg)
    time_a_us = swath_a.time_us.ravel()[in_a]
    dt_s = (swath_b.time_us.ravel()[in_b] - time_a_us) / 1e6
    is_matchup = (distance_km <= max_km) & (np.abs(dt_s) <= max_seconds)
    return PairGeometry(
        a=_footprints(orbit_a, swath_a, in_a[is_matchup]),
        b=_footprints(orbit_b, swath_b, in_b[is_matchup]),
        event=_number_events(time_a_us[is_matchup] / 1e6),
        distance_km=distance_km[is_matchup],
        dt_s=dt_s[is_matchup],
    )


def check_criteria(max_km: float, max_seconds: float) -> None:
    if not (0 < max_km < np.inf and 0 < max_seconds < np.inf):
        raise UsageError(f"Give a positive max_km and max_seconds, not {max_km} and {max_seconds}.")


def _screen(orbit: Orbit, other: Orbit, max_km: float, max_seconds: float) -> np.ndarray:
    """The scans during which the other satellite is near enough for a matchup to be possible."""
    satellite = orbit.satellite
    period_s = INSTRUMENTS[satellite.instrument].scan_period_ms / 1000
    speed_km_per_s = SPHERE_KM * max(orbit.rate_rad_per_s, other.rate_rad_per_s)
    speed_km_per_s += EARTH_SPIN_KM_PER_S
    reach_km = max_km + speed_km_per_s * max_seconds + SCREEN_MARGIN_KM
    slack = int(max_seconds / period_s) + 5  # a matchup can straddle the other's start or end
    first = first_scan(satellite, max(satellite.start, other.satellite.start)) - slack
    last = first_scan(satellite, min(satellite.end, other.satellite.end)) + slack

    scans = np.arange(first, last, SCREEN_BLOCKS[0])
    for size in SCREEN_BLOCKS:
        middle_s = scan_time_ms(satellite, scans) / 1000 + size * period_s / 2
        apart_deg = angle_deg(orbit.rough_direction(middle_s), other.rough_direction(middle_s))
        # Head on, the two close at twice their speed for half the block.
        closing_km = speed_km_per_s * size * period_s
        scans = scans[SPHERE_KM * np.radians(apart_deg) <= reach_km + closing_km]
        scans = (scans[:, None] + np.arange(0, size, max(size // 4, 1))).ravel()
    return while_observing(satellite, scans)


def _nadir_swath(orbit: Orbit, scans: np.ndarray) -> Swath:
    return locate(orbit, scans, INSTRUMENTS[orbit.satellite.instrument].nadir_fovs)


def _tree(swath: Swath, max_km: float, max_seconds: float) -> KDTree:
    place = swath.up.reshape(3, -1).T * (SPHERE_KM / max_km)
    points = np.column_stack([place, swath.time_us.ravel() / (1e6 * max_seconds)])
    return KDTree(points)


def _footprints(orbit: Orbit, screened: Swath, index: np.ndarray) -> Footprints:
    """Keep only the scans that are in a matchup, since each run of a study observes them all."""
    row, view = np.divmod(index, screened.fovs.size)
    scans, row = np.unique(screened.scans[row], return_inverse=True)
    return Footprints(_nadir_swath(orbit, scans), row * screened.fovs.size + view)


def _number_events(time_s: np.ndarray) -> np.ndarray:
    """Count encounters from 0, cutting those of satellites in tandem into pieces."""
    is_first = np.diff(time_s, prepend=-np.inf) > LONGEST_EVENT_S
    began_s = time_s[is_first][np.cumsum(is_first) - 1]
    piece = (time_s - began_s) // LONGEST_EVENT_S
    return np.cumsum(is_first | (np.diff(piece, prepend=0) != 0)) - 1
