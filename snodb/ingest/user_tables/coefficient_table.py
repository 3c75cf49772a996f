"""A table of coefficients for `solution import`, with the columns of `coefficients`."""

from typing import Any

import numpy as np

from snodb.errors import SnodbError
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.meanings import channels, each_meaning, numbers_within
from snodb.ingest.tabular.table import UserTable, read_table
from snodb.physics.radiometry import radiance_per_kelvin
from snodb.schema.arrays import to_arrow
from snodb.schema.reference import find_instrument, find_satellite
from snodb.schema.tables import BASES, COEFFICIENT_TERMS, CONVENTIONS, SHIFT_COLUMNS

_RADIANCE = "mW/(m² sr cm⁻¹)"
# The greatest sizes that are no slip of units.
_MAX_OFFSET_K = 100
_LIMITS = {
    "delta_r": (1e-2, f"{_RADIANCE}, not in units of 1e-5"),
    "delta_r_rate": (1e-3, f"{_RADIANCE} a year"),
    "mu": (1e3, f"the inverse of {_RADIANCE}"),
    "mu_rate": (1e2, f"the inverse of {_RADIANCE} a year"),
}
_ALIASES = {
    "satellite": "sat",
    "channel": "ch chan",
    "delta_r": "delta_r0 dr0 δR δR0",
    "delta_r_rate": "kappa κ delta_r_drift",
    "mu": "mu0 μ μ0",
    "mu_rate": "lambda λ mu_drift",
    **{f"{term}_se": "" for term in COEFFICIENT_TERMS},
    **dict.fromkeys(("solution", "instrument", "applies_to", "note", "covariance"), ""),
    **dict.fromkeys((*CONVENTIONS["linear"], *SHIFT_COLUMNS), ""),
}
_MAX_ROWS = 10_000


def read_coefficients(file: InputFile) -> list[dict[str, Any]]:
    """NaN stands for what is not given. A blank mu makes an offset alone; a blank rate is zero."""
    table = read_table(file, _ALIASES, ("satellite", "channel", "delta_r", "mu"), _MAX_ROWS)
    table.warn_of_unused()
    columns: dict[str, Any] = {
        "satellite": each_meaning(table, "satellite", lambda text: find_satellite(text).name),
        "instrument": each_meaning(table, "instrument", lambda text: find_instrument(text).name)
        if "instrument" in table
        else each_meaning(table, "satellite", _usual_instrument),
    }
    columns["channel"] = channels(table, columns["instrument"])
    for name, meaning in (
        ("solution", _text),
        ("note", _text),
        ("applies_to", _basis),
        ("covariance", _numbers),
    ):
        given = each_meaning(table, name, meaning) if name in table else None
        columns[name] = given or [meaning("")] * len(table)
    for term, (limit, unit) in _LIMITS.items():
        columns[term] = numbers_within(table, term, -limit, limit, unit, term != "delta_r")
        columns[f"{term}_se"] = numbers_within(table, f"{term}_se", 0, np.inf, unit, True)
    for row in np.flatnonzero(np.isnan(columns["mu"]) & (np.abs(columns["mu_rate"]) > 0))[:1]:
        raise table.error(row, "mu_rate is given without mu. Give both or neither.")
    for name, least in zip(SHIFT_COLUMNS, (-1000, 0), strict=True):
        columns[name] = to_arrow(numbers_within(table, name, least, 1000, "MHz", True)).to_pylist()
    columns["delta_r_rate"] = np.nan_to_num(columns["delta_r_rate"])
    columns["mu_rate"] = np.nan_to_num(columns["mu_rate"]) + 0 * columns["mu"]
    _require_own_conventions(table, columns["applies_to"])
    rows = [dict(zip(columns, each, strict=True)) for each in zip(*columns.values(), strict=True)]
    seen, bases = set(), dict[tuple[str, int], str]()
    for index, row in enumerate(rows):
        channel = row["instrument"], row["channel"]
        if row["solution"] != rows[0]["solution"]:
            raise table.error(index, "a second solution starts here. Give each a file of its own.")
        if (channel, row["satellite"]) in seen:
            raise table.error(index, "this satellite and channel is given twice. Keep one row.")
        if bases.setdefault(channel, row["applies_to"]) != row["applies_to"]:
            raise table.error(index, "applies_to differs within a channel. Make it the same.")
        seen.add((channel, row["satellite"]))
        _require_plausible(table, index, row)
    return rows


def _require_plausible(table: UserTable, index: int, row: dict[str, Any]) -> None:
    channel = find_instrument(row["instrument"]).channels[row["channel"]]
    offset_k = row["delta_r"] / radiance_per_kelvin(channel.wavenumber_per_cm)
    if abs(offset_k) > _MAX_OFFSET_K:
        raise table.error(index, f"delta_r amounts to {offset_k:.0f} K. Give it in {_RADIANCE}.")
    if find_satellite(row["satellite"]).instrument != row["instrument"]:
        table.file.warn(f"{row['satellite']} is not known to carry {row['instrument']}.")


def _require_own_conventions(table: UserTable, bases: list[str]) -> None:
    """Coefficients that were fitted with another cold space or smoothing would be misapplied."""
    for name in CONVENTIONS["linear"]:
        given = numbers_within(table, name, 0, 100, "its unit", may_be_blank=True)
        for row, (value, basis) in enumerate(zip(given, bases, strict=True)):
            if np.isfinite(value) and value != CONVENTIONS[basis][name]:
                raise table.error(
                    row,
                    f"{name} is {value:g}, but snodb applies {basis} coefficients with "
                    f"{CONVENTIONS[basis][name] or 'that of the file'}. Fit them that way.",
                )


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(each) for each in (_text(text) or "").split())
    except ValueError:
        raise SnodbError("covariance is not a list of numbers. Empty the column.") from None


def _usual_instrument(satellite: str) -> str:
    return find_instrument(find_satellite(satellite).instrument).name


def _text(text: str) -> str | None:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return (text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text) or None


def _basis(text: str) -> str:
    if text.lower() not in ("", *BASES):
        raise SnodbError(f"applies_to is {text!r}. Use {' or '.join(BASES)}.")
    return text.lower() or BASES[0]
