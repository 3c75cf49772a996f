"""`match`: bring the matchups of each pair of sounders up to date."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import combinations

import pyarrow as pa
import pyarrow.compute as pc

from snodb.errors import SnodbError, warn
from snodb.ingest.matching.events import REACH_US
from snodb.ingest.matching.matchup_merge import count_values, merge_matchups
from snodb.ingest.matching.nearest_miss import nearest_miss
from snodb.ingest.matching.pieces import (
    instruments_of,
    matchups_in,
    parts_for,
    reach_us,
    widen,
    windows_of,
)
from snodb.ingest.user_tables.window_table import made_for
from snodb.progress import Progress
from snodb.schema.arrays import list_lengths, to_numpy
from snodb.schema.reference import equivalent_channels, launch_order
from snodb.schema.storage.manifest import ALL_TIME, Part, merge_spans, month_span
from snodb.schema.storage.pairs import Criteria, Key, Pair, Span
from snodb.schema.storage.parts import read_part
from snodb.schema.storage.snapshot import Snapshot, is_chosen
from snodb.schema.storage.transaction import MAX_PART_BYTES, Transaction, drafting
from snodb.schema.storage.workers import Pool
from snodb.schema.tables import MATCHUPS, SCANS, SOURCES

_MUCH_WORK_SCANS = 2_000_000
_WINDOWS_HINT = "Files were ingested --within windows: wrong elements would put those elsewhere."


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
    months, steps = _by_month(windows), partial(progress, f"Matching {key[0]} and {key[2]}")
    if pool and not pair.imported:
        n_own_values = _match_in(pool, transaction, key, criteria, months, steps)
    else:
        n_own_values = 0
        for done, own in enumerate(months):
            steps(done, len(months))
            n_own_values += _match(transaction, transaction, key, criteria, own, n_threads)
    imported = pair.imported
    if spans == (ALL_TIME,):
        is_all_own = n_own_values == count_values(transaction, key)
        imported = tuple(
            replace(each, is_repeat=is_all_own and criteria.covers(each.criteria))
            for each in imported
        )
    transaction.manifest.pairs[key] = Pair(criteria, (), imported)


def _lost_spans(store: Snapshot, key: Key) -> list[Span]:
    lost = store.missing(store.manifest.parts_of(MATCHUPS.name, key))
    return [(part.first_us, part.last_us + 1) for part in lost]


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
    n_threads: int,
) -> int:
    """The windows are of one month. Returns the number of values."""
    has_imports = bool(target.manifest.pairs.get(key, Pair()).imported)
    if not (has_imports or target.manifest.parts_of(MATCHUPS.name, key, month_span(windows[0][0]))):
        n_before = count_values(target, key)
        with closing(matchups_in(store, key, criteria, windows, n_threads)) as pieces:
            target.fill(MATCHUPS, key, pieces)
        return count_values(target, key) - n_before
    n_values: list[int] = []
    write = merge_matchups if has_imports else _replace_matchups
    # A write replaces its whole span, so it must not reach over a gap between windows.
    for span in merge_spans(windows):
        own = [each for each in windows if span[0] <= each[0] < span[1]]
        with closing(matchups_in(store, key, criteria, own, n_threads)) as pieces:
            write(target, key, _in_batches(pieces, n_values.append))
    return sum(n_values)


def _replace_matchups(transaction: Transaction, key: Key, batches: Iterable[pa.Table]) -> None:
    for rows in batches:
        times_us = to_numpy(rows["time_a"])
        transaction.replace(MATCHUPS, key, (int(times_us[0]), int(times_us[-1]) + 1), rows)


def _in_batches(pieces: Iterable[pa.Table], count: Callable[[int], None]) -> Iterator[pa.Table]:
    """Joined to half a file's size. `count` is told each piece's number of values."""
    held: list[pa.Table] = []
    for rows in pieces:
        held.append(rows)
        count(int(list_lengths(rows["channel_a"]).sum()))
        if sum(each.nbytes for each in held) > MAX_PART_BYTES / 2:
            yield pa.concat_tables(held)
            held.clear()
    if held:
        yield pa.concat_tables(held)


def _by_month(windows: list[Span]) -> list[list[Span]]:
    """A step is a month, as a file of matchups is."""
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
) -> int:
    transaction.may_litter, n_values = True, 0
    calls = [
        (transaction.only(parts_for(transaction, key, criteria, own)), key, criteria, own)
        for own in months
    ]
    for done, parts in enumerate(pool.map(partial(_draft_matchups, pool.is_remote), calls)):
        steps(done, len(calls))
        for part in parts:
            n_values += part.summary["n_values"]
            if transaction.manifest.parts_of(MATCHUPS.name, key, (part.first_us, part.last_us + 1)):
                merge_matchups(transaction, key, [read_part(transaction.root, part)])
            else:
                transaction.adopt([part])
    return n_values


def _draft_matchups(
    is_remote: bool, store: Snapshot, key: Key, criteria: Criteria, windows: list[Span]
) -> list[Part]:
    with drafting(store.root, is_remote) as draft:
        _match(store, draft, key, criteria, windows, n_threads=0)
    return draft.manifest.parts


def warn_of_missing_views(store: Snapshot, pairs: Sequence[Key]) -> None:
    criteria = {each for key in pairs for each in store.manifest.pairs[key].criteria}
    log = store.read(SOURCES, columns=["ingested_at", "name", "sha256", "views"])
    if not len(log.filter(pc.not_equal(log["views"], "all"))):
        return
    latest = {row["sha256"]: row for row in log.to_pylist()}.values()
    for names, kept in filter(None, {made_for(row["views"]) for row in latest}):
        own = {key: store.manifest.pairs[key] for key in pairs if names & {*key[::2]}}
        if any({*key[::2]} - names or not all(map(kept.covers, own[key].criteria)) for key in own):
            warn(
                f"Files were ingested within windows of {', '.join(sorted(names))} for {kept}, so "
                "other pairs or wider criteria miss matchups. Ingest them within wider windows."
            )
    narrowed = [row["name"] for row in latest if (row["views"] or "").startswith("nadir")]
    if narrowed and any(each.views != "nadir" for each in criteria):
        warn(
            f"{len(narrowed):,} of the files, such as {narrowed[0]}, were ingested with --views "
            "nadir, so their other views have no matchups. Ingest them again with --views all."
        )


def count_matchups(store: Snapshot, pairs: Sequence[Key]) -> pa.Table:
    """Pairs that never flew together are listed only if no other did."""
    rows: list[dict[str, object]] = []
    apart: list[dict[str, object]] = []
    together: list[Key] = []
    for key in pairs:
        parts = store.manifest.parts_of(MATCHUPS.name, key)
        limits = store.manifest.pairs[key].limits
        row = {
            "satellite_a": key[0],
            "satellite_b": key[2],
            "n": sum(part.n_rows for part in parts),
        }
        row |= vars(limits) | {"instrument_a": key[1], "instrument_b": key[3]}
        is_together = parts or any(windows_of(store, key, limits, ALL_TIME))
        (rows if is_together else apart).append(row)
        together += [key] * bool(is_together)
    if not any(row["n"] for row in rows):
        misses = (
            nearest_miss(store, key, store.manifest.pairs[key].limits) for key in together[:3]
        )
        warn(
            " ".join(
                [
                    "No footprints lie within these limits.",
                    *filter(None, misses),
                    "Widen --max-km or --max-seconds.",
                    *[_WINDOWS_HINT] * store.has_windows(),
                ]
            )
            if rows
            else f"No two satellites overlap in time. See `snodb status {store.root}`."
        )
    return pa.Table.from_pylist(rows or apart)


def _forget_own_matchups(transaction: Transaction, key: Key, span: Span, has_imports: bool) -> None:
    if has_imports:
        transaction.rewrite(
            MATCHUPS, key, span, lambda rows: rows.filter(rows["extract_id"].is_valid())
        )
    else:
        transaction.replace(MATCHUPS, key, span, MATCHUPS.schema.empty_table())
