"""A pair's matchups, found in windows of time that each fit in memory."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from snodb.ingest.matching.events import REACH_US, event_ids
from snodb.ingest.matching.matchup_rows import Side, matchup_rows
from snodb.ingest.matching.search import CAP_COLUMNS, find_pairs, scans_in_reach
from snodb.schema.arrays import DAY_US, SECOND_US, Array, to_numpy
from snodb.schema.reference import Instrument, instruments
from snodb.schema.scan_views import VIEW_COLUMNS, Views, flatten_views
from snodb.schema.storage.manifest import merge_spans
from snodb.schema.storage.pairs import Criteria, Key, Span
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import SCANS

_LONGEST_SCAN_US = 60 * SECOND_US
_ROWS_OF_CAPS_AT_ONCE = 2**17
_LONGEST_WINDOW_US, _SHORTEST_WINDOW_US = 64 * DAY_US, 1800 * SECOND_US
# A window that could hold more is halved: its scans are 6 kB each, its pairs 24 bytes.
_MAX_SCANS_IN_WINDOW, _MAX_PAIRS_IN_WINDOW = 2**14, 2**23
_MATCHUPS_AT_ONCE = 2**15


def instruments_of(pair: Key) -> tuple[Instrument, Instrument]:
    return instruments()[pair[1]], instruments()[pair[3]]


def reach_us(criteria: Criteria) -> int:
    """How far apart in time two scans can start and still share a matchup."""
    return round(criteria.max_seconds * SECOND_US) + _LONGEST_SCAN_US


def widen(span: Span, margin_us: int) -> Span:
    return span[0] - margin_us, span[1] + margin_us


def windows_of(store: Snapshot, key: Key, criteria: Criteria, span: Span) -> Iterator[Span]:
    """The span, where both sounders have files, in pieces whose caps fit in memory."""
    margin_us = reach_us(criteria)
    parts = [
        store.manifest.parts_of(SCANS.name, each, widen(span, margin_us))
        for each in (key[:2], key[2:])
    ]
    covered_a, covered_b = (
        merge_spans(widen((part.first_us, part.last_us + 1), margin_us) for part in side)
        for side in parts
    )
    for a in covered_a:
        for b in covered_b:
            start, end = max(a[0], b[0], span[0]), min(a[1], b[1], span[1])
            if start < end:
                n_rows = sum(
                    part.n_rows for side in parts for part in side if part.overlaps((start, end))
                )
                n_windows = (
                    max(n_rows // _ROWS_OF_CAPS_AT_ONCE, (end - start) // _LONGEST_WINDOW_US) + 1
                )
                yield from pairwise(
                    start + (end - start) * step // n_windows for step in range(n_windows + 1)
                )


def match_window(store: Snapshot, key: Key, criteria: Criteria, window: Span) -> Iterator[pa.Table]:
    """The matchups whose time_a is in the window, in order of time."""
    around = widen(window, REACH_US)  # events reach past the window
    spans = widen(around, _LONGEST_SCAN_US), widen(around, reach_us(criteria))
    sounders, both = (key[:2], key[2:]), instruments_of(key)
    caps = [
        store.read(SCANS, each, span, CAP_COLUMNS)
        for each, span in zip(sounders, spans, strict=True)
    ]
    if not all(map(len, caps)):
        return
    times_us = scans_in_reach(caps[0], caps[1], criteria)
    if not len(times_us[0]):
        return
    if window[1] - window[0] > _SHORTEST_WINDOW_US and _is_crowded(times_us, criteria, both[0]):
        middle = (window[0] + window[1]) // 2
        for half in ((window[0], middle), (middle, window[1])):
            yield from match_window(store, key, criteria, half)
        return
    places = [
        store.read(SCANS, sounder, span, VIEW_COLUMNS, at)
        for sounder, span, at in zip(sounders, spans, times_us, strict=True)
    ]
    views = [
        chosen_views(rows, instrument, criteria.views)
        for rows, instrument in zip(places, both, strict=True)
    ]
    pairs = find_pairs(views[0], views[1], criteria, both)
    time_a_us = views[0].time_us[pairs.a]
    inside = slice(*np.searchsorted(time_a_us, window))
    if inside.start == inside.stop:
        return
    event_id, pairs, time_a_us = (
        event_ids(key, time_a_us)[inside],
        pairs.take(inside),
        time_a_us[inside],
    )
    a, b = (
        _side(store, sounder, rows, each.take(chosen))
        for sounder, rows, each, chosen in zip(
            sounders, places, views, (pairs.a, pairs.b), strict=True
        )
    )
    # Cut between times, since a piece replaces its whole span in the store.
    cuts = np.unique(np.searchsorted(time_a_us, time_a_us[::_MATCHUPS_AT_ONCE]))
    for piece in (slice(*edges) for edges in pairwise([*cuts, len(time_a_us)])):
        yield matchup_rows(a.take(piece), b.take(piece), pairs.distance_km[piece], event_id[piece])


def _is_crowded(times_us: tuple[Array, Array], criteria: Criteria, instrument: Instrument) -> bool:
    """By a generous guess at the partners of each footprint: they lie 50 km apart or more."""
    n_scans = max(map(len, times_us))
    n_views = 2 if criteria.views == "nadir" else instrument.n_views
    n_partners = (1 + criteria.max_km / 25) ** (1 if criteria.views != "all" else 2) * 2
    return n_scans > _MAX_SCANS_IN_WINDOW or n_scans * n_views * n_partners > _MAX_PAIRS_IN_WINDOW


def chosen_views(scans: pa.Table, instrument: Instrument, kind: str) -> Views:
    views = flatten_views(scans)
    if kind == "nadir":
        views = views.take(np.isin(views.fov, instrument.nadir_views))
    return views.take(np.argsort(views.time_us, kind="stable"))


def _side(store: Snapshot, sounder: Key, places: pa.Table, views: Views) -> Side:
    """Only now are counts read, and only of the scans that have a matchup."""
    times_us = to_numpy(places["time"])
    needed_us = np.unique(times_us[views.row])
    span = (int(needed_us[0]), int(needed_us[-1]) + 1)
    scans = store.read(SCANS, sounder, span, at_times_us=needed_us).combine_chunks()
    new_row = np.cumsum(np.isin(times_us, needed_us)) - 1
    return Side(instruments()[sounder[1]], scans, replace(views, row=new_row[views.row]))
