"""What `match` tells when it has finished: the counts, and why matchups may be lacking."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from snodb.errors import warn
from snodb.ingest.matching.nearest_miss import nearest_miss
from snodb.ingest.matching.pieces import windows_of
from snodb.ingest.user_tables.window_table import made_for
from snodb.schema.storage.manifest import ALL_TIME
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import MATCHUPS, SOURCES

_WINDOWS_HINT = "Files were ingested --within windows: wrong elements would put those elsewhere."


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
