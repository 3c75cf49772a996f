"""`match`: bring the matchups of each pair of sounders up to date."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pyarrow as pa

from snodb.errors import SnodbError, warn
from snodb.ingest.matching.events import REACH_US, event_ids
from snodb.ingest.matching.matchup_merge import count_values, merge_matchups
from snodb.ingest.matching.matchup_rows import Side, matchup_rows
from snodb.ingest.matching.search import CAP_COLUMNS, find_pairs, scans_in_reach
from snodb.progress import Progress
from snodb.schema.arrays import DAY_US, SECOND_US, Array, list_lengths, to_numpy
from snodb.schema.reference import Instrument, equivalent_channels, instruments, launch_order
from snodb.schema.scan_views import VIEW_COLUMNS, Views, flatten_views
from snodb.schema.storage.manifest import ALL_TIME, merge_spans
from snodb.schema.storage.pairs import Criteria, Key, Pair, Span
from snodb.schema.storage.snapshot import Snapshot, is_chosen
from snodb.schema.storage.transaction import MAX_PART_BYTES, Transaction
from snodb.schema.tables import MATCHUPS, SCANS, SOURCES

_LONGEST_SCAN_US = 60 * SECOND_US
_ROWS_OF_CAPS_AT_ONCE = 2**17
_LONGEST_WINDOW_US, _SHORTEST_WINDOW_US = 64 * DAY_US, 1800 * SECOND_US
# A window that could hold more is halved: its scans are 6 kB each, its pairs 24 bytes.
_MAX_SCANS_IN_WINDOW, _MAX_PAIRS_IN_WINDOW = 2**14, 2**23
_MATCHUPS_AT_ONCE = 2**15


def choose_pairs(store: Snapshot, names: Sequence[str]) -> list[Key]:
    sounders = sorted(store.manifest.keys_of(SCANS.name), key=lambda key: launch_order(key[0]))
    present = list(dict.fromkeys(satellite for satellite, _ in sounders))
    named = set(names)
    holding = f"footprints of {', '.join(present)}" if present else "no footprints"
    if absent := sorted(named - set(present)):
        raise SnodbError(f"{store.root} has {holding}. Ingest files of {', '.join(absent)} first.")
    if len(present) < 2:
        raise SnodbError(f"{store.root} has {holding}. Matching takes two satellites: ingest more.")
    pairs = [(*a, *b) for a, b in combinations(sounders, 2) if a[0] != b[0]]
    pairs = [pair for pair in pairs if is_chosen(pair, named)]
    if comparable := [pair for pair in pairs if equivalent_channels(*_instruments(pair))]:
        return comparable
    raise SnodbError(
        f"{pairs[0][1]} and {pairs[0][3]} have no equivalent channel. Ingest another sounder."
    )


def criteria_for(
    store: Snapshot, pair: Key, max_km: float | None, max_seconds: float | None, views: str | None
) -> Criteria:
    """With nothing given, those of the last time. Else a default is the wider instrument's."""
    earlier = store.manifest.pairs.get(pair, Pair()).matched
    if earlier and (max_km, max_seconds, views) == (None, None, None):
        return earlier
    both = _instruments(pair)
    return Criteria(
        max(each.max_km for each in both) if max_km is None else max_km,
        max(each.max_seconds for each in both) if max_seconds is None else max_seconds,
        views or "nadir",
    )


def match_pair(transaction: Transaction, key: Key, criteria: Criteria, progress: Progress) -> None:
    """With the criteria of the last time, only where footprints changed since."""
    pair = transaction.manifest.pairs.get(key, Pair())
    spans: tuple[Span, ...] = (ALL_TIME,)
    if pair.matched == criteria and not (pair.pending and pair.binding_imports):
        spans = merge_spans(_widen(span, _reach_us(criteria) + REACH_US) for span in pair.pending)
    elif pair.matched and pair.matched != criteria:
        warn(f"{key[0]} and {key[2]} were matched within {pair.matched}; now within {criteria}.")
    for span in spans:
        _forget_own_matchups(transaction, key, span, has_imports=bool(pair.imported))
    windows = [window for span in spans for window in _windows(transaction, key, criteria, span)]
    held: list[pa.Table] = []
    n_own_values = 0
    for done, window in enumerate(windows):
        progress(f"Matching {key[0]} and {key[2]}", done, len(windows))
        for rows in _match_window(transaction, key, criteria, window):
            held.append(rows)
            n_own_values += int(list_lengths(rows["channel_a"]).sum())
            if sum(each.nbytes for each in held) > MAX_PART_BYTES / 2:
                _write(transaction, key, held, has_imports=bool(pair.imported))
        if done + 1 == len(windows) or windows[done + 1][0] > window[1]:
            _write(transaction, key, held, has_imports=bool(pair.imported))
    imported = pair.imported
    if spans == (ALL_TIME,):
        is_all_own = n_own_values == count_values(transaction, key)
        imported = tuple(
            replace(each, is_repeat=is_all_own and criteria.covers(each.criteria))
            for each in imported
        )
    transaction.manifest.pairs[key] = Pair(criteria, (), imported)


def warn_of_missing_views(store: Snapshot, pairs: Sequence[Key]) -> None:
    log = store.read(SOURCES, columns=["ingested_at", "name", "sha256", "views"]).to_pylist()
    latest = {row["sha256"]: row for row in log}
    narrowed = [row["name"] for row in latest.values() if row["views"] == "nadir"]
    criteria = {each for key in pairs for each in store.manifest.pairs[key].criteria}
    if narrowed and any(each.views != "nadir" for each in criteria):
        warn(
            f"{len(narrowed):,} of the files, such as {narrowed[0]}, were ingested with --views "
            "nadir, so their other views have no matchups. Ingest them again with --views all."
        )


def count_matchups(store: Snapshot, pairs: Sequence[Key]) -> pa.Table:
    """Pairs that never flew together are listed only if no other did."""
    rows: list[dict[str, object]] = []
    apart: list[dict[str, object]] = []
    for key in pairs:
        parts = store.manifest.parts_of(MATCHUPS.name, key)
        limits = store.manifest.pairs[key].limits
        row = {
            "satellite_a": key[0],
            "satellite_b": key[2],
            "n": sum(part.n_rows for part in parts),
        }
        row |= vars(limits) | {"instrument_a": key[1], "instrument_b": key[3]}
        is_together = parts or any(_windows(store, key, limits, ALL_TIME))
        (rows if is_together else apart).append(row)
    if not any(row["n"] for row in rows):
        warn(
            "No footprints lie within these limits. Widen --max-km or --max-seconds."
            if rows
            else f"No two satellites overlap in time. See `snodb status {store.root}`."
        )
    return pa.Table.from_pylist(rows or apart)


def _instruments(pair: Key) -> tuple[Instrument, Instrument]:
    return instruments()[pair[1]], instruments()[pair[3]]


def _reach_us(criteria: Criteria) -> int:
    """How far apart in time two scans can start and still share a matchup."""
    return round(criteria.max_seconds * SECOND_US) + _LONGEST_SCAN_US


def _widen(span: Span, margin_us: int) -> Span:
    return span[0] - margin_us, span[1] + margin_us


def _forget_own_matchups(transaction: Transaction, key: Key, span: Span, has_imports: bool) -> None:
    if has_imports:
        transaction.rewrite(
            MATCHUPS, key, span, lambda rows: rows.filter(rows["extract_id"].is_valid())
        )
    else:
        transaction.replace(MATCHUPS, key, span, MATCHUPS.schema.empty_table())


def _write(transaction: Transaction, key: Key, held: list[pa.Table], has_imports: bool) -> None:
    if not held:
        return
    rows = pa.concat_tables(held)
    held.clear()
    if has_imports:
        merge_matchups(transaction, key, rows)
    else:
        times_us = to_numpy(rows["time_a"])
        transaction.replace(MATCHUPS, key, (int(times_us[0]), int(times_us[-1]) + 1), rows)


def _windows(store: Snapshot, key: Key, criteria: Criteria, span: Span) -> Iterator[Span]:
    """The span, where both sounders have files, in pieces whose caps fit in memory."""
    margin_us = _reach_us(criteria)
    parts = [
        store.manifest.parts_of(SCANS.name, each, _widen(span, margin_us))
        for each in (key[:2], key[2:])
    ]
    covered_a, covered_b = (
        merge_spans(_widen((part.first_us, part.last_us + 1), margin_us) for part in side)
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


def _match_window(
    store: Snapshot, key: Key, criteria: Criteria, window: Span
) -> Iterator[pa.Table]:
    """The matchups whose time_a is in the window, in order of time."""
    around = _widen(window, REACH_US)  # events reach past the window
    spans = _widen(around, _LONGEST_SCAN_US), _widen(around, _reach_us(criteria))
    sounders, both = (key[:2], key[2:]), _instruments(key)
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
            yield from _match_window(store, key, criteria, half)
        return
    places = [
        store.read(SCANS, sounder, span, VIEW_COLUMNS, at)
        for sounder, span, at in zip(sounders, spans, times_us, strict=True)
    ]
    views = [
        _views(rows, instrument, criteria) for rows, instrument in zip(places, both, strict=True)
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


def _views(scans: pa.Table, instrument: Instrument, criteria: Criteria) -> Views:
    views = flatten_views(scans)
    if criteria.views == "nadir":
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
