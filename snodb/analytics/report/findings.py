"""What was found, in plain sentences."""

import json
from collections.abc import Iterator

import pandas as pd

from snodb.analytics.figures.subject import Subject
from snodb.analytics.report.commands import is_as_solved
from snodb.schema.reference import launch_order
from snodb.schema.tables import MATCHUPS, SCANS


def findings(subject: Subject, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    if subject.is_simulated:
        yield "The store holds simulated data, so nothing here says anything about real satellites."
    yield _coverage(subject, tables["tests"])
    yield from _biases(subject, tables["tests"])
    yield from _solution(subject, tables)
    trends = tables["trends"]
    for row in trends[trends["region"] == "globe"].itertuples():
        interval = f" ± {row.ci95_k_per_decade:.3f}" if pd.notna(row.ci95_k_per_decade) else ""
        yield (
            f"Global {row.layer} changes by {row.trend_k_per_decade:+.3f}{interval} K a decade, "
            f"from {row.first_month:%B %Y} to {row.last_month:%B %Y}."
        )


def _coverage(subject: Subject, tests: pd.DataFrame) -> str:
    parts = subject.store.manifest.parts_of(SCANS.name)
    names = {part.key[0] for part in parts} | {*tests["satellite_a"], *tests["satellite_b"]}
    if not names:
        return "The store has no footprints and no matchups yet."
    listed = _listed(sorted(names, key=launch_order))
    (row,) = subject.rows(
        "select count(*) as n_events, sum(n)::bigint as n, min(first_time) as first, "
        "max(last_time) as last from events"
    ).itertuples()
    if not row.n_events:
        return f"The store has footprints of {listed}, and no matchups."
    return (
        f"The store has {listed}. Two of them saw the same place {row.n:,} times, in "
        f"{row.n_events:,} encounter{'s' * (row.n_events > 1)} from {row.first:%Y-%m-%d} to "
        f"{row.last:%Y-%m-%d}."
    )


def _biases(subject: Subject, tests: pd.DataFrame) -> Iterator[str]:
    if tests.empty:
        return
    sound = tests[tests["is_sufficient"]]
    if len(sound):
        among = "" if len(sound) == len(tests) else " and among the sufficient samples"
        yield f"As calibrated operationally{among}, {_largest(sound)}."
    if n_thin := len(tests) - len(sound):
        yield (
            f"{n_thin} of the {len(tests)} comparisons of a pair in a channel have too few "
            "independent matchups to fix the bias to 0.1 K. Do not rely on them."
        )
    else:
        yield "Each pair that has matchups has enough to fix its bias to 0.1 K, in every channel."
    manifest = subject.store.manifest
    if empty := [
        key for key in manifest.overlapping_pairs() if not manifest.parts_of(MATCHUPS.name, key)
    ]:
        names = [f"{key[0]} {key[1]} and {key[2]} {key[3]}" for key in empty[:5]]
        yield f"There is no matchup of {'; '.join(names)}{'; and more' * (len(empty) > 5)}."


def _largest(rows: pd.DataFrame) -> str:
    row = rows.loc[rows["bias_k"].abs().idxmax()]
    error = f" (standard error {row['se_k']:.3f} K)" if pd.notna(row["se_k"]) else ""
    return (
        f"the largest bias is in {row['instrument_a']} channel {row['channel_a']}, where "
        f"{row['satellite_b']} reads {abs(row['bias_k']):.3f} K "
        f"{'warmer' if row['bias_k'] > 0 else 'colder'} than {row['satellite_a']}{error}"
    )


def _solution(subject: Subject, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    after, coefficients = tables["after"], tables["coefficients"]
    if len(after):
        yield (
            f"The solution “{subject.solution}” covers {len(after)} of the {len(tables['tests'])} "
            f"comparisons, with biases of up to {after['bias_before_k'].abs().max():.3f} K. After "
            f"it, {_largest(after)}."
        )
    for row in subject.rows("from solutions where solution = $solution").itertuples():
        if pairs := json.loads(row.inputs).get("pairs"):
            yield (
                "It was fitted to this store, so that is no independent test."
                if all(is_as_solved(subject, row.instrument, each) for each in pairs)
                else "It was fitted before the store was matched with other criteria."
            )
            break
    is_held = subject.store.has_channel
    coefficients = coefficients.loc[
        list(map(is_held, coefficients["satellite"], coefficients["channel"]))
    ]
    names = coefficients["satellite"] + " channel " + coefficients["channel"].astype(str)
    is_drifting = coefficients[["delta_r_rate", "mu_rate"]].fillna(0).any(axis=1)
    if is_drifting.any():
        yield f"The solution has a drift for {_listed(names[is_drifting].tolist())}."
    for name, shift_mhz in zip(names, coefficients["shift_mhz"], strict=True):
        if pd.notna(shift_mhz):
            yield f"The solution has {name} {shift_mhz:+.1f} MHz off its nominal frequency."


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
