"""Figures of the satellites' lives and orbits."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from snodb.analytics.figures.style import GREY, date_axis, label, legend, look, panels
from snodb.analytics.figures.subject import NothingToShowError, Subject
from snodb.schema.arrays import DAY_US, to_datetime
from snodb.schema.reference import launch_order
from snodb.schema.storage.manifest import merge_spans
from snodb.schema.storage.pairs import Span
from snodb.schema.tables import MATCHUPS, SCANS

_GAP_US = 31 * DAY_US
_CHOSEN = "coalesce(list_contains($satellites::varchar[], satellite), true)"


def timeline(subject: Subject) -> Figure:
    spans: dict[str, list[Span]] = {}
    for part in subject.store.manifest.parts:
        for name in part.key[::2] if part.table in (SCANS.name, MATCHUPS.name) else ():
            if name in (subject.satellites or [name]):
                spans.setdefault(name, []).append((part.first_us, part.last_us + _GAP_US))
    hours = subject.rows(
        f"""
        select satellite, min(epoch) as time,
            arg_min(crossing_time_h(epoch, node_deg), epoch) as hour
        from elements where drop_reason is null and satellite is not null and {_CHOSEN}
        group by satellite, date_trunc('month', epoch) order by time
        """
    )
    if not spans and hours.empty:
        raise NothingToShowError("The store has no data of these satellites. Ingest some.")
    names = sorted({*spans, *hours["satellite"]}, key=launch_order)
    figure, axes = panels(1 + (not hours.empty), 1, 1.3 + 0.09 * len(names), sharex=True)
    for row, name in enumerate(names):
        for start_us, end_us in merge_spans(spans.get(name, [])):
            edges = np.array([to_datetime(start_us), to_datetime(end_us - _GAP_US)])
            axes[0].fill_between(edges, row - 0.3, row + 0.3, color=look(name)["color"])
        if len(own := hours[hours["satellite"] == name]):
            hour = own["hour"].mask(own["hour"].diff().abs() > 12)
            axes[1].plot(own["time"], hour, label=name, markevery=len(own) // 6 + 1, **look(name))
    axes[0].set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.4, -0.6))
    axes[0].set_title("data in the store; gaps of under a month are closed")
    date_axis(axes[-1])
    if not hours.empty:
        axes[1].set(title="northbound equator crossing", ylabel="mean solar time (h)")
        legend(figure, axes)
    figure.suptitle("Overlaps and crossing times")
    return figure


def beta(subject: Subject) -> Figure:
    rows = subject.rows(
        f"""
        with days as (
            select satellite, scan_time::date + interval 12 hours as time,
                avg(warm_target_k) as warm_k,
            from scan_health where instrument = $instrument and channel = $channel and {_CHOSEN}
            group by all having warm_k is not null
        )
        select days.satellite, warm_k, beta_angle_deg(epoch, inclination_deg, node_deg) as beta_deg
        from days asof join (from elements where drop_reason is null) as sets
            on days.satellite = sets.satellite and epoch <= time
        where time - epoch < interval 7 days
        """,
        "This takes footprints with warm targets, and elements of their dates. Ingest both.",
    )
    names = sorted(set(rows["satellite"]), key=launch_order)
    figure, axes = panels(len(names), 2 if len(names) == 4 else 3, 1.9 if len(names) > 3 else 2.8)
    for each, name in zip(axes, names, strict=True):
        own = rows[rows["satellite"] == name]
        mark: dict[str, Any] = look(name) | {"markersize": 2, "linestyle": "", "rasterized": True}
        each.plot(own["beta_deg"].abs(), own["warm_k"], **mark)
        each.set_title(name + _correlation(own))
        each.grid(color=GREY, linewidth=0.2)
    label(axes, "size of the solar beta angle (°)", "warm target (K)")
    figure.suptitle(f"{subject.channel_name}: daily mean temperature of the warm target")
    return figure


def _correlation(rows: pd.DataFrame) -> str:
    if len(rows) < 10 or rows[["warm_k", "beta_deg"]].std().min() < 1e-6:
        return ""
    return f", r = {rows['warm_k'].corr(rows['beta_deg'].abs()):.2f}"
