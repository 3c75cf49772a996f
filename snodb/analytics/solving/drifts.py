"""Which satellites drift: terms are added while one is significant, and dropped once it is not."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

from snodb.analytics.solving.estimation.equations import (
    DELTA_R_RATE,
    MU_RATE,
    Terms,
    UndeterminedError,
)
from snodb.analytics.solving.estimation.jackknife import Jackknife, Test
from snodb.schema.arrays import Array

# The chance that a channel with no drift is given one.
LEVEL = 0.01
# In less than a year, a seasonal cycle looks like a drift.
MIN_SPAN_YEARS = 0.95
# A drift of under 0.001 K a decade is rounding, in data with no noise.
_SMALLEST_RATE = 1e-4


@dataclass(frozen=True)
class DriftSearch:
    jackknife: Jackknife
    terms: Terms
    is_free: Array
    fixed: Array
    with_counts: Collection[str]

    def choose(self, reference: str) -> Array:
        """The free terms. The reference is given a drift only if that takes fewer terms."""
        satellites = [name for name in self.terms.satellites if self._spans_a_year(name)]
        chosen = self._search(satellites)
        if (chosen & ~self.is_free)[self.terms.index(reference, DELTA_R_RATE)]:
            spared = self._search([name for name in satellites if name != reference])
            if spared.sum() <= chosen.sum() and not any(self._additions(spared, [reference])):
                return spared
        return chosen

    def asked_of_short_spans(self) -> list[str]:
        return [
            name
            for name in self.terms.satellites
            if self.is_free[self.terms.index(name, DELTA_R_RATE)] and not self._spans_a_year(name)
        ]

    def _spans_a_year(self, name: str) -> bool:
        own = self.terms.mask(DELTA_R_RATE, satellite=name)
        return self.jackknife.span_years(own) >= MIN_SPAN_YEARS

    @property
    def _level(self) -> float:
        return LEVEL / (len(self.terms.satellites) + len(self.with_counts))

    def _search(self, satellites: list[str]) -> Array:
        chosen, seen = self.is_free, set()
        while chosen.tobytes() not in seen:
            seen.add(chosen.tobytes())
            if additions := list(self._additions(chosen, satellites)):
                chosen = chosen | max(additions, key=lambda each: each[0].gain)[1]
            while removals := list(self._removals(chosen, satellites)):
                chosen = chosen & ~max(removals, key=lambda each: each[0].p_value)[1]
        return chosen

    def _additions(self, chosen: Array, satellites: list[str]) -> Iterator[tuple[Test, Array]]:
        for name in satellites:
            rate = self.terms.mask(DELTA_R_RATE, satellite=name)
            both = self.terms.mask(DELTA_R_RATE, MU_RATE, satellite=name)
            for added in (rate & ~chosen, both & ~chosen)[: 1 + (name in self.with_counts)]:
                with suppress(UndeterminedError):
                    if added.any():
                        test = self.jackknife.test(chosen | added, self.fixed, added)
                        if self._is_significant(test):
                            yield test, added

    def _removals(self, chosen: Array, satellites: list[str]) -> Iterator[tuple[Test, Array]]:
        """A drift of mu keeps that of the offset, without which it would depend on the scene."""
        for name in satellites:
            has_both = chosen[self.terms.index(name, MU_RATE)]
            last = self.terms.mask(MU_RATE if has_both else DELTA_R_RATE, satellite=name)
            if (last & chosen & ~self.is_free).any():
                test = self.jackknife.test(chosen, self.fixed, last)
                if not self._is_significant(test):
                    yield test, last

    def _is_significant(self, test: Test) -> bool:
        return test.p_value < self._level and abs(test.values).max() > _SMALLEST_RATE
