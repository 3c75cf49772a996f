"""What all figures share: type, panels, and each satellite's colour."""

import zlib
from collections.abc import Sequence
from datetime import UTC
from typing import Any

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snodb.schema.reference import data_rows

SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.titlesize": 10,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a name with dollar signs stays text
}
DPI, WIDTH_IN = 200, 7.2
# Okabe and Ito's palette for the colour-blind, without yellow; then two of Paul Tol's.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#882255",
    "#999933",
)
GREY, DIVERGING = "#8a8a8a", "RdBu_r"
_MARKERS = "os^Dv"


def look(satellite: str) -> dict[str, Any]:
    """By order of launch, so that satellites which flew together differ."""
    known = [row["satellite"] for row in data_rows("satellites")]
    index = known.index(satellite) if satellite in known else zlib.crc32(satellite.encode())
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def panels(n: int, n_columns: int, height_in: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    n_columns = min(n, n_columns)
    n_rows = -(-n // n_columns)
    figure = Figure((WIDTH_IN, 0.9 + height_in * n_rows), DPI, layout="constrained")
    axes = list(figure.subplots(n_rows, n_columns, squeeze=False, **shared).flat)
    for index in range(n, len(axes)):
        axes[index].remove()
        axes[index - n_columns].tick_params(labelbottom=True)
    return figure, axes[:n]


def legend(figure: Figure, axes: Sequence[Axes], marker_scale: float = 1) -> None:
    """One for the figure, with each label once."""
    entries = {
        label: handle
        for each in axes
        for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
    }
    n_columns = min(len(entries), 90 // (max(map(len, entries)) + 6))
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=max(n_columns, 1),
        markerscale=marker_scale,
    )


def label(axes: Sequence[Axes], x: str | None, y: str) -> None:
    """On the outer panels. Without `x`, that axis has dates."""
    n_columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for index, each in enumerate(axes):
        if x is None:
            date_axis(each)
        elif index >= len(axes) - n_columns:
            each.set_xlabel(x)
        if index % n_columns == 0:
            each.set_ylabel(y)


def date_axis(axes: Axes) -> None:
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
