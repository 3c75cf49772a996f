"""Whole profiles at any points, from whichever quantities the files have."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from snodb.errors import SnodbError, warn
from snodb.ingest.files.finding import find_files
from snodb.ingest.reanalysis.fields import QUANTITIES, Field, fields_of, is_netcdf
from snodb.ingest.reanalysis.series import Series
from snodb.physics import atmosphere
from snodb.physics.atmosphere import LAND_EMISSIVITY, SEA_EMISSIVITY, Profiles
from snodb.physics.surface import is_ocean
from snodb.schema.arrays import Array

_MIN_LEVELS = 5
_ASSUMED = {
    ("surface pressure",): "the ground is put at the lowest level, which is wrong on high land",
    ("specific humidity", "relative humidity"): "a usual one is assumed",
    ("skin temperature", "2 m temperature"): "the surface is as warm as the lowest air",
}


class Reanalysis:
    def __init__(self, paths: Sequence[Path], emissivity: float | None) -> None:
        fields, self._emissivity = _fields(paths), emissivity
        self._series = {
            name: Series(own, is_constant=name == "land")
            for name in QUANTITIES
            if (own := [field for field in fields if field.quantity == name])
        }
        if "temperature" not in self._series:
            raise SnodbError(
                f"{paths[0]}: no variable is a temperature on pressure levels. Add a file with one "
                f"named {', '.join(QUANTITIES['temperature'].names.split()[:4])} or the like."
            )
        self.temperature = self._series["temperature"]
        self._levels_hpa = np.asarray(self.temperature.pressure_hpa)
        if self._levels_hpa.size < _MIN_LEVELS:
            raise SnodbError(
                f"{self.temperature.fields[0].path} has under {_MIN_LEVELS} pressure levels. Give "
                "them all in one file."
            )
        self.names = sorted({field.path.name for field in fields})
        for names, assumption in _ASSUMED.items():
            if not self._series.keys() & names:
                warn(f"The profiles have no {names[0].removeprefix('specific ')}, so {assumption}.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for series in self._series.values():
            series.close()

    def axes(self) -> tuple[Array, Array, Array | None]:
        """The temperatures' latitudes, longitudes and times."""
        first, *others = self.temperature.fields
        for other in others:
            if not (np.array_equal(first.lat, other.lat) and np.array_equal(first.lon, other.lon)):
                raise SnodbError(
                    f"{first.path} and {other.path} have different grids. Simulate them apart."
                )
        return (
            first.lat,
            first.lon,
            self.temperature.times_us if first.time_us is not None else None,
        )

    def profiles(
        self, time_us: Array, lat: Array, lon: Array, zenith_deg: Array | float
    ) -> tuple[Profiles, Array]:
        """Those that the files reach, and which of the points they are."""
        air_k = self.temperature.at(time_us, lat, lon)
        is_reached = np.count_nonzero(np.isfinite(air_k), axis=1) >= _MIN_LEVELS
        time_us, lat, lon, air_k = (each[is_reached] for each in (time_us, lat, lon, air_k))
        at = {
            name: series.at(time_us, lat, lon)
            for name, series in self._series.items()
            if series is not self.temperature
        }
        for name in (name for name in at if name != "sea ice"):
            if np.isnan(at[name]).all(axis=1).any():
                warn(f"The {name} is missing at some times or places that have temperatures.")
        absent = np.full((len(lat), 1), np.nan)
        hpa = np.tile(self._levels_hpa, (len(lat), 1))
        lowest_hpa = np.where(np.isnan(air_k), 0, hpa).max(axis=1, keepdims=True)
        surface_hpa, screen_k = (
            at.get("surface pressure", lowest_hpa),
            at.get("2 m temperature", absent),
        )
        # Values below the ground are extrapolated, and serve only if there is nothing better.
        is_buried = (hpa >= surface_hpa) & np.isfinite(screen_k)
        share = self._vapour_share(at, hpa, air_k)
        profiles = Profiles(
            pressure_hpa=np.hstack([hpa, surface_hpa]),
            temperature_k=np.hstack([np.where(is_buried, np.nan, air_k), screen_k]).astype(float),
            vapour_share=np.hstack([share, absent]),
            surface_hpa=surface_hpa[:, 0].astype(float),
            surface_k=at.get("skin temperature", absent)[:, 0].astype(float),
            emissivity=self._emissivities(at, lat, lon),
            zenith_deg=np.broadcast_to(zenith_deg, is_reached.shape)[is_reached].astype(float),
        )
        is_whole = profiles.surface_hpa >= atmosphere.SURFACE_RANGE_HPA[0]
        is_reached[is_reached] = is_whole
        return profiles.take(is_whole), is_reached

    def _vapour_share(self, at: dict[str, Array], hpa: Array, air_k: Array) -> Array:
        share = np.full(hpa.shape, np.nan)
        for name in [each for each in ("specific humidity", "relative humidity") if each in at][:1]:
            own_hpa = np.asarray(self._series[name].pressure_hpa)
            values = atmosphere.at_pressures(np.tile(own_hpa, (len(hpa), 1)), at[name], hpa).clip(0)
            if name == "specific humidity":
                share = atmosphere.share_of_specific(values)
            elif self._series[name].fields[0].variable == "r":  # as ECMWF names it
                share = values * atmosphere.mixed_saturation_hpa(air_k) / hpa
            else:
                share = values * atmosphere.saturation_hpa(air_k) / hpa
            share[hpa < own_hpa[0]] = np.nan
        return share

    def _emissivities(self, at: dict[str, Array], lat: Array, lon: Array) -> Array:
        if self._emissivity is not None:
            return np.full(len(lat), self._emissivity)
        absent = np.full((len(lat), 1), np.nan)
        land, ice = (at.get(name, absent)[:, 0] for name in ("land", "sea ice"))
        land = np.where(np.isnan(land), ~is_ocean(lat, lon), land)
        # Where there is no map of it, a frozen surface stands for it.
        is_frozen = at.get("skin temperature", at.get("2 m temperature", absent))[:, 0] < 270
        ice = np.where(np.isnan(ice), is_frozen, ice)
        water = (1 - land.clip(0, 1)) * (1 - ice.clip(0, 1))
        return LAND_EMISSIVITY + (SEA_EMISSIVITY - LAND_EMISSIVITY) * water


def _fields(paths: Sequence[Path]) -> list[Field]:
    fields, failures = [], list[str]()
    files = find_files(list(paths), failures)
    if failures:
        raise SnodbError(failures[0])
    for path in files:
        if not is_netcdf(path):
            raise SnodbError(f"{path} is not netCDF. Leave it out, or convert it.")
        if not (own := fields_of(path)):
            warn(f"{path} has no variable that a profile needs, and is passed over.")
        fields += own
    return fields
