"""`match`: bring the matchups of each pair of sounders up to date."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, groupby
from typing import TypeVar

import pyarrow as pa

from snodb.errors import SnodbError, warn
from snodb.ingest.matching.events import REACH_US
from snodb.ingest.matching.matchup_merge import count_values, merge_matchups
from snodb.ingest.matching.pieces import (
    instruments_of,
    matchups_in,
    matchups_or_files_in,
    parts_for,
    reach_us,
    widen,
    windows_of,
)
from snodb.progress import Progress
from snodb.schema.arrays import list_lengths, to_numpy
from snodb.schema.reference import equivalent_channels, launch_order
from snodb.schema.storage.manifest import ALL_TIME, Part, merge_spans, month_span
from snodb.schema.storage.pairs import Criteria, Key, Pair, Span
from snodb.schema.storage.parts import read_part
from snodb.schema.storage.snapshot import Snapshot, is_chosen
from snodb.schema.storage.threads import Threads
from snodb.schema.storage.transaction import MAX_PART_BYTES, Transaction, drafting
from snodb.schema.storage.workers import Pool
from snodb.schema.tables import MATCHUPS, SCANS

Step = TypeVar("Step")

_MUCH_WORK_SCANS = 2_000_000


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
    if comparable := [pair for pair in pairs if equivalent_channels(*instruments_of(pair))]:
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
    both = instruments_of(pair)
    return Criteria(
        max(each.max_km for each in both) if max_km is None else max_km,
        max(each.max_seconds for each in both) if max_seconds is None else max_seconds,
        views or "nadir",
    )


def match_pair(
    transaction: Transaction,
    key: Key,
    criteria: Criteria,
    pool: Pool | None,
    n_threads: int,
    progress: Progress,
) -> None:
    """With the criteria of the last time, only where footprints changed or files are lost."""
    pair = transaction.manifest.pairs.get(key, Pair())
    spans: tuple[Span, ...] = (ALL_TIME,)
    if pair.matched == criteria and not (pair.pending and pair.binding_imports):
        spans = merge_spans(
            widen(span, reach_us(criteria) + REACH_US)
            for span in (*pair.pending, *_lost_spans(transaction, key))
        )
    elif pair.matched and pair.matched != criteria:
        warn(f"{key[0]} and {key[2]} were matched within {pair.matched}; now within {criteria}.")
    for span in spans:
        _forget_own_matchups(transaction, key, span, has_imports=bool(pair.imported))
    windows = [window for span in spans for window in windows_of(transaction, key, criteria, span)]
    steps, imported = partial(progress, f"Matching {key[0]} and {key[2]}"), pair.imported
    with Threads(n_threads) as threads:
        if imported:
            found = matchups_in(transaction, key, criteria, _in_steps(windows, steps), threads)
            n_own_values = _merge_with_imports(transaction, key, found)
            if spans == (ALL_TIME,):
                is_all_own = n_own_values == count_values(transaction, key)
                imported = tuple(
                    replace(each, is_repeat=is_all_own and criteria.covers(each.criteria))
                    for each in imported
                )
        elif pool:
            _match_in(pool, transaction, key, criteria, _by_month(windows), steps)
        else:
            for own in _in_steps(_by_month(windows), steps):
                _match(transaction, transaction, key, criteria, own, threads)
    transaction.manifest.pairs[key] = Pair(criteria, (), imported)


def _in_steps(items: list[Step], steps: Callable[[int, int], None]) -> Iterator[Step]:
    for done, item in enumerate(items):
        steps(done, len(items))
        yield item


def _lost_spans(store: Snapshot, key: Key) -> list[Span]:
    lost = store.missing(store.manifest.parts_of(MATCHUPS.name, key))
    return [part.span for part in lost]


def is_much_work(store: Snapshot, criteria: Mapping[Key, Criteria]) -> bool:
    """Whether it repays starting workers."""
    n_scans = 0
    for key, own in criteria.items():
        pair = store.manifest.pairs.get(key, Pair())
        spans = pair.pending if pair.matched == own else [ALL_TIME]
        windows = [window for span in spans for window in windows_of(store, key, own, span)]
        n_scans += sum(part.n_rows for part in parts_for(store, key, own, windows))
    return n_scans > _MUCH_WORK_SCANS


def _match(
    store: Snapshot,
    target: Transaction,
    key: Key,
    criteria: Criteria,
    windows: list[Span],
    threads: Threads,
) -> None:
    """The windows are of one month."""
    draft = partial(target.draft, MATCHUPS, key)
    is_first = not target.manifest.parts_of(MATCHUPS.name, key, month_span(windows[0][0]))
    # A write replaces its whole span, so it must not reach over matchups between the windows.
    for span in [month_span(windows[0][0])] if is_first else merge_spans(windows):
        own = [each for each in windows if span[0] <= each[0] < span[1]]
        found = matchups_or_files_in(store, key, criteria, own, threads, draft)
        for are_files, run in groupby(found, lambda each: isinstance(each, Part)):
            if are_files:
                _take_files(target, key, run)
            elif is_first:
                target.adopt(draft(run))
            else:
                _replace_matchups(target, key, run)


def _take_files(transaction: Transaction, key: Key, parts: Iterable[Part]) -> None:
    for part in parts:
        if len(transaction.read(MATCHUPS, key, part.span, [MATCHUPS.time_column])):
            merge_matchups(transaction, key, [read_part(transaction.root, part)])
            transaction.drop([part])
        else:
            transaction.insert(MATCHUPS, part)


def _replace_matchups(transaction: Transaction, key: Key, pieces: Iterable[pa.Table]) -> None:
    for rows in _in_batches(pieces):
        times_us = to_numpy(rows["time_a"])
        transaction.replace(MATCHUPS, key, (int(times_us[0]), int(times_us[-1]) + 1), rows)


def _merge_with_imports(transaction: Transaction, key: Key, pieces: Iterable[pa.Table]) -> int:
    """Returns the number of values in the pieces."""
    n_values = []

    def counted(rows: pa.Table) -> pa.Table:
        n_values.append(int(list_lengths(rows["channel_a"]).sum()))
        return rows

    merge_matchups(transaction, key, map(counted, _in_batches(pieces)))
    return sum(n_values)


def _in_batches(pieces: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Joined to half a file's size."""
    held: list[pa.Table] = []
    for rows in pieces:
        held.append(rows)
        if sum(each.nbytes for each in held) > MAX_PART_BYTES / 2:
            yield pa.concat_tables(held)
            held.clear()
    if held:
        yield pa.concat_tables(held)


def _by_month(windows: list[Span]) -> list[list[Span]]:
    """Cut where a month ends, as a file of matchups does."""
    months: dict[int, list[Span]] = defaultdict(list)
    for start_us, end_us in windows:
        while start_us < end_us:
            stop_us = min(month_span(start_us)[1], end_us)
            months[month_span(start_us)[0]].append((start_us, stop_us))
            start_us = stop_us
    return list(months.values())


def _match_in(
    pool: Pool,
    transaction: Transaction,
    key: Key,
    criteria: Criteria,
    months: list[list[Span]],
    steps: Callable[[int, int], None],
) -> None:
    transaction.may_litter = True
    calls = [
        (transaction.only(parts_for(transaction, key, criteria, own)), key, criteria, own)
        for own in months
    ]
    for done, parts in enumerate(pool.map(partial(_draft_matchups, pool.is_remote), calls)):
        steps(done, len(calls))
        _take_files(transaction, key, parts)


def _draft_matchups(
    is_remote: bool, store: Snapshot, key: Key, criteria: Criteria, windows: list[Span]
) -> list[Part]:
    with drafting(store.root, is_remote) as draft:
        _match(store, draft, key, criteria, windows, Threads(0))
    return draft.manifest.parts


def _forget_own_matchups(transaction: Transaction, key: Key, span: Span, has_imports: bool) -> None:
    if has_imports:
        transaction.rewrite(
            MATCHUPS, key, span, lambda rows: rows.filter(rows["extract_id"].is_valid())
        )
    else:
        transaction.replace(MATCHUPS, key, span, MATCHUPS.schema.empty_table())
