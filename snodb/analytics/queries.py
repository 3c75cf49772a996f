"""The queries in sql/, which reduce rows to the aggregates that Python works on."""

from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from snodb.schema.arrays import Array, to_numpy, whole

_SQL = Path(__file__).with_name("sql")
_MEMORY_MB = 400


def run(connection: duckdb.DuckDBPyConnection, name: str, **parameters: object) -> pa.Table:
    text = (_SQL / f"{name}.sql").read_text(encoding="utf-8")
    relation = connection.sql(text, params=parameters)
    return pa.table({}) if relation is None else relation.to_arrow_table()


def limit_memory(connection: duckdb.DuckDBPyConnection) -> None:
    """Beyond it, tables spill to the temporary folder. Each thread needs a share."""
    ((n_threads,),) = connection.execute("select least(current_setting('threads'), 3)").fetchall()
    connection.execute(f"set threads = {n_threads}; set memory_limit = '{_MEMORY_MB}MB'")


def by_pair(rows: pa.Table) -> dict[tuple[str, str], dict[str, Array]]:
    """Each pair's columns as arrays; lists of equal length become a second axis."""
    found = {}
    pairs = rows.group_by(["satellite_a", "satellite_b"], use_threads=False).aggregate([])
    for a, b in zip(*pairs.to_pydict().values(), strict=True):
        own = rows.filter((pc.field("satellite_a") == a) & (pc.field("satellite_b") == b))
        own = own.drop_columns(pairs.column_names)
        found[a, b] = {name: _array(whole(own[name])) for name in own.column_names}
    return found


def _array(column: pa.Array) -> Array:
    if pa.types.is_list(column.type):
        return to_numpy(column.flatten()).reshape(len(column), -1)
    return to_numpy(column)
