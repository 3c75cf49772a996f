"""The kinds of figure, and saving one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from snodb.analytics.figures import calibration, climate, matchups, orbits
from snodb.analytics.figures.style import DPI, SETTINGS
from snodb.analytics.figures.subject import Subject
from snodb.errors import UsageError
from snodb.schema.output_file import replacing

# Each with what to look for in it.
OF_A_STORE: dict[str, tuple[Callable[[Subject], Figure], str]] = {
    "timeline": (orbits.timeline, "Satellites are tied together where they overlap."),
    "overpasses": (matchups.overpasses, "Each mark is an encounter of two satellites."),
    "samples": (matchups.samples, "A sample suffices where the effective N is above N_min."),
    "scene": (matchups.scene, "A slope is a difference in nonlinearity, and a level an offset."),
    "poles": (matchups.poles, "A difference that follows a warm target points to a wrong mu."),
    "bias-map": (matchups.bias_map, "An error of calibration has no pattern in longitude."),
    "beta": (orbits.beta, "The Sun's angle to the orbit drives the instrument's temperature."),
    "ocean": (calibration.ocean, "After a good solution the differences are flat, and near 0."),
    "mu": (calibration.mu, "The right mu leaves no trace of the warm targets."),
    "shift": (calibration.shift, "The right shift removes the Antarctic seasonal cycle."),
    "series": (climate.series, "Overlapping satellites should agree month by month."),
    "trend-map": (climate.trend_map, "A cell's interval leaves out the calibration."),
}
KINDS = (*OF_A_STORE, "prelaunch")
_SUFFIXES = (".png", ".pdf", ".svg")


def in_style() -> Any:
    """Whatever the user's own settings are."""
    return style.context(["default", SETTINGS])


def draw(kind: str, subject: Subject) -> Figure:
    with in_style():
        figure = OF_A_STORE[kind][0](subject)
        if subject.is_simulated:
            figure.suptitle(f"{figure.get_suptitle()} (simulated)")
    return figure


def require_picture(path: Path) -> Path:
    if path.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"{path}: end the name with {', '.join(_SUFFIXES)}.")
    return path


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft, in_style():
        figure.savefig(draft, dpi=DPI, format=path.suffix[1:].lower())
