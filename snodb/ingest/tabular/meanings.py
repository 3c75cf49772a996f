"""Columns whose cells must each stand for something: a name, a channel, a number."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from snodb.errors import SnodbError
from snodb.ingest.tabular.table import UserTable
from snodb.schema.arrays import Array
from snodb.schema.reference import instruments

Meaning = TypeVar("Meaning")


def meanings(
    table: UserTable, column: str, meaning: Callable[[str], Meaning]
) -> tuple[list[Meaning], Array]:
    """The distinct things that a column's texts stand for, and each row's index into them."""
    texts, codes = table.labels(column)
    found: list[Meaning] = []
    indices = []
    for code, text in enumerate(texts):
        try:
            meant = meaning(text)
        except SnodbError as error:
            raise table.error(int(np.argmax(codes == code)), str(error)) from None
        if meant not in found:
            found.append(meant)
        indices.append(found.index(meant))
    return found, np.array(indices)[codes]


def each_meaning(table: UserTable, column: str, meaning: Callable[[str], Meaning]) -> list[Meaning]:
    found, codes = meanings(table, column, meaning)
    return [found[code] for code in codes]


def numbers_within(
    table: UserTable, name: str, low: float, high: float, unit: str, may_be_blank: bool = False
) -> Array:
    """A column that may be blank may be absent too."""
    values = table.numbers(name) if name in table else np.full(len(table), np.nan)
    is_valid = ((values >= low) & (values <= high)) | (np.isnan(values) & may_be_blank)
    for row in np.flatnonzero(~is_valid)[:1]:
        shown = "missing" if np.isnan(values[row]) else f"{values[row]:g}"
        raise table.error(row, f"{name} is {shown}. Give it in {unit}, from {low:g} to {high:g}.")
    return values


def whole_numbers(table: UserTable, name: str, greatest: int, blank: float = np.nan) -> Array:
    numbers = np.nan_to_num(table.numbers(name), nan=blank)
    for row in np.flatnonzero(~np.isin(numbers, np.arange(greatest) + 1))[:1]:
        shown = "missing" if np.isnan(numbers[row]) else f"{numbers[row]:g}"
        raise table.error(row, f"{name} is {shown}. Give a whole number from 1 to {greatest}.")
    return numbers.astype(int)


def channels(table: UserTable, instrument_names: list[str]) -> list[int]:
    numbers = table.numbers("channel").tolist()
    for row, (number, name) in enumerate(zip(numbers, instrument_names, strict=True)):
        if number not in instruments()[name].channels:
            cause = "is missing" if np.isnan(number) else f"{number:g} is none of {name}'s"
            raise table.error(row, f"channel {cause}. Correct or remove the line.")
    return [int(number) for number in numbers]
