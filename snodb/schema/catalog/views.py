"""A DuckDB connection with the views of one snapshot."""

import glob
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from weakref import WeakSet

import duckdb
import pyarrow as pa

from snodb.physics.surface import ocean_share_by_band
from snodb.schema import published
from snodb.schema.catalog.criteria_macros import criteria_macros
from snodb.schema.catalog.literals import literal
from snodb.schema.glossary import meaning
from snodb.schema.reference import data_rows, defined, instruments, satellites
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import BAND_DEG, PAIR_KEYS, TABLES, Table

SQL = Path(__file__).parents[1] / "sql"
# Each file uses those before it.
_SQL_FILES = (
    "radiometry",
    "footprints",
    "observations",
    "health",
    "matchups",
    "bias",
    "sample_sufficiency",
    "within",
    "events",
    "provenance",
    "means",
    "mean_differences",
    "solutions",
    "calibrated",
    "simulated",
    "transmittance",
    "record",
)
_connections: WeakSet[duckdb.DuckDBPyConnection] = WeakSet()


def new_connection() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("set global TimeZone = 'UTC'; set enable_progress_bar = false")
    _connections.add(connection)
    return connection


def interrupt_queries() -> None:
    for connection in list(_connections):
        with suppress(duckdb.Error):  # it is closed
            connection.interrupt()


def create_views(connection: duckdb.DuckDBPyConnection, store: Snapshot) -> None:
    connection.execute(
        ";\n".join(["create schema internal", *store_statements(store), fixed_sql()])
    )


def store_statements(store: Snapshot) -> list[str]:
    """Each creates one private view or macro, of what differs between stores."""
    with defined(store.manifest.definitions):
        return [
            *(_stored_view(store, table) for table in TABLES.values()),
            *_reference_views(),
            *_transmittance_parameters(),
            _pairs_view(store),
            *criteria_macros(store),
        ]


@cache
def fixed_sql() -> str:
    return ";\n".join((SQL / f"{name}.sql").read_text(encoding="utf-8") for name in _SQL_FILES)


def comment_on_columns(connection: duckdb.DuckDBPyConnection) -> None:
    """Apart from `create_views`, since it takes as long and most queries read no comment."""
    columns = connection.execute(
        "select table_name, column_name from duckdb_columns() "
        "where not internal and schema_name = 'main' and database_name = current_database() "
        "and comment is null"
    ).fetchall()
    for view, column in columns:
        connection.execute(
            f'comment on column {view}."{column}" is {literal(str(meaning(column)))}'
        )


def _stored_view(store: Snapshot, table: Table) -> str:
    folders = dict.fromkeys(table.keys, "varchar") | ({"month": "date"} if table.is_monthly else {})
    parts = store.manifest.parts_of(table.name)
    if not parts:
        types = {field.name: _sql_type(field.type) for field in table.schema}
        return _values_view(table.name, types | folders, [])
    # Absolute, since DuckDB resolves a view's paths against the working directory.
    root = glob.escape(store.root.resolve().as_posix())
    files = ", ".join(literal(f"{root}/{part.path}") for part in parts)
    columns = [f'"{name}"' for name in table.schema.names]
    if re.search(r"[=?\n]", root):
        # DuckDB would take such a folder for a partition, or give up reading the later ones.
        options = "hive_partitioning = false, filename = true"
        columns += [
            f"url_decode(regexp_extract(filename, '.*/{name}=([^/]*)/', 1))::{kind} as {name}"
            for name, kind in folders.items()
        ]
    else:
        hive_types = ", ".join(f"'{name}': '{kind}'" for name, kind in folders.items())
        options = f"hive_types = {{{hive_types}}}" if folders else "hive_partitioning = false"
        columns += folders
    return (
        f"create view internal.{table.name} as "
        f"select {', '.join(columns)} from read_parquet([{files}], {options})"
    )


def _sql_type(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"{_sql_type(kind.value_type)}[]"
    return str(kind).removesuffix("[us]")  # DuckDB knows Arrow's other names


def _values_view(
    name: str, types: dict[str, str], rows: Iterable[Sequence[str | float | None]]
) -> str:
    listed = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
    source = (
        f"values {listed}" if listed else f"values ({', '.join(['null'] * len(types))}) limit 0"
    )
    columns = ", ".join(
        f'col{index}::{kind} as "{column}"' for index, (column, kind) in enumerate(types.items())
    )
    return f"create view internal.{name} as select {columns} from (from ({source}))"


def _reference_views() -> list[str]:
    channels = [
        (instrument.name, number, channel.frequency_ghz, channel.wavenumber_per_cm)
        for instrument in instruments().values()
        for number, channel in instrument.channels.items()
    ]
    return [
        _values_view(
            "channels",
            {"instrument": "varchar", "channel": "integer"}
            | dict.fromkeys(("frequency_ghz", "wavenumber_per_cm"), "double"),
            channels,
        ),
        _values_view(
            "satellites",
            {"satellite": "varchar", "norad_id": "integer", "launch_date": "date"},
            [(each.name, each.norad_id, each.launch_date) for each in satellites().values()],
        ),
        _values_view(
            "instruments",
            {"instrument": "varchar", "scan_period_s": "double", "n_target_samples": "integer"},
            [(one.name, one.scan_period_s, one.n_target_samples) for one in instruments().values()],
        ),
        _values_view(
            "bands",
            {"band": "double", "ocean_share": "double"},
            [
                (BAND_DEG * (index + 0.5) - 90, share)
                for index, share in enumerate(ocean_share_by_band(BAND_DEG).tolist())
            ],
        ),
        _values_view(
            "published",
            published.COLUMNS,
            [
                [row[name] for name in published.COLUMNS]
                for row in published.published_coefficients()
            ],
        ),
    ]


def _transmittance_parameters() -> Iterator[str]:
    for name in ("peak_hpa", "exponent"):
        rows = data_rows("msu_transmittance")
        cases = " ".join(f"when {row['channel']} then {row[name]}e0" for row in rows)
        yield f"create macro internal.msu_{name}(channel) as case channel {cases} end"


def _pairs_view(store: Snapshot) -> str:
    return _values_view(
        "pairs",
        dict.fromkeys(PAIR_KEYS, "varchar")
        | {
            "max_km": "double",
            "max_seconds": "double",
            "views": "varchar",
            "is_up_to_date": "boolean",
        },
        [
            (*key, *vars(pair.limits).values(), not pair.pending)
            for key, pair in sorted(store.manifest.pairs.items())
        ],
    )
