"""`recalibrate`: a store's footprints, through a solution, into a Level-1c file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from snodb.analytics.level1c.antenna import Antennas
from snodb.analytics.level1c.applying import apply_solution
from snodb.analytics.level1c.block import Block, block_of
from snodb.analytics.level1c.files import is_netcdf, write_level1c
from snodb.analytics.solving.solution import ChannelSolution
from snodb.errors import SnodbError, warn
from snodb.progress import Progress
from snodb.schema.arrays import DAY_US, Array, to_datetime, to_numpy
from snodb.schema.reference import instruments, launch_order
from snodb.schema.scan_views import flatten_views
from snodb.schema.storage.manifest import Part, month_span
from snodb.schema.storage.pairs import Key, Span
from snodb.schema.storage.parts import read_part
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.workers import Pool, Workers
from snodb.schema.tables import SCANS

_FOOTPRINTS_AT_ONCE = 2**14
_MUCH_WORK_FOOTPRINTS = 2_000_000


@dataclass(frozen=True)
class Selection:
    satellites: Sequence[str]
    channels: Sequence[int]
    span: Span


def covered_sounders(
    store: Snapshot, name: str, solved: Sequence[ChannelSolution], selection: Selection
) -> dict[Key, list[ChannelSolution]]:
    """Those that have footprints, each with its channels of the solution."""
    seen = defaultdict(set)
    for part in store.manifest.parts_of(SCANS.name, span=selection.span):
        if part.key[0] in (selection.satellites or part.key):
            seen[part.key].update(part.summary["channels"])
    covered = {
        key: [
            each
            for each in solved
            if key[1] == each.instrument
            and key[0] in each.satellites
            and each.channel in seen[key] & set(selection.channels or seen[key])
        ]
        for key in sorted(seen, key=lambda key: launch_order(key[0]))
    }
    if not any(covered.values()):
        raise SnodbError(
            f"{name} has coefficients for none of the chosen footprints. Check the filters, and "
            "the solution's satellites and channels in `coefficients`."
        )
    if others := [key[0] for key, own in covered.items() if not own]:
        warn(f"{name} has no coefficients for {', '.join(others)}, which is left out.")
    for key, own in covered.items():
        if own and (lost := sorted({*selection.channels} - {each.channel for each in own})):
            warn(
                f"{key[0]} channel {', '.join(map(str, lost))} is left out, for want of values or "
                f"of coefficients in {name}."
            )
    return {key: own for key, own in covered.items() if own}


def recalibrate(
    store: Snapshot,
    connection: duckdb.DuckDBPyConnection,
    name: str,
    solved: Sequence[ChannelSolution],
    selection: Selection,
    antennas: Antennas | None,
    path: Path,
    workers: Workers,
    progress: Progress,
) -> pa.Table:
    """Returns each satellite and channel's count and mean change."""
    covered = covered_sounders(store, name, solved, selection)
    if is_netcdf(path) and len({key[1] for key in covered}) > 1:
        raise SnodbError("A netCDF file holds one kind of sounder. Choose with --satellite.")
    totals: dict[tuple[str, int], Array] = defaultdict(lambda: np.zeros(4))
    parts = [p for key in covered for p in store.manifest.parts_of(SCANS.name, key, selection.span)]

    def calls() -> Iterator[tuple]:
        for done, part in enumerate(parts):
            progress("Recalibrating", done, len(parts))
            own, root = covered[part.key], store.root.absolute()
            nedt_k = _nedt_k(connection, part, [each.channel for each in own])
            for piece in _pieces(root, part):
                yield root, part, piece, own, nedt_k, selection.span

    def blocks(pool: Pool | None) -> Iterator[Block]:
        for block in filter(None, pool.map(_block, calls()) if pool else starmap(_block, calls())):
            if antennas:
                antennas.correct(block)
            _add_up(totals, block)
            yield block
        if not any(total[0] for total in totals.values()):
            raise SnodbError(
                f"{name} can be applied to none of the chosen footprints: they lie outside the "
                f"period, or lack counts or warm targets. {path} was not written."
            )

    def sources(ids: set[int]) -> list[dict[str, Any]]:
        query = "select source_id, name, sha256 from sources order by name"
        rows = connection.sql(query).to_arrow_table().to_pylist()
        return [row for row in rows if row["source_id"] in ids]

    channels = sorted({each.channel for own in covered.values() for each in own})
    n_footprints = sum(part.summary["n_footprints"] for part in parts)
    with workers.started(store, n_footprints > _MUCH_WORK_FOOTPRINTS) as pool:
        write_level1c(path, blocks(pool), channels, _about(name, covered, antennas), sources)
    return _summary(name, totals)


def _nedt_k(connection: duckdb.DuckDBPyConnection, part: Part, channels: list[int]) -> Array:
    """By [day of the month, channel]."""
    month_us = month_span(part.first_us)[0]
    nedt_k = np.full((31, max(channels) + 1), np.nan)
    for day, channel, value in connection.execute(
        "select day(period_start), channel, nedt_k from instrument_health where period = 'day' "
        "and satellite = ? and instrument = ? and month = ? and list_contains(?, channel)",
        [*part.key, to_datetime(month_us).date(), channels],
    ).fetchall():
        nedt_k[day - 1, channel] = np.nan if value is None else value
    return nedt_k[:, channels]


def _pieces(root: Path, part: Part) -> Iterator[Span]:
    n_rows = max(_FOOTPRINTS_AT_ONCE * part.n_rows // part.summary["n_footprints"], 1)
    starts_us = np.unique(to_numpy(read_part(root, part, columns=["time"])["time"])[::n_rows])
    return pairwise([*starts_us.tolist(), part.last_us + 1])


def _block(
    root: Path, part: Part, piece: Span, solved: list[ChannelSolution], nedt_k: Array, span: Span
) -> Block | None:
    scans = read_part(root, part, piece).combine_chunks()
    views = flatten_views(scans)
    views = views.take((views.time_us >= span[0]) & (views.time_us < span[1]))
    if not len(views.row):
        return None
    channels = [each.channel for each in solved]
    block = block_of(part.key[0], instruments()[part.key[1]], scans, views, channels)
    day = (block.place["scan_time"] - month_span(part.first_us)[0]) // DAY_US
    apply_solution(block, solved, nedt_k[day])
    return block


def _add_up(totals: dict[tuple[str, int], Array], block: Block) -> None:
    change_k = block.values["tb_k"] - block.values["operational_tb_k"]
    is_done = np.isfinite(change_k)
    sums = [
        is_done.sum(axis=0),
        (block.is_present & ~is_done).sum(axis=0),
        np.nansum(change_k, axis=0),
        np.where(is_done, block.values["calibration_uncertainty_k"], 0).sum(axis=0),
    ]
    for channel, own in zip(block.channels, np.transpose(sums), strict=True):
        totals[block.satellite, channel] += own


def _summary(name: str, totals: dict[tuple[str, int], Array]) -> pa.Table:
    rows: list[dict[str, Any]] = [
        {
            "satellite": satellite,
            "channel": channel,
            "n": int(n),
            "n_not_calibrated": int(n_void),
            "mean_change_k": change_k / n if n else None,
            "calibration_uncertainty_k": error_k / n if n and np.isfinite(error_k) else None,
        }
        for (satellite, channel), (n, n_void, change_k, error_k) in totals.items()
    ]
    if any(row["n"] and row["calibration_uncertainty_k"] is None for row in rows):
        warn(f"{name} lacks a full covariance, so calibration_uncertainty_k is null.")
    if any(row["n_not_calibrated"] > 0.05 * row["n"] for row in rows):
        warn("Many values lack the counts that the solution needs, and have a null tb_k.")
    return pa.Table.from_pylist(rows)


def _about(
    name: str, covered: dict[Key, list[ChannelSolution]], antennas: Antennas | None
) -> dict[str, Any]:
    coefficients = [
        each.row_of(key[0]) | {"method": each.method}
        for key, own in covered.items()
        for each in own
    ]
    used = {key[0] for key in covered}
    files = antennas.files.items() if antennas else ()
    return {
        "title": f"recalibrated with the solution {name}",
        "solution": name,
        "coefficients": coefficients,
        "antenna_correction": {
            satellite: path.name for satellite, path in files if satellite in used
        },
    }
