"""The published solutions. Each is a file in data/ with the paper's own numbers and units."""

from functools import cache
from typing import Any

from snodb.physics.radiometry import radiance_per_kelvin
from snodb.schema.reference import data_rows, instruments
from snodb.schema.tables import COEFFICIENT_TERMS, SHIFT_COLUMNS

COLUMNS = (
    dict.fromkeys(("solution", "instrument", "applies_to", "source", "satellite"), "varchar")
    | {"channel": "integer", "note": "varchar"}
    | {f"{term}{ending}": "double" for term in COEFFICIENT_TERMS for ending in ("", "_se")}
    | dict.fromkeys(SHIFT_COLUMNS, "double")
)


def published_names() -> list[str]:
    return [row["solution"] for row in data_rows("published_solutions")]


@cache
def published_coefficients() -> list[dict[str, Any]]:
    """In the units of `coefficients`."""
    rows = []
    for solution in data_rows("published_solutions"):
        for row in data_rows(solution["solution"]):
            channel = int(row.pop("channel"))
            wavenumber = instruments()[solution["instrument"]].channels[channel].wavenumber_per_cm
            converted: dict[str, Any] = dict.fromkeys(COLUMNS) | {"delta_r_rate": 0, "mu_rate": 0}
            converted |= solution | {"channel": channel, "satellite": row.pop("satellite")}
            converted["note"] = row.pop("note", "") or None
            for printed, text in row.items():
                name, factor = _conversions(radiance_per_kelvin(wavenumber))[printed]
                converted[name] = float(f"{float(text) * factor:.12g}") if text else None
            rows.append(converted)
    return rows


def _conversions(per_kelvin: float) -> dict[str, tuple[str, float]]:
    """Grody's Z is in K² and has the opposite sign."""
    return {term: (term, 1.0) for term in (*COEFFICIENT_TERMS, *SHIFT_COLUMNS)} | {
        "delta_r_1e5": ("delta_r", 1e-5),
        "dt_k": ("delta_r", per_kelvin),
        "dt_se_k": ("delta_r_se", per_kelvin),
        "du_1e4_per_k": ("mu", -1e-4 / per_kelvin),
        "du_se_1e4_per_k": ("mu_se", 1e-4 / per_kelvin),
    }
