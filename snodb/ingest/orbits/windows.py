"""`windows`: the times at which satellites are near enough to have a matchup.

Two footprints can match only while the satellites are, at one instant, within the matchup's
distance, the reach of their views and the way that one flies in the time allowed. Unlike a
crossing, that holds for tracks that run side by side or head on.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.errors import SnodbError, warn
from snodb.ingest.orbits.prediction import DEFAULT_MAX_AGE_DAYS
from snodb.ingest.orbits.propagation import Orbit
from snodb.ingest.user_tables.window_table import Windows
from snodb.progress import Progress
from snodb.schema.arrays import DAY_US, SECOND_US, Array
from snodb.schema.reference import instruments, launch_order, satellites
from snodb.schema.storage.manifest import merge_spans
from snodb.schema.storage.pairs import Criteria, Span
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import ELEMENTS, TIME

_EARTH_KM, _ORBIT_KM, _TRACK_KM_PER_S = 6371, 6371 + 900, 7.0
# For the errors of both element sets (docs/orbits.md), and the Earth's flattening.
_MARGIN_KM = 200
_COARSE_S, _FINE_S = 120, 10
_LONGEST_SCAN_S = 30
_BATCH_US = 30 * DAY_US


def find_windows(
    store: Snapshot, names: Sequence[str], span: Span, criteria: Criteria, progress: Progress
) -> Windows:
    sets = store.read(ELEMENTS)
    sets, orbits = sets.filter(sets["drop_reason"].is_null()), {}
    for name in names:
        own = sets.filter(pc.field("norad_id") == (satellites()[name].norad_id or 0))
        if not len(own):
            raise SnodbError(f"The store has no orbital elements of {name}. Ingest them first.")
        orbits[name] = Orbit(own)
    found: dict[str, list[Span]] = {name: [] for name in names}
    starts_us, pad_us = range(*span, _BATCH_US), (_FINE_S + _LONGEST_SCAN_S) * SECOND_US
    for done, start_us in enumerate(starts_us):
        progress("Finding windows", done, len(starts_us))
        end_us = min(start_us + _BATCH_US, span[1])
        for pair in combinations(names, 2):
            reach_km = criteria.max_km + criteria.max_seconds * _TRACK_KM_PER_S + _MARGIN_KM
            reach_km += sum(_swath_km(name, criteria.views) for name in pair)
            times_us = _near_times(
                {name: orbits[name] for name in pair}, (start_us, end_us), reach_km
            )
            is_break = np.diff(times_us, prepend=-(2**62)) > 2 * pad_us
            first_us, last_us = (
                times_us[is_break] - pad_us,
                times_us[np.roll(is_break, -1)] + pad_us,
            )
            for name in pair:
                found[name] += zip(first_us.tolist(), last_us.tolist(), strict=True)
    return Windows(
        {name: np.ravel(merge_spans(own)).astype(int) for name, own in found.items()}, criteria
    )


def window_table(windows: Windows) -> pa.Table:
    names = sorted(windows.spans, key=launch_order)
    edges_us = np.concatenate([windows.spans[name] for name in names])
    satellite = np.repeat(names, [len(windows.spans[name]) // 2 for name in names])
    return pa.table(
        {
            "satellite": pa.array(satellite, pa.string()),
            "start_time": pa.array(edges_us[::2], TIME),
            "end_time": pa.array(edges_us[1::2], TIME),
        }
        | {name: pa.repeat(value, len(satellite)) for name, value in vars(windows.criteria).items()}
    )


def _swath_km(satellite: str, views: str) -> float:
    """From the sub-point to the furthest view that counts."""
    own = [instruments()[name] for name in satellites()[satellite].instruments]
    steps = [0.5 if views == "nadir" else (each.n_views - 1) / 2 for each in own]
    scan = np.radians(max(n * each.step_deg for n, each in zip(steps, own, strict=True)))
    return _EARTH_KM * (np.arcsin(min(_ORBIT_KM / _EARTH_KM * np.sin(scan), 1)) - scan)


def _near_times(orbits: dict[str, Orbit], span: Span, reach_km: float) -> Array:
    """On the fine grid. A time at which a satellite's place is unknown counts as near."""

    def near(times_us: Array, step_s: int) -> Array:
        a, b = (orbit.states(times_us)[0] for orbit in orbits.values())
        cosine = (a * b).sum(axis=1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
        is_far = _EARTH_KM * np.arccos(cosine.clip(-1, 1)) > reach_km + step_s * _TRACK_KM_PER_S
        for name, orbit in orbits.items():
            if (is_old := orbit.age_days(times_us) > DEFAULT_MAX_AGE_DAYS).any():
                warn(f"{name} has no elements for part of the period, which is all in the windows.")
                is_far &= ~is_old
        return times_us[~is_far]

    coarse_us = near(
        np.arange(span[0], span[1] + _COARSE_S * SECOND_US, _COARSE_S * SECOND_US), _COARSE_S
    )
    offsets_us = np.arange(-_COARSE_S // 2, _COARSE_S // 2, _FINE_S) * SECOND_US
    return near((coarse_us[:, None] + offsets_us).ravel(), _FINE_S) if len(coarse_us) else coarse_us
