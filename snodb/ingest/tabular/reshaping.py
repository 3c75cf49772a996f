"""Tables that spread a channel or a time over several columns, brought to the usual form."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.schema.reference import squeeze

_CHANNEL = re.compile(
    r"(.*?)[\W_]*(?:ch(?:an(?:nel)?)?)?[\W_]*(?<![\d.,])(\d{1,2})(?![\d.,])(.*)", re.I
)
_PARTS = {
    "date": "date dateutc obsdate",
    "year": "year yr yyyy",
    "month": "month mo mon mnth",
    "day": "day dd days",
    "hour": "hour hr hh",
    "minute": "minute min minu",
    "second": "second sec secs ss seco seconds",
}


def channel_columns(
    titles: Sequence[str], own_name: Callable[[str], str | None]
) -> dict[int, tuple[str, int]]:
    """By index, the name and channel of titles such as tb_5, ch5 or earth_count_ch5."""
    found = {}
    for index, title in enumerate(titles):
        if not own_name(title) and (parts := _CHANNEL.fullmatch(title.strip())):
            rest = parts[1] if squeeze(parts[3]) in ("k", "kelvin") else parts[1] + parts[3]
            if name := own_name(rest if squeeze(rest) else "tb_k"):
                found[index] = name, int(parts[2])
    return found


def one_row_a_channel(columns: pa.Table) -> pa.Table:
    """Columns named `name:channel` are stacked."""
    spread = [name.split(":") for name in columns.column_names if ":" in name]
    names, channels = {name for name, _ in spread}, sorted({int(each) for _, each in spread})
    shared = {name: columns[name] for name in columns.column_names if ":" not in name}
    pieces = []
    for channel in channels:
        own = {
            name: columns[f"{name}:{channel}"].cast(pa.string())
            if f"{name}:{channel}" in columns.column_names
            else pa.repeat("", len(columns))
            for name in sorted(names)
        }
        pieces.append(pa.table(shared | own | {"channel": np.full(len(columns), channel)}))
    return pa.concat_tables(pieces)


def time_columns(titles: Sequence[str], has_time: bool) -> dict[str, int]:
    """The indices of those that make up a time, or that give a clock time its date."""
    found = {
        part: index
        for index, title in enumerate(titles)
        for part, spellings in _PARTS.items()
        if squeeze(title) in spellings.split()
    }
    has_date = "date" in found or {"year", "month", "day"} <= found.keys()
    is_whole = has_time or {"hour", "minute"} <= found.keys() or found.keys() == {"date"}
    return found if has_date and is_whole else {}


def with_one_time(columns: pa.Table) -> pa.Table:
    """Columns named `time.part` are joined. A `time` that has its own date stays as it is."""
    parts = {
        name.removeprefix("time."): pc.utf8_trim_whitespace(columns[name].cast(pa.string()))
        for name in columns.column_names
        if name == "time" or name.startswith("time.")
    }
    columns = columns.drop_columns([name for name in columns.column_names if "time." in name])
    if "time" in parts:
        parts["time"] = pc.replace_substring_regex(
            parts["time"], r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3"
        )
        if not pc.any(pc.match_substring_regex(parts["time"], r"^\d\d?:")).as_py():
            return columns
    if "date" in parts:
        parts["date"] = pc.replace_substring_regex(
            parts["date"], r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"
        )

    def joined(names: Sequence[str], mark: str) -> pa.Array:
        own = [parts[name] for name in names if name in parts]
        return pc.binary_join_element_wise(
            *(pc.replace_substring_regex(each, r"^(\d([.,]\d*)?)$", r"0\1") for each in own), mark
        )

    text = parts["date"] if "date" in parts else joined(("year", "month", "day"), "-")
    if "time" in parts or "hour" in parts:
        clock = parts["time"] if "time" in parts else joined(("hour", "minute", "second"), ":")
        if "time" in parts and "second" in parts:
            lacks_seconds = pc.match_substring_regex(clock, r"^\d\d?:\d\d$")
            clock = pc.if_else(lacks_seconds, joined(("time", "second"), ":"), clock)
        is_blank = pc.match_substring_regex(clock, r"^:*$")
        text = pc.if_else(is_blank, "", pc.binary_join_element_wise(text, clock, " "))
    return columns.drop_columns(["time"] * ("time" in parts)).append_column("time", text)
