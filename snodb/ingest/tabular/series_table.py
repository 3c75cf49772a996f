"""Monthly temperature series: the text files of RSS and UAH, or any table with dates."""

import re
from dataclasses import replace

import numpy as np

from snodb.ingest.input_file import InputFile
from snodb.ingest.tabular.cells import MONTH_NAMES
from snodb.ingest.tabular.meanings import meanings, whole_numbers
from snodb.ingest.tabular.table import PARQUET_MAGIC, UserTable, read_table
from snodb.schema.arrays import Array, run_starts
from snodb.schema.reference import squeeze

_ALIASES = {
    "year": "yr yyyy decimal_year",
    "month": "mo mon mm",
    "date": "time period_start datetime year_month",
    "region": "",
}
_MAX_ROWS = 100_000
_FILLS = (-99, -99.9, -99.99, 99.9, 99.99, 999, 999.9, 999.99, 9999)
_MAX_DEPARTURE_K = 50
_NAMES = {
    "globe": "global gl glb",
    "north": "nh northernhemisphere",
    "south": "sh southernhemisphere",
    "tropics": "trpcs tropical",
    "north extratropics": "noext",
    "south extratropics": "soext",
    "arctic": "nopol",
    "antarctic": "sopol",
    "land": "globeland",
    "ocean": "globeocean",
}
_VALUE_TITLES = ("anomaly", "anomalyk", "value", "temperature", "tbk")
_RSS_BELTS = {
    (-90, 90): "globe",
    (0, 90): "north",
    (-90, 0): "south",
    (-20, 20): "tropics",
    (20, 90): "north extratropics",
    (-90, -20): "south extratropics",
    (60, 90): "arctic",
    (-90, -60): "antarctic",
}
_DATA_LINE = re.compile(r"\s*\d{4}\s+\d\d?[\s-]+\d")


def read_series(file: InputFile) -> tuple[list[str], Array, Array]:
    """The regions, the months since January 1970 in order, and the values by [month, region]."""
    table = read_table(_with_plain_header(file), _ALIASES, (), _MAX_ROWS, keeps_others=True)
    months, titles = _months(table), table.unused
    if not titles:
        raise file.error("the table has dates but no values. Add a column for each region.")
    if "region" in table:
        titles = [each for each in titles if squeeze(each) in _VALUE_TITLES[:2]] or titles
        if len(titles) > 1:
            raise file.error(
                "beside `region`, several columns could be the values. Name one anomaly_k."
            )
        regions, region = meanings(table, "region", _region_name)
        values = _values(table, titles[0])
    else:
        is_plain = len(titles) == 1 and squeeze(titles[0]) in _VALUE_TITLES
        regions = ["globe"] if is_plain else [_region_name(title) for title in titles]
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


def _values(table: UserTable, title: str) -> Array:
    values = table.numbers(title)
    values[np.isin(values.round(2), _FILLS)] = np.nan
    if np.isfinite(values).any():
        for row in np.flatnonzero(np.abs(values - np.nanmedian(values)) > _MAX_DEPARTURE_K)[:1]:
            raise table.error(
                row, f"{title} is {values[row]:g}, far from the others. Give kelvin, or a blank."
            )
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
    """Of years with a month, or of decimal years, which mark a month's start or its middle."""
    found = [
        re.fullmatch(r"(\d{4})[-/M]?(0[1-9]|1[0-2])|(0?[1-9]|1[0-2])[-/](\d{4})", each)
        for each in texts
    ]
    if all(found):
        return np.array(
            [12 * (int(e[1] or e[4]) - 1970) + int(e[2] or e[3]) - 1 for e in found if e]
        )
    if all(re.fullmatch(r"\d{4}([.,]\d*)?", each) for each in texts):
        twelfths = 12 * (np.array([float(each.replace(",", ".")) for each in texts]) - 1970)
        return np.floor(twelfths + 0.15).astype(int)
    return None


def _region_name(title: str) -> str:
    for name, others in _NAMES.items():
        if squeeze(title) in (squeeze(name), *others.split()):
            return name
    return title.strip().replace("_", " ") if "latitudes" in title else title.strip()


def _with_plain_header(file: InputFile) -> InputFile:
    """RSS spreads its titles over two lines. UAH repeats Land and Ocean, and ends with notes."""
    if file.data.startswith(PARQUET_MAGIC) or file.is_cut_short or len(file.data) > 2**22:
        return file
    lines = file.text().split("\n")
    rows = [index for index, line in enumerate(lines) if _DATA_LINE.match(line)]
    head = [line.split() for line in lines[: rows[0]] if line.strip("-# \t")] if rows else []
    titles = _rss_titles(head[-2:], file.path.name) or _uah_titles(head[-1:])
    if not titles:
        return file
    body = [""] * (rows[0] - 1) + [";".join(["year", "month", *titles])]
    # A wide negative value touches the one before it.
    body += [";".join(line.replace("-", " -").split()) for line in lines[rows[0] : rows[-1] + 1]]
    return replace(file, data="\n".join(body).encode())


def _rss_titles(head: list[list[str]], file_name: str) -> list[str]:
    words = [[each for each in line if each.lower() not in ("year", "mon")] for line in head]
    if len(words) < 2 or len(words[0]) != len(words[1]) or "/" not in "".join(words[0]):
        return []
    # Only its name says that a file is of one surface.
    surface = re.search(r"Anomalies_(Land|Ocean)(?!_and)", file_name, re.IGNORECASE)
    titles = []
    for first, second in zip(*words, strict=True):
        title = f"{first} {second}"
        if re.fullmatch(r"-?[\d.]+/ -?\d+\.?\d*/?", title):
            south, north = float(first.strip("/")), float(second.strip("/"))
            belt = -90 if south <= -70 else south, 90 if north >= 80 else north
            title = _RSS_BELTS.get(belt, f"lat {south:g} to {north:g}")  # type: ignore[arg-type]
        titles.append(f"{title} {surface[1].lower()}" if surface else title)
    return titles


def _uah_titles(head: list[list[str]]) -> list[str]:
    words = head[0][2:] if head else []
    if [each.lower() for each in words].count("land") < 2:
        return []
    titles, region = [], ""
    for word in words:
        is_surface = word.lower() in ("land", "ocean")
        region = region if is_surface else _region_name(word)
        titles.append(f"{region} {word.lower()}" if is_surface else region)
    return titles
