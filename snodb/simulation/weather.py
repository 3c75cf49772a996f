"""The scene temperature: one seeded function of place and time that all satellites share."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from snodb.errors import UsageError
from snodb.simulation.instruments import Channel, find_channel
from snodb.simulation.orbit import SPHERE_KM
from snodb.simulation.sky import DAY_S, decimal_year, dot, sun_direction, to_earth_fixed
from snodb.simulation.swath import Swath

# Shortest and longest wavelength in km, and standard deviation at the poles in K. Tuned to the
# scatter of MSU channel 2 matchups against distance in Zou's short-overlaps paper.
WAVE_BANDS = ((1800, 5400, 4.15), (600, 1500, 0.45), (120, 400, 0.36))
WAVES_PER_BAND = 16
WAVE_SPEED_KM_PER_S = (0.005, 0.015)
TROPICAL_WAVE_FRACTION = 0.15
NORTHERN_SUMMER_YEAR_FRACTION = 0.54
WARMEST_HOUR = 14
# With the Sun overhead, MSU channel 2 then rises by 1.2 K (Grody et al. 2004 give 1 K for 10 K).
LAND_HEATING, LAND_LAG_S = 4, 7200


@dataclass(frozen=True)
class Weather:
    """Factors on the moving waves, the diurnal cycle and the Sun's heating of land: 1 is lifelike
    and 0 is none. The trends are the same everywhere, and count from 2000."""

    waves: float = 1.0
    diurnal: float = 0.0
    land: float = 0.0
    troposphere_k_per_decade: float = 0.0
    stratosphere_k_per_decade: float = 0.0

    def trend_k_per_decade(self, instrument: str, channel: int) -> float:
        own = find_channel(instrument, channel)
        return (
            own.troposphere_weight * self.troposphere_k_per_decade
            + own.stratosphere_weight * self.stratosphere_k_per_decade
        )


DEFAULT_WEATHER = Weather()


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise UsageError(f"Give a whole seed of 0 or more, not {seed!r}.")


class Scene:
    """The atmosphere under a swath. What the channels have in common is computed once."""

    def __init__(self, swath: Swath, weather: Weather, seed: int) -> None:
        sine_squared = swath.up[2] ** 2
        self._is_north = swath.lat > 0
        self._polar = sine_squared * (0.4 + 0.6 * sine_squared)
        year = decimal_year(swath.scan_time_s)[:, None]
        self._season_rad = 2 * np.pi * (year - NORTHERN_SUMMER_YEAR_FRACTION)
        self._summer = swath.up[2] * np.abs(swath.up[2]) * np.cos(self._season_rad)
        storminess = TROPICAL_WAVE_FRACTION + (1 - TROPICAL_WAVE_FRACTION) * sine_squared
        self._troposphere_k, self._stratosphere_k = (
            weather.waves * storminess * _waves_k(swath, seed, layer) for layer in range(2)
        )
        self._troposphere_k += weather.troposphere_k_per_decade * (year - 2000) / 10
        self._stratosphere_k += weather.stratosphere_k_per_decade * (year - 2000) / 10
        self._slant = -np.log(np.cos(np.radians(swath.zenith_deg))) * (1 - 0.4 * sine_squared)
        self._diurnal = weather.diurnal * _diurnal_shape(swath) if weather.diurnal else 0.0
        if weather.land:
            self._diurnal = self._diurnal + weather.land * _land_heating(swath)

    def temperature_k(self, channel: Channel, shift_mhz: float) -> np.ndarray:
        pole_k = np.where(self._is_north, channel.arctic_k, channel.antarctic_k)
        season_k = np.where(self._is_north, channel.arctic_season_k, channel.antarctic_season_k)
        temperature_k = (
            channel.equator_k
            + (pole_k - channel.equator_k) * self._polar
            + season_k * self._summer
            + channel.troposphere_weight * self._troposphere_k
            + channel.stratosphere_weight * self._stratosphere_k
            + channel.limb_k * self._slant
            + channel.diurnal_k * self._diurnal
        )
        if shift_mhz:
            temperature_k -= shift_mhz / 1000 * channel.rise_km_per_ghz * self._lapse_k_per_km()
        return temperature_k

    def _lapse_k_per_km(self) -> np.ndarray:
        """Near the tropopause, which the Antarctic winter all but erases.

        The Antarctic cycle lags the temperature's by two months, so no function of scene
        temperature, such as nonlinearity, can stand in for it.
        """
        arctic = 2.5 + 0.3 * np.cos(self._season_rad)
        antarctic = 2.0 + 1.8 * np.cos(self._season_rad - np.pi / 3)
        return 6.0 + (np.where(self._is_north, arctic, antarctic) - 6.0) * self._polar


def _diurnal_shape(swath: Swath) -> np.ndarray:
    hour = (swath.scan_time_s % DAY_S)[:, None] / 3600 + swath.lon / 15
    angle = 2 * np.pi * (hour - WARMEST_HOUR) / 24
    return np.cos(np.radians(swath.lat)) * (np.cos(angle) + 0.3 * np.cos(2 * angle))


def _land_heating(swath: Swath) -> np.ndarray:
    """It follows the Sun of two hours before, is flat all night, and peaks in the deserts."""
    earlier_s = swath.scan_time_s - LAND_LAG_S
    sun = to_earth_fixed(sun_direction(earlier_s), earlier_s)
    dryness = 1 + 0.5 * np.cos(np.radians(swath.lon - 20)) * np.sin(np.radians(2 * swath.lat)) ** 2
    row, column = (
        (4 * (90 - swath.lat)).astype(int).clip(0, 719),
        (4 * (swath.lon + 180)).astype(int),
    )
    return (
        LAND_HEATING * dryness * dot(swath.up, sun[..., None]).clip(0) * _land()[row, column % 1440]
    )


@cache
def _land() -> np.ndarray:
    with (files("snodb") / "physics" / "data" / "ocean_mask.npz").open("rb") as file:
        return np.unpackbits(np.load(file)["is_ocean"], axis=1) == 0


def _waves_k(swath: Swath, seed: int, layer: int) -> np.ndarray:
    """Plane waves that travel through the globe, so that the field has no seam or pole."""
    random = np.random.default_rng([seed, layer])
    # Wavelengths and tilts are spread evenly, not drawn, so every seed is equally stormy.
    spread = (np.arange(WAVES_PER_BAND) + 0.5) / WAVES_PER_BAND
    axial = 2 * (np.arange(WAVES_PER_BAND) * 0.618034 % 1) - 1
    level = np.sqrt(1 - axial**2)
    x, y, z = swath.up.astype(np.float32)  # single precision makes the cosines ten times faster
    time_s = swath.scan_time_s[:, None]
    field_k = np.zeros_like(x)
    for shortest_km, longest_km, std_k in WAVE_BANDS:
        per_km = 2 * np.pi / (shortest_km * (longest_km / shortest_km) ** spread)
        heading, phase = random.uniform(0, 2 * np.pi, (2, WAVES_PER_BAND))
        rad_per_s = per_km * random.uniform(*WAVE_SPEED_KM_PER_S, WAVES_PER_BAND)
        direction = np.stack([level * np.cos(heading), level * np.sin(heading), axial])
        vectors = (SPHERE_KM * per_km * direction).astype(np.float32)
        turns = (phase - rad_per_s * time_s) / (2 * np.pi)
        offsets = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        amplitude_k = np.float32(std_k * np.sqrt(2 / WAVES_PER_BAND))
        for (kx, ky, kz), offset in zip(vectors.T, offsets.T, strict=True):
            field_k += amplitude_k * np.cos(kx * x + ky * y + kz * z + offset[:, None])
    return field_k
