"""Testing each mark of each satellite."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from snodb.analytics.diagnosis.marks import MARKS, Marks
from snodb.analytics.solving.drifts import MIN_SPAN_YEARS
from snodb.analytics.solving.estimation.equations import UndeterminedError
from snodb.analytics.solving.estimation.jackknife import Jackknife, Test
from snodb.analytics.solving.links import MIN_SCENE_SPREAD_K
from snodb.schema.arrays import Array

TYPES = tuple(MARKS)[:-1]
_WARM, _SHIFT = "warm target", "frequency shift"
_MIN_WARM_SWING_K = 0.1
# A term takes events to fit, and the jackknife days to judge it by.
_MIN_DAYS = {"offset": 3, "drift": 20, _WARM: 20, "scene temperature": 10, _SHIFT: 30}
# Below this, a mark in data with no noise is rounding.
_SMALLEST_SIZE = 1e-4
# A mark this strong fails its test only for want of degrees of freedom.
_SUSPECT_SIGMAS = 5


@dataclass(frozen=True)
class Result:
    satellite: str
    bias_type: str
    against: str | None  # None for the warm target, which each satellite shows by itself
    size: float | None = None
    se: float | None = None
    p_value: float | None = None
    is_present: bool | None = None
    bound: float | None = None  # the size is likely under it
    obstacle: str | None = None  # why it was not tested


class Examination:
    """`level` is the chance of one false alarm or more, and is shared among the tests."""

    def __init__(self, marks: Marks, reference: str, is_chosen_by_user: bool, level: float) -> None:
        self._marks, self._jackknife = marks, Jackknife(marks.rows())
        self._zeros = np.zeros(marks.size)
        self._threshold = level / (len(TYPES) * (len(marks.satellites) - 1) + 1)
        self._obstacles = {
            (name, mark): cause
            for name in marks.satellites
            for mark in TYPES
            if (cause := self._obstacle(name, mark))
        }
        self._against = {mark: self._able(mark, reference) for mark in TYPES if mark != _WARM}
        if not is_chosen_by_user:
            values = self._jackknife.equations.values(self._free(marks.satellites), self._zeros)
            self._against = {
                mark: self._median(mark, values, first) for mark, first in self._against.items()
            }

    def results(self) -> Iterator[Result]:
        """Shifts are tested first. Where there is none, its terms leave the model."""
        names = self._marks.satellites
        is_free = self._free(names)
        shifts = {name: self._result(name, _SHIFT, is_free) for name in names}
        is_free = self._free([name for name in names if shifts[name].is_present])
        for name in names:
            for mark in TYPES:
                yield shifts[name] if mark == _SHIFT else self._result(name, mark, is_free)

    def _obstacle(self, name: str, mark: str) -> str | None:
        years = self._marks.years[name]
        if mark == _WARM and self._marks.warm_k[name].std() < _MIN_WARM_SWING_K:
            return "its warm target is steady or not given"
        if mark == "scene temperature" and self._marks.scene_k.std() < MIN_SCENE_SPREAD_K:
            return "its scenes are too alike"
        if mark in ("drift", _SHIFT) and np.ptp(years) < MIN_SPAN_YEARS:
            return "its matchups span less than a year"
        if len(np.unique((years * 365.25).astype(int))) < _MIN_DAYS[mark]:
            return f"it has matchups on fewer than {_MIN_DAYS[mark]} days"
        return None

    def _able(self, mark: str, preferred: str) -> str:
        names = self._marks.satellites
        return max(names, key=lambda name: ((name, mark) not in self._obstacles, name == preferred))

    def _median(self, mark: str, values: Array, preferred: str) -> str:
        """The satellite nearest to all others, each weighted by the root of its events."""
        marks = self._marks
        names = [name for name in marks.satellites if (name, mark) not in self._obstacles]
        if len(names) < 3:
            return preferred
        found = np.array([values[marks.mask(mark, name)] for name in names])
        weight = np.sqrt([len(marks.years[name]) for name in names])
        return names[int(np.argmin(np.linalg.norm(found - found[:, None], axis=2) @ weight))]

    def _free(self, maybe_shifted: list[str]) -> Array:
        """Every term that the data determine."""
        marks, is_free = self._marks, np.zeros(self._marks.size, bool)
        for name in marks.satellites:
            for mark in TYPES:
                is_own = name != self._against.get(mark)
                is_able = mark == "offset" or (name, mark) not in self._obstacles
                if is_own and is_able and (mark != _SHIFT or name in maybe_shifted):
                    is_free |= marks.mask(mark, name)
                    if mark == _SHIFT:
                        is_free |= marks.mask("side effects", name)
        is_free &= self._jackknife.equations.rows.regressors.any(axis=0)
        while True:
            try:
                self._jackknife.equations.inverse(is_free)
            except UndeterminedError as error:
                is_free[error.term] = False
            else:
                return is_free

    def _result(self, name: str, mark: str, is_free: Array) -> Result:
        tested, against = self._marks.mask(mark, name), self._against.get(mark)
        if obstacle := self._obstacles.get((name, mark)):
            return Result(name, mark, against, obstacle=obstacle)
        if name == against:
            return Result(name, mark, against)
        if not is_free[tested].all():
            return Result(name, mark, against, obstacle="its matchups are too alike")
        test = self._jackknife.test(is_free, self._zeros, tested)
        size, se = _size(test)
        if test.freedom <= len(test.values):
            return Result(name, mark, against, obstacle="its matchups come in too few spells")
        is_large = abs(size) > _SMALLEST_SIZE
        is_present: bool | None = is_large and test.p_value < self._threshold
        if is_large and not is_present and abs(size) > _SUSPECT_SIGMAS * se:
            is_present = None
        bound = abs(size) + se * float(stdtrit(test.freedom, 0.975))
        return Result(name, mark, against, size, se, test.p_value, is_present, bound)


def _size(test: Test) -> tuple[float, float]:
    """Of a seasonal cycle, the amplitude."""
    size = np.linalg.norm(test.values) if len(test.values) > 1 else test.values[0]
    return float(size), float(np.sqrt(np.diag(test.covariance).mean()))
