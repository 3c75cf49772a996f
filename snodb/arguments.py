"""Checks on what callers pass, the same for the commands and for Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from snodb.errors import UsageError
from snodb.schema.published import published_names
from snodb.schema.reference import find_satellite

PathLike = str | os.PathLike[str]
When = str | date | datetime
Channels = int | str | Iterable[int | str] | None

# Far beyond any overpass, and short of pairing every footprint with every other.
MAX_KM, MAX_SECONDS = 5_000, 86_400
_MAX_NAME_LENGTH = 100
_MAX_CHANNEL = 999
_MAX_DISTANCES = 200
_MAX_DU_PER_K = 0.01
_MAX_MU = 1000  # published values are below 10


def as_path(path: PathLike) -> Path:
    return Path(path).expanduser()


def as_list(given: object) -> list[Any]:
    """One item, several or none."""
    if given is None:
        return []
    if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def satellite_names(spellings: str | Iterable[str] | None) -> list[str]:
    """Commas separate names too."""
    each = [name for spelling in as_list(spellings) for name in str(spelling).split(",")]
    return [find_satellite(name).name for name in each]


def satellite_name(spelling: str | None) -> str | None:
    return None if spelling is None else find_satellite(spelling).name


def channel_numbers(given: Channels) -> list[int]:
    numbers: list[int] = []
    for item in (item for each in as_list(given) for item in str(each).split(",")):
        first, _, last = (end.strip() for end in item.partition("-"))
        last = last or first
        if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) <= _MAX_CHANNEL):
            raise UsageError(f"--channel is {item!r}. Write it like 5, 4,5,9 or 4-10.")
        numbers += range(int(first), int(last) + 1)
    return numbers


def one_of(option: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise UsageError(f"{option} is {value!r}. Use one of {', '.join(choices)}.")
    return value


def limit(option: str, value: float | None, greatest: float) -> float | None:
    if value is not None and not 0 <= value <= greatest:
        raise UsageError(f"{option} is {value:g}. Give a number from 0 to {greatest:,}.")
    return None if value is None else float(value)


def criteria(max_km: float | None, max_seconds: float | None) -> tuple[float | None, float | None]:
    return limit("--max-km", max_km, MAX_KM), limit("--max-seconds", max_seconds, MAX_SECONDS)


def distances_km(given: str | Iterable[float] | None) -> list[float]:
    items = [item for each in as_list(given) for item in str(each).split(",")]
    try:
        numbers = [float(item) for item in items]
    except ValueError:
        numbers = [-1]
    if len(numbers) > _MAX_DISTANCES or not all(0 <= each <= MAX_KM for each in numbers):
        raise UsageError(
            f"Give --distances as up to {_MAX_DISTANCES} numbers from 0 to {MAX_KM:,}, "
            "as in 111,380,650."
        )
    return numbers


def du_per_k(value: float | None) -> None:
    if value is not None and not abs(value) <= _MAX_DU_PER_K:
        raise UsageError(f"--reference-du is {value:g}. Give it in 1/K, as in -0.53e-4.")


def mu_by_channel(given: float | Mapping[int, float] | None) -> float | dict[int, float] | None:
    if isinstance(given, Mapping):
        return {int(channel): _mu(value) for channel, value in given.items()}
    return None if given is None else _mu(given)


def _mu(value: float) -> float:
    if not abs(value) <= _MAX_MU:
        raise UsageError(
            f"--reference-mu is {value:g}. Give it in (m² sr cm⁻¹)/mW, within ±{_MAX_MU}."
        )
    return float(value)


def solution_name(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > _MAX_NAME_LENGTH:
        raise UsageError(f"A solution's name has 1 to {_MAX_NAME_LENGTH} printable characters.")
    if name in published_names():
        raise UsageError(f"{name} is a published solution and stays as it is. Choose another name.")
    return name


def period(start: When | None, end: When | None) -> tuple[datetime | None, datetime | None]:
    first, last = _utc("--start", start), _utc("--end", end)
    if first and last and last <= first:
        raise UsageError(f"--end ({last}) is not after --start ({first}). The end is exclusive.")
    return first, last


def _utc(option: str, when: When | None) -> datetime | None:
    if when is None:
        return None
    try:
        time = datetime.fromisoformat(str(when).strip())
    except ValueError:
        raise UsageError(
            f"{option} is {when!r}. Write it like 2008-03-04 or 2008-03-04T05:06:07Z."
        ) from None
    if not 1957 <= time.year <= 2200:
        raise UsageError(f"{option} is {when}. Give a date from 1957 to 2200.")
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
