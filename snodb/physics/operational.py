"""NOAA's operational calibration of AMSU-A. Equation numbers are those of Mo (2006)."""

import numpy as np
from numpy.typing import ArrayLike

from snodb.physics.radiometry import Floats, planck_radiance, planck_temperature_k

COSMIC_BACKGROUND_K = 2.73
SMOOTHING_WEIGHTS = {-3: 1, -2: 2, -1: 3, 0: 4, 1: 3, 2: 2, 3: 1}
ZERO_CELSIUS_K = 273.15


def smoothed_counts(counts: Floats, scan_number: ArrayLike) -> tuple[Floats, Floats]:
    """Equation 3 for counts by [scan, channel], and the share of one scan's variance that is left.

    Neighbours go by `scan_number`, so a gap or a NaN has no weight and is not bridged.
    """
    number = np.asarray(scan_number)
    order = np.argsort(number, kind="stable")
    total, weights, squares = np.zeros((3, *counts.shape))
    for offset, weight in SMOOTHING_WEIGHTS.items():
        other = order[np.searchsorted(number[order], number + offset).clip(max=len(number) - 1)]
        is_used = (number[other] == number + offset)[:, None] & np.isfinite(counts[other])
        total += weight * np.where(is_used, counts[other], 0)
        weights += weight * is_used
        squares += weight**2 * is_used
    weights[weights == 0] = np.nan
    return total / weights, squares / weights**2


def polynomial(
    cold_count: Floats, warm_count: Floats, cold_radiance: Floats, warm_radiance: Floats, u: Floats
) -> tuple[Floats, Floats, Floats]:
    """a0, a1 and a2 of equation B-1, which is equations 4 and 5 multiplied out."""
    slope = (warm_radiance - cold_radiance) / (warm_count - cold_count)
    a2 = u * slope**2
    a0 = warm_radiance - slope * warm_count + a2 * warm_count * cold_count
    return a0, slope - a2 * (warm_count + cold_count), a2


def largest_correction_k(u: ArrayLike, warm_k: ArrayLike, wavenumber_per_cm: ArrayLike) -> Floats:
    """The size of equation 9 on orbit, which is greatest midway between space and the load."""
    cold, warm = (planck_radiance(k, wavenumber_per_cm) for k in (COSMIC_BACKGROUND_K, warm_k))
    middle = (cold + warm) / 2
    corrected = middle - np.asarray(u) * (warm - cold) ** 2 / 4
    return np.abs(
        planck_temperature_k(middle, wavenumber_per_cm)
        - planck_temperature_k(corrected, wavenumber_per_cm)
    )


def platinum_temperature_k(ratio: Floats, alpha: float, delta: float, beta: float) -> Floats:
    """The Callendar-Van Dusen equation (A-2), inverted. `ratio` is R over R at 0 °C."""
    linear_c = celsius = (ratio - 1) / alpha
    for _ in range(12):  # each step gains a factor of 30 or more within ±100 °C
        x = celsius / 100
        celsius = linear_c + delta * (x - 1) * x + beta * (x < 0) * (x - 1) * x**3
    return celsius + ZERO_CELSIUS_K
