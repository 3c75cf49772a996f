"""Absorption by clear air, line by line: Annex 1 of Recommendation ITU-R P.676-12.

The files in data/ are its Tables 1 and 2, and the symbols here are its own.
"""

from functools import cache
from pathlib import Path

import numpy as np

from snodb.physics.radiometry import Floats

_NEPERS_PER_DB = np.log(10) / 10


@cache
def _lines(gas: str) -> Floats:
    path = Path(__file__).with_name("data") / f"{gas}_lines.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1)


def absorption_per_km(
    frequency_ghz: Floats, pressure_hpa: Floats, temperature_k: Floats, vapour_hpa: Floats
) -> Floats:
    """In nepers. The pressure is the total one, and the arguments broadcast."""
    f, p, e, theta = frequency_ghz, pressure_hpa - vapour_hpa, vapour_hpa, 300 / temperature_k
    collisions = 1e-4 * pressure_hpa * theta**0.8
    debye_ghz = 5.6 * collisions
    nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
    total = p * theta**2 * (6.14e-5 * debye_ghz / (debye_ghz**2 + f**2) + nitrogen)
    for line_ghz, a1, a2, a3, a4, a5, a6 in _lines("oxygen"):
        strength = 1e-7 * a1 * p * theta**3 * np.exp(a2 * (1 - theta))
        pressure_ghz = 1e-4 * a3 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)
        width_ghz = np.hypot(pressure_ghz, 1.5e-3)  # stands in for Zeeman splitting
        total += _line(f, line_ghz, strength, width_ghz, (a5 + a6 * theta) * collisions)
    for line_ghz, b1, b2, b3, b4, b5, b6 in _lines("water"):
        strength = 0.1 * b1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
        pressure_ghz = 1e-4 * b3 * (p * theta**b4 + b5 * e * theta**b6)
        doppler_ghz2 = 2.1316e-12 * line_ghz**2 / theta
        width_ghz = 0.535 * pressure_ghz + np.sqrt(0.217 * pressure_ghz**2 + doppler_ghz2)
        total += _line(f, line_ghz, strength, width_ghz, 0.0)
    return 0.182 * _NEPERS_PER_DB * f**2 * total


def _line(
    f: Floats, line_ghz: float, strength: Floats, width_ghz: Floats, mixing: Floats | float
) -> Floats:
    """Strength times shape, over the frequency. The second term is the line's mirror image."""
    peak, skew, width_ghz2 = (
        strength * width_ghz / line_ghz,
        strength * mixing / line_ghz,
        width_ghz**2,
    )
    near, far = line_ghz - f, line_ghz + f
    return (peak - skew * near) / (near**2 + width_ghz2) + (peak - skew * far) / (
        far**2 + width_ghz2
    )
