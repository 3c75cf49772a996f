"""The commands that would make the store's results again, from what it records of them."""

import json
import shlex
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from snodb.analytics.figures.subject import Subject
from snodb.analytics.record.request import STEPS

STORE = "STORE"
_SOLVE_OPTIONS = {
    "reference": "--reference",
    "max_km": "--max-km",
    "max_seconds": "--max-seconds",
    "excluded": "--exclude",
    "drifting": "--drift",
    "mu_drifting": "--mu-drift",
}


def commands(subject: Subject) -> Iterator[str]:
    """A line that starts with # says what no command gives."""
    yield f"snodb ingest {STORE} FILES  # listed by: snodb sql {STORE} 'from sources'"
    by_criteria = defaultdict(list)
    for key, pair in subject.store.manifest.pairs.items():
        if pair.matched:
            by_criteria[pair.matched].append(key[::2])
    for each, pairs in by_criteria.items():
        options = "--max-km", f"{each.max_km:g}", "--max-seconds", f"{each.max_seconds:g}"
        names = {name for pair in pairs for name in pair}
        is_all = len(by_criteria) == 1 and len(set(pairs)) == len(names) * (len(names) - 1) // 2
        for named in [sorted(names)] if is_all else dict.fromkeys(pairs):
            yield _line("match", *named, *options, "--views", each.views)
    for row in subject.rows(
        "from solutions where solution = $solution order by channel"
    ).itertuples():
        yield from _solving(subject, row)
    for row in subject.rows("from records where record = $record order by made_at").itertuples():
        yield _recording(row)


def is_as_solved(subject: Subject, instrument: str, used: dict[str, Any]) -> bool:
    """Whether a pair that a solution used still has the criteria that it had."""
    key = used["satellite_a"], instrument, used["satellite_b"], instrument
    pair = subject.store.manifest.pairs.get(key)
    return pair is not None and used["matched_within"] == vars(pair.limits)


def _solving(subject: Subject, row: Any) -> Iterator[str]:
    inputs = json.loads(row.inputs)
    if "pairs" not in inputs:
        source = " ".join(str(inputs.get("file", inputs.get("source", ""))).split())
        yield f"# {row.instrument} channel {row.channel}: {row.method} {source}".strip()
        return
    for used in (
        each for each in inputs["pairs"] if not is_as_solved(subject, row.instrument, each)
    ):
        then = used["matched_within"]
        limits = "--max-km", then["max_km"], "--max-seconds", then["max_seconds"]
        line = _line(
            "match", used["satellite_a"], used["satellite_b"], *limits, "--views", then["views"]
        )
        yield f"# The next was solved after: {line}"
    given = json.loads(row.options) | {"reference": row.reference}
    options = ["--channel", row.channel, "--name", row.solution, "--method", row.method]
    for name, option in _SOLVE_OPTIONS.items():
        if (value := given.get(name)) not in (None, []):
            options += [option, ",".join(value) if isinstance(value, list) else value]
    mu = given.get("reference_mu")
    if (mu := mu.get(str(row.channel)) if isinstance(mu, dict) else mu) is not None:
        options += ["--reference-mu", mu]
    options += [word for chain in given.get("chains", []) for word in ("--chain", ",".join(chain))]
    options += ["--no-auto-drift"] * (not given["auto_drift"]) + ["--ocean-means"] * given[
        "ocean_means"
    ]
    yield _line("solve", *options)
    if "profiles" in inputs:
        yield f"snodb profiles {STORE} REANALYSIS"
        yield _line("shift", "SHIFTED-SATELLITE", *options[:4])


def _recording(row: Any) -> str:
    given, inputs = json.loads(row.options), json.loads(row.inputs)
    options = ["--layer", row.layer, "--name", row.record]
    for option, values in (
        ("--solution", [each for each in given["solution"] if given["solution"] != ["default"]]),
        ("--skip", [step for step in STEPS if step not in given["steps"]]),
        ("--exclude", given["exclude"]),
        ("--base", ["-".join(map(str, given["base"]))] if given["base"] else []),
        *((f"--{name}", [inputs[name]["file"]]) for name in ("limb", "diurnal") if name in inputs),
    ):
        options += [word for value in values for word in (option, value)]
    return _line("record", *options)


def _line(command: str, *options: object) -> str:
    return shlex.join(["snodb", command, STORE, *map(str, options)])
