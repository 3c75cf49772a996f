"""Which scans to trust: those whose times and positions trace one orbit.

These formats have no checksums, but a satellite's motion ties each time to a place. Three scans
in a row vouch for each other, which finds lone faults. The runs that they form must then continue
one another, which finds a clock that jumped and kept running.
"""

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.swaths.clock import leap_seconds_between
from snodb.physics.geodesy import (
    EARTH_RADIUS_KM,
    coarse_unit_vectors,
    farthest_km,
    separation_km,
    squared_chord,
    unit_vectors,
)
from snodb.schema.arrays import SECOND_US, Array
from snodb.schema.reference import Instrument

# A day of ATMS, the fastest scanner, has 32,400.
MAX_SCANS = 50_000
# How far a view may lie from the line between the same view of the scans before and after.
MAX_BEND_KM = 3.0
_MAX_STEP_S = 60
_SPEED_KM_PER_S = (6.0, 7.5)
# Between runs: a leap second's travel, and what a circular orbit misses of a real one.
_LINK_KM, _LINK_KM_PER_S = 10.0, 0.13
_MAX_GAP_S = 3 * 3600
_FIT_S = 600
_MAX_CLOCKS, _MIN_LEAPS = 20, 4
_MAX_OFF_BEAT_S = 0.5
# The Earth turns once a solar day under a sun-synchronous orbit.
_TURN_DEG_PER_S = 360 / 86_400


def check_size(file: InputFile, n_scans: int) -> None:
    if n_scans > MAX_SCANS:
        raise file.error(
            f"it lists {n_scans:,} scans, and the limit for one file is {MAX_SCANS:,}. "
            "Fetch it again, or split it."
        )


def trusted_scans(
    file: InputFile,
    instrument: Instrument,
    view_time_us: Array,
    lat: Array,
    lon: Array,
    is_flagged: Array,
    max_bend_km: float = MAX_BEND_KM,
) -> Array:
    """Their indexes, in order of time. Arrays are by [scan, view], with NaN for what is missing."""
    check_size(file, len(lat))
    period_s = instrument.scan_period_s
    kept = _valid_scans(file, period_s, view_time_us, lat, lon, is_flagged)
    if _is_thinned(view_time_us[kept, 0] / SECOND_US, lat[kept, 0], lon[kept, 0]):
        return kept
    kept = kept[np.argsort(view_time_us[kept, 0], kind="stable")]
    time_s = view_time_us[kept, 0] / SECOND_US
    # With the scans innermost in memory, numpy's loops are long.
    points = coarse_unit_vectors(*(each.T.take(kept, axis=1) for each in (lat, lon))).swapaxes(0, 1)

    is_new = np.diff(time_s, prepend=-np.inf) >= period_s / 2
    close = np.flatnonzero(~is_new)
    is_new[close] = farthest_km(points[close], points[close - 1]) > max_bend_km
    if not is_new.all():
        file.note("of scans that are repeated, the first is kept")
        kept, time_s, points = kept[is_new], time_s[is_new], points[is_new]

    nadir = _unit(points[:, np.array(instrument.nadir_views) - 1].sum(axis=1))
    runs = _runs(period_s, time_s, points, nadir, max_bend_km)
    if not runs:
        file.note(
            "no three of its scans in a row follow an orbit, so nothing confirms their times and "
            "positions"
        )
        return kept
    if sum(map(len, runs)) < len(kept):
        file.note("scans whose time or position the scans around them do not confirm are left out")
    kept = kept[_on_the_true_clock(file, runs, kept, time_s, _in_orbit_frame(nadir, time_s))]
    _note_clock_steps(file, period_s, view_time_us[kept, 0])
    return kept


def note_undeclared_gaps(
    file: InputFile, period_s: float, time_us: Array, number: Array, follows_gap: Array
) -> None:
    """Positions computed from a clock that jumped agree with it, so only the numbering tells."""
    is_next = (np.diff(number.astype(int)) == 1) & ~follows_gap[1:]
    if (is_next & (np.diff(time_us) > 1.5 * period_s * SECOND_US)).any():
        file.note(
            "its time leaps between scans that are numbered in a row, with no gap flagged. If the "
            "clock jumped, the times and positions on one side are wrong"
        )


def _is_thinned(time_s: Array, lat: Array, lon: Array) -> bool:
    """Scans picked from many orbits cannot vouch for each other. Time and place leap together."""
    step_s = np.diff(time_s)
    if not (is_gap := step_s > _MAX_STEP_S).any():
        return False
    points = unit_vectors(lat, lon)
    step_km = separation_km(points[1:], points[:-1])
    is_leap = is_gap & (step_km > _SPEED_KM_PER_S[0] * _MAX_STEP_S)
    has_many = is_leap.sum() >= _MIN_LEAPS or (step_s[is_leap] > _MAX_GAP_S).any()
    return bool((step_s > 0).all() and has_many and is_leap.sum() > 0.8 * is_gap.sum())


def _valid_scans(
    file: InputFile, period_s: float, view_time_us: Array, lat: Array, lon: Array, is_flagged: Array
) -> Array:
    first_us, last_us = view_time_us[:, 0], view_time_us[:, -1]
    has_time = (np.diff(view_time_us) >= 0).all(axis=1)
    has_time &= last_us - first_us < period_s * SECOND_US
    has_time &= leap_seconds_between(first_us, last_us) == 0
    is_located = (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)
    is_located &= lat.any(axis=1, keepdims=True)  # zeros stand for no location
    is_valid = has_time & is_located.all(axis=1) & ~is_flagged
    if not is_valid.any():
        raise file.error(
            f"none of its {len(lat)} scans has a valid time, a location and clear quality "
            "flags. Leave the file out, or fetch it again."
        )
    if not is_valid.all():
        file.note(
            "scans that are flagged bad, have no valid time or location, or touch a leap second "
            "are left out"
        )
    return np.flatnonzero(is_valid)


def _runs(
    period_s: float, time_s: Array, points: Array, nadir: Array, max_bend_km: float
) -> list[Array]:
    """The stretches in which every three scans in a row agree."""
    step_s = np.diff(time_s)
    is_step = (step_s >= period_s / 2) & (step_s <= _MAX_STEP_S)
    step_s = np.where(is_step, step_s, period_s)
    span_s = step_s[:-1] + step_s[1:]
    speed = separation_km(nadir[2:], nadir[:-2]) / span_s
    share = (step_s[:-1] / span_s).astype(points.dtype)
    between = _unit(points[:-2] + share[:, None, None] * (points[2:] - points[:-2]))
    bend_km = farthest_km(between, points[1:-1])
    # An error in the farther neighbour shows only by its share.
    agrees = bend_km <= max_bend_km * 2 * np.minimum(share, 1 - share)
    agrees &= _warp_km(points[:-2], points[2:]) <= 2 * max_bend_km
    agrees &= is_step[:-1] & is_step[1:]
    agrees &= (speed > _SPEED_KM_PER_S[0]) & (speed < _SPEED_KM_PER_S[1])
    edges = np.flatnonzero(np.diff(agrees, prepend=False, append=False))
    return [np.arange(start, stop + 2) for start, stop in edges.reshape(-1, 2)]


def _warp_km(before: Array, after: Array) -> Array:
    """How far a view strays from the motion of its scan's two ends, since a scan moves as one.

    This finds a view that is wrong in several scans, and so moves in a straight line of its own.
    """
    to_first, to_last = (_sine(before, end) for end in (before[:, :1], before[:, -1:]))
    moved, width = (after - before).T, np.maximum(to_last[:, :1], 1e-9)
    of_ends = (to_last / width).T * moved[:, :1] + (to_first / width).T * moved[:, -1:]
    return farthest_km(moved.T, of_ends.T)


def _sine(a: Array, b: Array) -> Array:
    """Of the angle between unit vectors."""
    squared = squared_chord(a, b)
    return np.sqrt(np.abs(squared * (1 - squared / 4)))


def _on_the_true_clock(
    file: InputFile, runs: list[Array], record: Array, time_s: Array, nadir: Array
) -> Array:
    """A clock that jumps and returns shows which times are wrong. One that stays does not."""
    undecided = file.error(
        "its clock jumps against its positions, and nothing tells on which side of the jump the "
        "times are right. Fetch it again, or leave it out."
    )
    clocks: list[list[Array]] = []
    for run in runs:
        for clock in clocks:
            if _continues(clock[-1], run, time_s, nadir):
                clock.append(run)
                break
        else:
            clocks.append([run])
        if len(clocks) > _MAX_CLOCKS:
            raise undecided
    groups = [np.flatnonzero(np.bincount(np.concatenate(clock))) for clock in clocks]
    largest = max(groups, key=len)
    if len(groups) > 1:
        own, every = record[largest], record[np.concatenate(groups)]
        if np.ptp(own) < np.ptp(every) or 2 * len(own) <= len(every):
            raise undecided
        file.note("its clock jumps and returns: the scans in between are left out")
    return largest


def _continues(earlier: Array, later: Array, time_s: Array, nadir: Array) -> bool:
    """Whether a circular orbit through the longer run leads through the other."""
    if time_s[later[0]] - time_s[earlier[-1]] > _MAX_GAP_S:
        return False
    near_gap = (
        earlier[time_s[earlier] >= time_s[earlier[-1]] - _FIT_S][::-1],
        later[time_s[later] <= time_s[later[0]] + _FIT_S],
    )
    other, fitted = sorted(near_gap, key=len)
    near, far = fitted[0], fitted[-1]
    rate = separation_km(nadir[near], nadir[far]) / EARTH_RADIUS_KM / (time_s[far] - time_s[near])
    towards_far = _unit(nadir[far] - nadir[near] * (nadir[near] @ nadir[far]))
    elapsed_s = time_s[other] - time_s[near]
    angle = rate * elapsed_s[:, None]
    miss_km = separation_km(np.cos(angle) * nadir[near] + np.sin(angle) * towards_far, nadir[other])
    return bool((miss_km <= _LINK_KM + _LINK_KM_PER_S * np.abs(elapsed_s)).all())


def _note_clock_steps(file: InputFile, period_s: float, time_us: Array) -> None:
    """The scanner keeps its beat through gaps, so a step off the beat is the clock's."""
    step_s = np.diff(time_us) / SECOND_US + leap_seconds_between(time_us[:-1], time_us[1:])
    if (np.abs(step_s - np.round(step_s / period_s) * period_s) > _MAX_OFF_BEAT_S).any():
        file.note(
            "its clock steps by part of a scan, and its positions do not contradict it: times on "
            "one side of the step may be seconds off"
        )


def _in_orbit_frame(points: Array, time_s: Array) -> Array:
    turned = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * np.radians(_TURN_DEG_PER_S * time_s))
    return np.column_stack([turned.real, turned.imag, points[:, 2]])


def _unit(vectors: Array) -> Array:
    length = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return vectors / np.maximum(length, 1e-12)[..., None]
