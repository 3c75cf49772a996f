"""A user's table, with its columns found by name and its faults reported by line."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from snodb.errors import SnodbError
from snodb.ingest.input_file import MAX_FILE_BYTES, InputFile
from snodb.ingest.tabular.cells import CellError, decimal_mark, parse_numbers, parse_times
from snodb.schema.arrays import Array, to_numpy, whole
from snodb.schema.reference import squeeze

PARQUET_MAGIC = b"PAR1"
_DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 100
_MIN_KNOWN_COLUMNS = 3
_MAX_LINE_BYTES = 500

# For each column's own name, its other names, separated by spaces.
Aliases = dict[str, str]


@dataclass
class UserTable:
    file: InputFile
    columns: pa.Table
    lines: Array | None  # each row's line in a text file
    unused: list[str]  # the titles of its other columns

    def __len__(self) -> int:
        return len(self.columns)

    def __contains__(self, name: str) -> bool:
        return name in self.columns.column_names

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def error(self, row: int, cause_and_next_step: str) -> SnodbError:
        return self.file.error(f"{self.place(row)}: {cause_and_next_step}")

    def warn_of_unused(self, *harmless: str) -> None:
        """Where an absent column has a default, a misspelt one would go unnoticed."""
        if unused := [title for title in self.unused if title.lower() not in harmless]:
            self.file.warn(
                f"these columns are not used: {', '.join(map(repr, unused))}. If one should be, "
                "give it the name that the manual has."
            )

    def numbers(self, name: str) -> Array:
        """NaN for a blank or a fill value."""
        try:
            return parse_numbers(whole(self.columns[name]), self._decimal_mark)
        except CellError as error:
            raise self.error(error.row, f"{name} {error}") from None

    def times(self, name: str) -> tuple[Array, Array]:
        """Microseconds of UTC, and which rows have one."""
        try:
            times = parse_times(whole(self.columns[name]))
        except CellError as error:
            raise self.error(error.row, f"{name} {error}") from None
        return to_numpy(times.fill_null(0)), to_numpy(times.is_valid())

    def labels(self, name: str) -> tuple[list[str], Array]:
        """The distinct texts of a column, and each row's index into them."""
        encoded = whole(self.columns[name].cast(pa.string())).fill_null("").dictionary_encode()
        return [text.strip() for text in encoded.dictionary.to_pylist()], to_numpy(encoded.indices)

    @cached_property
    def _decimal_mark(self) -> str:
        return decimal_mark([whole(column) for column in self.columns.columns])


def has_columns(file: InputFile, aliases: Aliases) -> bool:
    """Whether this looks like such a table. Any Parquet file does, to be refused by name."""
    return file.data.startswith(PARQUET_MAGIC) or _find_header(file, aliases) is not None


def column_names(file: InputFile, aliases: Aliases) -> set[str]:
    """Those of these columns that the table has."""
    titles: Sequence[str] = ()
    if file.data.startswith(PARQUET_MAGIC):
        with suppress(OSError, pa.ArrowException):
            titles = pq.read_schema(pa.BufferReader(file.data)).names
    elif header := _find_header(file, aliases):
        titles = header[2]
    return set(filter(None, _own_names(titles, aliases)))


def read_table(
    file: InputFile,
    aliases: Aliases,
    required: Sequence[str],
    max_rows: int | None = None,
    keeps_others: bool = False,
) -> UserTable:
    """Columns that are kept though no alias names them go by their titles, as in `unused`."""
    if max_rows and len(file.data) > max_rows * _MAX_LINE_BYTES:
        raise _too_long(file, max_rows)
    if file.is_cut_short:
        raise file.error("the gzip data are truncated. Fetch or pack the file again.")
    read = _read_parquet if file.data.startswith(PARQUET_MAGIC) else _read_text
    table = read(file, aliases, required, keeps_others)
    if not len(table):
        raise file.error("the table has no rows. Check that it was saved whole.")
    if max_rows and len(table) > max_rows:
        raise _too_long(file, max_rows)
    return table


def _too_long(file: InputFile, max_rows: int) -> SnodbError:
    return file.error(
        f"such a table has {max_rows:,} rows at most. Check that it is the right file."
    )


def _own_names(titles: Sequence[str], aliases: Aliases) -> list[str | None]:
    """What each title stands for. A unit in brackets counts only if it is the expected one."""
    known = {squeeze(other): name for name in aliases for other in [name, *aliases[name].split()]}
    unit = r"[(\[]\s*(k|kelvin|utc|counts?|°|deg(rees?)?)[ _]?(n|e|north|east)?\s*[)\]]"
    return [
        known.get(squeeze(title)) or known.get(squeeze(re.sub(unit, "", title, flags=re.I)))
        for title in titles
    ]


def _choose_columns(
    file: InputFile,
    titles: Sequence[str],
    aliases: Aliases,
    required: Sequence[str],
    keeps_others: bool,
) -> tuple[dict[str, int], list[str]]:
    """Each column's index, and the titles that no alias names."""
    names, chosen = _own_names(titles, aliases), {}
    for name in aliases:
        candidates = [index for index, each in enumerate(names) if each == name]
        exact = [index for index in candidates if squeeze(titles[index]) == squeeze(name)]
        if len(exact or candidates) > 1:
            twins = " and ".join(repr(titles[index]) for index in candidates)
            raise file.error(f"the columns {twins} both mean {name}. Remove or rename one.")
        if candidates:
            chosen[name] = (exact or candidates)[0]
    if missing := [name for name in required if name not in chosen]:
        raise file.error(
            f"the table has no column {', '.join(missing)}. It needs {', '.join(required)}."
        )
    others = [(title.strip(), i) for i, title in enumerate(titles) if i not in chosen.values()]
    others = [each for each in others if each[0]]
    for title, index in others if keeps_others else ():
        if chosen.setdefault(title, index) != index:
            raise file.error(f"two columns are called {title!r}. Remove or rename one.")
    return chosen, [title for title, _ in others]


def _read_parquet(
    file: InputFile, aliases: Aliases, required: Sequence[str], keeps_others: bool
) -> UserTable:
    try:
        parquet = pq.ParquetFile(pa.BufferReader(file.data))
        titles = parquet.schema_arrow.names
        chosen, unused = _choose_columns(file, titles, aliases, required, keeps_others)
        if parquet.metadata.num_rows * len(chosen) * 8 > 2 * MAX_FILE_BYTES:
            raise file.error(
                f"its {parquet.metadata.num_rows:,} rows would fill more than "
                f"{2 * MAX_FILE_BYTES // 2**30} GiB, the limit for one table. Split it."
            )
        columns = parquet.read([titles[index] for index in chosen.values()])
    except (OSError, pa.ArrowException) as error:
        raise file.error("the Parquet file is damaged or truncated. Fetch it again.") from error
    named = pa.table({name: columns[titles[i]] for name, i in chosen.items()})
    return UserTable(file, named, None, unused)


def _find_header(
    file: InputFile, aliases: Aliases, has_own_titles: bool = False
) -> tuple[int, str, list[str]] | None:
    """The index, delimiter and titles of the line that names the most columns."""
    best, most = None, 0 if has_own_titles else min(_MIN_KNOWN_COLUMNS, len(aliases)) - 1
    lines = file.head_text.split("\n")[: _MAX_TITLE_LINES + 1]
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        if "\0" in line:
            break
        below = next((each for each in lines[index + 1 :] if re.search(r"^[^#]*\d", each)), "")
        for delimiter in _DELIMITERS:
            titles = _fields(line, delimiter)
            known = set(_own_names(titles, aliases)) - {None}
            # A sentence about the columns names them too, among many other words.
            is_header = (
                len(titles) == len(_fields(below, delimiter)) > 1
                if has_own_titles
                else delimiter != " " or 2 * len(known) > len(titles)
            )
            if len(known) > most and is_header:
                best, most = (index, delimiter, titles), len(known)
    return best


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.lstrip("#").split()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _read_text(
    file: InputFile, aliases: Aliases, required: Sequence[str], keeps_others: bool
) -> UserTable:
    header = _find_header(file, aliases, keeps_others)
    if header is None:
        raise file.error(
            f"no line names the columns {', '.join(required or aliases)}. Add a header line."
        )
    index, delimiter, titles = header
    chosen, unused = _choose_columns(file, titles, aliases, required, keeps_others)
    *head, body = (file.text() + "\n").split("\n", index + 1)
    # Blanked, not removed, so that rows keep their line numbers.
    body = re.sub(rf"(?m)^(#.*|[ \t]+|{re.escape(head[-1])})$", "", body)
    if delimiter == " ":
        body = re.sub(r"[ \t]+", " ", re.sub(r"(?m)^[ \t]+|[ \t]+$", "", body))
    elif f'{delimiter} "' in body:
        body = body.replace(f'{delimiter} "', f'{delimiter}"')
    columns = _split_cells(file, body or "\n", delimiter, len(titles), chosen, index + 2)
    is_filled = np.any([to_numpy(pc.not_equal(column, "")) for column in columns.columns], axis=0)
    lines = np.flatnonzero(is_filled) + index + 2
    return UserTable(file, columns.filter(is_filled), lines, unused)


def _split_cells(
    file: InputFile,
    body: str,
    delimiter: str,
    n_columns: int,
    chosen: dict[str, int],
    first_line: int,
) -> pa.Table:
    ragged = []

    def refuse(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "error"

    names = [str(index) for index in range(n_columns)]
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                ignore_empty_lines=False,
                newlines_in_values=True,
                invalid_row_handler=refuse,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[index] for index in chosen.values()],
            ),
        )
    except pa.ArrowInvalid as error:
        if not ragged:
            raise file.error(f"it cannot be read as a table ({error}). Save it as CSV.") from error
        raise file.error(
            f"line {first_line + ragged[0].number - 1}: {ragged[0].actual_columns} fields, where "
            f"the header has {n_columns}. Correct or remove the line."
        ) from None
    return pa.table([pc.utf8_trim_whitespace(column) for column in cells.columns], list(chosen))
