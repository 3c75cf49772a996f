"""What `prelaunch` reads: chamber scans, thermometers' constants, or a table of u."""

from pathlib import Path

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.operational import parameter_tables as tables
from snodb.ingest.tabular.meanings import channels, each_meaning, numbers_within
from snodb.ingest.tabular.table import UserTable, column_names, read_table
from snodb.schema.arrays import Array
from snodb.schema.reference import DATA

_KELVIN = {
    "instrument_k": (230, 340),
    "scene_target_k": (50, 400),
    "cold_target_k": (2, 200),
    "warm_target_k": (230, 340),
}
_COUNTS = ("scene_count", "cold_count", "warm_count")
_RESISTANCE = tuple(f"ohm{power}" for power in range(4))
# Each kind's required columns and its optional ones. A full test has 230,000 rows.
_KINDS = {
    "scans": (("channel", *_KELVIN, *_COUNTS), ("oscillator",), 2_000_000),
    "thermometers": (
        ("module", "sensor", "r0_ohm", "alpha", "delta", *_RESISTANCE[:2]),
        ("beta", *_RESISTANCE[2:]),
        tables.MAX_ROWS,
    ),
    "nonlinearity": (*tables.CURVE_COLUMNS, tables.MAX_ROWS),
}


def read_chamber_table(path: Path) -> tuple[str, dict[str, Array]]:
    """The kind of table, and its columns."""
    if str(path).lower() == tables.SHIPPED:
        path = DATA / tables.SHIPPED / "nonlinearity.csv"
    file = InputFile.from_path(path)
    aliases = {kind: dict.fromkeys((*each[0], *each[1]), "") for kind, each in _KINDS.items()}
    kind = max(_KINDS, key=lambda kind: len(column_names(file, aliases[kind])))
    table = read_table(file, aliases[kind], _KINDS[kind][0], _KINDS[kind][2])
    table.warn_of_unused(*tables.REMARKS, "time", "scan")
    read = {"scans": _scans, "thermometers": _thermometers, "nonlinearity": tables.curve_points}
    return kind, read[kind](table)


def _scans(table: UserTable) -> dict[str, Array]:
    columns = {
        "channel": np.array(channels(table, ["AMSU-A"] * len(table))),
        "oscillator": tables.oscillators(table),
        **{name: numbers_within(table, name, *span, "K", True) for name, span in _KELVIN.items()},
        **{name: numbers_within(table, name, 0, 65535, "counts", True) for name in _COUNTS},
    }
    is_whole = np.isfinite(list(columns.values())).all(axis=0)
    if not is_whole.any():
        emptiest = max(columns, key=lambda name: np.isnan(columns[name]).sum())
        raise table.file.error(f"no row has all its values. Fill them in, {emptiest} above all.")
    if not is_whole.all():
        first = table.place(int(np.argmin(is_whole)))
        table.file.warn(f"{(~is_whole).sum()} rows lack a value and are left out, from {first}.")
    return {name: values[is_whole] for name, values in columns.items()}


def _thermometers(table: UserTable) -> dict[str, Array]:
    tables.sensor_indices(table, "sensor", tables.SENSORS_BY_MODULE)
    columns = {
        "module": np.array(each_meaning(table, "module", str.upper)),
        "sensor": table.numbers("sensor").astype(int),
        "r0_ohm": numbers_within(table, "r0_ohm", 1, 1e5, "ohms"),
        "alpha": numbers_within(table, "alpha", 0.003, 0.005, "1/°C"),
        "delta": numbers_within(table, "delta", 0, 3, "°C"),
        "beta": np.nan_to_num(numbers_within(table, "beta", 0, 1, "°C", may_be_blank=True)),
    }
    for power, name in enumerate(_RESISTANCE):
        columns[name] = np.nan_to_num(numbers_within(table, name, -1e5, 1e5, "ohms", power > 1))
    return columns
