"""From sums by view to sums by cell, as if every view had looked straight down.

The limb effect is fitted for each month, channel, band and surface, from the differences between
views of one day and node alone. So neither the weather nor the season enters it.
"""

import numpy as np
import pyarrow as pa

from snodb.schema.arrays import Array, run_starts, to_arrow, to_numpy
from snodb.schema.reference import Instrument

_MEASURED = ("tb_k", "linear_radiance", "z")
# What the coefficients of latitude, slant, slant² and signed view could plausibly be, in K a unit.
# These matter only where the views are too few or too alike to fix them.
_PRIOR_K = np.array([2.0, 50.0, 50.0, 0.05])
_MAX_ERROR_K = 0.25
_SMALLEST_VARIANCE_K2 = 1e-4
_MIN_FREEDOM = 10


def nadir_cells(views: pa.Table, instrument: Instrument) -> pa.Table:
    """`views` are rows of sql/view_sums.sql. A cell that cannot be adjusted is left out."""
    column = {
        name: to_numpy(views[name].cast(pa.float64()))
        for name in views.column_names
        if name not in ("day", "temperature_kind")
    }
    is_new_fit = run_starts(*(column[name] for name in ("channel", "rank", "band", "is_ocean")))
    node = np.nan_to_num(column["is_ascending"], nan=2)
    cells = np.flatnonzero(is_new_fit | run_starts(to_numpy(views["day"]), node))
    fit_of_cell = np.cumsum(is_new_fit[cells]) - 1

    def by_cell(values: Array) -> Array:
        return np.add.reduceat(values, cells)

    def by_fit(values: Array) -> Array:
        return np.add.reduceat(values, np.flatnonzero(is_new_fit[cells]))

    def centred(products: Array, left: Array, right: Array) -> Array:
        return by_fit(by_cell(products) - left[:, :, None] * right[:, None] / n[:, None, None])

    x, y, x_by_x, x_by_y = _sums_and_products(column, instrument)
    n, x, y = by_cell(column["n"]), by_cell(x), by_cell(y)
    slopes, covariance = _ridge(
        centred(x_by_x, x, x),
        centred(x_by_y, x, y),
        by_fit(by_cell(column["tb_squared"]) - y[:, 0] ** 2 / n),
        by_fit(n - 1),
    )
    off_nadir = x * [0, 1, 1, 1]
    adjusted = y - np.einsum("ci,cij->cj", off_nadir, slopes[fit_of_cell])
    variance_k2 = np.einsum("ci,cij,cj->c", off_nadir, covariance[fit_of_cell], off_nadir) / n**2
    keys = views.select(["day", "channel", "temperature_kind", "is_ascending", "is_ocean"])
    return pa.table(
        {name: keys[name].take(cells) for name in keys.column_names}
        | {f"sum_{name}": to_arrow(adjusted[:, index]) for index, name in enumerate(_MEASURED)}
        | {
            "band": column["band"][cells],
            "n": n.astype(np.int64),
            "sum_north_deg": x[:, 0],
            "sum_warm_target_k": to_arrow(by_cell(column["warm_target_k"])),
            "k_per_north_deg": slopes[fit_of_cell, 0, 0],
        }
    ).filter(variance_k2 <= _MAX_ERROR_K**2)


def _sums_and_products(
    column: dict[str, Array], instrument: Instrument
) -> tuple[Array, Array, Array, Array]:
    """Of the four predictors x and the three measured y. Only latitude varies within a row."""
    n, side = column["n"], column["fov"] - (instrument.n_views + 1) / 2
    nominal = _secant(column["fov"], instrument)
    secant = np.where(np.isnan(column["secant"]), nominal, column["secant"])
    nadir = instrument.nadir_views
    slant = np.where(np.isin(column["fov"], nadir), 0, secant - _secant(nadir[0], instrument))
    mean_x = np.column_stack([column["north_deg"] / n, slant, slant**2, side])
    x, y = mean_x * n[:, None], np.column_stack([column[name] for name in _MEASURED])
    x_by_x, x_by_y = mean_x[:, :, None] * x[:, None], mean_x[:, :, None] * y[:, None]
    x_by_x[:, 0, 0] = column["north_squared"]
    x_by_y[:, 0] = np.column_stack([column[f"north_by_{name}"] for name in _MEASURED])
    return x, y, x_by_x, x_by_y


def _secant(fov: Array | int, instrument: Instrument) -> Array:
    return 1 / np.cos(np.radians(instrument.zenith_deg(fov)))


def _ridge(gram: Array, cross: Array, total_k2: Array, freedom: Array) -> tuple[Array, Array]:
    """Each fit's slopes, and the covariance of those of the temperature."""
    variance_k2 = np.ones(len(gram))
    for _ in range(2):
        inverse = np.linalg.inv(gram + variance_k2[:, None, None] * np.diag(_PRIOR_K**-2))
        slopes, covariance = inverse @ cross, inverse * variance_k2[:, None, None]
        residual_k2 = total_k2 - np.einsum("fi,fi->f", slopes[:, :, 0], cross[:, :, 0])
        variance_k2 = np.where(freedom < _MIN_FREEDOM, 1, residual_k2 / np.maximum(freedom - 4, 1))
        variance_k2 = np.maximum(variance_k2, _SMALLEST_VARIANCE_K2)
    return slopes, covariance
