"""`status`: what a store holds, from its manifest and its small tables."""

from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from snodb.errors import warn
from snodb.schema.arrays import to_datetime
from snodb.schema.reference import launch_order, look_up_satellite, satellites
from snodb.schema.state.mean_months import stale_months
from snodb.schema.state.record_state import stale_records
from snodb.schema.storage.journal import read_journal
from snodb.schema.storage.manifest import Part
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import (
    ELEMENTS,
    MATCHUPS,
    MEANS,
    OVERPASSES,
    PROFILES,
    RECORD_SERIES,
    SCANS,
    SOLUTIONS,
    TIME,
)

_SCHEMA = pa.schema(
    {
        "what": pa.string(),
        "of": pa.string(),
        "count": pa.int64(),
        "first": TIME,
        "last": TIME,
        "detail": pa.string(),
    }
)
Row = dict[str, Any]


def status(store: Snapshot) -> pa.Table:
    manifest = store.manifest
    rows = [*_footprints(store), *_elements(store)]
    for key in manifest.keys_of(OVERPASSES.name):
        rows.append(
            _counted("overpasses", " / ".join(key), manifest.parts_of(OVERPASSES.name, key))
        )
    rows += [_matchups(store, key) for key in manifest.overlapping_pairs()]
    for key in manifest.keys_of(PROFILES.name):
        rows.append(_counted("profiles", key[0], manifest.parts_of(PROFILES.name, key)))
    rows += [*_means(store), *_solutions(store), *_records(store)]
    detail = f"stored in {sum(part.size_bytes for part in manifest.parts) / 1e6:,.1f} MB"
    kept = store.views_by_source()
    if n_cut := sum("in windows" in views for views in kept.values()):
        detail += f"; {n_cut:,} within windows"
    rows.append({"what": "sources", "count": len(kept), "detail": detail})
    return pa.Table.from_pylist(rows, _SCHEMA)


def warn_of_unfinished_ingest(store: Snapshot) -> None:
    if journal := read_journal(store.root, store.manifest.revision):
        warn(
            f"An ingest has read {len(journal.state['done']):,} of its files and not finished, so "
            "they are not counted here. If it was stopped, run it again before any other change."
        )


def _counted(what: str, of: str, parts: list[Part]) -> Row:
    row: Row = {"what": what, "of": of, "count": sum(part.n_rows for part in parts)}
    if parts:
        row |= {"first": to_datetime(parts[0].first_us), "last": to_datetime(parts[-1].last_us)}
    return row


def _footprints(store: Snapshot) -> list[Row]:
    rows = []
    for key in sorted(store.manifest.keys_of(SCANS.name), key=lambda key: launch_order(key[0])):
        parts = store.manifest.parts_of(SCANS.name, key)
        channels = {channel for part in parts for channel in part.summary["channels"]}
        rows.append(
            _counted("footprints", key[0], parts)
            | {
                "count": sum(part.summary["n_footprints"] for part in parts),
                "detail": f"{key[1]} channels {_ranges(channels)}",
            }
        )
    return rows


def _elements(store: Snapshot) -> list[Row]:
    sets = store.read(ELEMENTS, columns=["screened_at", "norad_id", "epoch", "drop_reason"])
    n_dropped = pc.value_counts(sets.filter(sets["drop_reason"].is_valid())["norad_id"]).to_pylist()
    dropped = {each["values"]: each["counts"] for each in n_dropped}
    used = sets.filter(sets["drop_reason"].is_null()).group_by("norad_id")
    rows: list[Row] = []
    others: list[Row] = []
    for each in (
        used.aggregate([("epoch", "count"), ("epoch", "min_max")]).sort_by("norad_id").to_pylist()
    ):
        satellite = look_up_satellite(each["norad_id"])
        (rows if satellite else others).append(
            {
                "what": "element sets",
                "of": satellite.name if satellite else str(each["norad_id"]),
                "count": each["epoch_count"],
                "first": each["epoch_min_max"]["min"],
                "last": each["epoch_min_max"]["max"],
                "detail": f"{dropped.get(each['norad_id'], 0):,} dropped",
            }
        )
    if len(others) > 5:  # a downloaded group holds hundreds of satellites
        count = sum(row["count"] for row in others)
        others = [{"what": "element sets", "of": f"{len(others)} others", "count": count}]
    return rows + others


def _matchups(store: Snapshot, key: Key) -> Row:
    pair = store.manifest.pairs[key]
    detail = f"{pair.limits}{'; from extracts' * bool(pair.binding_imports)}"
    detail += f"; {key[1]} / {key[3]}" * (
        key[1::2] != tuple(satellites()[s].instrument for s in key[::2])
    )
    detail += "; out of date: match again" * bool(pair.pending)
    parts = store.manifest.parts_of(MATCHUPS.name, key)
    return _counted("matchups", f"{key[0]} / {key[2]}", parts) | {"detail": detail}


def _means(store: Snapshot) -> list[Row]:
    n_stale = Counter(sounder for sounder, _ in stale_months(store.manifest))
    rows = []
    for key in sorted(store.manifest.keys_of(MEANS.name), key=lambda key: launch_order(key[0])):
        parts = store.manifest.parts_of(MEANS.name, key)
        detail = f"{n_stale[key]} out of date: run means" if n_stale[key] else "up to date"
        rows.append(
            _counted("months of means", key[0], parts) | {"count": len(parts), "detail": detail}
        )
    return rows


def _solutions(store: Snapshot) -> list[Row]:
    solved = store.read(SOLUTIONS, columns=["solved_at", "solution", "instrument", "channel"])
    groups = solved.group_by(["solution", "instrument"], use_threads=False).aggregate(
        [("channel", "list")]
    )
    return [
        {
            "what": "solution",
            "of": each["solution"],
            "count": len(each["channel_list"]),
            "detail": f"{each['instrument']} channels {_ranges(set(each['channel_list']))}",
        }
        for each in groups.to_pylist()
    ]


def _records(store: Snapshot) -> list[Row]:
    stale = stale_records(store)
    return [
        _counted("record", key[0], store.manifest.parts_of(RECORD_SERIES.name, key))
        | {"count": None, "detail": key[1] + "; out of date: run record" * (key in stale)}
        for key in store.manifest.keys_of(RECORD_SERIES.name)
    ]


def _ranges(numbers: set[int]) -> str:
    """Like 1-10, 12."""
    starts = sorted(number for number in numbers if number - 1 not in numbers)
    ends = sorted(number for number in numbers if number + 1 not in numbers)
    return ", ".join(f"{a}-{b}" if b > a else str(a) for a, b in zip(starts, ends, strict=True))
