"""Adding matchups to a store that may hold some of them already."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.ingest.copies import fold_copies, footprint_ids, kind_ranks
from snodb.ingest.matching.events import REACH_US, join_overlapping, merged_events
from snodb.schema.arrays import Array, to_numpy
from snodb.schema.reference import instruments
from snodb.schema.storage.pairs import Key, Span
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import MATCHUP_CHANNEL_FIELDS, MATCHUPS, TEMPERATURE_KINDS, with_columns

_ORDER = [f"{name}_{side}" for side in "ab" for name in ("time", "fov", "lat", "lon")]
_EVENTS = ["time_a", "event_id"]
_MAX_WAITING_BYTES = 2**25


def count_values(store: Snapshot, pair: Key) -> int:
    """One for each channel of each matchup."""
    return sum(part.summary["n_values"] for part in store.manifest.parts_of(MATCHUPS.name, pair))


def merge_matchups(transaction: Transaction, pair: Key, batches: Iterable[pa.Table]) -> int:
    """Each batch is in order of time. Returns how many values conflicted.

    An encounter's events are settled by all its rows, so the last one waits for the next piece.
    """
    n_conflicts, held = 0, MATCHUPS.schema.empty_table()
    for rows in batches:
        for piece in transaction.split_by_file(MATCHUPS, pair, rows):
            n_ready = _n_ready(transaction, pair, held, int(to_numpy(piece["time_a"])[0]))
            n_conflicts += _merge(transaction, pair, held[:n_ready])
            held = pa.concat_tables([held[n_ready:], piece])
    return n_conflicts + _merge(transaction, pair, held)


def _n_ready(store: Snapshot, pair: Key, rows: pa.Table, next_us: int) -> int:
    """All, but for a last encounter that may go on at `next_us` and is small enough to wait."""
    times_us = to_numpy(rows["time_a"])
    if not len(rows) or not 0 <= next_us - times_us[-1] <= REACH_US:
        return len(rows)
    both = pa.concat_tables(
        [rows.select(_EVENTS), store.read(MATCHUPS, pair, _around(rows), _EVENTS)]
    )
    encounter = join_overlapping(to_numpy(both["event_id"]), to_numpy(both["time_a"]))[: len(rows)]
    start = int(np.argmax(encounter == encounter[-1]))
    return start if rows[start:].nbytes <= _MAX_WAITING_BYTES else len(rows)


def _around(rows: pa.Table) -> Span:
    times_us = to_numpy(rows["time_a"])
    return int(times_us[0]) - REACH_US, int(times_us[-1]) + REACH_US


def _merge(transaction: Transaction, pair: Key, rows: pa.Table) -> int:
    if not len(rows):
        return 0
    stored = transaction.read(MATCHUPS, pair, span := _around(rows))
    merged, n_conflicts = _fold(pa.concat_tables([stored, rows]), len(stored), pair)
    if not merged.equals(stored):
        transaction.replace(MATCHUPS, pair, span, merged)
    return n_conflicts


def _fold(rows: pa.Table, n_stored: int, pair: Key) -> tuple[pa.Table, int]:
    def column(name: str) -> Array:
        return to_numpy(rows[name])

    def items(name: str) -> Array:
        return to_numpy(pc.list_flatten(rows[name]))

    id_a, id_b = (
        footprint_ids(
            instruments()[instrument],
            *(column(f"{name}_{side}") for name in ("time", "fov", "lat", "lon", "source_id")),
        )
        for side, instrument in (("a", pair[1]), ("b", pair[3]))
    )
    _, ids = np.unique(id_a * len(rows) + id_b, return_inverse=True)
    # Whichever copy wins, a pair that an extract brought must outlive the next `match`.
    extract_id = np.full(ids.max() + 1, -1)
    np.maximum.at(extract_id, ids, to_numpy(rows["extract_id"].fill_null(-1)))
    rows = with_columns(
        rows,
        event_id=merged_events(column("event_id"), column("time_a"), ids, n_stored),
        extract_id=pa.array(extract_id[ids], mask=extract_id[ids] < 0),
    )
    kind_a, kind_b = (kind_ranks(rows[f"temperature_kind_{side}"]) for side in "ab")
    folded, _, n_conflicts = fold_copies(
        rows,
        ids,
        kind=kind_a * len(TEMPERATURE_KINDS) + kind_b,
        tie_breaks=[column("source_id_b"), column("source_id_a")],
        channel="channel_a",
        channel_fields=MATCHUP_CHANNEL_FIELDS,
        item_rank=np.isfinite([items("earth_count_a"), items("earth_count_b")]).sum(axis=0),
        item_source=items("channel_source_id_a") + items("channel_source_id_b"),
        item_tb_k=items("tb_k_b") - items("tb_k_a"),
    )
    return folded.sort_by([(name, "ascending") for name in _ORDER]), n_conflicts
