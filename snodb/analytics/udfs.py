"""The SQL functions that need Python. They take whole Arrow columns at a time."""

from collections.abc import Callable
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from duckdb.func import PythonUDFType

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


# Each with the types of its arguments and of its result.
UDFS: dict[Callable[..., pa.Array], tuple[list[Any], str]] = {
    min_samples: (["DOUBLE"] * 3, "BIGINT"),
}


def register_udfs(connection: duckdb.DuckDBPyConnection) -> None:
    for function, (arguments, result) in UDFS.items():
        connection.create_function(
            function.__name__, function, arguments, result, type=PythonUDFType.ARROW
        )
