"""Tables that take the place of parts of a header's parameters. Their columns tell them apart."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from pathlib import Path

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.klm_parameters import (
    ANTENNA_OF_CHANNEL,
    OSCILLATOR_CHANNELS,
    SHELF_SENSORS,
    Curve,
    Parameters,
)
from snodb.ingest.tabular.meanings import channels, each_meaning, numbers_within, whole_numbers
from snodb.ingest.tabular.table import UserTable, column_names, read_table
from snodb.schema.arrays import Array
from snodb.schema.reference import DATA

SHIPPED = "metop-a"
SENSORS_BY_MODULE, _ITEMS_BY_MODULE = {"A1": 45, "A2": 19}, {"A1": 27, "A2": 15}
MAX_ROWS = 2_000
# Columns that are only for people.
REMARKS = ("note", "place", "unit", "error_k")
_COLD = tuple(f"cold_correction_{position}_k" for position in range(1, 5))
_LIMITS = ("cold_limit_counts", "warm_limit_counts")
_POWERS = {"f0": (200, 350), "f1": (-1, 1), "f2": (-1e-4, 1e-4), "f3": (-1e-8, 1e-8)}

# Puts a table's values into a set of parameters.
Change = Callable[[Parameters], None]


def read_changes(names: Iterable[str | Path]) -> list[Change]:
    paths = []
    for name in names:
        is_shipped = str(name).lower() == SHIPPED
        paths += [DATA / SHIPPED / f"{kind}.csv" for kind in _KINDS] if is_shipped else [Path(name)]
    return [_read_change(InputFile.from_path(path)) for path in paths]


def changed(parameters: Parameters, changes: Iterable[Change]) -> Parameters:
    result = deepcopy(parameters)
    for change in changes:
        change(result)
    return result


def _read_change(file: InputFile) -> Change:
    for required, optional, read in _KINDS.values():
        aliases = dict.fromkeys((*required, *optional), "")
        if set(required) <= column_names(file, aliases):
            table = read_table(file, aliases, required, MAX_ROWS)
            table.warn_of_unused(*REMARKS)
            return read(table)
    listed = "; or ".join(", ".join(required) for required, _, _ in _KINDS.values())
    raise file.error(f"it is no table of parameters. Give it the columns {listed}.")


def curve_points(table: UserTable) -> dict[str, Array]:
    """The columns of a table of u and warm-load corrections."""
    points = {
        "channel": np.array(channels(table, ["AMSU-A"] * len(table))),
        "oscillator": oscillators(table),
        "instrument_k": numbers_within(table, "instrument_k", 230, 340, "K"),
    }
    refuse_repeats(table, *points.values())
    return points | {
        "u": numbers_within(table, "u", -100, 100, "(m² sr cm⁻¹)/mW"),
        "warm_correction_k": numbers_within(table, "warm_correction_k", -5, 5, "K", True),
    }


def oscillators(table: UserTable) -> Array:
    if "oscillator" not in table:
        return np.ones(len(table), int)
    numbers = whole_numbers(table, "oscillator", 2, blank=1)
    has_one = ~np.isin(table.numbers("channel"), OSCILLATOR_CHANNELS)
    for row in np.flatnonzero((numbers == 2) & has_one)[:1]:
        raise table.error(row, "only channels 9 to 14 have a second oscillator. Correct it.")
    return numbers


def sensor_indices(table: UserTable, column: str, sizes: dict[str, int]) -> Array:
    """Through module A1's and then module A2's."""
    modules = each_meaning(table, "module", str.upper)
    numbers = whole_numbers(table, column, sizes["A1"])
    for row, (module, number) in enumerate(zip(modules, numbers, strict=True)):
        if number > sizes.get(module, 0):
            raise table.error(row, f"module {module!r} has no {column} {number}. Use A1 or A2.")
    indices = numbers - 1 + sizes["A1"] * (np.array(modules) == "A2")
    refuse_repeats(table, indices)
    return indices


def refuse_repeats(table: UserTable, *keys: Array) -> None:
    firsts = np.unique(np.column_stack(keys), axis=0, return_index=True)[1]
    for row in np.setdiff1d(np.arange(len(table)), firsts)[:1]:
        raise table.error(row, "an earlier row gives the same thing. Keep one of them.")


def _curves(table: UserTable) -> Change:
    points, curves = curve_points(table), {}
    for channel, oscillator in set(zip(points["channel"], points["oscillator"], strict=True)):
        rows = np.flatnonzero((points["channel"] == channel) & (points["oscillator"] == oscillator))
        rows = rows[np.argsort(points["instrument_k"][rows])]
        for name in ("u", "warm_correction_k"):
            if len(own := rows[np.isfinite(points[name][rows])]):
                sensor = SHELF_SENSORS[ANTENNA_OF_CHANNEL[channel - 1]]
                curve = Curve(sensor, points["instrument_k"][own], points[name][own])
                curves[name, int(channel), int(oscillator)] = curve
    return lambda parameters: parameters.curves.update(curves)


def _thermometers(table: UserTable) -> Change:
    sensors = sensor_indices(table, "sensor", SENSORS_BY_MODULE)
    polynomials = [numbers_within(table, name, *span, "K") for name, span in _POWERS.items()]
    weights = numbers_within(table, "weight", 0, 100, "any unit", may_be_blank=True)

    def change(parameters: Parameters) -> None:
        parameters.polynomials[sensors] = np.column_stack(polynomials)
        parameters.weights[sensors] = np.nan_to_num(weights, nan=1)

    return change


def _targets(table: UserTable) -> Change:
    slots = np.array(channels(table, ["AMSU-A"] * len(table))) - 1
    refuse_repeats(table, slots)
    cold_k = np.column_stack([numbers_within(table, name, -3, 10, "K") for name in _COLD])
    limits = np.array([numbers_within(table, name, 0, 32767, "counts") for name in _LIMITS])

    def change(parameters: Parameters) -> None:
        parameters.cold_correction_k[slots], parameters.limit_counts[:, slots] = cold_k, limits

    return change


def _telemetry(table: UserTable) -> Change:
    items = sensor_indices(table, "item", _ITEMS_BY_MODULE)
    lines = [numbers_within(table, name, -1e3, 1e3, "its unit") for name in ("intercept", "slope")]

    def change(parameters: Parameters) -> None:
        parameters.telemetry[items] = np.column_stack(lines)

    return change


CURVE_COLUMNS = ("channel", "instrument_k", "u"), ("oscillator", "warm_correction_k")
# Each kind's required columns, its optional ones, and its reader.
_KINDS: dict[str, tuple[tuple[str, ...], tuple[str, ...], Callable[[UserTable], Change]]] = {
    "nonlinearity": (*CURVE_COLUMNS, _curves),
    "thermometers": (("module", "sensor", *_POWERS), ("weight",), _thermometers),
    "targets": (("channel", *_COLD, *_LIMITS), (), _targets),
    "telemetry": (("module", "item", "intercept", "slope"), (), _telemetry),
}
