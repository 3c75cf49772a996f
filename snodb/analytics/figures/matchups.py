"""Figures of the matchups."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from snodb.analytics.figures.maps import Map, poles_for
from snodb.analytics.figures.style import COLOURS, GREY, label, legend, look, panels, zero_line
from snodb.analytics.figures.subject import NothingToShowError, Subject, pair_name
from snodb.errors import SnodbError, warn
from snodb.schema.reference import equivalent_channels, instruments

_MIN_EVENTS, _CELL_DEG = 3, 5
_POLAR = "#332288"  # no satellite's colour


def overpasses(subject: Subject) -> Figure:
    rows = subject.rows(
        """
        with places as (
            select satellite_a, satellite_b, lat, lon, true as is_matched from events
            union all select satellite_a, satellite_b, lat, lon, false
            from overpasses anti join events using (overpass_id)
        )
        select satellite_a, satellite_b, is_matched, count(*) as n,
            round(lat, 1) as lat, round(lon) as lon,
        from places where internal.is_chosen($satellites, satellite_a, satellite_b) group by all
        """,
        f"There are no overpasses yet. Run {subject.command('match')}, or predict them.",
    )
    poles = poles_for(rows["lat"])
    figure, axes = panels(len(poles), 2, 3.5)
    pairs = dict(list(rows[rows["is_matched"]].groupby(["satellite_a", "satellite_b"])))
    for each, (pole, title) in zip(axes, poles.items(), strict=True):
        drawn, own = Map(each, pole), rows[~rows["is_matched"]]
        each.set_title(title)
        if len(own):
            drawn.points(
                own["lat"], own["lon"], color=GREY, marker="+", label="predicted, no matchup"
            )
        for (a, b), own in pairs.items():
            # The colour is the later satellite's, and the shape the earlier one's.
            mark = look(b) | {"marker": look(a)["marker"], "markersize": 2.5, "markeredgewidth": 0}
            drawn.points(own["lat"], own["lon"], label=f"{a} and {b} ({own['n'].sum():,})", **mark)
    legend(figure, axes, marker_scale=2)
    figure.suptitle("Overpasses")
    return figure


def scene(subject: Subject) -> Figure:
    query = """
        with own as (from {0})
        select *, stratum as scene_k
        from internal.bias_by('own', floor((tb_a_k + tb_b_k) / 4) * 2 + 1)
        where n_events >= $least
    """
    subject.rows("from {matchups} limit 1", subject.no_matchups)
    lacking = f"No bin of 2 K has {_MIN_EVENTS} events. Ingest more overpasses."
    pairs = subject.by_pair(subject.rows(query.format("{matchups}"), lacking, least=_MIN_EVENTS))
    if subject.lack_of_solution:
        warn(subject.lack_of_solution)
    after = subject.rows(query.format("{calibrated}"), least=_MIN_EVENTS)
    figure, axes = panels(len(pairs), 3, 1.9 if len(pairs) > 3 else 2.8, sharex=True, sharey=True)
    for each, (pair, before) in zip(axes, pairs.items(), strict=True):
        own = after[(after["satellite_a"] == pair[0]) & (after["satellite_b"] == pair[1])]
        for rows, name, mark in (
            (before, "operational", {"color": GREY, "marker": "o", "markerfacecolor": "white"}),
            (own, f"{pair[1]} after {subject.solution}", look(pair[1])),
        ):
            if len(rows):
                bars = rows["scene_k"], rows["bias_k"], 2 * rows["se_k"]
                each.errorbar(*bars, linestyle="", linewidth=0.7, label=name, **mark)
        each.set_title(pair_name(pair))
        zero_line(each)
    label(axes, "scene temperature (K)", "difference (K)")
    legend(figure, axes)
    figure.suptitle(f"{subject.channel_name}: mean difference ± 2 standard errors")
    return figure


def poles(subject: Subject) -> Figure:
    rows = subject.rows(
        """
        select
            satellite_a, satellite_b, hemisphere,
            make_timestamp(avg(epoch_us(time_a))::bigint) as time,
            count(*) as n, avg(dtb_k) as dtb_k,
            avg(warm_target_k_a) as warm_a_k, avg(warm_target_k_b) as warm_b_k,
        from {matchups} where abs(lat_a) >= 60
        group by satellite_a, satellite_b, hemisphere, month order by time
        """,
        f"{subject.no_matchups} Only those beyond 60° count.",
    )
    pairs = subject.by_pair(rows)
    figure, axes = panels(
        2 * len(pairs), 2, 1.3 if len(pairs) > 2 else 2.2, sharex=True, sharey="col"
    )
    for left, right, (pair, own) in zip(axes[::2], axes[1::2], pairs.items(), strict=True):
        for side, name, fill in (("north", "Arctic", _POLAR), ("south", "Antarctic", "white")):
            series = with_gaps(own[own["hemisphere"] == side], 75)
            mark: dict[str, Any] = {
                "color": _POLAR,
                "marker": "o",
                "markerfacecolor": fill,
                "linewidth": 0.6,
            }
            left.plot(series["time"], series["dtb_k"], label=name, **mark)
        months = own.groupby(own["time"].dt.to_period("M"))[["time", "warm_a_k", "warm_b_k"]].mean()
        months = with_gaps(months, 75)
        for satellite, column in zip(pair, ("warm_a_k", "warm_b_k"), strict=True):
            if months[column].notna().any():
                right.plot(months["time"], months[column], label=satellite, **look(satellite))
        left.set_title(pair_name(pair))
        right.set(title=" and ".join(pair), ylabel="warm target (K)")
        zero_line(left)
        if not right.lines:
            right.set_axis_off()
            right.set_title("no warm targets")
    margin = pd.Timedelta(days=20)
    axes[0].set_xlim(rows["time"].min() - margin, rows["time"].max() + margin)
    label(axes, None, "difference (K)")
    legend(figure, axes)
    figure.suptitle(f"{subject.channel_name}: monthly means of the operational differences")
    return figure


def with_gaps(rows: pd.DataFrame, longest_days: float) -> pd.DataFrame:
    """With an empty row in each gap, so that no line bridges it."""
    before = rows[rows["time"].diff().shift(-1) > pd.Timedelta(days=longest_days)]
    breaks = pd.DataFrame({"time": before["time"] + pd.Timedelta(seconds=1)})
    return pd.concat([rows, breaks]).sort_values("time") if len(breaks) else rows


def samples(subject: Subject) -> Figure:
    band = {
        name: equivalent_channels(instruments()[subject.instrument], other).get(subject.channel)
        for name, other in instruments().items()
    }
    try:
        rows = subject.sweep(
            subject.satellites, channel=set(band.values()) - {None}, show="distances"
        )
    except SnodbError as error:
        raise NothingToShowError(str(error)) from None
    is_own = rows[["instrument_a", "instrument_b"]].eq(subject.instrument).any(axis=1)
    if (rows := rows[is_own & (rows["instrument_a"].map(band) == rows["channel_a"])]).empty:
        raise NothingToShowError(subject.no_matchups)
    pairs = subject.by_pair(rows)
    figure, axes = panels(len(pairs), 3, 1.9 if len(pairs) > 3 else 2.8, sharex=True, sharey=True)
    for each, (pair, own) in zip(axes, pairs.items(), strict=True):
        for column, name, mark in (
            ("n", "N, matchups", {"color": GREY}),
            ("n_effective", "N, effective", {"color": "black"}),
            ("n_required", "N_min, for 0.1 K at 95%", {"color": COLOURS[1], "linestyle": "--"}),
        ):
            counts = own[column].astype(float).clip(lower=1)
            each.semilogy(own["max_km"], counts, label=name, marker=".", markersize=2, **mark)
        each.set_title(" and ".join(pair))
        each.yaxis.set_major_formatter("{x:,.0f}")
        each.yaxis.set_minor_formatter(NullFormatter())
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(
        10 ** np.floor(np.log10(max(low, 1))),
        max(high, 10 ** np.ceil(np.log10(max(low, 1)) + 1e-9)),
    )
    label(axes, "greatest distance (km)", "number")
    legend(figure, axes)
    figure.suptitle(f"{subject.channel_name}: the sample, and what it has to be")
    return figure


def bias_map(subject: Subject) -> Figure:
    if subject.given_solution and subject.lack_of_solution:
        raise NothingToShowError(subject.lack_of_solution)
    source = "{calibrated}" if subject.given_solution else "{matchups}"
    rows = subject.rows(
        f"""
        select
            satellite_a, satellite_b, count(*) as n, avg(dtb_k) as dtb_k,
            least(floor(lat_a / $size), 90 / $size - 1) * $size + $size / 2 as lat,
            least(floor(lon_a / $size), 180 / $size - 1) * $size + $size / 2 as lon,
        from {source} group by all
        """,
        subject.no_matchups,
        size=float(_CELL_DEG),
    )
    pairs, poles = subject.by_pair(rows), poles_for(rows["lat"])
    n_columns = 2 * len(poles) if len(pairs) > 1 else len(poles)
    height_in = 1.9 if len(pairs) > 1 else 3.4
    figure, axes = panels(len(pairs) * len(poles), n_columns, height_in)
    limit_k, left = max(np.quantile(rows["dtb_k"].abs(), 0.95), 0.01), iter(axes)
    for pair, own in pairs.items():
        for pole, title in poles.items():
            (each := next(left)).set_title(f"{pair_name(pair)}\n{title}".strip(), size=8)
            columns = (own[name].to_numpy() for name in ("lat", "lon", "dtb_k"))
            mesh = Map(each, pole).cells(*columns, cell_deg=_CELL_DEG, limit=limit_k)  # type: ignore[misc]
    name = "mean difference (K); grey has no matchup"
    figure.colorbar(
        mesh, ax=axes, label=name, extend="both", location="bottom", shrink=0.5, aspect=30
    )
    stage = f"after {subject.given_solution}" if subject.given_solution else "operational"
    figure.suptitle(f"{subject.channel_name}: bias in cells of {_CELL_DEG}°, {stage}")
    return figure
