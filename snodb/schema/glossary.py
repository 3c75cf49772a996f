"""What each public column means. A name has one meaning, whichever view it is in."""

from dataclasses import dataclass
from functools import cache

from snodb.schema.reference import data_rows

_SIDES = {"_a": "a, launched first", "_b": "b, launched later"}


@dataclass(frozen=True)
class Meaning:
    description: str
    unit: str

    def __str__(self) -> str:
        return f"{self.description} [{self.unit}]" if self.unit else self.description


@cache
def glossary() -> dict[str, Meaning]:
    return {row["column"]: Meaning(row["description"], row["unit"]) for row in data_rows("columns")}


def meaning(column: str) -> Meaning:
    if column in glossary():
        return glossary()[column]
    shared = glossary()[column[:-2]]
    return Meaning(f"{shared.description} ({_SIDES[column[-2:]]})", shared.unit)
