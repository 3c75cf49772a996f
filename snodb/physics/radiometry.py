"""Planck's function and the calibration equation. Radiance is in mW/(m² sr cm⁻¹).

schema/sql/radiometry.sql has the same equations for queries; a test holds the two equal.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The radiation constants 2hc² and hc/k, exact in the SI since 2019.
C1_MW_CM4_PER_M2_SR = 1.1910429723971884e-5
C2_CM_K = 1.4387768775039338
# 2.73 K and about 2 K of side lobes (Zou and Wang 2011).
COLD_SPACE_K = 4.78
# The years from which the drifts of delta_r and of mu count (their Table 3).
DELTA_R_EPOCH, MU_EPOCH = 2001.0, 1998.0
_NEW_YEAR_2001_S = 978_307_200

Floats = NDArray[np.float64]


def decimal_year(time_us: ArrayLike) -> Floats:
    """In years of 365.25 days, with 2001.0 at its new year."""
    return 2001 + (np.asarray(time_us, np.float64) / 1e6 - _NEW_YEAR_2001_S) / (365.25 * 86400)


def planck_radiance(temperature_k: ArrayLike, wavenumber_per_cm: ArrayLike) -> Floats:
    wavenumber = np.asarray(wavenumber_per_cm, dtype=np.float64)
    exponent = C2_CM_K * wavenumber / np.asarray(temperature_k, dtype=np.float64)
    return C1_MW_CM4_PER_M2_SR * wavenumber**3 / np.expm1(exponent)


def planck_temperature_k(radiance: ArrayLike, wavenumber_per_cm: ArrayLike) -> Floats:
    """NaN where the radiance is not positive."""
    wavenumber = np.asarray(wavenumber_per_cm, dtype=np.float64)
    values = np.asarray(radiance, dtype=np.float64)
    positive = np.where(values > 0, values, np.nan)
    cubed = wavenumber * wavenumber * wavenumber  # a power takes ten times as long
    return C2_CM_K * wavenumber / np.log1p(C1_MW_CM4_PER_M2_SR * cubed / positive)


def radiance_per_kelvin(wavenumber_per_cm: float) -> float:
    """The slope of Planck's function, which at these frequencies is constant to 1 part in 10⁴."""
    return C1_MW_CM4_PER_M2_SR / C2_CM_K * wavenumber_per_cm**2


def linear_radiance(
    earth_count: Floats,
    cold_count: Floats,
    warm_count: Floats,
    warm_target_k: Floats,
    wavenumber_per_cm: ArrayLike,
) -> Floats:
    """R_L, the straight line through the two targets."""
    cold = planck_radiance(COLD_SPACE_K, wavenumber_per_cm)
    slope = (planck_radiance(warm_target_k, wavenumber_per_cm) - cold) / (warm_count - cold_count)
    return cold + slope * (earth_count - cold_count)


def nonlinear_term(linear: Floats, warm_target_k: Floats, wavenumber_per_cm: float) -> Floats:
    """Z, from R_L."""
    cold, warm = (planck_radiance(k, wavenumber_per_cm) for k in (COLD_SPACE_K, warm_target_k))
    return (linear - cold) * (linear - warm)


def operational_z(tb_k: Floats, warm_target_k: Floats, wavenumber_per_cm: float) -> Floats:
    """Z from a file's own temperature, with the cold target at 2.7 K (Grody et al. 2004)."""
    return (tb_k - 2.7) * (tb_k - warm_target_k) * radiance_per_kelvin(wavenumber_per_cm) ** 2


def term_slopes(z: Floats, year: Floats | float) -> Floats:
    """By [value, term]: how a radiance changes with delta_r, its rate, mu and its rate."""
    one = np.ones(len(z))
    return np.column_stack([-one, one * (DELTA_R_EPOCH - year), z, z * (year - MU_EPOCH)])
