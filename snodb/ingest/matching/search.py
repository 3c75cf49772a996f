"""The exact search for footprints that are near in space and time.

A k-d tree with time as its fourth axis gives a superset; the great circle and whole
microseconds then decide.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.spatial import KDTree

from snodb.physics.geodesy import separation_km, unit_chord, unit_vectors
from snodb.schema.arrays import SECOND_US, Array, to_numpy
from snodb.schema.reference import Instrument
from snodb.schema.scan_views import Views
from snodb.schema.storage.pairs import Criteria

CAP_COLUMNS = ("time", "last_time", "cap_lat", "cap_lon", "cap_km")
# Rounding must not lose a pair that lies on the limit.
_SLACK = 1 + 1e-6
_ROUNDING_KM = 1e-9
_FOOTPRINTS_AT_ONCE = 512


@dataclass(frozen=True)
class Pairs:
    a: Array  # indices into each side's views, in order of a and then of b
    b: Array
    distance_km: Array

    def take(self, chosen: Array | slice) -> "Pairs":
        return Pairs(self.a[chosen], self.b[chosen], self.distance_km[chosen])


def scans_in_reach(a: pa.Table, b: pa.Table, criteria: Criteria) -> tuple[Array, Array]:
    """The times of each side's scans whose caps come near one of the other side's."""
    sides = [{name: to_numpy(side[name]) for name in CAP_COLUMNS} for side in (a, b)]
    reach_km = criteria.max_km + sum(float(side["cap_km"].max()) for side in sides)
    reach_us = _limit_us(criteria) + max((side["last_time"] - side["time"]).max() for side in sides)
    points = [
        _in_reach_units(
            unit_vectors(side["cap_lat"].astype(float), side["cap_lon"].astype(float)),
            side["time"] - sides[0]["time"][0],
            reach_km,
            reach_us,
        )
        for side in sides
    ]
    is_near_a = _has_neighbour(points[0], points[1])
    is_near_b = _has_neighbour(points[1], points[0][is_near_a])
    return np.unique(sides[0]["time"][is_near_a]), np.unique(sides[1]["time"][is_near_b])


def find_pairs(
    a: Views, b: Views, criteria: Criteria, instruments: tuple[Instrument, Instrument]
) -> Pairs:
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    if len(a.row) and len(b.row):
        limit_us = _limit_us(criteria)
        places = [unit_vectors(side.lat, side.lon) for side in (a, b)]
        points_a, points_b = (
            _in_reach_units(place, side.time_us - a.time_us[0], criteria.max_km, limit_us)
            for place, side in zip(places, (a, b), strict=True)
        )
        for i, j in _candidates(points_a, points_b):
            is_pair = np.abs(b.time_us[j] - a.time_us[i]) <= limit_us
            if criteria.views == "same-angle":
                is_pair &= is_same_angle(a.fov[i], b.fov[j], instruments)
            i, j = i[is_pair], j[is_pair]
            distance_km = separation_km(places[0][i], places[1][j])
            kept = np.flatnonzero(distance_km <= criteria.max_km + _ROUNDING_KM)
            kept = kept[np.lexsort([j[kept], i[kept]])]
            found.append((i[kept], j[kept], np.minimum(distance_km[kept], criteria.max_km)))
    return Pairs(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _candidates(points_a: Array, points_b: Array) -> Iterator[tuple[Array, Array]]:
    """A few scans at a time against the box around them: three times faster than one large tree."""
    order = np.argsort(points_b[:, -1], kind="stable")
    points_b = points_b[order]
    times_b = points_b[:, -1].copy()
    for start in range(0, len(points_a), _FOOTPRINTS_AT_ONCE):
        piece = points_a[start : start + _FOOTPRINTS_AT_ONCE]
        low, high = piece.min(axis=0) - _SLACK, piece.max(axis=0) + _SLACK
        first, last = np.searchsorted(times_b, [low[-1], high[-1]])
        in_time = points_b[first:last]
        boxed = first + np.flatnonzero(((in_time >= low) & (in_time <= high)).all(axis=1))
        if len(boxed):
            near = _tree(piece).sparse_distance_matrix(
                _tree(points_b[boxed]), _SLACK, p=np.inf, output_type="ndarray"
            )
            yield near["i"] + start, order[boxed[near["j"]]]


def is_same_angle(fov_a: Array, fov_b: Array, instruments: tuple[Instrument, Instrument]) -> Array:
    """On either side of nadir. For two instruments: within half a step of the finer one."""
    angle_a, angle_b = (
        np.abs(fov - (each.n_views + 1) / 2) * each.step_deg
        for fov, each in zip((fov_a, fov_b), instruments, strict=True)
    )
    return np.abs(angle_a - angle_b) <= min(each.step_deg for each in instruments) / 2 * _SLACK


def _limit_us(criteria: Criteria) -> int:
    return int(criteria.max_seconds * SECOND_US + 1e-3)


def _in_reach_units(places: Array, time_us: Array, reach_km: float, reach_us: int) -> Array:
    """Scaled so that what is in reach differs by 1 at most on every axis."""
    return np.column_stack(
        [places / unit_chord(max(reach_km, 1.0)), time_us / max(reach_us, SECOND_US)]
    )


def _tree(points: Array) -> KDTree:
    return KDTree(points, leafsize=16, balanced_tree=False, compact_nodes=False)


def _has_neighbour(points: Array, others: Array) -> Array:
    return np.isfinite(_tree(others).query(points, p=np.inf, distance_upper_bound=_SLACK)[0])
