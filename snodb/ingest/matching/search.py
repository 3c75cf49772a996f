"""The exact search for footprints that are near in space and time.

A grid gives a superset; the great circle and whole microseconds then decide.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from snodb.ingest.matching.grid import Points, near_pairs
from snodb.physics.geodesy import EARTH_RADIUS_KM, separation_km, unit_vectors
from snodb.schema.arrays import SECOND_US, Array, run_starts, to_numpy
from snodb.schema.reference import Instrument
from snodb.schema.scan_views import Views
from snodb.schema.storage.pairs import Criteria

CAP_COLUMNS = ("time", "last_time", "cap_lat", "cap_lon", "cap_km")
# Rounding must not lose a pair that lies on the limit.
_SLACK = 1 + 1e-6
_ROUNDING_KM, _CAP_ROUNDING_KM = 1e-9, 1.0
# Caps in a row are joined, so that each has few others within the time allowed.
_SHORTEST_RUN_US, _RUNS_IN_LIMIT, _LONGEST_STEP_KM = 16 * SECOND_US, 16, 500
# Orbits have fewer. Where caps crowd more, as in a gridded table, sifting them saves nothing.
_MOST_PAIRS_A_RUN = 20


@dataclass(frozen=True)
class Pairs:
    a: Array  # indices into each side's views, in order of a and then of b
    b: Array
    distance_km: Array

    def take(self, chosen: Array | slice) -> "Pairs":
        return Pairs(self.a[chosen], self.b[chosen], self.distance_km[chosen])


class _Runs:
    """Caps that follow each other closely in time and place, and one cap around each such run."""

    def __init__(self, caps: pa.Table, run_us: int) -> None:
        self._time_us, last_us, lat, lon, cap_km = (to_numpy(caps[name]) for name in CAP_COLUMNS)
        each = Points.at(lat, lon, self._time_us)
        is_start = run_starts(self._time_us // run_us)
        is_start[1:] |= _at_most_km(each.xyz[:, 1:], each.xyz[:, :-1]) > _LONGEST_STEP_KM
        starts, self._run = np.flatnonzero(is_start), np.cumsum(is_start) - 1
        self.firsts = each.take(starts)
        reach_km = cap_km + _at_most_km(each.xyz, self.firsts.xyz.take(self._run, axis=1))
        self.radius_km = float(reach_km.max())
        self.length_us = int((last_us - self.firsts.time_us[self._run]).max())
        self.is_chosen = np.zeros(len(starts), bool)

    def chosen_times_us(self) -> Array:
        times_us = self._time_us[self.is_chosen[self._run]]
        return times_us[run_starts(times_us)]


def _at_most_km(a: Array, b: Array) -> Array:
    """No less than the great circle between near points of single precision, by [axis, point]."""
    chord = np.sqrt(((a - b) ** 2).sum(axis=0))
    return EARTH_RADIUS_KM * chord * (1 + chord**2 / 6) + _CAP_ROUNDING_KM


def scans_in_reach(a: pa.Table, b: pa.Table, criteria: Criteria) -> tuple[Array, Array]:
    """The times of each side's scans that may have a matchup. Both are in order of time."""
    run_us = max(_limit_us(criteria) // _RUNS_IN_LIMIT, _SHORTEST_RUN_US)
    runs_a, runs_b = _Runs(a, run_us), _Runs(b, run_us)
    reach_km = criteria.max_km + runs_a.radius_km + runs_b.radius_km
    reach_us = _limit_us(criteria) + max(runs_a.length_us, runs_b.length_us)
    n_pairs_left = _MOST_PAIRS_A_RUN * (len(runs_a.is_chosen) + len(runs_b.is_chosen))
    for i, j in near_pairs(runs_a.firsts, runs_b.firsts, reach_km, reach_us):
        runs_a.is_chosen[i] = runs_b.is_chosen[j] = True
        if (n_pairs_left := n_pairs_left - len(i)) < 0:
            runs_a.is_chosen[:] = runs_b.is_chosen[:] = True
            break
    return runs_a.chosen_times_us(), runs_b.chosen_times_us()


def find_pairs(
    a: Views, b: Views, criteria: Criteria, instruments: tuple[Instrument, Instrument]
) -> Pairs:
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    points_a, points_b = (Points.at(side.lat, side.lon, side.time_us) for side in (a, b))
    for i, j in near_pairs(points_a, points_b, criteria.max_km, _limit_us(criteria)):
        if criteria.views == "same-angle":
            is_pair = is_same_angle(a.fov[i], b.fov[j], instruments)
            i, j = i[is_pair], j[is_pair]
        i, j = np.divmod(np.sort(i * len(b.row) + j), len(b.row))
        distance_km = separation_km(
            unit_vectors(a.lat[i], a.lon[i]), unit_vectors(b.lat[j], b.lon[j])
        )
        kept = distance_km <= criteria.max_km + _ROUNDING_KM
        found.append((i[kept], j[kept], np.minimum(distance_km[kept], criteria.max_km)))
    return Pairs(*(np.concatenate(column) for column in zip(*found, strict=True)))


def is_same_angle(fov_a: Array, fov_b: Array, instruments: tuple[Instrument, Instrument]) -> Array:
    """On either side of nadir. For two instruments: within half a step of the finer one."""
    angle_a, angle_b = (
        np.abs(fov - (each.n_views + 1) / 2) * each.step_deg
        for fov, each in zip((fov_a, fov_b), instruments, strict=True)
    )
    return np.abs(angle_a - angle_b) <= min(each.step_deg for each in instruments) / 2 * _SLACK


def _limit_us(criteria: Criteria) -> int:
    return int(criteria.max_seconds * SECOND_US + 1e-3)
