"""Numbers and times from cells. Where a spelling could mean two things, none is guessed."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.schema.arrays import Array, to_numpy
from snodb.schema.tables import TIME

_BLANKS = pa.array(["", "-", "--", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"])
# None of these can be a coordinate, a temperature or a count.
_FILLS = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -32768, -32767, 65535, 99999]
_SMALLEST_HUGE_FILL = 1e9
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$|^[-+]?(?i:inf|infinity)$"
MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(
    r"(?P<date>.+?)(?:(?:,?\s+|T|_)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?)?",
    re.IGNORECASE,
)


class CellError(ValueError):
    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def decimal_mark(columns: list[pa.Array]) -> str:
    """A comma if some cell is digits around one, and no number has a decimal point."""
    texts = [column for column in columns if pa.types.is_string(column.type)]

    def is_used(mark: str) -> bool:
        number = rf"^[-+−]?\d*[{mark}]\d+([eE][-+]?\d+)?$"
        return any(pc.any(pc.match_substring_regex(column, number)).as_py() for column in texts)

    return "," if is_used(",") and not is_used(".") else "."


def parse_numbers(cells: pa.Array, decimal_mark: str) -> Array:
    kind = cells.type
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind)):
        original = _texts(cells)
        cells = pc.replace_substring(pc.replace_substring(original, "−", "-"), decimal_mark, ".")
        row = pc.index(pc.match_substring_regex(cells, _NUMBER), False).as_py()
        if row >= 0:
            raise CellError(
                row,
                f"is {original[row].as_py()!r}, not a number. Write numbers with one kind of "
                "decimal mark, and no unit or thousands separator.",
            )
    values = to_numpy(cells.cast(pa.float64(), safe=False))
    is_fill = np.isin(np.round(values.clip(-1e6, 1e6), 2), _FILLS)
    return np.where(is_fill | (np.abs(values) >= _SMALLEST_HUGE_FILL), np.nan, values)


def parse_times(cells: pa.Array) -> pa.Array:
    """A time without a zone is UTC."""
    if pa.types.is_timestamp(cells.type):
        return cells.cast(pa.timestamp("us", cells.type.tz), safe=False).cast(TIME)
    texts = _texts(cells)
    for kind in (TIME, pa.timestamp("us", "UTC")):
        try:
            return texts.cast(kind).cast(TIME)
        except pa.ArrowInvalid:
            continue
    encoded = texts.dictionary_encode()
    spellings = encoded.dictionary.to_pylist()
    is_day_first = _is_day_first(spellings)
    times = []
    for spelling in spellings:
        try:
            times.append(_parse_time(spelling, is_day_first))
        except (ValueError, OverflowError) as error:
            cause = error if isinstance(error, CellError) else "is not a date and time"
            raise CellError(
                pc.index(texts, spelling).as_py(),
                f"{spelling!r} {cause}. Write times like 2008-03-04T05:06:07Z.",
            ) from None
    return pa.array(times, TIME).take(encoded.indices)


def _texts(cells: pa.Array) -> pa.Array:
    try:
        texts = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    except pa.ArrowException:
        raise CellError(0, f"has the type {cells.type}. Give one plain value a row.") from None
    return pc.if_else(pc.is_in(pc.utf8_lower(texts), _BLANKS), pa.scalar(None, pa.string()), texts)


def _is_day_first(spellings: list[str]) -> bool | None:
    """What the dates that end in their year show; None if they could be either."""
    found = [re.match(r"(\d\d?)[-/](\d\d?)[-/]\d{4}", spelling) for spelling in spellings]
    first, second = (any(int(each[part]) > 12 for each in found if each) for part in (1, 2))
    return first if first != second else None


def _parse_time(spelling: str, is_day_first: bool | None) -> datetime:
    clock = _CLOCK.fullmatch(spelling)
    if clock is None or re.fullmatch(r"\d{8}T\d{6}.*", spelling):
        time = datetime.fromisoformat(spelling)
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    hour, minute = int(clock["hour"] or 0), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    if hour > 24 or minute > 59 or second >= 61:  # 24:00 and a leap second are real
        raise ValueError(spelling)
    zone = timedelta(hours=int(clock["zone_h"] or 0), minutes=int(clock["zone_m"] or 0))
    time = _parse_date(clock["date"], is_day_first) + timedelta(
        hours=hour, minutes=minute, seconds=second
    )
    return time + zone if clock["sign"] == "-" else time - zone


def _parse_date(text: str, is_day_first: bool | None) -> datetime:
    first, second, third = re.split(r"[-/.,\s]+", text.lower())
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif len(third) != 4:
        raise CellError(0, "has no four-digit year")
    elif first.isalpha():
        month, day, year = first, second, third
    elif second.isalpha() or "." in text or first == second or is_day_first:
        day, month, year = first, second, third
    elif is_day_first is None:
        raise CellError(0, "is ambiguous: the day or the month could come first")
    else:
        month, day, year = first, second, third
    return datetime(
        int(year), MONTH_NAMES.index(month[:3]) + 1 if month.isalpha() else int(month), int(day)
    )
