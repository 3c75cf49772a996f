"""Printing a relation as a table, CSV or JSON, and saving it as a file."""

import csv
import json
import math
import sys
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from snodb.errors import SnodbError, UsageError, warn

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

_ROWS_AT_ONCE = 4096
_MAX_TABLE_ROWS = 10_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
Row = Sequence[Any]


def print_table(relation: "DuckDBPyRelation", style: str) -> None:
    _WRITERS[style](relation.columns, _rows(relation), sys.stdout)


def save_table(relation: "DuckDBPyRelation", path: Path) -> None:
    """In the format that the name ends with."""
    from snodb.schema.output_file import replacing

    style = path.suffix.lower().lstrip(".")
    if style not in ("parquet", "csv", "json"):
        raise UsageError(f"{path}: end the name with .parquet, .csv or .json.")
    with replacing(path) as draft:
        if style == "parquet":
            relation.to_parquet(str(draft), compression="zstd")
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                _WRITERS[style](relation.columns, _rows(relation), file)


def _rows(relation: "DuckDBPyRelation") -> Iterator[Row]:
    """The first rows are fetched at once, so that a failing query prints nothing."""
    rows = (
        row
        for batch in relation.to_arrow_reader(_ROWS_AT_ONCE)
        for row in zip(*map(_values, batch.columns), strict=True)
    )
    return chain(list(islice(rows, 1)), rows)


def _values(column: Any) -> list[Any]:
    try:
        values = column.to_pylist()
    except OverflowError:
        raise SnodbError("A date lies beyond the years 1 to 9999. Cast it to varchar.") from None
    if str(column.type) == "month_day_nano_interval":  # a month is 30 days, as in DuckDB
        return [
            each and timedelta(30 * each.months + each.days, each.nanoseconds / 1e9)
            for each in values
        ]
    if getattr(column.type, "scale", None) == 0:  # a sum of integers
        return [None if each is None else int(each) for each in values]
    return values


def _write_aligned(names: list[str], rows: Iterator[Row], out: TextIO) -> None:
    shown = list(islice(rows, _MAX_TABLE_ROWS))
    if names == ["explain_key", "explain_value"]:
        out.writelines(f"{row[1]}\n" for row in shown)
        return
    columns = []
    for index, name in enumerate(names):
        values = [row[index] for row in shown]
        has_fractions = any(isinstance(value, datetime) and value.microsecond for value in values)
        cells = [_cell(name, False), *(_cell(value, has_fractions) for value in values)]
        width = max(map(len, cells))
        align = str.rjust if any(map(_is_number, values)) else str.ljust
        columns.append([align(cell, width) for cell in (cells[0], "-" * width, *cells[1:])])
    out.writelines("  ".join(line).rstrip() + "\n" for line in zip(*columns, strict=True))
    if next(rows, None) is not None:
        warn(f"Only the first {_MAX_TABLE_ROWS:,} rows are shown. Use --format csv for all.")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _cell(value: Any, has_fractions: bool) -> str:
    if isinstance(value, float):
        return f"{value + 0:.7g}" if abs(value) < 1e7 else f"{value:.15g}"
    if isinstance(value, datetime):
        return value.isoformat(" ", "milliseconds" if has_fractions else "seconds")
    text = "NULL" if value is None else _text(value)
    # A name from a file must not move the cursor or recolour the terminal.
    return text if text.isprintable() else repr(text)[1:-1]


def _text(value: Any) -> str:
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(_plain(value), ensure_ascii=False)
    return str(_plain(value) if isinstance(value, datetime) else value)


def _write_csv(names: list[str], rows: Iterator[Row], out: TextIO) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
            return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
        return "" if value is None else _text(value)

    csv.writer(out, lineterminator="\n").writerows(map(cell, row) for row in chain([names], rows))


def _write_json(names: list[str], rows: Iterator[Row], out: TextIO) -> None:
    keys = [
        f"{name}_{index}" if name in names[:index] else name for index, name in enumerate(names)
    ]
    out.write("[")
    for index, row in enumerate(rows):
        out.write(",\n" * (index > 0) + json.dumps(dict(zip(keys, map(_plain, row), strict=True))))
    out.write("]\n")


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds")
    return value if value is None or isinstance(value, str | int) else str(value)


_WRITERS = {"table": _write_aligned, "csv": _write_csv, "json": _write_json}
