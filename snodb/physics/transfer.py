"""Clear-sky radiative transfer through plane layers, over a mirror-like surface."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from threadpoolctl import threadpool_limits

from snodb.physics.absorption import absorption_per_km
from snodb.physics.atmosphere import (
    MIDDLES_HPA,
    WATER_TO_AIR_MASS,
    Layers,
    Profiles,
    on_layers,
)
from snodb.physics.operational import COSMIC_BACKGROUND_K
from snodb.physics.radiometry import Floats

_KELVIN_PER_GHZ = 0.04799243  # h / k
_HEIGHT_KM = 7 * np.log(1013 / MIDDLES_HPA)
_SCALE_HEIGHT_KM_PER_K = 0.029271 * (1 + _HEIGHT_KM / 6371) ** 2  # R / g
# Each layer's absorption is a polynomial in 1 / T and in humidity, through so many nodes.
_N_TEMPERATURES, _N_HUMIDITIES = 8, 4
_COLDEST_K, _WARMEST_K = 150, 330
_WETTEST_SHARE = np.maximum(0.06 * MIDDLES_HPA / 1000, 0.01)
_SAMPLES_PER_BAND, _FINE_STEP_MHZ = 16, 2.5
_VALUES_AT_ONCE = 2**15  # what a processor's cache holds


def passband(
    centre_ghz: float, offsets_mhz: Sequence[float], width_mhz: float, shifts_mhz: Floats
) -> tuple[Floats, Floats]:
    """Frequencies in GHz, and their weights by [frequency, shift].

    Each offset doubles the bands, which are flat. All shifts share one set of frequencies.
    """
    step_mhz = width_mhz / _SAMPLES_PER_BAND
    if len(shifts_mhz) > 1:  # a shifted band may hold a narrow line
        step_mhz = float(np.clip(_FINE_STEP_MHZ, step_mhz / 10, step_mhz))
    n_steps = int(np.ceil((width_mhz + np.ptp(shifts_mhz)) / step_mhz - 1e-9))
    edges_mhz = shifts_mhz.min() - width_mhz / 2 + step_mhz * np.arange(n_steps + 1)
    inside_mhz = (edges_mhz[:, None] - shifts_mhz).clip(-width_mhz / 2, width_mhz / 2)
    bands_mhz = [sum(each) for each in product(*((-offset, offset) for offset in offsets_mhz))]
    samples_mhz = np.add.outer(bands_mhz, edges_mhz[:-1] + step_mhz / 2).ravel()
    weights = np.tile(np.diff(inside_mhz, axis=0), (len(bands_mhz), 1))
    return centre_ghz + samples_mhz / 1000, weights / weights.sum(axis=0)


class Radiometer:
    """`response` is by [frequency, output], and each of its columns sums to 1."""

    def __init__(self, frequency_ghz: Floats, response: Floats) -> None:
        self._response = response
        self._per_hpa = _absorption_table(frequency_ghz)
        # With this for cold space, temperatures add up as radiances do, to within 0.005 K.
        half_k = _KELVIN_PER_GHZ * frequency_ghz / 2
        self._space_k = (half_k / np.tanh(half_k / COSMIC_BACKGROUND_K)).astype(np.float32)

    def tb_k(self, profiles: Profiles) -> Floats:
        """By [profile, output]."""
        found = np.empty((len(profiles), self._response.shape[1]))
        step = int(np.clip(_VALUES_AT_ONCE // len(self._space_k), 16, 512))
        # On a busy machine, threads make these small products fifty times slower.
        with threadpool_limits(1):
            for start in range(0, len(profiles), step):
                rows = slice(start, start + step)
                found[rows] = self._spectrum_k(profiles.take(rows)) @ self._response
        return found

    def transmittance(self, profiles: Profiles) -> Floats:
        """From each layer's edge to space, by [profile, edge, output]."""
        clear = np.ones((len(profiles), len(self._space_k)))
        edges = [clear @ self._response]
        for passed in self._transmittances(on_layers(profiles)):
            clear = clear * passed
            edges.append(clear @ self._response)
        return np.stack(edges, axis=1)

    def _spectrum_k(self, profiles: Profiles) -> Floats:
        layers, shape = on_layers(profiles), (len(profiles), len(self._space_k))
        clear, upward_k = np.ones(shape, np.float32), np.zeros(shape, np.float32)
        sky_k = np.tile(self._space_k, (len(profiles), 1))
        air_k = layers.temperature_k.T.astype(np.float32)[:, :, None]
        for own_k, passed in zip(air_k, self._transmittances(layers), strict=True):
            emitted_k = own_k * (1 - passed)
            upward_k += clear * emitted_k
            sky_k *= passed
            sky_k += emitted_k
            clear *= passed
            clear[clear < 1e-12] = 0  # subnormal numbers are slow
        emissivity = profiles.emissivity[:, None]
        ground_k = emissivity * layers.surface_k[:, None] + (1 - emissivity) * sky_k
        return upward_k + clear * ground_k

    def _transmittances(self, layers: Layers) -> Iterator[Floats]:
        """Of each layer by itself, by [profile, frequency]."""
        coldness = (1 / layers.temperature_k.T - 1 / _WARMEST_K) / (1 / _COLDEST_K - 1 / _WARMEST_K)
        wetness = layers.vapour_share.T / _WETTEST_SHARE[:, None]
        by_temperature = chebyshev.chebvander(2 * coldness.clip(-0.1, 1.1) - 1, _N_TEMPERATURES - 1)
        by_humidity = chebyshev.chebvander(2 * wetness - 1, _N_HUMIDITIES - 1)
        by_humidity *= -layers.path_hpa.T[:, :, None]
        for first, second, per_hpa in zip(by_temperature, by_humidity, self._per_hpa, strict=True):
            terms = (first[:, :, None] * second[:, None]).astype(np.float32)
            yield np.exp((terms.reshape(len(first), -1) @ per_hpa).clip(-30, 0))


def _absorption_table(frequency_ghz: Floats) -> Floats:
    """Chebyshev coefficients of the optical depth per hPa, by [layer, term, frequency]."""
    nodes = [chebyshev.chebpts2(n) for n in (_N_TEMPERATURES, _N_HUMIDITIES)]
    inverse = np.kron(*(np.linalg.inv(chebyshev.chebvander(x, len(x) - 1)) for x in nodes))
    coldness, wetness = ((x.reshape(-1, 1) + 1) / 2 for x in np.meshgrid(*nodes, indexing="ij"))
    kelvin = 1 / (1 / _WARMEST_K + coldness * (1 / _COLDEST_K - 1 / _WARMEST_K))
    table = []
    for first in range(0, len(MIDDLES_HPA), 4):
        hpa, km_per_k, wettest = (
            each[first : first + 4, None, None]
            for each in (MIDDLES_HPA, _SCALE_HEIGHT_KM_PER_K, _WETTEST_SHARE)
        )
        share = wetness * wettest
        km_per_hpa = km_per_k * kelvin / (1 - (1 - WATER_TO_AIR_MASS) * share) / hpa
        table.append(
            inverse @ (absorption_per_km(frequency_ghz, hpa, kelvin, share * hpa) * km_per_hpa)
        )
    return np.concatenate(table).astype(np.float32)
