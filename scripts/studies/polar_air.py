"""A made-up polar atmosphere, what AMSU-A channel 6 sees of it, and a faulty reanalysis of it.

The radiative transfer here is its own: on heights, dry, and with the absorption of `itur`.
"""

from functools import cache

import netCDF4
import numpy as np
from itur.models import itu676
from scipy.interpolate import CubicSpline

HPA = np.geomspace(0.3, 1000, 80)
LEVELS_HPA = np.r_[1000, 925, 850, 700:300:-100, 350:50:-50, 70, 50, 30, 10, 3, 1]
# Rounded from the climate at 75°: summer and winter in the south, then in the north.
_CLIMATE_HPA = [0.3, 1, 3, 10, 30, 100, 200, 300, 500, 700, 850, 1000]
_CLIMATE_K = [
    [262, 284, 272, 244, 235, 230, 227, 221, 239, 254, 263, 271],
    [255, 252, 225, 192, 183, 190, 196, 207, 229, 245, 252, 253],
    [262, 283, 268, 241, 232, 230, 230, 227, 251, 267, 274, 276],
    [250, 248, 230, 211, 205, 211, 213, 213, 231, 246, 252, 249],
]
# Where each mode of the weather is strongest, and by how many kelvin.
_MODES = ((850, 3.5), (450, 3.0), (200, 3.5), (40, 4.0))
_TABLE_K = np.linspace(150, 320, 7)
_DAY_S = 86_400


def _shape(hpa, centre_hpa):
    return np.exp(-((np.log(hpa / centre_hpa) / 0.6) ** 2))


def _waves(random, time_s, lat, lon, wavelength_km, n_waves=8):
    """A travelling field of unit variance on each polar cap."""
    x_km, y_km = 111 * (90 - np.abs(lat)) * [np.cos(np.radians(lon)), np.sin(np.radians(lon))]
    total = 0
    for heading, phase, speed, stretch in random.uniform(size=(n_waves, 4)):
        along_km = x_km * np.cos(6.3 * heading) + y_km * np.sin(6.3 * heading) + 999 * np.sign(lat)
        moved_km = (0.003 + 0.007 * speed) * time_s
        total += np.cos(6.3 * phase + 6.3 * (along_km - moved_km) / wavelength_km / (0.6 + stretch))
    return total * np.sqrt(2 / n_waves)


def air_k(seed, time_s, lat, lon, hpa):
    """By [point, level]. The stratosphere's seasons lead the ground's by three weeks."""
    random, log_hpa = np.random.default_rng([seed, 1]), np.log(hpa)
    climate_k = np.array([np.interp(log_hpa, np.log(_CLIMATE_HPA), each) for each in _CLIMATE_K])
    summer_k, winter_k = climate_k.reshape(2, 2, -1)[(lat > 0).astype(int)].transpose(1, 0, 2)
    day = (time_s / _DAY_S - 182.6 * (lat > 0))[:, None] - np.interp(hpa, [30, 500], [0, 21])
    found_k = winter_k + (summer_k - winter_k) * (1 + np.cos(2 * np.pi * day / 365.25)) / 2
    for centre_hpa, size_k in _MODES:
        weather = _waves(random, time_s, lat, lon, 5000)
        found_k += size_k * weather[:, None] * _shape(hpa, centre_hpa)
    return found_k


def _errors_k(seed, time_s, lat, lon):
    """In each mode: 1 K that changes with the weather, a bias of 0.5 K, and a seasonal 0.2 K."""
    random, found_k, pole = np.random.default_rng([seed, 2]), 0, (lat > 0).astype(int)
    for centre_hpa, _ in _MODES:
        bias_k, phase = random.normal(0, 0.5, 2)[pole], random.uniform(0, 6.3, 2)[pole]
        season_k = 0.2 * np.cos(2 * np.pi * time_s / _DAY_S / 365.25 + phase)
        error_k = _waves(random, time_s, lat, lon, 3000) + bias_k + season_k
        found_k += error_k[:, None] * _shape(LEVELS_HPA, centre_hpa)
    return found_k


@cache
def _db_per_km(frequency_ghz):
    """For each level, as a function of temperature."""
    hpa, kelvin = np.meshgrid(HPA, _TABLE_K, indexing="ij")
    table = itu676.gamma0_exact(frequency_ghz, hpa, 0, kelvin).value
    return [CubicSpline(_TABLE_K, np.log(row)) for row in table]


def seen_k(seed, time_s, lat, lon, shift_mhz):
    """With structure of 300 km that no reanalysis has. The surface is black."""
    level_k = air_k(seed, time_s, lat, lon, HPA)
    fine = _waves(np.random.default_rng([seed, 3]), time_s, lat, lon, 300)
    level_k += 0.5 * fine[:, None] * _shape(HPA, 300)
    layer_k = (level_k[:, 1:] + level_k[:, :-1]) / 2
    thickness_km = 0.0293 * layer_k * np.diff(np.log(HPA))
    total_k = 0
    for node, weight in zip(*np.polynomial.legendre.leggauss(9), strict=True):
        splines = _db_per_km(54.4 + (shift_mhz + 190.2 * node) / 1000)
        per_km = np.exp([f(k) for f, k in zip(splines, level_k.T, strict=True)]).T / 4.343
        clear = np.exp(-np.cumsum(np.sqrt(per_km[:, 1:] * per_km[:, :-1]) * thickness_km, axis=1))
        emitted_k = (layer_k * -np.diff(clear, prepend=1)).sum(axis=1)
        total_k += weight / 2 * (emitted_k + clear[:, -1] * level_k[:, -1])
    return total_k


def write_reanalysis(path, seed, times_s):
    """Six-hourly, around these times alone, and poleward of 65°."""
    steps_s = np.union1d(times_s // 21_600, times_s // 21_600 + 1) * 21_600.0
    lat, lon = np.r_[-90:-64:5, 65:91:5], np.arange(0, 360, 15)
    with netCDF4.Dataset(path, "w") as file:
        for name, values, units in (
            ("time", steps_s, "seconds since 1970-01-01"),
            ("lat", lat, "degrees_north"),
            ("lon", lon, "degrees_east"),
            ("level", LEVELS_HPA, "hPa"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,)).units = units
            file[name][:] = values
        file.createVariable("t", "f4", tuple(file.dimensions)).units = "K"
        for start in range(0, len(steps_s), 100):
            grids = np.meshgrid(steps_s[start : start + 100], lat, lon, indexing="ij")
            place = [each.ravel() for each in grids]
            values_k = air_k(seed, *place, LEVELS_HPA) + _errors_k(seed, *place)
            file["t"][start : start + 100] = values_k.reshape(*grids[0].shape, -1)
