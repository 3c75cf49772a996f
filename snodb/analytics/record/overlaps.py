"""What the satellites' overlaps leave the fitted steps unable to do."""

from collections import Counter
from collections.abc import Iterator, Sequence

from snodb.analytics.record.request import Steps
from snodb.analytics.record.source import Entry, by_month, satellites_of

_MIN_SHARED_MONTHS = 24


def remarks_on_overlaps(months: Sequence[Entry], steps: Steps) -> Iterator[str]:
    fitted = ", ".join(step for step in ("diurnal", "warm-target", "cell-bias") if step in steps)
    for instrument in dict.fromkeys(entry.instrument for entry in months) if fitted else ():
        own = [entry for entry in months if entry.instrument == instrument]
        satellites = satellites_of(own)
        group, n_shared = {each: {each} for each in satellites}, Counter[str]()
        for entries in by_month([entry for entry in own if entry.is_complete]).values():
            joined = set().union(*(group[entry.satellite] for entry in entries))
            group |= dict.fromkeys(joined, joined)
            n_shared.update(entry.satellite for entry in entries if len(entries) > 1)
        groups = dict.fromkeys(
            " + ".join(name for name in satellites if name in group[each]) for each in satellites
        )
        if len(satellites) == 1:
            yield (
                f"{satellites[0]} is the only {instrument}, and these need overlaps: {fitted}. "
                "Its two nodes are averaged, but the effects of its drift stay."
            )
        elif len(groups) > 1:
            yield (
                f"no whole month joins {' with '.join(groups)}, so the level between them rests on "
                "the calibration alone."
            )
        elif max(n_shared.values()) < _MIN_SHARED_MONTHS and steps & {"diurnal", "warm-target"}:
            yield (
                f"the {instrument} satellites overlap for under two years, too few to fit the "
                "effects of their drift."
            )
