"""Delimited text: where its header is, and its cells."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from snodb.ingest.files.input_file import InputFile
from snodb.schema.arrays import Array, to_numpy

_DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 100


@dataclass(frozen=True)
class Header:
    index: int
    delimiter: str
    titles: list[str]


def find_header(
    file: InputFile, n_known: Callable[[Sequence[str]], int], least: int, has_own_titles: bool
) -> Header | None:
    """The line that names the most columns."""
    best, lines = None, file.head_text.split("\n")[: _MAX_TITLE_LINES + 1]
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        if "\0" in line:
            break
        for delimiter in _DELIMITERS:
            titles = _fields(line, delimiter)
            if (n := n_known(titles)) < least:
                continue
            # A sentence about the columns names them too, among many other words.
            if has_own_titles:
                rows = (each for each in lines[index + 1 :] if re.match(r"[^#]*\d", each))
                is_header = len(titles) == len(_fields(next(rows, ""), delimiter)) > 1
            else:
                is_header = delimiter != " " or 2 * n > sum(
                    each[-1] not in "0123456789" for each in titles
                )
            if is_header:
                best, least = Header(index, delimiter, titles), n + 1
    return best


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.lstrip("#").split()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def split_cells(
    file: InputFile, header: Header, chosen: dict[str, int], skips_ragged: bool
) -> tuple[pa.Table, Array, list[int]]:
    """The chosen columns as text, each row's line, and the lines with too few or many cells."""
    names, first_line = [str(index) for index in range(len(header.titles))], header.index + 2
    ragged = []

    def on_ragged(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append((first_line + row.number - 1, row.actual_columns))
        return "skip" if skips_ragged else "error"

    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(_body(file, header).encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=header.delimiter,
                ignore_empty_lines=False,
                newlines_in_values=True,
                invalid_row_handler=on_ragged,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[index] for index in chosen.values()],
            ),
        )
    except pa.ArrowInvalid as error:
        if skips_ragged or not ragged:
            raise file.error(f"it cannot be read as a table ({error}). Save it as CSV.") from error
        raise file.error(
            f"line {ragged[0][0]}: {ragged[0][1]} fields, where the header has {len(names)}. "
            "Correct or remove the line."
        ) from None
    columns = pa.table([pc.utf8_trim_whitespace(column) for column in cells.columns], list(chosen))
    is_filled = np.any([to_numpy(pc.not_equal(column, "")) for column in columns.columns], axis=0)
    ragged_lines = [line for line, _ in ragged]
    lines = np.delete(
        np.arange(len(columns) + len(ragged)), np.array(ragged_lines, int) - first_line
    )
    return columns.filter(is_filled), lines[is_filled] + first_line, ragged_lines


def _body(file: InputFile, header: Header) -> str:
    *head, body = (file.text() + "\n").split("\n", header.index + 1)
    # Blanked, not removed, so that rows keep their line numbers.
    body = re.sub(rf"(?m)^(#.*|[ \t]+|{re.escape(head[-1])})$", "", body)
    if header.delimiter == " ":
        body = re.sub(r"[ \t]+", " ", re.sub(r"(?m)^[ \t]+|[ \t]+$", "", body))
    else:
        body = body.replace(f'{header.delimiter} "', f'{header.delimiter}"')
    return body or "\n"
