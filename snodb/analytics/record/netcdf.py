"""A stored record as one CF netCDF file, with a set of variables for each layer."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from snodb.analytics.record.grids import periods
from snodb.analytics.record.grids.places import CELL_DEG, LAT, LON, N_CELLS
from snodb.progress import Progress
from snodb.schema import netcdf
from snodb.schema.arrays import SECOND_US, Array, to_numpy
from snodb.schema.record_tables import MERGED
from snodb.schema.reference import launch_order
from snodb.schema.storage.parts import read_batches
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import RECORD_MAPS, RECORD_SERIES, RECORDS

_DIMENSIONS = {"month": "time", "pentad": "pentad"}
_MAPS_AT_ONCE = 64


def write_record(
    store: Snapshot, name: str, layers: Sequence[str], path: Path, progress: Progress
) -> None:
    made = {layer: store.read(RECORDS, (name, layer)).to_pylist()[0] for layer in layers}
    about = {
        layer: {key: json.loads(row[key]) for key in ("options", "inputs")}
        | {"notes": row["notes"]}
        for layer, row in made.items()
    }
    columns = ["period_start", "satellite"]
    series = pa.concat_tables(
        store.read(RECORD_SERIES, (name, each), columns=columns) for each in layers
    )
    satellites = sorted(set(series["satellite"].unique().to_pylist()) - {MERGED}, key=launch_order)
    title = "Layer temperatures of the atmosphere, from microwave sounders"
    with netcdf.writing(path, title, {"record": name, "layers": about}) as file:
        starts_us = _define_axes(file, to_numpy(series["period_start"]), satellites)
        for done, layer in enumerate(layers):
            progress("Writing the layers", done, len(layers))
            prefix = layer.replace("-", "_")
            _write_trends(file, prefix, layer, made[layer])
            variables = {
                period: _define_maps(file, prefix, layer, period) for period in _DIMENSIONS
            }
            for part in store.manifest.parts_of(RECORD_MAPS.name, (name, layer)):
                for rows in read_batches(store.root, part, _MAPS_AT_ONCE):
                    _write_maps(rows, variables, starts_us, satellites)


def _define_axes(file: Any, times_us: Array, satellites: list[str]) -> dict[str, Array]:
    """The axes of time have no holes, so a gap shows as missing values."""
    first, last = (periods.month_of(int(each)) for each in (times_us.min(), times_us.max()))
    months_us = np.array([periods.month_start_us(month) for month in range(first, last + 2)])
    years = range(first // 12, last // 12 + 1)
    pentads_us = np.unique([periods.pentad_edges_us(year) for year in years])
    start, stop = np.searchsorted(pentads_us, [months_us[0] + 1, months_us[-1]])
    edges_us = {"month": months_us, "pentad": pentads_us[start - 1 : stop + 1]}
    file.createDimension("bounds", 2)
    for period, edges in edges_us.items():
        netcdf.add_cells(file, _DIMENSIONS[period], edges / SECOND_US, like="time")
    for axis, middles in (("lat", LAT), ("lon", LON)):
        netcdf.add_cells(file, axis, np.append(middles, middles[-1] + CELL_DEG) - CELL_DEG / 2)
    file.createDimension("satellite", len(satellites))
    labels = file.createVariable("satellite_name", str, ("satellite",))
    labels.long_name, labels[:] = "Name of the satellite", np.array(satellites, object)
    return edges_us


def _define_maps(file: Any, prefix: str, layer: str, period: str) -> dict[str, Any]:
    axes = _DIMENSIONS[period], "lat", "lon"
    prefix += "_pentad" * (period == "pentad")
    kelvin = {"units": "K", "cell_methods": f"{axes[0]}: mean"}
    own = kelvin | {"standard_name": "brightness_temperature"}
    is_complete = file.createVariable(f"{prefix}_is_complete", "i1", axes[:1], fill_value=False)
    is_complete.long_name, is_complete[:] = f"Whether {prefix} has most of the {period}'s days", 0
    is_complete.flag_values, is_complete.flag_meanings = np.array([0, 1], "i1"), "no yes"
    return {
        "is_complete": is_complete,
        "tb_k": netcdf.add_map(file, prefix, axes, long_name=f"{layer}, merged", **own),
        "anomaly_k": netcdf.add_map(
            file, f"{prefix}_anomaly", axes, long_name=f"{layer} less its mean cycle", **kelvin
        ),
        "satellites": netcdf.add_map(
            file,
            f"{prefix}_by_satellite",
            ("satellite", *axes),
            long_name=f"{layer} of each satellite, after every adjustment",
            coordinates="satellite_name",
            **own,
        ),
    }


def _write_maps(
    rows: pa.Table, variables: dict[str, Any], starts_us: dict[str, Array], satellites: list[str]
) -> None:
    labels = rows.select(["period", "satellite", "is_complete"]).to_pydict().values()
    for index, (period, satellite, is_complete) in enumerate(zip(*labels, strict=True)):
        own, cell = variables[period], to_numpy(rows["cell"][index].values)
        step = np.searchsorted(starts_us[period], rows["period_start"][index].value)
        maps = {name: _map(cell, rows[name][index].values) for name in ("tb_k", "anomaly_k")}
        if satellite != MERGED:
            own["satellites"][satellites.index(satellite), step] = maps["tb_k"]
            continue
        for name, values in (maps | {"is_complete": is_complete}).items():
            own[name][step] = values


def _write_trends(file: Any, prefix: str, layer: str, row: dict[str, Any]) -> None:
    for ending, column, meaning in (
        ("trend", "cell_trend", f"Trend of {layer}"),
        ("trend_ci95", "cell_ci95", "Half width of its 95% interval, without the calibration"),
    ):
        variable = netcdf.add_map(
            file, f"{prefix}_{ending}", ("lat", "lon"), long_name=meaning, units="K/(10 year)"
        )
        variable[:] = _map(
            np.array(row["cell"] or [], int), pa.array(row[column] or [], pa.float32())
        )


def _map(cell: Array, values: pa.Array) -> Array:
    flat = np.full(N_CELLS, np.nan, np.float32)
    flat[cell] = to_numpy(values)
    return flat.reshape(len(LAT), len(LON))
