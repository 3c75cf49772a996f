"""Adding scans to a store so that each view of the Earth is in it once."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.errors import warn
from snodb.ingest.copies import fold_copies, footprint_ids, is_same_view, kind_ranks
from snodb.physics.geodesy import unit_vectors
from snodb.schema.arrays import (
    SECOND_US,
    Array,
    expand,
    list_lengths,
    pick,
    run_starts,
    take_rows,
    to_numpy,
)
from snodb.schema.reference import Instrument, instruments
from snodb.schema.scan_views import flatten_views
from snodb.schema.storage.manifest import Part, merge_spans
from snodb.schema.storage.pairs import Key, Span
from snodb.schema.storage.parts import read_part
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import SCAN_CHANNEL_FIELDS, SCANS


def add_scans(transaction: Transaction, sounder: Key, rows: pa.Table) -> int:
    """Returns how many temperatures differed from those of another copy."""
    instrument, n_conflicts = instruments()[sounder[1]], 0
    has_lone = rows["scan_quality"].null_count
    rows = _in_time_order(rows) if has_lone else _best_scans(rows, instrument)
    for piece in transaction.split_by_file(SCANS, sounder, rows):
        times_us = to_numpy(piece["time"])
        span = _with_margin(sounder, int(times_us[0]), int(times_us[-1]))
        is_apart = not has_lone and _is_apart(transaction, sounder, span, times_us)
        stored = piece[:0] if is_apart else transaction.read(SCANS, sounder, span)
        merged, n_differing = merge_scans(pa.concat_tables([stored, piece]), instrument)
        n_conflicts += n_differing
        if not merged.equals(stored):
            transaction.replace(SCANS, sounder, *_changed(stored, merged, times_us, span))
            _mark_unmatched(transaction, sounder, span)
    return n_conflicts


def _is_apart(transaction: Transaction, sounder: Key, span: Span, new_us: Array) -> bool:
    """Whether the store has only whole scans near these, and none among them or a copy of one."""
    near = transaction.read(SCANS, sounder, span, ["time", "scan_quality"])
    near_us, reach_us = (
        to_numpy(near["time"]),
        instruments()[sounder[1]].scan_period_s * SECOND_US / 2,
    )
    is_outside = (near_us <= new_us[0] - reach_us) | (near_us >= new_us[-1] + reach_us)
    return bool(is_outside.all()) and not near["scan_quality"].null_count


def adopt_scans(transaction: Transaction, parts: list[Part]) -> int:
    """A worker's files join the store as they are, unless it has scans of their time."""
    spans = [_with_margin(part.key, part.first_us, part.last_us) for part in parts]
    is_new = [
        not transaction.manifest.parts_of(SCANS.name, part.key, span)
        for part, span in zip(parts, spans, strict=True)
    ]
    for part, span in compress(zip(parts, spans, strict=True), is_new):
        transaction.adopt([part])
        _mark_unmatched(transaction, part.key, span)
    return sum(
        add_scans(transaction, part.key, read_part(transaction.root, part))
        for part in compress(parts, np.logical_not(is_new))
    )


def _with_margin(sounder: Key, first_us: int, last_us: int) -> Span:
    """Wide enough for any copy of the scans between."""
    margin_us = round(2 * instruments()[sounder[1]].scan_period_s * SECOND_US)
    return first_us - margin_us, last_us + margin_us + 1


def _changed(
    stored: pa.Table, merged: pa.Table, new_us: Array, span: Span
) -> tuple[Span, pa.Table]:
    """Without the margins, if they are as they were, so that a neighbouring file can stay."""
    start_us, end_us = span
    n_before, n_until = np.searchsorted(to_numpy(stored["time"]), [new_us[0], new_us[-1] + 1])
    after = stored[n_until:]
    if merged[:n_before].equals(stored[:n_before]):
        start_us, merged = int(new_us[0]), merged[n_before:]
    if len(after) <= len(merged) and merged[len(merged) - len(after) :].equals(after):
        end_us, merged = int(new_us[-1]) + 1, merged[: len(merged) - len(after)]
    return (start_us, end_us), merged


def _mark_unmatched(transaction: Transaction, sounder: Key, span: Span) -> None:
    pairs = transaction.manifest.pairs
    for key, pair in pairs.items():
        if pair.matched and sounder in (key[:2], key[2:]):
            pairs[key] = replace(pair, pending=merge_spans([*pair.pending, span]))


def _in_time_order(rows: pa.Table) -> pa.Table:
    times_us = to_numpy(rows["time"])
    return (
        rows if (np.diff(times_us) >= 0).all() else rows.take(np.argsort(times_us, kind="stable"))
    )


def merge_scans(rows: pa.Table, instrument: Instrument) -> tuple[pa.Table, int]:
    is_lone = to_numpy(rows["scan_quality"].is_null())
    if not is_lone.any():
        return _best_scans(rows, instrument), 0
    scans = _best_scans(rows.filter(~is_lone), instrument)
    lone, n_conflicts = _fold_lone_footprints(rows.filter(is_lone), instrument)
    if len(scans):
        scan = _scan_with_the_view(lone, scans, instrument)
        by_channel = pc.list_flatten(lone["earth_count"])
        counts = pc.list_flatten(by_channel)
        if counts.null_count < len(counts):
            row = np.repeat(expand(list_lengths(lone["earth_count"]))[0], list_lengths(by_channel))
            row = row[to_numpy(counts.is_valid())]
            is_beaten = np.isin(np.arange(len(scans)), scan[row]) & (
                to_numpy(scans["scan_quality"]) < 0
            )
            if is_beaten.any():
                warn("Scans without counts are left out whole where a table has counts of a view.")
                scans, scan = scans.filter(~is_beaten), np.where(is_beaten[scan], -1, scan)
        lone = lone.filter(scan < 0)
    return _in_time_order(pa.concat_tables([scans, lone])), n_conflicts


def _best_scans(scans: pa.Table, instrument: Instrument) -> pa.Table:
    """Of each scan, the copy with counts, then with most views, then the best calibrated."""
    times_us = to_numpy(scans["time"])
    by_time, ids = np.argsort(times_us, kind="stable"), np.empty(len(scans), int)
    gaps_us = np.diff(times_us[by_time], prepend=-(2**62))
    ids[by_time] = np.cumsum(gaps_us >= instrument.scan_period_s * SECOND_US / 2)
    quality, source_id = to_numpy(scans["scan_quality"]), to_numpy(scans["source_id"])
    n_views = list_lengths(scans["fov"])
    order = np.lexsort([times_us, source_id, -quality, -n_views, quality < 0, ids])
    return take_rows(scans, order[run_starts(ids[order])])


def _fold_lone_footprints(rows: pa.Table, instrument: Instrument) -> tuple[pa.Table, int]:
    views, source_id = flatten_views(rows), to_numpy(rows["source_id"])
    ids = footprint_ids(instrument, views.time_us, views.fov, views.lat, views.lon, source_id)
    kept, n_conflicts = np.arange(len(rows)), 0
    if ids.max() + 1 < len(rows):
        row, slot = expand(list_lengths(rows["channel"]))
        view = np.zeros(len(row), int)
        rows, kept, n_conflicts = fold_copies(
            rows,
            ids,
            kind=kind_ranks(rows["temperature_kind"]),
            tie_breaks=[source_id],
            channel="channel",
            channel_fields=SCAN_CHANNEL_FIELDS,
            item_rank=to_numpy(pick(rows["earth_count"], row, slot, view).is_valid()).astype(int),
            item_source=to_numpy(pc.list_flatten(rows["channel_source_id"])),
            item_tb_k=to_numpy(pick(rows["tb_k"], row, slot, view)),
        )
    order = np.lexsort([each[kept] for each in (views.lon, views.lat, views.fov, views.time_us)])
    return rows.take(order), n_conflicts


def _scan_with_the_view(lone: pa.Table, scans: pa.Table, instrument: Instrument) -> Array:
    """For each footprint, the row of the scan that holds the same view, or -1."""
    own, other = flatten_views(lone), flatten_views(scans)
    found = np.full(len(lone), -1)
    for fov in np.intersect1d(own.fov, other.fov):
        asked, offered = own.take(own.fov == fov), other.take(other.fov == fov)
        after = np.searchsorted(offered.time_us, asked.time_us)
        for neighbour in (after - 1, after):
            near = offered.take(neighbour.clip(0, len(offered.row) - 1))
            is_same = is_same_view(
                instrument,
                near.time_us - asked.time_us,
                unit_vectors(near.lat, near.lon),
                unit_vectors(asked.lat, asked.lon),
            )
            found[asked.row[is_same]] = near.row[is_same]
    return found
