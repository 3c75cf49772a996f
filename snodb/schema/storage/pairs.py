"""What is known of how complete a pair's matchups are."""

from dataclasses import dataclass
from functools import reduce

MATCH_VIEWS = ("nadir", "same-angle", "all")  # each takes in those before it

Key = tuple[str, ...]
Span = tuple[int, int]  # microseconds since 1970, the end excluded


@dataclass(frozen=True)
class Criteria:
    max_km: float
    max_seconds: float
    views: str

    def __str__(self) -> str:
        return f"{self.max_km:g} km, {self.max_seconds:g} s, {self.views} views"

    def shared_with(self, other: "Criteria") -> "Criteria":
        """The widest criteria that lie within both."""
        return Criteria(
            min(self.max_km, other.max_km),
            min(self.max_seconds, other.max_seconds),
            min(self.views, other.views, key=MATCH_VIEWS.index),
        )

    def covers(self, other: "Criteria") -> bool:
        return self.shared_with(other) == other


@dataclass(frozen=True)
class Import:
    """What an extract brought."""

    criteria: Criteria
    span: Span
    channels: tuple[int, ...]
    is_repeat: bool = False  # the store has all of it from criteria at least as wide

    def covers(self, other: "Import", channel: int) -> bool:
        is_around = self.span[0] <= other.span[0] and other.span[1] <= self.span[1]
        return is_around and channel in self.channels and self.criteria.covers(other.criteria)


@dataclass(frozen=True)
class Pair:
    """How the matchups of two sounders came about."""

    matched: Criteria | None = None
    pending: tuple[Span, ...] = ()  # where footprints changed since the match
    imported: tuple[Import, ...] = ()

    @property
    def binding_imports(self) -> list[Import]:
        """Those that hold something which no wider source does."""
        return [
            each
            for each in self.imported
            if not each.is_repeat
            and not all(
                any(
                    other.criteria != each.criteria and other.covers(each, channel)
                    for other in self.imported
                )
                for channel in each.channels
            )
        ]

    @property
    def criteria(self) -> set[Criteria]:
        own = {self.matched} if self.matched else set()
        return own | {each.criteria for each in self.binding_imports}

    @property
    def limits(self) -> Criteria:
        """The widest criteria for which no matchup is missing."""
        return reduce(Criteria.shared_with, self.criteria)

    def too_wide_message(self, key: Key) -> str:
        remedy = "run `snodb match` with wider criteria"
        if any(each.criteria == self.limits for each in self.binding_imports):
            remedy = "ingest a wider extract"
        return (
            f"{key[0]} and {key[2]} are matched only within {self.limits.max_km:g} km and "
            f"{self.limits.max_seconds:g} s. Ask for that or less, or {remedy}."
        )
