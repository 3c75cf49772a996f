"""The SQL functions that need Python. They take whole Arrow columns at a time."""

from collections.abc import Callable
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from duckdb.func import PythonUDFType

from snodb.physics import sun, surface
from snodb.schema.arrays import to_numpy


def min_samples(sigma_k: pa.Array, precision_k: pa.Array, confidence: pa.Array) -> pa.Array:
    """Independent samples needed to know a mean within ±precision_k at that confidence."""
    from scipy.special import ndtri

    sigma, precision, level = map(to_numpy, (sigma_k, precision_k, confidence))
    if not (np.isfinite(sigma) & (sigma >= 0) & (precision > 0) & (level > 0) & (level < 1)).all():
        raise ValueError(
            "min_samples needs sigma_k of 0 or more, precision_k above 0 and a confidence "
            "between 0 and 1, as in min_samples(0.76, 0.1, 0.95)."
        )
    return pa.array(np.ceil((ndtri((1 + level) / 2) * sigma / precision) ** 2)).cast(pa.int64())


def is_ocean(lat: pa.Array, lon: pa.Array) -> pa.Array:
    """Whether the 0.25° cell is sea, frozen or not: no coast, lake or ice shelf."""
    north, east = to_numpy(lat), to_numpy(lon)
    if not ((np.abs(north) <= 90) & np.isfinite(east)).all():
        raise ValueError("is_ocean takes the latitude first, within ±90, and then the longitude.")
    return pa.array(surface.is_ocean(north, east))


def beta_angle_deg(time: pa.Array, inclination_deg: pa.Array, node_deg: pa.Array) -> pa.Array:
    """The Sun's height above the orbit's plane, from a row of `elements`."""
    return pa.array(sun.beta_angle_deg(*map(to_numpy, (time, inclination_deg, node_deg))))


def crossing_time_h(time: pa.Array, node_deg: pa.Array) -> pa.Array:
    """Mean solar time of the northbound equator crossing, from a row of `elements`."""
    return pa.array(sun.ascending_node_local_time_h(to_numpy(time), to_numpy(node_deg)))


# Each with the types of its arguments and of its result.
UDFS: dict[Callable[..., pa.Array], tuple[list[Any], str]] = {
    min_samples: (["DOUBLE"] * 3, "BIGINT"),
    is_ocean: (["DOUBLE"] * 2, "BOOLEAN"),
    beta_angle_deg: (["TIMESTAMP", "DOUBLE", "DOUBLE"], "DOUBLE"),
    crossing_time_h: (["TIMESTAMP", "DOUBLE"], "DOUBLE"),
}


def register_udfs(connection: duckdb.DuckDBPyConnection) -> None:
    for function, (arguments, result) in UDFS.items():
        connection.create_function(
            function.__name__, function, arguments, result, type=PythonUDFType.ARROW
        )
