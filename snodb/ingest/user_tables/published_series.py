"""The text files of RSS and UAH as plain tables, and the names that people give to regions."""

import re
from dataclasses import replace

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.table import PARQUET_MAGIC
from snodb.schema.reference import squeeze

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
_DATA_LINE = re.compile(r"\s*\d{4}[\s,]+\d\d?[\s,-]")


def region_name(title: str) -> str:
    for name, others in _NAMES.items():
        if squeeze(title) in (squeeze(name), *others.split()):
            return name
    return title.strip().replace("_", " ") if "latitudes" in title else title.strip()


def with_plain_header(file: InputFile) -> InputFile:
    """RSS spreads its titles over two lines. UAH repeats Land and Ocean, and ends with notes."""
    if file.data.startswith(PARQUET_MAGIC) or file.is_cut_short or len(file.data) > 2**22:
        return file
    text = file.text()
    lines = (text.replace(",", " ") if "Land,Ocean,NH" in text else text).split("\n")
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
        region = region if is_surface else region_name(word)
        titles.append(f"{region} {word.lower()}" if is_surface else region)
    return titles
