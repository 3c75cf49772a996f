"""Figures of the climate record."""

import numpy as np
from matplotlib.figure import Figure

from snodb.analytics.figures.maps import Map
from snodb.analytics.figures.matchups import with_gaps
from snodb.analytics.figures.style import label, legend, look, panels, zero_line
from snodb.analytics.figures.subject import Subject
from snodb.analytics.record.grids.places import CELL_DEG
from snodb.analytics.record.trending.trends import MIN_COVERAGE, MIN_MONTHS
from snodb.schema.record_tables import MERGED
from snodb.schema.reference import launch_order

_OF_THE_LAYER = "record = $record and layer = $layer"


def series(subject: Subject) -> Figure:
    rows = subject.rows(
        f"""
        select satellite, period_start + interval 14 days as time, anomaly_k,
            decimal_year(time) as year,
        from record_series
        where {_OF_THE_LAYER} and period = 'month' and region = 'globe' and is_complete
            and coverage >= {MIN_COVERAGE} and anomaly_k is not null
        order by time
        """,
        "The record has no whole month that covers half of the globe. Ingest whole orbits.",
    )
    figure, axes = panels(2, 1, 1.9, sharex=True, sharey=True)
    for name in sorted(set(rows["satellite"]) - {MERGED}, key=launch_order):
        own = with_gaps(rows[rows["satellite"] == name], 45)
        axes[0].plot(
            own["time"], own["anomaly_k"], linewidth=0.7, markevery=12, label=name, **look(name)
        )
    merged = rows[rows["satellite"] == MERGED]
    own = with_gaps(merged, 45)
    axes[1].plot(own["time"], own["anomaly_k"], ".-", color="black", linewidth=0.7, markersize=1)
    axes[0].set_title("each satellite, after every adjustment")
    axes[1].set_title("merged")
    for trend in subject.rows(
        f"from record_trends where {_OF_THE_LAYER} and region = 'globe'"
    ).itertuples():
        decades = (merged["year"] - merged["year"].mean()) / 10
        line_k = merged["anomaly_k"].mean() + trend.trend_k_per_decade * decades
        axes[1].plot(merged["time"], line_k, "--", color="#D55E00")
        interval = f" ± {trend.ci95_k_per_decade:.3f} (95%)" * bool(
            np.isfinite(trend.ci95_k_per_decade)
        )
        axes[1].set_title(f"merged: {trend.trend_k_per_decade:+.3f}{interval} K a decade")
    for each in axes:
        zero_line(each)
    label(axes, None, "anomaly (K)")
    legend(figure, axes)
    figure.suptitle(f"{subject.layer}: global monthly mean")
    return figure


def trend_map(subject: Subject) -> Figure:
    rows = subject.rows(
        f"from record_trend_maps where {_OF_THE_LAYER}",
        f"A cell's trend takes {MIN_MONTHS} whole months, and {subject.command('record')}.",
    )
    figure, axes = panels(1, 1, 3.6)
    lat, lon, trend, ci95 = (rows[name].to_numpy(float) for name in rows.columns[2:])
    drawn = Map(axes[0], 0)
    mesh = drawn.cells(lat, lon, trend, CELL_DEG, max(np.quantile(np.abs(trend), 0.98), 0.001))
    is_unsure = ~(np.abs(trend) > ci95)
    drawn.points(
        lat[is_unsure], lon[is_unsure], color="black", marker=".", markersize=1, markeredgewidth=0
    )
    name = "trend (K a decade); dotted where the 95% interval holds 0, grey where data lack"
    figure.colorbar(
        mesh, ax=axes, label=name, extend="both", location="bottom", shrink=0.6, aspect=35
    )
    figure.suptitle(f"{subject.layer}: trend")
    return figure
