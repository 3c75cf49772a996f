"""Profiles on any levels, and the fixed layers that the radiative transfer works on."""

from dataclasses import dataclass

import numpy as np

from snodb.physics.radiometry import Floats

# Even in the fourth root of pressure: 35 hPa thick at the ground, and 1 km at the stratopause.
EDGES_HPA = np.linspace(0, 1100**0.25, 121) ** 4
MIDDLES_HPA = (EDGES_HPA[1:] + EDGES_HPA[:-1]) / 2
SURFACE_RANGE_HPA, TEMPERATURE_RANGE_K = (300, 1100), (100, 400)
# At nadir, near 55 GHz (Grody et al. 2004, appendix A).
LAND_EMISSIVITY, SEA_EMISSIVITY = 0.95, 0.5
WATER_TO_AIR_MASS = 0.622
_STRATOSPHERIC_SHARE = 4e-6
_GREATEST_SHARE, _HUMIDITY_REACH_HPA = 0.08, 150
# Wider than any range of ln(p), so that profiles can lie end to end on one axis.
_PROFILE_SPACING = 100


@dataclass(frozen=True)
class Profiles:
    """By [profile, level], with pressure rising, or by profile. NaN is a level not given."""

    pressure_hpa: Floats
    temperature_k: Floats
    vapour_share: Floats  # of the pressure
    surface_hpa: Floats
    surface_k: Floats  # NaN to take the air's
    emissivity: Floats
    zenith_deg: Floats

    def __len__(self) -> int:
        return len(self.surface_hpa)

    def take(self, rows: slice | np.ndarray) -> "Profiles":
        return Profiles(*(values[rows] for values in vars(self).values()))

    @property
    def top_hpa(self) -> Floats:
        return _span(self.pressure_hpa, self.temperature_k)[0][:, 0]

    @property
    def widest_gap_hpa(self) -> Floats:
        ground_hpa = self.surface_hpa[:, None]
        given_hpa = np.where(np.isnan(self.temperature_k), np.nan, self.pressure_hpa)
        return np.diff(np.sort(np.fmin(given_hpa, ground_hpa)), append=ground_hpa).max(axis=1)


@dataclass(frozen=True)
class Layers:
    """By [profile, layer], from the top."""

    temperature_k: Floats
    vapour_share: Floats
    path_hpa: Floats  # along the view; zero below the ground
    surface_k: Floats


def saturation_hpa(temperature_k: Floats) -> Floats:
    """Over water (Bolton 1980)."""
    return 6.112 * np.exp(17.67 * (temperature_k - 273.15) / (temperature_k - 29.65))


def mixed_saturation_hpa(temperature_k: Floats) -> Floats:
    """ECMWF's: over ice below -23 °C, over water above 0 °C, and a mix between."""
    ice_hpa = 6.1121 * np.exp(22.587 * (temperature_k - 273.16) / (temperature_k + 0.7))
    water = ((temperature_k - 250.16) / 23).clip(0, 1) ** 2
    return water * saturation_hpa(temperature_k) + (1 - water) * ice_hpa


def share_of_specific(kg_per_kg: Floats) -> Floats:
    return kg_per_kg / (WATER_TO_AIR_MASS + (1 - WATER_TO_AIR_MASS) * kg_per_kg)


def at_pressures(pressure_hpa: Floats, values: Floats, wanted_hpa: Floats) -> Floats:
    """Linear in ln(p) and constant past the ends; NaN for a profile with no value."""
    is_given = np.isfinite(pressure_hpa + values)
    if not is_given.any():
        return np.full(wanted_hpa.shape, np.nan)
    apart = _PROFILE_SPACING * np.arange(len(values))[:, None]
    top_hpa, bottom_hpa = _span(pressure_hpa, values)
    place = np.log(np.minimum(np.maximum(wanted_hpa, top_hpa), bottom_hpa)) + apart
    found = np.interp(place, (np.log(pressure_hpa) + apart)[is_given], values[is_given])
    return np.where(np.isnan(top_hpa), np.nan, found)


def _span(pressure_hpa: Floats, values: Floats) -> tuple[Floats, Floats]:
    given = np.where(np.isfinite(values), pressure_hpa, np.nan)
    return np.fmin.reduce(given, 1, keepdims=True), np.fmax.reduce(given, 1, keepdims=True)


def on_layers(profiles: Profiles) -> Layers:
    surface_hpa = profiles.surface_hpa[:, None]
    edges_hpa = np.minimum(EDGES_HPA, surface_hpa)
    middles_hpa = (edges_hpa[:, 1:] + edges_hpa[:, :-1]) / 2
    temperature_k = at_pressures(profiles.pressure_hpa, profiles.temperature_k, middles_hpa)
    air_k = at_pressures(profiles.pressure_hpa, profiles.temperature_k, surface_hpa)[:, 0]
    # Absorption per hPa grows with pressure, which is lower in a layer that the ground cuts.
    path_hpa = np.diff(edges_hpa) * middles_hpa / MIDDLES_HPA
    return Layers(
        temperature_k,
        _vapour_share(profiles, middles_hpa, temperature_k),
        path_hpa / np.cos(np.radians(profiles.zenith_deg))[:, None],
        np.where(np.isnan(profiles.surface_k), air_k, profiles.surface_k),
    )


def _vapour_share(profiles: Profiles, middles_hpa: Floats, temperature_k: Floats) -> Floats:
    """Where none is given, the relative humidity of Manabe and Wetherald (1967) up to 100 hPa."""
    logarithm = np.log(profiles.vapour_share.clip(1e-12))
    given = np.exp(at_pressures(profiles.pressure_hpa, logarithm, middles_hpa))
    top_hpa, bottom_hpa = _span(profiles.pressure_hpa, logarithm)
    dried = np.maximum(given * (middles_hpa / top_hpa) ** 3, given.clip(max=_STRATOSPHERIC_SHARE))
    relative = 0.77 * (middles_hpa / profiles.surface_hpa[:, None] - 0.02) / 0.98
    usual = relative * saturation_hpa(temperature_k) / middles_hpa * (middles_hpa > 100)
    share = np.where(middles_hpa < top_hpa, dried, given)
    is_far_below = middles_hpa > bottom_hpa + _HUMIDITY_REACH_HPA
    return np.where(np.isnan(share) | is_far_below, usual.clip(_STRATOSPHERIC_SHARE), share).clip(
        max=_GREATEST_SHARE
    )
