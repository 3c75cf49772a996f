"""Where two ground tracks cross within a time limit.

Time is cut into cells, and a cell is halved only while the satellites could still meet in it,
given their greatest speed. The arcs that remain are intersected, and Newton's method finishes.
Nothing assumes circular orbits or planes at an angle. Cells count from 1970, so a crossing is
reached by the same steps whatever period is asked for.
"""

import math
from dataclasses import dataclass

import numpy as np

from snodb.ingest.orbits.propagation import EARTH_ROTATION_RAD_PER_S, Orbit, verticals
from snodb.schema.arrays import DAY_US, SECOND_US, Array

# A low orbit's track strays 50 m from a great circle over this time.
_ARC_S = 20
_WIDEST_CELL_S = 128 * _ARC_S
_HANDOVER_JUMP_RAD = 0.01  # 64 km, for the jump from one element set to the next
_TILT_RAD = 0.007  # twice the greatest angle between the vertical and the radius
_MAX_CELL_PAIRS = 200_000  # held at once; satellites that stay together make millions
_MIN_ANGLE_DEG = 0.001  # below it the tracks coincide, and where they cross is rounding noise
_NEWTON_PASSES = 12
_NEWTON_LAST_STEP_S = 0.01
_NEWTON_REACH_S = 300
_SAME_CROSSING_US = 30 * SECOND_US


@dataclass(frozen=True)
class Crossings:
    time_a_us: Array
    time_b_us: Array
    angle_deg: Array

    def select(self, which: Array) -> "Crossings":
        return Crossings(self.time_a_us[which], self.time_b_us[which], self.angle_deg[which])


def find_crossings(
    a: Orbit, b: Orbit, start_us: int, end_us: int, max_seconds: float, max_age_days: float
) -> Crossings:
    """Those with `time_a_us` in the period and both sets young enough, sorted by time."""
    cell_us = _WIDEST_CELL_S * SECOND_US
    # Look past the ends, for crossings that Newton's method carries across them.
    margin_us = 2 * _NEWTON_REACH_S * SECOND_US + _SAME_CROSSING_US
    first, last = (start_us - margin_us) // cell_us, (end_us + margin_us) // cell_us
    cells = np.arange(first, last + 1)
    search_s = max_seconds + _ARC_S
    age_limit_days = max_age_days + ((search_s + _WIDEST_CELL_S) * SECOND_US + margin_us) / DAY_US
    cells = cells[np.maximum(*(o.age_days(cells * cell_us) for o in (a, b))) <= age_limit_days]

    cells, cell_s = _cells_near_at_one_time(a, b, cells, search_s)
    widest = math.ceil(search_s / cell_s)
    offsets = np.arange(-widest, widest + 1)
    cells_a, cells_b = np.repeat(cells, len(offsets)), (cells[:, None] + offsets).ravel()
    found = _newton(a, b, *_estimates_us(a, b, cells_a, cells_b, cell_s, search_s))
    # The nearest set may have changed on the way from the estimate.
    found = _newton(a, b, found.time_a_us, found.time_b_us)
    found = _distinct(
        found.select(
            (np.abs(found.time_b_us - found.time_a_us) <= max_seconds * SECOND_US)
            & (np.maximum(a.age_days(found.time_a_us), b.age_days(found.time_b_us)) <= max_age_days)
        )
    )
    return found.select((start_us <= found.time_a_us) & (found.time_a_us < end_us))


def _cells_near_at_one_time(a: Orbit, b: Orbit, cells: Array, search_s: float) -> tuple[Array, int]:
    """While cells are longer than the time limit, one time serves for both satellites.

    SGP4 runs once in each widest cell. Within it, steady motion on a circle is near enough.
    """
    cell_s = _WIDEST_CELL_S
    anchors_us = _middles_us(cells, cell_s)
    circle_a, circle_b = _Circles(a, anchors_us), _Circles(b, anchors_us)
    anchor = np.arange(len(cells))
    slack_rad = (a.rate_spread_rad_per_s + b.rate_spread_rad_per_s) * cell_s / 2 + _TILT_RAD
    while cell_s > max(search_s, _ARC_S):
        elapsed_s = (_middles_us(cells, cell_s) - anchors_us[anchor]) / SECOND_US
        reach_rad = a.max_rad_per_s * cell_s / 2 + b.max_rad_per_s * (cell_s / 2 + search_s)
        is_near = _are_within(
            circle_a.at(anchor, elapsed_s), circle_b.at(anchor, elapsed_s), reach_rad + slack_rad
        )
        cells, anchor = _children(cells[is_near], [0, 1]), np.repeat(anchor[is_near], 2)
        cell_s //= 2
    return cells, cell_s


class _Circles:
    """The great circle that a satellite follows in inertial space, from each of some times."""

    def __init__(self, orbit: Orbit, times_us: Array) -> None:
        position_km, velocity_km_s = orbit.states(times_us)
        radius_km = np.sqrt(_dot(position_km, position_km))[:, None]
        up = position_km / radius_km
        level = (velocity_km_s - up * _dot(up, velocity_km_s)[:, None]) / radius_km
        self._rad_per_s = np.sqrt(_dot(level, level))
        # Single precision is good to a few metres, and its sines are several times faster.
        self._up = up.astype(np.float32)
        self._forward = (level / self._rad_per_s[:, None]).astype(np.float32)

    def at(self, which: Array, elapsed_s: Array) -> Array:
        angle = (self._rad_per_s[which] * elapsed_s).astype(np.float32)[:, None]
        up, forward = self._up.take(which, axis=0), self._forward.take(which, axis=0)
        return up * np.cos(angle) + forward * np.sin(angle)


def _estimates_us(
    a: Orbit, b: Orbit, cells_a: Array, cells_b: Array, cell_s: int, search_s: float
) -> Array:
    """The times of each satellite, in two rows, where arcs within these pairs of cells cross."""
    if len(cells_a) > _MAX_CELL_PAIRS:
        halves = zip(np.array_split(cells_a, 2), np.array_split(cells_b, 2), strict=True)
        return np.hstack([_estimates_us(a, b, *half, cell_s, search_s) for half in halves])
    is_in_time = (np.abs(cells_b - cells_a) - 1) * cell_s <= search_s
    cells_a, cells_b = cells_a[is_in_time], cells_b[is_in_time]
    if cell_s == _ARC_S:
        return np.stack(_arc_intersections_us(a, b, cells_a, cells_b))
    is_near = _are_within(
        _track_once_each(a, _middles_us(cells_a, cell_s)),
        _track_once_each(b, _middles_us(cells_b, cell_s)),
        (a.max_rad_per_s + b.max_rad_per_s) * cell_s / 2,
    )
    cells_a = _children(cells_a[is_near], [0, 0, 1, 1])
    cells_b = _children(cells_b[is_near], [0, 1, 0, 1])
    return _estimates_us(a, b, cells_a, cells_b, cell_s // 2, search_s)


def _arc_intersections_us(a: Orbit, b: Orbit, arcs_a: Array, arcs_b: Array) -> tuple[Array, Array]:
    arc_us = _ARC_S * SECOND_US
    ends_a, ends_b = (
        _track_once_each(orbit, np.concatenate([arcs, arcs + 1]) * arc_us).reshape(2, -1, 3)
        for orbit, arcs in ((a, arcs_a), (b, arcs_b))
    )
    # The height of each arc's two ends above the plane of the other arc.
    heights_a = _dot(ends_a, np.cross(ends_b[0], ends_b[1]))
    heights_b = _dot(ends_b, np.cross(ends_a[0], ends_a[1]))
    crosses = ((heights_a > 0).sum(axis=0) == 1) & ((heights_b > 0).sum(axis=0) == 1)
    crosses &= np.isfinite(heights_a + heights_b).all(axis=0)

    def times_us(arcs: Array, heights: Array) -> Array:
        first, last = heights[:, crosses]
        return arcs[crosses] * arc_us + np.rint(arc_us * first / (first - last)).astype(np.int64)

    return times_us(arcs_a, heights_a), times_us(arcs_b, heights_b)


def _newton(a: Orbit, b: Orbit, estimate_a_us: Array, estimate_b_us: Array) -> Crossings:
    """The estimates that converge. Each keeps its sets, so that its tracks stay smooth."""
    estimates_us = np.stack([estimate_a_us, estimate_b_us])
    sets_a, sets_b = a.nearest_set(estimate_a_us), b.nearest_set(estimate_b_us)
    times_us, angle_deg = estimates_us.copy(), np.full(len(sets_a), np.nan)
    active = np.arange(len(sets_a))
    for _ in range(_NEWTON_PASSES):
        if len(active) == 0:
            break
        point_a, heading_a = _point_and_heading(a, times_us[0, active], sets_a[active])
        point_b, heading_b = _point_and_heading(b, times_us[1, active], sets_b[active])
        across = np.cross(np.stack([heading_b, heading_a]), point_a)
        sine = _dot(heading_a, across[0])
        with np.errstate(divide="ignore", invalid="ignore"):
            steps_s = _dot(point_b - point_a, across) / sine
        size_s = np.abs(steps_s).max(axis=0)
        is_sane = size_s <= _NEWTON_REACH_S
        times_us[:, active[is_sane]] += np.rint(steps_s[:, is_sane] * SECOND_US).astype(np.int64)
        is_done = size_s <= _NEWTON_LAST_STEP_S
        angles_deg = np.degrees(np.arctan2(np.abs(sine), _dot(heading_a, heading_b)))
        angle_deg[active[is_done]] = angles_deg[is_done]
        active = active[is_sane & ~is_done]
    stayed_near = np.abs(times_us - estimates_us).max(axis=0) <= _NEWTON_REACH_S * SECOND_US
    is_crossing = stayed_near & (angle_deg >= _MIN_ANGLE_DEG)
    return Crossings(times_us[0], times_us[1], angle_deg).select(is_crossing)


def _distinct(found: Crossings) -> Crossings:
    """Sorted, with one of any crossing that two arcs or two element sets both led to."""
    found = found.select(np.lexsort((found.time_b_us, found.time_a_us)))
    time_a, time_b = found.time_a_us, found.time_b_us
    is_repeat = np.zeros(len(time_a), bool)
    for offset in range(1, len(time_a)):
        is_near_a = time_a[offset:] - time_a[:-offset] <= _SAME_CROSSING_US
        if not is_near_a.any():
            break
        is_near_b = np.abs(time_b[offset:] - time_b[:-offset]) <= _SAME_CROSSING_US
        is_repeat[offset:] |= is_near_a & is_near_b
    return found.select(~is_repeat)


def _track(orbit: Orbit, times_us: Array, set_index: Array | None = None) -> Array:
    """Sub-points as unit vectors. Longitude has an arbitrary origin, which both tracks share."""
    position_km, _ = orbit.states(times_us, set_index)
    return verticals(position_km, EARTH_ROTATION_RAD_PER_S / SECOND_US * times_us)


def _track_once_each(orbit: Orbit, times_us: Array) -> Array:
    unique_us, index = np.unique(times_us, return_inverse=True)
    return _track(orbit, unique_us).take(index, axis=0)


def _point_and_heading(orbit: Orbit, times_us: Array, set_index: Array) -> tuple[Array, Array]:
    """The heading is in radians a second."""
    around_us = times_us[:, None] + [-SECOND_US // 2, 0, SECOND_US // 2]
    points = _track(orbit, around_us.ravel(), np.repeat(set_index, 3)).reshape(-1, 3, 3)
    return points[:, 1], points[:, 2] - points[:, 0]


def _children(cells: Array, halves: list[int]) -> Array:
    return (2 * cells[:, None] + np.array(halves)).ravel()


def _middles_us(cells: Array, cell_s: int) -> Array:
    return (2 * cells + 1) * (cell_s * SECOND_US // 2)


def _are_within(points_a: Array, points_b: Array, reach_rad: float) -> Array:
    return _dot(points_a, points_b) >= math.cos(min(reach_rad + _HANDOVER_JUMP_RAD, math.pi))


def _dot(u: Array, v: Array) -> Array:
    return u[..., 0] * v[..., 0] + u[..., 1] * v[..., 1] + u[..., 2] * v[..., 2]
