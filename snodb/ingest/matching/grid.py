"""Which points may be near each other in space and time, by a hashed grid of four dimensions.

A cell is twice the reach wide, so a point's partners lie in 2⁴ cells. Most of those are empty, and
one look-up tells. On sounders' swaths that is several times faster than a k-d tree.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from snodb.physics.geodesy import coarse_unit_vectors, unit_chord
from snodb.schema.arrays import Array, run_starts

# On the unit sphere: 64 m, several times what single precision can lose.
_ROUNDING = 1e-5
# Their last digits make the 16 corners differ in any table of 16 slots or more, so that no pair
# comes twice.
_STRIDES = np.array([0x9E3779B1, 0x85EBCA62, 0xC2B2AE34, 0x27D4EB28], np.uint32)
_CORNERS = np.array(list(product((0, 1), repeat=4)), np.uint32) @ _STRIDES
_SLOTS_A_POINT = 16
# Both so that the arrays stay in the processor's cache.
_POINTS_AT_ONCE, _CANDIDATES_AT_ONCE = 2**13, 2**16


@dataclass(frozen=True)
class Points:
    xyz: Array  # [axis, point] on the unit sphere, in single precision
    time_us: Array

    @staticmethod
    def at(lat_deg: Array, lon_deg: Array, time_us: Array) -> "Points":
        return Points(coarse_unit_vectors(lat_deg, lon_deg).T, time_us)

    def take(self, chosen: Array | slice) -> "Points":
        return Points(self.xyz[:, chosen], self.time_us[chosen])


def near_pairs(
    a: Points, b: Points, reach_km: float, reach_us: int
) -> Iterator[tuple[Array, Array]]:
    """Indices of every pair within both reaches, and of some that are up to 100 m further apart.

    They come in order of a, and each piece has all the partners of its points.
    """
    reach = unit_chord(reach_km) + _ROUNDING
    by_time = (
        np.argsort(b.time_us, kind="stable") if (b.time_us[1:] < b.time_us[:-1]).any() else None
    )
    b = b if by_time is None else b.take(by_time)
    for start in range(0, len(a.time_us), _POINTS_AT_ONCE):
        own = a.take(slice(start, start + _POINTS_AT_ONCE))
        span = own.time_us.min() - reach_us, own.time_us.max() + reach_us + 1
        first, stop = np.searchsorted(b.time_us, span)
        others = b.take(slice(first, stop))
        slots_a = _slots(own.xyz - np.float32(reach), own.time_us - reach_us, reach, reach_us)
        for i, j in _sharing_a_slot(slots_a, _slots(others.xyz, others.time_us, reach, reach_us)):
            squared = sum((x[i] - y[j]) ** 2 for x, y in zip(own.xyz, others.xyz, strict=True))
            near = np.flatnonzero(squared <= np.float32(reach**2))
            near = near[np.abs(others.time_us[j[near]] - own.time_us[i[near]]) <= reach_us]
            j = j[near] + first
            yield i[near] + start, j if by_time is None else by_time[j]


def _slots(xyz: Array, time_us: Array, reach: float, reach_us: int) -> Array:
    """A linear hash of the cell, so that a neighbour's is one addition away. It wraps around."""
    cells = [*np.floor(xyz / np.float32(2 * reach)).astype(np.int32), time_us // (2 * reach_us + 1)]
    terms = (cell.astype(np.uint32) * step for cell, step in zip(cells, _STRIDES, strict=True))
    return sum(terms, np.zeros(len(time_us), np.uint32))


def _sharing_a_slot(slots_a: Array, slots_b: Array) -> Iterator[tuple[Array, Array]]:
    if not len(slots_b):
        return
    mask = np.uint32(2 ** (len(slots_b) * _SLOTS_A_POINT).bit_length() - 1)
    ids_b = np.arange(len(slots_b))
    in_order = np.sort((slots_b & mask).astype(np.int64) << 32 | ids_b)  # faster than argsort
    slots_b, ids_b = in_order >> 32, in_order & 2**32 - 1
    edges = np.append(np.flatnonzero(run_starts(slots_b)), len(slots_b))
    is_filled, run_of_slot = np.zeros(mask + 1, bool), np.empty(mask + 1, np.int32)
    is_filled[slots_b], run_of_slot[slots_b[edges[:-1]]] = True, np.arange(len(edges) - 1)

    asked = ((slots_a[:, None] + _CORNERS) & mask).ravel()
    hits = np.flatnonzero(is_filled.take(asked))
    point, run = hits // len(_CORNERS), run_of_slot[asked[hits]]
    first, n = edges[run], np.diff(edges)[run]
    before = np.cumsum(n) - n
    full = np.searchsorted(before, np.arange(0, n.sum(), _CANDIDATES_AT_ONCE), side="right") - 1
    cuts = np.unique(np.searchsorted(point, point[full]))
    for own in (slice(*ends) for ends in pairwise([*cuts, len(point)])):
        places = np.repeat(first[own] - before[own] + before[own.start], n[own])
        yield np.repeat(point[own], n[own]), ids_b[places + np.arange(len(places))]
