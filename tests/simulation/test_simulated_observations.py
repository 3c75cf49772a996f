from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import constants

from snodb.errors import UsageError
from snodb.simulation import (
    ChannelErrors,
    Weather,
    msu_constellation,
    observe_pairs,
    pair_geometry,
    without_errors,
)
from snodb.simulation.noise import standard_normal
from snodb.simulation.radiometer import planck
from snodb.simulation.sky import midnight_s, sun_direction

WAVENUMBER = 1.792573448
A, B = (
    replace(without_errors(satellite), start=date(1989, 1, 1), end=date(1990, 1, 1))
    for satellite in msu_constellation()
    if satellite.name in ("NOAA-10", "NOAA-11")
)
QUIET_A, QUIET_B = (replace(satellite, noise_factor=0) for satellite in (A, B))


@pytest.fixture(scope="module")
def geometry():
    return pair_geometry(A, B, max_km=650, max_seconds=100)


def radiance(temperature_k):
    """Planck's law from SI constants, in mW/(m² sr cm⁻¹)."""
    per_m, h, c = 100 * WAVENUMBER, constants.h, constants.c
    return 1e5 * 2 * h * c**2 * per_m**3 / np.expm1(h * c * per_m / (constants.k * temperature_k))


def linear_radiance_and_z(side):
    slope = (radiance(side.warm_target_k) - radiance(4.78)) / (side.warm_count - side.cold_count)
    above_cold = side.earth_count - side.cold_count
    z = slope**2 * above_cold * (side.earth_count - side.warm_count)
    return radiance(4.78) + slope * above_cold, z


def years(side):
    return 2001 + (side.time - np.datetime64("2001-01-01")) / np.timedelta64(1, "D") / 365.25


def test_cold_space_has_the_radiance_that_zou_gives():
    assert planck(WAVENUMBER, 4.78) == pytest.approx(9.6e-5, abs=0.05e-5)


def test_the_sun_is_over_the_tropic_at_the_solstice():
    sun = sun_direction(np.array([midnight_s(date(2008, 6, 21))]))  # solstice: 20 June, 23:59
    np.testing.assert_allclose(sun.ravel(), [0, 0.9175, 0.3978], atol=0.0005)


def test_the_counts_obey_the_calibration_equation(geometry):
    errors = ChannelErrors(-2e-5, 9.1, delta_r_rate=-7e-7, mu_rate=0.2, prelaunch_mu=5.0)
    side = observe_pairs(geometry, QUIET_A, replace(QUIET_B, errors={2: errors}), 2, seed=0).b
    linear, z = linear_radiance_and_z(side)
    delta_r, mu = -2e-5 - 7e-7 * (years(side) - 2001), 9.1 + 0.2 * (years(side) - 1998)
    np.testing.assert_allclose(linear - delta_r + mu * z, radiance(side.true_tb_k), rtol=1e-8)
    np.testing.assert_allclose(linear + 5.0 * z, radiance(side.tb_k), rtol=1e-8)


def test_a_satellite_without_errors_or_noise_reads_the_truth(geometry):
    side = observe_pairs(geometry, QUIET_A, QUIET_B, 2, seed=0).a
    np.testing.assert_allclose(side.tb_k, side.true_tb_k, atol=1e-8)


@pytest.mark.parametrize(("max_km", "scatter_k"), [(111, 0.75), (380, 1.6), (650, 2.5)])
def test_matchups_scatter_as_in_the_short_overlaps_paper(geometry, max_km, scatter_k):
    runs = [observe_pairs(geometry, A, B, 2, seed) for seed in range(3)]
    differences_k = [(run.b.tb_k - run.a.tb_k)[run.distance_km <= max_km] for run in runs]
    assert np.std(differences_k) == pytest.approx(scatter_k, rel=0.07)


def test_the_poles_have_opposite_seasons(geometry):
    side = observe_pairs(geometry, A, B, 2, seed=0).a
    summer = np.cos(2 * np.pi * (years(side) - 0.55))
    is_north = side.lat > 0
    assert np.corrcoef(summer[is_north], side.tb_k[is_north])[0, 1] > 0.7
    assert np.corrcoef(summer[~is_north], side.tb_k[~is_north])[0, 1] < -0.7
    assert 200 < side.tb_k.min() < 220 < 250 < side.tb_k.max() < 270


def test_warm_targets_swing_by_kelvins_and_not_together(geometry):
    pairs = observe_pairs(geometry, A, B, 2, seed=0)
    assert 2 < np.ptp(pairs.a.warm_target_k) < 12
    assert 2 < np.ptp(pairs.b.warm_target_k) < 12
    assert np.ptp(pairs.b.warm_target_k - pairs.a.warm_target_k) > 2


def test_nonlinearity_cannot_mimic_a_frequency_shift(geometry):
    shifted = replace(QUIET_B, errors={3: ChannelErrors(0, 0, shift_mhz=40)})
    side = observe_pairs(geometry, QUIET_A, shifted, 3, seed=0).b
    bias_k = side.tb_k - side.true_tb_k
    left_k = bias_k - np.polynomial.Polynomial.fit(side.tb_k, bias_k, 2)(side.tb_k)
    assert -1 < bias_k.mean() < -0.3
    assert left_k[side.lat < 0].std() > 0.15


def test_the_diurnal_cycle_is_off_unless_asked_for(geometry):
    plain = observe_pairs(geometry, A, B, 2, seed=0).a
    diurnal = observe_pairs(geometry, A, B, 2, seed=0, weather=Weather(diurnal=1)).a
    assert 0.02 < np.abs(diurnal.true_tb_k - plain.true_tb_k).max() < 0.4


def test_noise_belongs_to_the_footprint_and_scales_by_satellite(geometry):
    pairs = observe_pairs(geometry, A, replace(B, noise_factor=2), 2, seed=0)
    noise_a, noise_b = (side.tb_k - side.true_tb_k for side in (pairs.a, pairs.b))
    _, first, which = np.unique(pairs.b.time, return_index=True, return_inverse=True)
    assert first.size < which.size / 2
    np.testing.assert_array_equal(noise_b, noise_b[first][which])
    assert noise_a.std() == pytest.approx(0.32, abs=0.03)
    assert noise_b.std() / noise_a.std() == pytest.approx(2, rel=0.08)


def test_noise_is_normal_and_independent():
    scans, samples = np.arange(10**8, 10**8 + 20_000), np.arange(10)
    noise = standard_normal((0, 1, 2), scans, samples)
    other = standard_normal((1, 1, 2), scans, samples)
    assert noise.mean() == pytest.approx(0, abs=0.01)
    assert noise.std() == pytest.approx(1, abs=0.01)
    assert np.mean(np.abs(noise) > 1.96) == pytest.approx(0.05, abs=0.002)
    for neighbour in (other, np.roll(noise, 1, axis=0), np.roll(noise, 1, axis=1)):
        assert np.mean(noise * neighbour) == pytest.approx(0, abs=0.01)


def test_an_offset_in_the_wrong_unit_is_refused(geometry):
    with pytest.raises(UsageError, match="NOAA-11 channel 2"):
        observe_pairs(geometry, A, replace(B, errors={2: ChannelErrors(-1.8, 2.4)}), 2, seed=0)
