"""Orbit Mean-Elements Messages (CCSDS 502.0-B) as KVN, XML, and the catalogues' CSV and JSON."""

import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.parsers import expat

import numpy as np

from snodb.ingest.elements.element_set import (
    INCOMPLETE,
    NOT_SGP4,
    OTHER_EPHEMERIS_TYPES,
    ElementSet,
)
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.tabular.table import read_table
from snodb.schema.arrays import to_microseconds

# The line a message starts on, and its values by keyword; None for one that is not whole.
Message = tuple[int, dict[str, str] | None]

_REQUIRED_NUMBERS = {
    "MEAN_MOTION": "mean_motion_rev_per_day",
    "ECCENTRICITY": "eccentricity",
    "INCLINATION": "inclination_deg",
    "RA_OF_ASC_NODE": "node_deg",
    "ARG_OF_PERICENTER": "perigee_deg",
    "MEAN_ANOMALY": "mean_anomaly_deg",
    "BSTAR": "bstar",
}
# SGP4 does not use these.
_OPTIONAL_NUMBERS = {"MEAN_MOTION_DOT": "mean_motion_dot", "MEAN_MOTION_DDOT": "mean_motion_ddot"}
_REQUIRED = ("NORAD_CAT_ID", "EPOCH", *_REQUIRED_NUMBERS)
_SGP4_METADATA = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
}

_COLUMNS = (*_REQUIRED, *_OPTIONAL_NUMBERS, *_SGP4_METADATA, "OBJECT_NAME", "EPHEMERIS_TYPE")

_KEYWORD = re.compile(r"CCSDS_OMM_VERS|MEAN[_ ]MOTION|RA[_ ]OF[_ ]ASC[_ ]NODE", re.IGNORECASE)
_KVN_LINE = re.compile(r"^[ \t]*([A-Z_0-9]+)[ \t]*=(.*)$", re.MULTILINE)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(?:\[.*\])?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_CATALOGUE_NUMBER = re.compile(r"\+?(\d{1,12})(?:\.0*)?", re.ASCII)
_EPOCH = re.compile(r"(\d{4})[-/](\d\d[-/]\d\d|\d{3})[T ](\d\d:\d\d:\d\d.*?)(?: ?UTC)?", re.ASCII)
_JSON_PUNCTUATION = re.compile(r"[\s,\[\]]*")


def recognises(head_text: str) -> bool:
    return bool(_KEYWORD.search(head_text[:8192]))


def read_sets(file: InputFile) -> Iterator[ElementSet]:
    text = file.text()
    if file.is_cut_short:
        # A number that lost its last digits would still parse.
        text = text[: max(text.rfind(mark) for mark in "\n}>") + 1]
    keywords: set[str] = set()
    for line, values in _notation(text)(file, text):
        keywords.update(values or ())
        yield ElementSet(line, INCOMPLETE) if values is None else _parse(line, values)
    if keywords and (missing := [name for name in _REQUIRED if name not in keywords]):
        raise file.error(
            f"its element sets have no {', '.join(missing)}. "
            "Download them again as OMM with all fields, or as TLE."
        )


def _notation(text: str) -> Callable[[InputFile, str], Iterator[Message]]:
    start = text[:8192].lstrip()
    if start.startswith("<"):
        return _xml_messages
    if start.startswith(("[", "{")):
        return _json_messages
    return _kvn_messages if len(_KVN_LINE.findall(start)) > 1 else _csv_messages


def _parse(line: int, values: dict[str, str]) -> ElementSet:
    number = _CATALOGUE_NUMBER.fullmatch(values.get("NORAD_CAT_ID", ""))
    element_set = ElementSet(
        line,
        norad_id=int(number[1]) if number else None,
        object_name=values.get("OBJECT_NAME") or None,
        epoch=_epoch_us(values.get("EPOCH", "")),
    )
    for keyword, column in _REQUIRED_NUMBERS.items():
        setattr(element_set, column, _number(values.get(keyword, "")))
    for keyword, column in _OPTIONAL_NUMBERS.items():
        setattr(element_set, column, _number(values.get(keyword) or "0"))
    if values.get("EPHEMERIS_TYPE") in OTHER_EPHEMERIS_TYPES or any(
        values.get(keyword) and values[keyword].upper() not in allowed
        for keyword, allowed in _SGP4_METADATA.items()
    ):
        element_set.read_fault = NOT_SGP4
    elif not all(values.get(keyword) for keyword in _REQUIRED):
        element_set.read_fault = INCOMPLETE
        element_set.fault_detail = f", no {next(k for k in _REQUIRED if not values.get(k))}"
    elif unread := [k for k in _REQUIRED_NUMBERS if _number(values[k]) is None]:
        element_set.fault_detail = f", {unread[0]} {values[unread[0]][:40]!r} is no number"
    elif element_set.epoch is None:
        element_set.fault_detail = f", EPOCH {values['EPOCH'][:40]!r} is not YYYY-MM-DDThh:mm:ss"
    return element_set


def _number(text: str) -> float | None:
    match = _NUMBER.fullmatch(text)
    return float(match[1]) if match and math.isfinite(float(match[1])) else None


def _epoch_us(text: str) -> int | None:
    """The year must come first and the seconds be there: a minute is 450 km along the track."""
    if not (match := _EPOCH.fullmatch(text)):
        return None
    year, day, clock = match.groups()
    try:
        if len(day) == 3:
            time = datetime.fromisoformat(f"{year}-01-01T{clock}") + timedelta(int(day) - 1)
            if not 1 <= int(day) <= 366:
                return None
        else:
            time = datetime.fromisoformat(f"{year}-{day.replace('/', '-')}T{clock}")
        if time.tzinfo:
            time = time.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return None
    return to_microseconds(time) if time.year >= 1957 else None


def _keyword(name: str) -> str:
    return "_".join(name.upper().split())


def _csv_messages(file: InputFile, text: str) -> Iterator[Message]:
    whole = replace(file, data=text.encode(), is_cut_short=False)
    table = read_table(whole, dict.fromkeys(_COLUMNS, ""), _REQUIRED, skips_ragged=True)
    messages: dict[int, dict[str, str] | None] = dict.fromkeys(table.ragged_lines)
    for row, cells in enumerate(table.columns.to_pylist()):
        if any(_KEYWORD.fullmatch(cell) for cell in cells.values()):
            raise table.error(row, "another header begins. Split the file here.")
        # No element reaches 1,000, so a comma within a number can only be a decimal comma.
        messages[int(np.asarray(table.lines)[row])] = {
            name: cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
            for name, cell in cells.items()
        }
    yield from sorted(messages.items())


def _json_messages(file: InputFile, text: str) -> Iterator[Message]:
    """Object by object, so that each has a line and a cut file still gives its whole sets."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str)
    line, start, end = 1, 0, 0
    while (gap := _JSON_PUNCTUATION.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            item, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            file.note(f"the JSON breaks off in the set at line {line}; nothing after it was read")
            yield line, None
            return
        if isinstance(item, dict):
            yield line, {_keyword(k): str(v).strip() for k, v in item.items() if v is not None}
        else:
            yield line, None


def _kvn_messages(file: InputFile, text: str) -> Iterator[Message]:
    start = 0
    values: dict[str, str] = {}
    for line, content in enumerate(text.split("\n"), 1):
        if not (match := _KVN_LINE.match(content)) or match[1] == "COMMENT":
            continue
        if values and (match[1] in values or match[1] == "CCSDS_OMM_VERS"):
            yield start, values
            values = {}
        if not values:
            start = line
        values[match[1]] = match[2].strip()
    if values:
        yield start, values


def _xml_messages(file: InputFile, text: str) -> Iterator[Message]:
    parser = expat.ParserCreate()
    messages: list[Message] = []
    values: dict[str, str] = {}
    characters: list[str] = []

    def refuse_doctype(*_: object) -> None:
        # Entities can only be declared in a DOCTYPE, so none is ever expanded.
        raise file.error("has a DOCTYPE, which OMM does not use. Remove it, or download it again.")

    def start_element(tag: str, _: object) -> None:
        characters.clear()
        if tag.rpartition(":")[2] == "segment":
            values.clear()
            messages.append((parser.CurrentLineNumber, None))

    def end_element(tag: str) -> None:
        name = tag.rpartition(":")[2]
        if name == "segment":
            messages[-1] = (messages[-1][0], values.copy())
        else:
            values[name] = "".join(characters).strip()

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = start_element
    parser.EndElementHandler = end_element
    parser.CharacterDataHandler = characters.append
    # The text is decoded already, and expat would refuse a declaration after a blank line.
    body = re.sub(r"<\?xml[^>\n]*\?>", "", text)
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        file.note(f"the XML breaks off at line {error.lineno}; nothing after it was read")
        if not messages or messages[-1][1] is not None:
            messages.append((error.lineno, None))
    yield from messages
