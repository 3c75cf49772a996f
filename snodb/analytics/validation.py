"""`validate`: footprints less reference temperatures, and a solution anchored to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from snodb.analytics.level1c.antenna import Antennas
from snodb.analytics.level1c.applying import apply_solution
from snodb.analytics.level1c.block import MEASURED, Block
from snodb.analytics.queries import run
from snodb.analytics.solving.estimation.equations import DELTA_R, N_TERMS, Terms
from snodb.analytics.solving.solution import ChannelSolution
from snodb.errors import SnodbError, warn
from snodb.physics.radiometry import radiance_per_kelvin
from snodb.schema.arrays import Array
from snodb.schema.reference import instruments
from snodb.schema.tables import TEMPERATURE_KINDS

_AFTER_COLUMNS = ["bias_k", "std_k", "se_k"]
_MIN_HOURS = 10


def point_sums(
    block: Block,
    points: dict[str, Array],
    point: Array,
    solved: Sequence[ChannelSolution],
    antennas: Antennas | None,
) -> pa.Table:
    """`point` gives each of the block's footprints its row of `points`."""
    slopes = np.zeros((*block.quality_flags.shape, N_TERMS))
    if solved:
        slopes = apply_solution(block, solved, np.zeros(1))
    else:
        block.values |= dict.fromkeys(MEASURED, block.values["operational_tb_k"])
    if antennas:
        antennas.correct(block)
    elif (block.place["temperature_kind"] == TEMPERATURE_KINDS.index("antenna")).any():
        warn(
            f"{block.satellite} has antenna temperatures, which lie about 1 K below brightness "
            "temperatures. If those are what the reference gives, add --antenna."
        )
    is_own = points["channel"][point][:, None] == block.channels
    is_own &= np.isfinite(block.values["tb_k"])
    rows, code = np.unique(point[is_own.any(axis=1)], return_inverse=True)
    reference_k = points["tb_k"][rows][code]
    values = {
        "before_k": block.values["operational_tb_k"][is_own] - reference_k,
        "after_k": block.values["tb_k"][is_own] - reference_k,
        **{f"slope_{term}": slopes[is_own][:, term] for term in range(N_TERMS)},
    }
    return pa.table(
        {
            "satellite": pa.repeat(block.satellite, len(rows)),
            "instrument": pa.repeat(block.instrument.name, len(rows)),
            "channel": points["channel"][rows],
            "point": rows,
            "time_us": points["time"][rows],
            "n": np.bincount(code),
            **{name: np.bincount(code, each).astype(float) for name, each in values.items()},
        }
    )


def statistics(connection: duckdb.DuckDBPyConnection, sums: list[pa.Table]) -> pa.Table:
    if not any(map(len, sums)):
        raise SnodbError(
            "No footprint with a value in the reference's channels lies near a reference point. "
            "Check the dates, or widen --max-km and --max-seconds."
        )
    connection.register("collocated", pa.concat_tables(sums))
    found = run(connection, "validation")
    if min(found["n_hours"].to_pylist()) < _MIN_HOURS:
        warn(f"Where n_hours is under {_MIN_HOURS}, the standard errors may be far too small.")
    return found


def shown(found: pa.Table, has_solution: bool) -> pa.Table:
    return found.drop_columns(["instrument", "slopes", *(() if has_solution else _AFTER_COLUMNS)])


def anchored(
    solved: Sequence[ChannelSolution], found: pa.Table, inputs: dict[str, Any]
) -> list[ChannelSolution]:
    """Every offset moves by the reference satellite's bias; without it, by the mean of all."""
    result, rows = [], found.to_pylist()
    for each in solved:
        own = [
            r for r in rows if (r["instrument"], r["channel"]) == (each.instrument, each.channel)
        ]
        if own := [row for row in own if row["satellite"] == each.reference] or own:
            result.append(_anchor(each, own, inputs))
    if len(result) < len(solved):
        warn(f"The anchored solution has only the {len(result)} channels that were validated.")
    return result


def _anchor(
    solved: ChannelSolution, rows: list[dict[str, Any]], inputs: dict[str, Any]
) -> ChannelSolution:
    channel = instruments()[solved.instrument].channels[solved.channel]
    per_kelvin, terms = radiance_per_kelvin(channel.wavenumber_per_cm), Terms(solved.satellites)
    is_offset, shares = terms.mask(DELTA_R), np.array([row["n"] for row in rows], float)
    shares /= shares.sum()
    bias_k = shares @ [row["bias_k"] for row in rows]
    # The satellites may share reference points, so their errors are taken as fully correlated.
    se_k = shares @ np.array([row["se_k"] for row in rows], float)
    # The bias depends on the anchoring satellites' terms, whose errors it therefore takes out.
    change = np.eye(terms.size)
    for share, row in zip(shares, rows, strict=True):
        first = terms.index(row["satellite"], DELTA_R)
        change[is_offset, first : first + N_TERMS] += share * np.array(row["slopes"])
    is_absent = np.isnan(solved.terms)
    known = np.where(is_absent | is_absent[:, None], 0, solved.covariance)
    covariance = (
        change @ known @ change.T + np.outer(is_offset, is_offset) * (se_k * per_kelvin) ** 2
    )
    covariance[is_absent] = covariance[:, is_absent] = np.nan
    anchor = {"satellites": [row["satellite"] for row in rows], "bias_k": bias_k}
    return replace(
        solved,
        method="anchored",
        reference=None,
        terms=solved.terms + is_offset * bias_k * per_kelvin,
        covariance=covariance,
        inputs=inputs | anchor,
        curve=None,
    )
