"""Counts from scene temperatures: the calibration equation R = R_L - delta_r + mu Z, backwards."""

from dataclasses import dataclass

import numpy as np

from snodb.errors import UsageError
from snodb.simulation.instruments import INSTRUMENTS, Channel
from snodb.simulation.noise import standard_normal
from snodb.simulation.satellites import ChannelErrors, Satellite
from snodb.simulation.sky import decimal_year
from snodb.simulation.swath import Swath
from snodb.simulation.weather import Scene

# The radiation constants (CODATA 2018), for mW/(m² sr cm⁻¹) and cm⁻¹.
C1 = 1.191042972e-5
C2 = 1.438776877
COLD_SPACE_K = 4.78  # Zou and Wang (2011): 2.73 K, and the Earth in the side lobes
DELTA_R_YEAR, MU_YEAR = 2001.0, 1998.0

ORBITAL_CYCLE_K = 0.5
# Unequal, so that reading another antenna's thermometers shows.
ANTENNA_OFFSET_K = {"": 0.0, "A1-1": 1.0, "A1-2": 0.0, "A2": 2.5}
GAIN_PER_K = -0.002
COLD_COUNTS_PER_K = -6.0
COLD_NOISE_FRACTION = 0.65  # as on NOAA-15: the cold view adds less to the system temperature
FIRST_COLD_SAMPLE, FIRST_WARM_SAMPLE = 100, 110  # in the noise, where Earth views go by fov


@dataclass(frozen=True)
class Counts:
    """One channel of a swath. Arrays are by scan and view, by scan and sample, or one column."""

    channel: Channel
    prelaunch_mu: float
    earth: np.ndarray
    cold_samples: np.ndarray
    warm_samples: np.ndarray
    warm_target_k: np.ndarray

    @property
    def cold(self) -> np.ndarray:
        return self.cold_samples.mean(axis=1, keepdims=True)

    @property
    def warm(self) -> np.ndarray:
        return self.warm_samples.mean(axis=1, keepdims=True)

    def operational_polynomial(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """a0, a1 and a2 of the radiance in the count, with no offset and the pre-launch mu."""
        cold, warm = self.cold, self.warm
        cold_radiance = planck(self.channel.wavenumber_per_cm, COLD_SPACE_K)
        warm_radiance = planck(self.channel.wavenumber_per_cm, self.warm_target_k)
        slope = (warm_radiance - cold_radiance) / (warm - cold)
        a2 = self.prelaunch_mu * slope**2
        return cold_radiance - slope * cold + a2 * cold * warm, slope - a2 * (cold + warm), a2

    def operational_tb_k(self) -> np.ndarray:
        a0, a1, a2 = self.operational_polynomial()
        radiance = a0 + (a1 + a2 * self.earth) * self.earth
        wavenumber = self.channel.wavenumber_per_cm
        return C2 * wavenumber / np.log1p(C1 * wavenumber**3 / radiance)


def planck(wavenumber_per_cm: float, temperature_k: np.ndarray | float) -> np.ndarray:
    return C1 * wavenumber_per_cm**3 / np.expm1(C2 * wavenumber_per_cm / temperature_k)


def coefficients_at(
    errors: ChannelErrors, time_s: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    year = decimal_year(time_s)
    return (
        errors.delta_r + errors.delta_r_rate * (year - DELTA_R_YEAR),
        errors.mu + errors.mu_rate * (year - MU_YEAR),
    )


def warm_target_k(satellite: Satellite, swath: Swath, antenna: str) -> np.ndarray:
    """By scan: the Sun warms the instrument more the further it is from the orbit's plane."""
    seasonal_k = satellite.warm_k_per_beta_deg * (np.abs(swath.beta_deg) - 45)
    orbital_k = ORBITAL_CYCLE_K * swath.sun_overhead
    return satellite.warm_target_k + ANTENNA_OFFSET_K[antenna] + seasonal_k + orbital_k


def measure(
    satellite: Satellite, swath: Swath, scene: Scene, channel: Channel, seed: int
) -> Counts:
    instrument = INSTRUMENTS[satellite.instrument]
    errors = satellite.errors_of(channel.number)
    target_k = warm_target_k(satellite, swath, channel.antenna)[:, None]
    warming_k = target_k - satellite.warm_target_k
    counts_per_k = instrument.counts_per_k * (1 + GAIN_PER_K * warming_k)
    cold = instrument.cold_count + 40 * channel.number + COLD_COUNTS_PER_K * warming_k
    span = counts_per_k * (target_k - COLD_SPACE_K)
    fraction = _fraction_of_span(satellite, swath, scene, channel, target_k)

    def noise(samples: np.ndarray) -> np.ndarray:
        values = standard_normal((seed, satellite.norad_id, channel.number), swath.scans, samples)
        return satellite.noise_factor * channel.noise_k * counts_per_k * values

    samples = np.arange(instrument.n_target_samples)
    return Counts(
        channel=channel,
        prelaunch_mu=errors.prelaunch_mu,
        earth=cold + span * fraction + noise(swath.fovs),
        cold_samples=cold + COLD_NOISE_FRACTION * noise(FIRST_COLD_SAMPLE + samples),
        warm_samples=cold + span + noise(FIRST_WARM_SAMPLE + samples),
        warm_target_k=target_k,
    )


def _fraction_of_span(
    satellite: Satellite, swath: Swath, scene: Scene, channel: Channel, target_k: np.ndarray
) -> np.ndarray:
    """Solve for f = (Ce - Cc) / (Cw - Cc), given R_L = Rc + f D and Z = D² f (f - 1)."""
    errors = satellite.errors_of(channel.number)
    delta_r, mu = coefficients_at(errors, swath.scan_time_s[:, None])
    cold = planck(channel.wavenumber_per_cm, COLD_SPACE_K)
    span = planck(channel.wavenumber_per_cm, target_k) - cold
    radiance = planck(channel.wavenumber_per_cm, scene.temperature_k(channel, errors.shift_mhz))
    linear, curvature = (radiance + delta_r - cold) / span, mu * span
    if np.any(np.abs(curvature) > 0.5) or np.any(np.abs(delta_r) > 0.25 * span):
        raise UsageError(
            f"The errors of {satellite.name} channel {channel.number} are too large for a "
            "radiometer; give delta_r of the order of 1e-5 and mu of the order of 1 to 10."
        )
    # This form of the quadratic's root holds at mu = 0 too.
    return 2 * linear / (1 - curvature + np.sqrt((1 - curvature) ** 2 + 4 * curvature * linear))
