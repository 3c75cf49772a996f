"""Figures of the solutions and of the chamber."""

import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from snodb.analytics.figures.matchups import with_gaps
from snodb.analytics.figures.style import COLOURS, GREY, label, legend, look, panels, zero_line
from snodb.analytics.figures.subject import Subject, pair_name

_OF_THE_CHANNEL = "instrument = $instrument and channel = $channel"
_MIN_FOOTPRINTS = 100


def ocean(subject: Subject) -> Figure:
    query = f"""
        select satellite_a, satellite_b, mean_time as time, dtb_k, n_footprints as n from {{}}
        where {_OF_THE_CHANNEL} and period = 'pentad' and n_footprints >= {_MIN_FOOTPRINTS}
            and internal.is_chosen($satellites, satellite_a, satellite_b)
        order by time
    """
    lacking = f"This takes whole orbits of two satellites, and {subject.command('means')}."
    pairs = subject.by_pair(subject.rows(query.format("ocean_differences"), lacking))
    after = subject.rows(
        query.format("(from calibrated_ocean_differences where solution = $solution)")
    )
    figure, axes = panels(len(pairs), 2, 1.7 if len(pairs) > 2 else 2.8, sharex=True, sharey=True)
    for each, (pair, before) in zip(axes, pairs.items(), strict=True):
        own = after[(after["satellite_a"] == pair[0]) & (after["satellite_b"] == pair[1])]
        for rows, name, colour in (
            (before, "operational", GREY),
            (own, f"{pair[1]} after {subject.solution}", look(pair[1])["color"]),
        ):
            if len(rows):
                series = with_gaps(rows, 12)
                each.plot(
                    series["time"],
                    series["dtb_k"],
                    color=colour,
                    linewidth=0.7,
                    label=name,
                    marker=".",
                    markersize=1.5,
                )
        each.set_title(pair_name(pair))
        zero_line(each)
    label(axes, None, "difference (K)")
    legend(figure, axes)
    figure.suptitle(f"{subject.channel_name}: ocean means by pentad")
    return figure


def mu(subject: Subject) -> Figure:
    rows = subject.rows(
        "from reference_mu_curves "
        f"where solution = $solution and {_OF_THE_CHANNEL} order by trial_mu",
        f"This takes whole orbits, and {subject.command('solve')} without --reference-mu.",
    )
    figure, axes = panels(1, 1, 3)
    found, reference = rows["closed_form_mu"][0], rows["reference"][0]
    axes[0].plot(rows["trial_mu"], rows["rms_k"], color=COLOURS[0], label="all their variation")
    axes[0].plot(
        rows["trial_mu"],
        rows["warm_signal_k"],
        "--",
        color=COLOURS[1],
        label="what follows the warm targets",
    )
    axes[0].axvline(found, color=GREY, linewidth=0.8, label=f"solution: {found:.2f}")
    axes[0].set_ylim(bottom=0)
    label(axes, f"trial μ of {reference} (m² sr cm⁻¹/mW)", "ocean-mean differences, rms (K)")
    legend(figure, axes)
    figure.suptitle(f"{subject.channel_name}: the reference's nonlinearity in {subject.solution}")
    return figure


def shift(subject: Subject) -> Figure:
    rows = subject.rows(
        """
        from shift_curves inner join coefficients using (solution, instrument, channel)
        where solution = $solution and shift_mhz <> 0 and channel = coalesce($asked, channel)
        qualify dense_rank() over (order by instrument, channel) = 1 order by trial_shift_mhz
        """,
        f"This takes a frequency shift, found by {subject.command('shift', 'SAT --channel N')}.",
        asked=subject.given_channel,
    )
    figure, axes = panels(1, 1, 3)
    found = rows.iloc[0]
    for pole, colour, line in (("Antarctic", COLOURS[0], "-"), ("Arctic", COLOURS[1], "--")):
        if (amplitude_k := rows[f"{pole.lower()}_amplitude_k"]).notna().any():
            axes[0].plot(rows["trial_shift_mhz"], amplitude_k, line, color=colour, label=pole)
    estimate = f"estimate: {found['shift_mhz']:.2f} ± {found['shift_mhz_se']:.2f} MHz"
    axes[0].axvline(found["shift_mhz"], color=GREY, linewidth=0.8, label=estimate)
    axes[0].set_ylim(bottom=0)
    label(axes, "trial shift (MHz)", "amplitude of the seasonal cycle (K)")
    legend(figure, axes)
    figure.suptitle(f"{found['satellite']} channel {found['channel']}: frequency shift")
    return figure


def prelaunch(scenes: pd.DataFrame, results: pd.DataFrame) -> Figure:
    """Of one channel."""
    figure, axes = panels(4, 2, 2.1)
    names = {
        "accuracy_k": "accuracy (K)",
        "nonlinearity_k": "nonlinearity (K)",
        "nedt_k": "NEΔT (K)",
    }
    low_k, range_k = (
        scenes["instrument_k"].min(),
        scenes["instrument_k"].max() - scenes["instrument_k"].min(),
    )
    for (oscillator, instrument_k), own in scenes.groupby(["oscillator", "instrument_k"]):
        colour = colormaps["viridis"](0.8 * (instrument_k - low_k) / (range_k or 1))
        mark = {"color": colour, "marker": "o" if oscillator == 1 else "x"}
        name = f"instrument at {instrument_k:.0f} K" + ", second oscillator" * (oscillator != 1)
        for each, (column, title) in zip(axes, names.items(), strict=False):
            each.plot(own["scene_target_k"], own[column], label=name, **mark)
            each.set(xlabel="scene target (K)", ylabel=title)
        fitted = results[
            (results["oscillator"] == oscillator) & (results["instrument_k"] == instrument_k)
        ]
        axes[3].plot(fitted["instrument_k"], fitted["u"], markersize=5, **mark)
    axes[3].set(xlabel="instrument (K)", ylabel="u (m² sr cm⁻¹/mW)")
    axes[2].set_ylim(0, 1.2 * scenes["nedt_k"].max() or None)
    for each in axes[:2]:
        zero_line(each)
    legend(figure, axes)
    figure.suptitle(f"AMSU-A channel {scenes['channel'].iloc[0]}: thermal-vacuum test")
    return figure
