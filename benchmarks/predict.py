"""Predict a pair-year, beside SGP4 on a 10 s grid followed by Newton's method."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
from measuring import best_of, report, require_same

from snodb.ingest.elements import reading as elements
from snodb.ingest.elements.mean_elements import MeanElements
from snodb.ingest.elements.screening import screen
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.orbits.prediction import predict_overpasses
from snodb.ingest.orbits.propagation import EARTH_ROTATION_RAD_PER_S, Orbit, verticals
from snodb.schema.arrays import DAY_US, SECOND_US, Array, to_microseconds, to_numpy
from snodb.schema.orbit_tables import ELEMENTS

REAL_HISTORIES = Path(__file__).resolve().parents[2] / "shared" / "data" / "elements" / "history"
MAX_SECONDS = 100
GRID_US = 10 * SECOND_US
SETS_A_DAY = 2.5  # as in the public histories of the 2000s


def made_up_history(year: int, rev_per_day: float, inclination_deg: float, node_deg: float):
    count = int(368 * SETS_A_DAY)
    days = np.arange(count) / SETS_A_DAY - 1
    columns = {
        "epoch": to_microseconds(datetime(year, 1, 1)) + np.rint(days * DAY_US).astype(np.int64),
        "mean_motion_rev_per_day": np.full(count, rev_per_day),
        "eccentricity": np.full(count, 0.0001),
        "inclination_deg": np.full(count, inclination_deg),
        **dict.fromkeys(["node_deg", "perigee_deg", "mean_anomaly_deg", "bstar"], np.zeros(count)),
    }
    rates = MeanElements(pa.table(columns))
    columns["node_deg"] = (node_deg + rates.node_rate_deg_per_day * days) % 360
    columns["mean_anomaly_deg"] = rates.rate_deg_per_day * days % 360
    return pa.table({name: columns.get(name, [None] * count) for name in ELEMENTS.names}, ELEMENTS)


def good_sets(path: Path) -> pa.Table:
    sets = screen(elements.read(InputFile.from_path(path)))
    return sets.filter(sets["drop_reason"].is_null())


def track(orbit: Orbit, times_us: Array) -> Array:
    return verticals(orbit.states(times_us)[0], EARTH_ROTATION_RAD_PER_S * times_us / SECOND_US)


def grid_then_newton(sets_a: pa.Table, sets_b: pa.Table, start: datetime, end: datetime) -> Array:
    """The times of both satellites at each crossing, in microseconds."""
    a, b = Orbit(sets_a), Orbit(sets_b)
    start_us, end_us = to_microseconds(start), to_microseconds(end)
    lags = MAX_SECONDS * SECOND_US // GRID_US + 1
    estimates = []
    for day_us in range(start_us, end_us, DAY_US):
        grid_us = np.arange(day_us - lags * GRID_US, day_us + DAY_US + lags * GRID_US, GRID_US)
        track_a, track_b = track(a, grid_us), track(b, grid_us)
        # Only where the two are within 1,500 km at one time is it worth trying every lag.
        near = lags + np.flatnonzero(np.einsum("ij,ij->i", track_a, track_b)[lags:-lags] > 0.972)
        others = near[:, None] + np.arange(-lags, lags + 1)
        cosines = np.einsum("ij,ikj->ik", track_a[near], track_b[others])
        row, lag = np.nonzero(cosines > np.cos(70 / 6371))
        estimates.append(grid_us[[near[row], others[row, lag]]])

    times_us = np.concatenate(estimates, axis=1)
    for _ in range(8):
        point_a, point_b = track(a, times_us[0]), track(b, times_us[1])
        ahead_a, ahead_b = track(a, times_us[0] + 10_000), track(b, times_us[1] + 10_000)
        jacobian = np.stack([ahead_a - point_a, point_b - ahead_b], axis=-1) / 10_000
        steps_us = (np.linalg.pinv(jacobian) @ (point_b - point_a)[..., None])[..., 0].T
        times_us += np.rint(np.clip(steps_us, -3e8, 3e8)).astype(np.int64)
    is_wanted = (
        (np.abs(steps_us).max(axis=0) < SECOND_US)
        & (np.abs(times_us[1] - times_us[0]) <= MAX_SECONDS * SECOND_US)
        & (start_us <= times_us[0])
        & (times_us[0] < end_us)
    )
    times_us = times_us[:, is_wanted]
    times_us = times_us[:, np.argsort(times_us[0])]
    return times_us[:, np.diff(times_us[0], prepend=0) > 30 * SECOND_US]


def snodb_times_us(sets_a: pa.Table, sets_b: pa.Table, start: datetime, end: datetime) -> Array:
    found = predict_overpasses(sets_a, sets_b, start, end, max_seconds=MAX_SECONDS).overpasses
    return np.stack([to_numpy(found["time_a"]), to_numpy(found["time_b"])])


def main(folder: Path) -> None:
    period = datetime(2008, 1, 1), datetime(2009, 1, 1)
    histories = [made_up_history(2008, 14.247, 98.6, 0), made_up_history(2008, 14.11, 98.9, 55)]
    if REAL_HISTORIES.is_dir():
        histories = [good_sets(REAL_HISTORIES / f"TLE_noaa{n}.txt.gz") for n in (15, 18)]
    ours_s, ours = best_of(3, lambda: snodb_times_us(*histories, *period))
    theirs_s, theirs = best_of(2, lambda: grid_then_newton(*histories, *period))
    is_same = ours.shape == theirs.shape and np.abs(ours - theirs).max() <= SECOND_US
    require_same("predict", is_same, True)
    report("predict, times faster than a grid", theirs_s / ours_s, f"{ours_s:.2f} s", least=15)
