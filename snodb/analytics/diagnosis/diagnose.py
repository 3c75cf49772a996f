"""`diagnose`: examine each channel, and describe each orbit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import duckdb
import pyarrow as pa

from snodb.analytics.diagnosis import words
from snodb.analytics.diagnosis.marks import Marks
from snodb.analytics.diagnosis.testing import Examination
from snodb.analytics.queries import run
from snodb.analytics.solving.links import ChannelMatchups, connected_groups
from snodb.analytics.solving.request import Request
from snodb.analytics.solving.solve import channels_to_solve, solvable_pairs
from snodb.errors import SnodbError, warn
from snodb.progress import Progress
from snodb.schema.reference import launch_order
from snodb.schema.storage.snapshot import Snapshot

_SCHEMA = pa.schema(
    {
        "channel": pa.int32(),
        "satellite": pa.string(),
        "bias_type": pa.string(),
        "is_present": pa.bool_(),
        "size": pa.float64(),
        "se": pa.float64(),
        "unit": pa.string(),
        "p_value": pa.float64(),
        "against": pa.string(),
        "finding": pa.string(),
    }
)


def diagnose(
    store: Snapshot,
    connection: duckdb.DuckDBPyConnection,
    request: Request,
    solution: str | None,
    level: float,
    progress: Progress,
) -> pa.Table:
    pairs = solvable_pairs(store, request)
    store.require_matched(pairs, request.max_km, request.max_seconds)
    store.warn_of_doubtful_matchups(pairs)
    wanted, rows, empty = channels_to_solve(connection, pairs, request.channels), [], []
    for done, (instrument, channel) in enumerate(wanted):
        progress("Diagnosing", done, len(wanted))
        matchups = ChannelMatchups(
            connection, instrument, channel, request.max_km, request.max_seconds, solution=solution
        )
        found = list(_findings(matchups, request.reference, level))
        rows += found
        empty += [matchups.label] * (not found)
    lack = f"matchups at equal angles{f' that {solution} applies to' * bool(solution)}"
    if not rows:
        raise SnodbError(f"There are no {lack}. `snodb status {store.root}` shows what there is.")
    if empty:
        warn(f"Left out, for want of {lack}: {', '.join(empty)}.")
    names = sorted({row["satellite"] for row in rows}, key=launch_order)
    summaries = run(connection, "orbit_summary", satellites=names).to_pylist()
    orbits = {row["satellite"]: row for row in summaries}
    rows += [
        {"satellite": name, "bias_type": "orbit", "finding": words.orbit_finding(orbits.get(name))}
        for name in names
    ]
    return pa.Table.from_pylist(rows, _SCHEMA)


def _findings(
    matchups: ChannelMatchups, reference: str | None, level: float
) -> Iterator[dict[str, Any]]:
    links = matchups.links(is_refined=True)
    groups, ocean = connected_groups(links), matchups.ocean_series(links)
    published = matchups.instrument.channels[matchups.channel].reference
    for group in groups:
        marks = Marks(group, ocean)
        is_chosen = reference in marks.satellites
        examination = Examination(marks, reference or published, is_chosen, level / len(groups))
        for result in examination.results():
            shown = replace(result, against=None) if result.obstacle else result
            yield vars(shown) | {
                "channel": matchups.channel,
                "unit": words.unit(result),
                "finding": words.finding(result),
            }
