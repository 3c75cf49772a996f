"""A table of profiles for `forward`: a row is a level."""

from pathlib import Path

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.meanings import numbers_within
from snodb.ingest.tabular.table import UserTable, read_table
from snodb.physics import atmosphere
from snodb.physics.atmosphere import SURFACE_RANGE_HPA, TEMPERATURE_RANGE_K, Profiles
from snodb.schema.arrays import Array, expand, run_starts

_ALIASES = {
    "profile": "atmosphere name id profile_id",
    "pressure_hpa": "p_hpa pressure p pressure_mb",
    "temperature_k": "t_k temperature temp t",
    "vapour_pressure_hpa": "vapor_pressure_hpa vapour_pressure vapor_pressure e_hpa",
    "specific_humidity": "q specific_humidity_kg_kg",
    "relative_humidity_percent": "rh relative_humidity",
    "surface_k": "skin_temperature_k",
}
_MAX_ROWS, _MIN_LEVELS = 2_000_000, 5
_MAX_PADDED_LEVELS = 10_000_000


def read_profiles(path: Path, emissivity: float, zenith_deg: float) -> tuple[list[str], Profiles]:
    """With their names. The ground is at a profile's greatest pressure."""
    table = read_table(InputFile.from_path(path), _ALIASES, list(_ALIASES)[:3], _MAX_ROWS)
    table.warn_of_unused("z_km", "height_km", "level")
    names, codes = table.labels("profile")
    if "" in names:
        raise table.error(int(np.argmax(codes == names.index(""))), "profile is blank. Name it.")
    hpa = numbers_within(table, "pressure_hpa", 1e-9, SURFACE_RANGE_HPA[1], "hPa")
    air_k = numbers_within(table, "temperature_k", *TEMPERATURE_RANGE_K, "K")
    order, n_levels = np.lexsort([hpa, codes]), np.bincount(codes)
    for row in order[~run_starts(codes[order], hpa[order])][:1]:
        raise table.error(row, "this profile has the pressure twice. Keep one row.")
    if len(names) * n_levels.max() > _MAX_PADDED_LEVELS:
        raise table.file.error(
            f"its profiles times their most levels exceed {_MAX_PADDED_LEVELS:,}. Split it."
        )
    bottom = order[np.cumsum(n_levels) - 1]
    for code in np.flatnonzero((n_levels < _MIN_LEVELS) | (hpa[bottom] < SURFACE_RANGE_HPA[0]))[:1]:
        raise table.error(
            bottom[code],
            f"profile {names[code]!r} has {n_levels[code]} levels, down to {hpa[bottom[code]]:g} "
            f"hPa. Give {_MIN_LEVELS} or more, in hPa, down to the ground.",
        )

    def padded(values: Array) -> Array:
        result = np.full((len(names), n_levels.max()), np.nan)
        result[expand(n_levels)] = values[order]
        return result

    surface_k = padded(numbers_within(table, "surface_k", *TEMPERATURE_RANGE_K, "K", True))
    for code in np.flatnonzero(np.fmax.reduce(surface_k, 1) > np.fmin.reduce(surface_k, 1))[:1]:
        raise table.error(bottom[code], "surface_k varies within the profile. Give one value.")
    share = padded(_vapour_share(table, hpa, air_k))
    if np.isnan(share).all(axis=1).any():
        table.file.warn("a usual humidity is assumed for profiles that have none.")
    return names, Profiles(
        padded(hpa),
        padded(air_k),
        share,
        hpa[bottom],
        np.fmax.reduce(surface_k, 1),
        np.full(len(names), emissivity),
        np.full(len(names), zenith_deg),
    )


def _vapour_share(table: UserTable, hpa: Array, air_k: Array) -> Array:
    if "vapour_pressure_hpa" in table:
        share = numbers_within(table, "vapour_pressure_hpa", 0, 80, "hPa", True) / hpa
    elif "specific_humidity" in table:
        kg_per_kg = numbers_within(table, "specific_humidity", 0, 0.05, "kg/kg", True)
        share = atmosphere.share_of_specific(kg_per_kg)
    else:
        percent = numbers_within(table, "relative_humidity_percent", 0, 150, "percent", True)
        if 0 < np.fmax.reduce(percent) <= 1.5:
            raise table.file.error("the relative humidities look like fractions. Give percent.")
        share = percent / 100 * atmosphere.saturation_hpa(air_k) / hpa
    return share
