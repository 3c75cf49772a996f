"""Two-line element sets, with or without a name line. Columns follow Spacetrack Report No. 3.

sgp4's own parser is not used: it turns a garbled field into 0 without complaint.
"""

import calendar
import re
from collections.abc import Iterator
from datetime import datetime

from snodb.ingest.elements.element_set import (
    INCOMPLETE,
    NOT_SGP4,
    OTHER_EPHEMERIS_TYPES,
    ElementSet,
)
from snodb.ingest.files.input_file import InputFile
from snodb.schema.arrays import DAY_US, to_microseconds

BAD_CHECKSUM = "bad checksum"
WRONG_LENGTH = "line is not 69 characters"
NUMBERS_DIFFER = "lines disagree on the number"

_LINE_LENGTH = 69
_MAX_NAME_LENGTH = 60
_FIRST_EPOCH_YEAR = 1957
_ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # A is 10; I and O are left out
_CHECKSUM_VALUES = bytes(
    int(chr(code)) if chr(code) in "0123456789" else chr(code) == "-" for code in range(256)
)

_FIRST_LINE = re.compile(r"^[ \t]*1\s+[A-Z]?\d{1,5}[A-Z]?\s.{0,11}\d[ \d]{4}\.\d{4}", re.MULTILINE)
_SECOND_LINE = re.compile(r"^[ \t]*2\s+[A-Z]?\d{1,5}(\s+\d*\.\d{4}){2}\s+\d{7}\s", re.MULTILINE)
_ELEMENT_LINE = re.compile(r"[12]\s([ \dA-Z][ \d]{3}\d|.{40})")
_NUMBER = re.compile(rf" *([{_ALPHA5_LETTERS}](?=\d{{4}}))?(\d+)", re.ASCII)
_EPOCH = re.compile(r"([ \d]\d) *(\d+)(\.\d+) *", re.ASCII)
_DECIMAL = re.compile(r" *[+-]?\d*\.\d+ *", re.ASCII)
_DIGITS = re.compile(r" *\d+", re.ASCII)
_EXPONENTIAL = re.compile(r"([ +0-]) *(\d+)([ +-])(\d)", re.ASCII)


def recognises(head_text: str) -> bool:
    head = head_text[:8192].replace("\xa0", " ")
    return bool(_FIRST_LINE.search(head) or _SECOND_LINE.search(head))


def read_sets(file: InputFile) -> Iterator[ElementSet]:
    # Text pasted from a web page has no-break spaces.
    stripped = (text.strip() for text in file.text().replace("\xa0", " ").split("\n"))
    lines = [(number, text) for number, text in enumerate(stripped, 1) if text and text[0] != "#"]
    kinds = [text[0] if _ELEMENT_LINE.match(text) else "" for _, text in lines] + [""]
    name, stray_lines = None, []
    for index, (number, text) in enumerate(lines):
        kind, previous, following = kinds[index], kinds[index - 1], kinds[index + 1]
        if kind == "1" and following == "2":
            yield _parse(number, name, text, lines[index + 1][1])
        elif kind == "1" or (kind == "2" and previous != "1"):
            yield ElementSet(number, INCOMPLETE, _catalogue_number(text[2:7]), name)
        name = None
        if not kind and following and len(text) <= _MAX_NAME_LENGTH:
            name = text.removeprefix("0 ").strip()
        elif not kind:
            stray_lines.append(number)
    if stray_lines:
        file.note(
            f"skipped {len(stray_lines)} line(s) that belong to no element set, "
            f"the first at line {stray_lines[0]}"
        )


def _parse(line: int, name: str | None, first: str, second: str) -> ElementSet:
    norad_id = _catalogue_number(first[2:7])
    if len(first) != _LINE_LENGTH or len(second) != _LINE_LENGTH:
        return ElementSet(line, WRONG_LENGTH, norad_id, name)
    fault = None
    if not (_has_valid_checksum(first) and _has_valid_checksum(second)):
        fault = BAD_CHECKSUM
    elif norad_id != _catalogue_number(second[2:7]):
        fault = NUMBERS_DIFFER
    elif first[62] in OTHER_EPHEMERIS_TYPES:
        fault = NOT_SGP4
    # A slice takes in the blank before its field, so that a shifted field is not read in part.
    return ElementSet(
        line,
        fault,
        norad_id,
        name,
        epoch=_epoch_us(first[18:32]),
        mean_motion_dot=_decimal(first[32:43]),
        mean_motion_ddot=_exponential(first[44:52]),
        bstar=_exponential(first[53:61]),
        inclination_deg=_decimal(second[7:16]),
        node_deg=_decimal(second[16:25]),
        eccentricity=int(second[25:33]) / 1e7 if _DIGITS.fullmatch(second[25:33]) else None,
        perigee_deg=_decimal(second[33:42]),
        mean_anomaly_deg=_decimal(second[42:51]),
        mean_motion_rev_per_day=_decimal(second[51:63]),
    )


def _has_valid_checksum(text: str) -> bool:
    return str(sum(text[:-1].encode().translate(_CHECKSUM_VALUES)) % 10) == text[-1]


def _catalogue_number(field: str) -> int | None:
    if len(field) < 5 or not (match := _NUMBER.fullmatch(field)):
        return None
    letter, digits = match.groups()
    return int(digits) + (10_000 * (10 + _ALPHA5_LETTERS.index(letter)) if letter else 0)


def _epoch_us(field: str) -> int | None:
    if not (match := _EPOCH.fullmatch(field)):
        return None
    year = _FIRST_EPOCH_YEAR + (int(match[1]) - _FIRST_EPOCH_YEAR) % 100
    day = int(match[2])
    # Sets issued at New Year may count one day past the end of the old year.
    if day > 366 + calendar.isleap(year):
        return None
    new_year_us = to_microseconds(datetime(year, 1, 1))
    return new_year_us + (day - 1) * DAY_US + round(float(match[3]) * DAY_US)


def _decimal(field: str) -> float | None:
    return float(field) if _DECIMAL.fullmatch(field) else None


def _exponential(field: str) -> float | None:
    """`-12345-3` is -0.12345e-3. Old sets leave the field blank for 0."""
    if field.isspace():
        return 0.0
    if not (match := _EXPONENTIAL.fullmatch(field)):
        return None
    sign, digits, exponent_sign, exponent = (part.strip() for part in match.groups())
    return float(f"{sign}.{digits:0>5}e{exponent_sign}{exponent}")
