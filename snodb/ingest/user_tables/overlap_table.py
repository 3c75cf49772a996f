"""A table of overlaps for `network`: a row is a pair over some period, in two belts."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.meanings import channels, each_meaning, numbers_within
from snodb.ingest.tabular.table import UserTable, read_table
from snodb.schema.arrays import Array, to_arrow
from snodb.schema.reference import find_satellite, instruments

_BELTS = ("low", "high")
_REQUIRED = ("satellite_a", "satellite_b", "dtb_low_k", "dtb_high_k")
# Grody writes his differences as s - k.
_ALIASES = {
    "satellite_a": "satellite_k k",
    "satellite_b": "satellite_s s",
    "channel": "ch chan",
    "n_pentads": "pentads n_pentad",
    "warm_target_k_a": "tw_a",
    "warm_target_k_b": "tw_b",
    **{f"dtb_{belt}_k": f"dtb_{belt} dt_{belt}" for belt in _BELTS},
    **{f"z_{belt}{side}_k2": f"z_{belt}{side}" for belt in _BELTS for side in ("", "_a", "_b")},
}
_MAX_ROWS = 100_000


def read_overlaps(path: Path) -> pa.Table:
    """With the columns of analytics/sql/belt_differences.sql."""
    table = read_table(InputFile.from_path(path), _ALIASES, _REQUIRED, _MAX_ROWS)
    table.warn_of_unused()
    a, b = (each_meaning(table, f"satellite_{side}", find_satellite) for side in "ab")
    for row, (first, second) in enumerate(zip(a, b, strict=True)):
        if first == second or first.instrument != second.instrument:
            raise table.error(row, "an overlap takes two satellites with one kind of sounder.")
        if first.instrument not in instruments():
            raise table.error(row, f"{first.instrument} is no sounder that snodb knows.")
    carried = [each.instrument for each in a]
    shared = {
        "instrument": carried,
        "channel": pa.array(
            channels(table, carried) if "channel" in table else [None] * len(table), pa.int32()
        ),
        "satellite_a": [each.name for each in a],
        "satellite_b": [each.name for each in b],
        "weight": numbers_within(table, "n_pentads", 0.2, 1e4, "pentads")
        if "n_pentads" in table
        else np.ones(len(table)),
    }
    for name in ("warm_target_k_a", "warm_target_k_b"):
        shared[name] = to_arrow(numbers_within(table, name, 150, 400, "K", may_be_blank=True))
    rows = pa.concat_tables(
        pa.table(
            shared
            | {f"z_{side}_k2": _z_k2(table, belt, side) for side in "ab"}
            | {
                "belt": [belt] * len(table),
                "dtb_k": numbers_within(table, f"dtb_{belt}_k", -50, 50, "K"),
            }
        )
        for belt in _BELTS
    )
    return _in_one_direction(rows)


def _in_one_direction(rows: pa.Table) -> pa.Table:
    """A row that names a pair the other way round from its first row is turned."""
    pairs = list(zip(rows["satellite_a"].to_pylist(), rows["satellite_b"].to_pylist(), strict=True))
    first = {frozenset(pair): pair for pair in reversed(pairs)}
    is_turned = pa.array([first[frozenset(pair)] != pair for pair in pairs])
    turned = {"dtb_k": pc.negate(rows["dtb_k"])}
    for name in ("satellite_{}", "warm_target_k_{}", "z_{}_k2"):
        turned |= {name.format(one): rows[name.format(other)] for one, other in ("ab", "ba")}
    return pa.table(
        {
            name: pc.if_else(is_turned, turned.get(name, rows[name]), rows[name])
            for name in rows.column_names
        }
    )


def _z_k2(table: UserTable, belt: str, side: str) -> Array:
    for name in (f"z_{belt}_{side}_k2", f"z_{belt}_k2"):
        if name in table:
            return numbers_within(table, name, 100, 40_000, "K², as (Tb - Tc)(Tw - Tb)")
    raise table.file.error(
        f"it has no column z_{belt}_k2, nor z_{belt}_{side}_k2. Add one; in MSU channel 2, Z is "
        "about 4500 K² in the low belt and 7100 K² in the high one."
    )
