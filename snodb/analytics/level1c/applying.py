"""Applying a solution to a block. schema/sql/radiometry.sql does the same for queries."""

from collections.abc import Sequence

import numpy as np

from snodb.analytics.level1c.block import Block, Quality, noise_k
from snodb.analytics.solving.estimation.equations import MU, N_TERMS
from snodb.analytics.solving.solution import ChannelSolution
from snodb.physics import radiometry
from snodb.physics.operational import SMOOTHING_WEIGHTS
from snodb.physics.radiometry import planck_radiance, planck_temperature_k, radiance_per_kelvin
from snodb.schema.arrays import Array

_WEIGHTS = np.array(list(SMOOTHING_WEIGHTS.values()))
_SMOOTHED_VARIANCE_SHARE = (_WEIGHTS**2).sum() / _WEIGHTS.sum() ** 2


def apply_solution(block: Block, solved: Sequence[ChannelSolution], nedt_k: Array) -> Array:
    """`solved` goes by the block's channels. Returns how each radiance changes with its terms."""
    values, shape = block.values, block.quality_flags.shape
    radiance, variance, slopes = np.empty(shape), np.empty(shape), np.empty((*shape, N_TERMS))
    is_linear, year = np.zeros(shape[1], bool), radiometry.decimal_year(block.place["time"])
    for index, (each, wavenumber) in enumerate(zip(solved, block.wavenumber_per_cm, strict=True)):
        terms, covariance = each.of_satellite(block.satellite)
        own = {name: column[:, index] for name, column in values.items()}
        is_linear[index] = each.applies_to == "linear" and np.isfinite(terms[MU])
        base, z = _linear(own, wavenumber) if is_linear[index] else _operational(own, wavenumber)
        if np.isnan(terms[MU]):
            z = np.zeros(len(year))
            block.flag(Quality.OFFSET_ONLY, np.arange(shape[1]) == index)
        slopes[:, index] = slope = radiometry.term_slopes(z, year)
        radiance[:, index] = base + slope @ np.nan_to_num(terms)
        variance[:, index] = ((slope @ covariance) * slope).sum(axis=1)
    share = np.where(is_linear, 1, _SMOOTHED_VARIANCE_SHARE)
    values["noise_k"] = noise_k(block, nedt_k, share, share)
    per_kelvin = np.array([radiance_per_kelvin(each) for each in block.wavenumber_per_cm])
    values["calibration_uncertainty_k"] = np.sqrt(variance.clip(0)) / per_kelvin
    set_radiance(block, radiance)
    return slopes


def set_radiance(block: Block, radiance: Array) -> None:
    values = block.values
    values["tb_k"] = planck_temperature_k(radiance, block.wavenumber_per_cm)
    is_void = np.isnan(values["tb_k"])
    values["radiance"] = radiance
    for name in ("radiance", "noise_k", "calibration_uncertainty_k"):
        values[name] = np.where(is_void, np.nan, values[name])
    block.flag(Quality.NOT_CALIBRATED, is_void)


def _linear(own: dict[str, Array], wavenumber: float) -> tuple[Array, Array]:
    linear = radiometry.linear_radiance(
        own["earth_count"], own["cold_count"], own["warm_count"], own["warm_target_k"], wavenumber
    )
    return linear, radiometry.nonlinear_term(linear, own["warm_target_k"], wavenumber)


def _operational(own: dict[str, Array], wavenumber: float) -> tuple[Array, Array]:
    tb_k = own["operational_tb_k"]
    z = radiometry.operational_z(tb_k, own["warm_target_k"], wavenumber)
    return planck_radiance(tb_k, wavenumber), z
