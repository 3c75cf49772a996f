"""What a record is asked to be."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snodb.errors import SnodbError, UsageError
from snodb.schema.reference import find_satellite, instruments, layers, squeeze, suggest

STEPS = ("calibration", "limb", "diurnal", "warm-target", "cell-bias", "instrument")
Steps = frozenset[str]
# The first month and the one after the last, counted from January 1970.
Months = tuple[int, int]
ALL_MONTHS: Months = (-(10**6), 10**6)


@dataclass(frozen=True)
class Exclusion:
    text: str
    names: frozenset[str]  # of satellites, instruments or layers; all must apply
    channel: int | None
    months: Months

    def covers(self, names: set[str], channel: int, month: int) -> bool:
        is_within = self.months[0] <= month < self.months[1]
        return self.names <= names and self.channel in (None, channel) and is_within


@dataclass(frozen=True)
class Request:
    name: str
    layers: Sequence[str]
    steps: Steps
    exclusions: Sequence[Exclusion]
    base: Months

    @property
    def variants(self) -> dict[str, Steps]:
        """The record, and the same without each of its steps and without all."""
        without = {step: self.steps - {step} for step in STEPS if step in self.steps}
        return {"": self.steps} | without | {"all": frozenset()}


def layer_name(spelling: str) -> str:
    for name in layers():
        if squeeze(name) == squeeze(spelling):
            return name
    raise UsageError(f"Unknown layer {spelling!r}. {suggest(spelling, layers())}")


def record_name(name: str) -> str:
    """It becomes a folder's name, and Hive's convention reads NULL as no name."""
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,59}", name, re.ASCII) or name.lower() == "null":
        raise UsageError("A record's name has up to 60 letters, digits, dots, - and _.")
    return name


def month_number(option: str, text: object) -> int:
    found = re.fullmatch(
        r"(19[5-9]\d|2[01]\d\d)(?:-(0[1-9]|1[0-2])(?:-01(?:[ T]00:00:00)?)?)?", str(text).strip()
    )
    if not found:
        raise UsageError(f"{option} has {str(text)!r}. Give a year or a month, as 2004 or 2004-01.")
    return int(np.datetime64(f"{found[1]}-{found[2] or '01'}", "M").astype(int))


def months_between(option: str, start: object, end: object) -> Months:
    first, stop = (
        default if text in (None, "") else month_number(option, text)
        for text, default in zip((start, end), ALL_MONTHS, strict=True)
    )
    if stop <= first:
        raise UsageError(f"{option}: {end} is not after {start}. The end is exclusive.")
    return first, stop


def base_years(text: str | None) -> Months:
    if text is None:
        return ALL_MONTHS
    if not (found := re.fullmatch(r"(\d{4})-(\d{4})", text.strip())) or found[1] > found[2]:
        raise UsageError(f"--base is {text!r}. Give its first and last year, as 1991-2020.")
    return months_between("--base", found[1], int(found[2]) + 1)


def exclusion(text: str) -> Exclusion:
    names, channels, periods = set(), [], []
    for item in (each.strip() for each in text.split(":")):
        if ".." in item:
            periods.append(months_between("--exclude", *item.split("..", 1)))
        elif item.isdecimal() and len(item) <= 2:
            channels.append(int(item))
        else:
            names.add(_named(text, item))
    if max(len(channels), len(periods)) > 1 or (channels and not names):
        raise _bad_exclusion(text, "")
    return Exclusion(
        text, frozenset(names), next(iter(channels), None), (periods or [ALL_MONTHS])[0]
    )


def _named(text: str, spelling: str) -> str:
    for name in (*instruments(), *layers()):
        if squeeze(name) == squeeze(spelling):
            return name
    try:
        return find_satellite(spelling).name
    except SnodbError as error:
        raise _bad_exclusion(text, "" if spelling[:1].isdecimal() else f"{error} ") from None


def _bad_exclusion(text: str, cause: str) -> UsageError:
    return UsageError(
        f"--exclude is {text!r}. {cause}Write it like NOAA-16, NOAA-16:7, MSU:2004.. or "
        "1987-01..1987-03, whose end is exclusive."
    )
