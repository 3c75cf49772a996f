"""Monthly temperature series: the text files of RSS and UAH, or any table with dates."""

import re

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.cells import MONTH_NAMES
from snodb.ingest.tabular.meanings import meanings, whole_numbers
from snodb.ingest.tabular.table import UserTable, read_table
from snodb.ingest.user_tables.published_series import region_name, with_plain_header
from snodb.schema.arrays import Array, run_starts
from snodb.schema.reference import squeeze

_ALIASES = {
    "year": "yr yyyy decimal_year",
    "month": "mo mon mm",
    "date": "time period_start datetime year_month",
    "region": "",
    "day": "dd",
}
_MAX_ROWS = 100_000
_FILLS = (-99, -99.9, -99.99, 99.9, 99.99, 999, 999.9, 999.99, 9999)
_SMALL_FILLS = (9.9, 9.99, 9.999, 9)
# In robust standard deviations. The Arctic stratosphere reaches 10.
_FILL_SIGMAS, _MAX_SIGMAS, _LEAST_SIGMA_K = 8, 20, 0.2
_Y, _M = r"(?P<y>\d{4})", rf"(?P<m>1[0-2]|0?[1-9]|(?:{'|'.join(MONTH_NAMES)})[a-z]*)"
# A day that is the same in every row cannot be the month.
_MONTH_SPELLINGS = (
    rf"{_Y}[-/ M]?{_M}([-/]\d\d?([ T].*)?)?",
    rf"{_M}[-/. ]{_Y}",
    rf"(0?1|15)[-/.]{_M}[-/.]{_Y}",
    rf"{_M}[-/](0?1|15)[-/]{_Y}",
)
_VALUE_TITLES = ("anomaly", "anomalyk", "value", "temperature", "tbk")


def read_series(file: InputFile) -> tuple[list[str], Array, Array]:
    """The regions, the months since January 1970 in order, and the values by [month, region]."""
    table = read_table(with_plain_header(file), _ALIASES, (), _MAX_ROWS, keeps_others=True)
    months, titles = _months(table), [each for each in table.unused if not _is_text(table, each)]
    if not titles:
        raise file.error("the table has dates but no values. Add a column for each region.")
    if "region" in table:
        titles = [each for each in titles if squeeze(each) in _VALUE_TITLES[:2]] or titles
        if len(titles) > 1:
            raise file.error(
                "beside `region`, several columns could be the values. Name one anomaly_k."
            )
        regions, region = meanings(table, "region", region_name)
        values = _values(table, titles[0])
    else:
        is_plain = len(titles) == 1 and squeeze(titles[0]) in _VALUE_TITLES
        regions = ["globe"] if is_plain else [region_name(title) for title in titles]
        if len(set(regions)) < len(regions):
            raise file.error("two columns stand for one region. Remove or rename one.")
        region, months = np.repeat(np.arange(len(titles)), len(table)), np.tile(months, len(titles))
        values = np.concatenate([_values(table, title) for title in titles])
    order = np.lexsort([months, region])
    for row in order[~run_starts(region[order], months[order])][:1]:
        raise table.error(
            row % len(table), "this month comes twice. Give one value a month and region."
        )
    months, month = np.unique(months, return_inverse=True)
    values_k = np.full((len(months), len(regions)), np.nan)
    values_k[month, region] = values
    return regions, months, values_k


def _is_text(table: UserTable, title: str) -> bool:
    """Remarks, or a column left empty."""
    return not any(re.match(r"[-+−]?[.,]?\d", each) for each in table.labels(title)[0])


def _values(table: UserTable, title: str) -> Array:
    values = table.numbers(title)
    values[np.isin(values.round(2), _FILLS)] = np.nan
    if np.isfinite(values).any():
        away_k = np.abs(values - np.nanmedian(values))
        sigmas = away_k / max(1.48 * np.nanmedian(away_k), _LEAST_SIGMA_K)
        is_fill = np.isin(np.abs(values).round(3), _SMALL_FILLS) & (sigmas > _FILL_SIGMAS)
        for row in np.flatnonzero(~is_fill & (sigmas > _MAX_SIGMAS))[:1]:
            raise table.error(
                row, f"{title} is {values[row]:g}, far from the others. Give kelvin, or a blank."
            )
        if is_fill.any():
            table.file.warn(f"{values[is_fill][0]:g} is taken for a missing value.")
            values[is_fill] = np.nan
    return values


def _months(table: UserTable) -> Array:
    if "year" in table and "month" in table:
        year = whole_numbers(table, "year", 9999)
        months = 12 * (year - 1970) + _calendar_months(table) - 1
    elif (
        name := next((each for each in ("date", "month", "year") if each in table), None)
    ) is None:
        raise table.file.error("the table has no dates. Add a column date, or year and month.")
    else:
        texts, codes = table.labels(name)
        months = _months_of_texts(texts)
        if months is None:
            time_us, has_time = table.times(name)
            for row in np.flatnonzero(~has_time)[:1]:
                raise table.error(row, f"{name} is missing. Give it, or remove the line.")
            return time_us.astype("datetime64[us]").astype("datetime64[M]").astype(int)
        months = months[codes]
    for row in np.flatnonzero((months < -12 * 170) | (months > 12 * 330))[:1]:
        raise table.error(row, "the year is not from 1800 to 2300. Give it with four digits.")
    if len(np.unique(months % 12)) == 1 < len(np.unique(months)):
        raise table.file.error("it has one value a year. Give monthly values.")
    return months


def _calendar_months(table: UserTable) -> Array:
    texts, codes = table.labels("month")
    if all(text[:3].lower() in MONTH_NAMES for text in texts):
        return np.array([MONTH_NAMES.index(text[:3].lower()) + 1 for text in texts])[codes]
    return whole_numbers(table, "month", 12)


def _months_of_texts(texts: list[str]) -> Array | None:
    """The month as written, whatever the time zone. A decimal year marks its start or middle."""
    if all(re.fullmatch(r"\d{4}([.,]\d*)?", each) for each in texts):
        twelfths = 12 * (np.array([float(each.replace(",", ".")) for each in texts]) - 1970)
        return np.floor(twelfths + 0.15).astype(int)
    for pattern in _MONTH_SPELLINGS:
        found = [each for text in texts if (each := re.fullmatch(pattern, text, re.IGNORECASE))]
        if len(found) == len(texts):
            return np.array([12 * (int(each["y"]) - 1970) + _month(each["m"]) for each in found])
    return None


def _month(text: str) -> int:
    return int(text) - 1 if text.isdecimal() else MONTH_NAMES.index(text[:3].lower())
