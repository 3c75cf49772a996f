"""A user's table, with its columns found by name and its faults reported by line."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.parquet as pq

from snodb.errors import SnodbError
from snodb.ingest.files.input_file import MAX_FILE_BYTES, InputFile
from snodb.ingest.tabular import reshaping
from snodb.ingest.tabular.cells import CellError, decimal_mark, parse_numbers, parse_times
from snodb.ingest.tabular.text import Header, find_header, split_cells
from snodb.schema.arrays import Array, to_numpy, whole
from snodb.schema.reference import squeeze

PARQUET_MAGIC = b"PAR1"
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
    ragged_lines: Sequence[int] = ()  # left out, if the caller asked for that
    n_rows_given: int | None = None  # if each became a row for every channel

    def __len__(self) -> int:
        return len(self.columns)

    def __contains__(self, name: str) -> bool:
        return name in self.columns.column_names

    def place(self, row: int) -> str:
        row %= self.n_rows_given or len(self)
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
        titles = header.titles
    return set(filter(None, _own_names(titles, aliases)))


def read_table(
    file: InputFile,
    aliases: Aliases,
    required: Sequence[str],
    max_rows: int | None = None,
    keeps_others: bool = False,
    skips_ragged: bool = False,
) -> UserTable:
    """Columns that are kept though no alias names them go by their titles, as in `unused`."""
    if max_rows and len(file.data) > max_rows * _MAX_LINE_BYTES:
        raise _too_long(file, max_rows)
    if file.is_cut_short:
        raise file.error("the packed data are truncated. Fetch or pack the file again.")
    if file.data.startswith(PARQUET_MAGIC):
        table = _read_parquet(file, aliases, required, keeps_others)
    else:
        table = _read_text(file, aliases, required, keeps_others, skips_ragged)
    if not (len(table) or table.ragged_lines):
        raise file.error("the table has no rows. Check that it was saved whole.")
    if max_rows and len(table) > max_rows:
        raise _too_long(file, max_rows)
    return table if keeps_others else _in_usual_form(table)


def _in_usual_form(table: UserTable) -> UserTable:
    try:
        if any(name.startswith("time.") for name in table.columns.column_names):
            table.columns = reshaping.with_one_time(table.columns)
        if any(":" in name for name in table.columns.column_names):
            table.n_rows_given = len(table)
            table.columns = reshaping.one_row_a_channel(table.columns)
    except pa.ArrowException as error:
        raise table.file.error(f"a column has no plain values ({error}). Convert it.") from error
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
    present = set(chosen)
    if "channel" in aliases and "channel" not in chosen and not keeps_others:
        spread = reshaping.channel_columns(titles, lambda title: _own_names([title], aliases)[0])
        for index, (name, channel) in spread.items():
            if name in chosen or chosen.setdefault(f"{name}:{channel}", index) != index:
                raise file.error(f"{titles[index]!r} repeats another column. Remove or rename one.")
            present |= {name, "channel"}
    if "time" in aliases and (parts := reshaping.time_columns(titles, "time" in chosen)):
        chosen |= {f"time.{part}": index for part, index in parts.items()}
        present.add("time")
    if missing := [name for name in required if name not in present]:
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
    unused = [title for title in unused if not title.startswith("__index_level_")]  # pandas adds it
    return UserTable(file, named, None, unused)


def _find_header(file: InputFile, aliases: Aliases, has_own_titles: bool = False) -> Header | None:
    def n_known(titles: Sequence[str]) -> int:
        return len(set(_own_names(titles, aliases)) - {None})

    least = 1 if has_own_titles else min(_MIN_KNOWN_COLUMNS, len(aliases))
    return find_header(file, n_known, least, has_own_titles)


def _read_text(
    file: InputFile,
    aliases: Aliases,
    required: Sequence[str],
    keeps_others: bool,
    skips_ragged: bool,
) -> UserTable:
    header = _find_header(file, aliases, keeps_others)
    if header is None:
        names = ", ".join(required or aliases)
        raise file.error(f"no line names the columns {names}. Add a header line.")
    chosen, unused = _choose_columns(file, header.titles, aliases, required, keeps_others)
    columns, lines, ragged_lines = split_cells(file, header, chosen, skips_ragged)
    return UserTable(file, columns, lines, unused, ragged_lines)
