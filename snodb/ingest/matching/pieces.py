"""A pair's matchups, found in windows of time that each fit in memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa

from snodb.ingest.matching.events import REACH_US, event_ids
from snodb.ingest.matching.matchup_rows import SIDE_COLUMNS, Side, matchup_rows
from snodb.ingest.matching.search import CAP_COLUMNS, find_pairs, scans_in_reach
from snodb.schema.arrays import DAY_US, SECOND_US, Array, is_among, to_numpy
from snodb.schema.reference import Instrument, equivalent_channels, instruments
from snodb.schema.scan_views import VIEW_COLUMNS, Views, flatten_views
from snodb.schema.storage.manifest import Part, merge_spans
from snodb.schema.storage.pairs import Criteria, Key, Span
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.threads import Threads
from snodb.schema.tables import SCANS

_LONGEST_SCAN_US = 60 * SECOND_US
_ROWS_OF_CAPS_AT_ONCE = 2**16
_LONGEST_WINDOW_US, _SHORTEST_STRETCH_US = 64 * DAY_US, 1800 * SECOND_US
# A stretch that could hold more is halved. Of b it needs more, if the time allowed is long.
_MAX_BYTES_OF_A, _MAX_BYTES_OF_B = 2**25, 2**27
_MAX_PAIRS_AT_ONCE = 2**21  # of 120 bytes
# With more, searching ahead of a caller that writes all the rows would only take memory.
_MOST_PARTNERS_AHEAD = 100
_MATCHUPS_AT_ONCE = 2**12  # of 2 kB
_MATCHUPS_OF_A_FILE = 2**14  # or more: a quarter of a full one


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
        merge_spans(widen(part.span, margin_us) for part in side) for side in parts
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


def parts_for(store: Snapshot, key: Key, criteria: Criteria, windows: Iterable[Span]) -> list[Part]:
    """The files of scans that matching these windows reads."""
    spans = merge_spans(widen(each, reach_us(criteria) + REACH_US) for each in windows)
    parts = (
        part for each in (key[:2], key[2:]) for part in store.manifest.parts_of(SCANS.name, each)
    )
    return [part for part in parts if any(map(part.overlaps, spans))]


@dataclass(frozen=True)
class _Stretch:
    """Part of a window, and the times of each side's scans that may have a matchup near it."""

    span: Span
    times_us: tuple[Array, Array]
    row_bytes: float


def matchups_in(
    store: Snapshot, key: Key, criteria: Criteria, windows: Iterable[Span], threads: Threads
) -> Iterator[pa.Table]:
    """Those whose time_a is in the windows, in order of time."""
    if _n_partners(criteria) > _MOST_PARTNERS_AHEAD:
        threads = Threads(0)
    stretches = _stretches_in(store, key, criteria, windows, threads)
    for _, rows in threads.map(partial(_search, store, key, criteria), stretches):
        yield from rows


def matchups_or_files_in(
    store: Snapshot,
    key: Key,
    criteria: Criteria,
    windows: Iterable[Span],
    threads: Threads,
    write: Callable[[Iterable[pa.Table]], Iterable[Part]],
) -> Iterator[pa.Table | Part]:
    """The same, but a thread that finds many writes them itself, since encoding takes longest."""

    def find(stretch: _Stretch) -> list[pa.Table | Part]:
        n_matchups, rows = _search(store, key, criteria, stretch)
        return list(
            rows if n_matchups < _MATCHUPS_OF_A_FILE else write(threads.until_stopped(rows))
        )

    stretches = _stretches_in(store, key, criteria, windows, threads)
    return chain.from_iterable(threads.map(find, stretches))


def _stretches_in(
    store: Snapshot, key: Key, criteria: Criteria, windows: Iterable[Span], threads: Threads
) -> Iterator[_Stretch]:
    return chain.from_iterable(threads.map(partial(_stretches, store, key, criteria), windows))


def _spans_to_read(span: Span, criteria: Criteria) -> tuple[Span, Span]:
    around = widen(span, REACH_US)  # events reach past the span
    return widen(around, _LONGEST_SCAN_US), widen(around, reach_us(criteria))


def _stretches(store: Snapshot, key: Key, criteria: Criteria, window: Span) -> list[_Stretch]:
    caps_a, caps_b = (
        store.read(SCANS, sounder, span, CAP_COLUMNS)
        for sounder, span in zip((key[:2], key[2:]), _spans_to_read(window, criteria), strict=True)
    )
    if not (len(caps_a) and len(caps_b)):
        return []
    parts = parts_for(store, key, criteria, [window])
    row_bytes = max(part.memory_bytes / part.n_rows for part in parts)
    whole = _Stretch(window, scans_in_reach(caps_a, caps_b, criteria), row_bytes)
    return list(_small_enough(whole, criteria, instruments_of(key)))


def _small_enough(
    stretch: _Stretch, criteria: Criteria, both: tuple[Instrument, Instrument]
) -> Iterator[_Stretch]:
    (start_us, end_us), (a_us, b_us) = stretch.span, stretch.times_us
    if not (len(a_us) and len(b_us)):
        return
    if end_us - start_us <= _SHORTEST_STRETCH_US or not _is_crowded(stretch, criteria, both):
        yield stretch
        return
    margin_us = _SHORTEST_STRETCH_US // 2
    middle_us = min(max(int(a_us[len(a_us) // 2]), start_us + margin_us), end_us - margin_us)
    for half in ((start_us, middle_us), (middle_us, end_us)):
        span_a, span_b = _spans_to_read(half, criteria)
        own = a_us[slice(*a_us.searchsorted(span_a))], b_us[slice(*b_us.searchsorted(span_b))]
        yield from _small_enough(_Stretch(half, own, stretch.row_bytes), criteria, both)


def _is_crowded(stretch: _Stretch, criteria: Criteria, both: tuple[Instrument, Instrument]) -> bool:
    n_a, n_b = map(len, stretch.times_us)
    n_views = 2 if criteria.views == "nadir" else max(each.n_views for each in both)
    return (
        n_a * stretch.row_bytes > _MAX_BYTES_OF_A
        or n_b * stretch.row_bytes > _MAX_BYTES_OF_B
        or n_a * n_views * _n_partners(criteria) > _MAX_PAIRS_AT_ONCE
    )


def _n_partners(criteria: Criteria) -> float:
    """A generous guess, for one footprint: they lie 50 km apart or more."""
    return (1 + criteria.max_km / 25) ** (1 if criteria.views != "all" else 2) * 2


def _search(
    store: Snapshot, key: Key, criteria: Criteria, stretch: _Stretch
) -> tuple[int, Iterator[pa.Table]]:
    """The number of matchups, and their rows. Those take much memory, and are made when used."""
    sounders, both = (key[:2], key[2:]), instruments_of(key)
    places = [
        _read_at(store, sounder, VIEW_COLUMNS, times_us)
        for sounder, times_us in zip(sounders, stretch.times_us, strict=True)
    ]
    views = [
        chosen_views(rows, instrument, criteria.views)
        for rows, instrument in zip(places, both, strict=True)
    ]
    pairs = find_pairs(views[0], views[1], criteria, both)
    time_a_us = views[0].time_us[pairs.a]
    inside = slice(*np.searchsorted(time_a_us, stretch.span))
    if inside.start == inside.stop:
        return 0, iter([])
    event_id, pairs = event_ids(key, time_a_us)[inside], pairs.take(inside)
    common = equivalent_channels(*both)
    a = _side(store, sounders[0], places[0], views[0].take(pairs.a), list(common))
    b = _side(store, sounders[1], places[1], views[1].take(pairs.b), list(common.values()))
    # Cut between times, since a piece replaces its whole span in the store.
    cuts = np.unique(np.searchsorted(a.views.time_us, a.views.time_us[::_MATCHUPS_AT_ONCE]))
    make = partial(matchup_rows, a, b, distance_km=pairs.distance_km, event_id=event_id)
    return len(event_id), (make(slice(*ends)) for ends in pairwise([*cuts, len(event_id)]))


def chosen_views(scans: pa.Table, instrument: Instrument, kind: str) -> Views:
    views = flatten_views(scans)
    if kind == "nadir":
        views = views.take(np.isin(views.fov, instrument.nadir_views))
    if (np.diff(views.time_us) >= 0).all():
        return views
    return views.take(np.argsort(views.time_us, kind="stable"))


def _side(
    store: Snapshot, sounder: Key, places: pa.Table, views: Views, channels: list[int]
) -> Side:
    """Only now are counts read, and only of the scans that have a matchup."""
    times_us, is_needed = to_numpy(places["time"]), np.zeros(len(places), bool)
    is_needed[views.row] = True
    scans = _read_at(store, sounder, SIDE_COLUMNS, needed_us := times_us[is_needed])
    new_row = np.cumsum(is_among(times_us, needed_us)) - 1
    return Side(scans, replace(views, row=new_row[views.row]), channels)


def _read_at(store: Snapshot, sounder: Key, columns: Sequence[str], times_us: Array) -> pa.Table:
    span = int(times_us[0]), int(times_us[-1]) + 1
    return store.read(SCANS, sounder, span, columns, times_us).combine_chunks()
