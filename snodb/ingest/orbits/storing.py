"""Element sets and predicted overpasses in a store."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.errors import SnodbError, UsageError, warn
from snodb.ingest.encounter_ids import encounter_ids
from snodb.progress import Progress
from snodb.schema import orbit_tables
from snodb.schema.arrays import to_microseconds, to_numpy, utc_now
from snodb.schema.reference import look_up_satellite, satellites, squeeze, suggest
from snodb.schema.storage.manifest import ALL_TIME
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import ELEMENTS, OVERPASSES, TIME

_MAX_LISTED = 3
# For the nearest miss. Two polar orbits always cross within half a period.
_WIDE_SECONDS, _SEARCHED_DAYS = 3300, 10


def add_elements(transaction: Transaction, added: pa.Table) -> None:
    """A new set can convict or clear its neighbours, so its whole history is screened again."""
    from snodb.ingest.elements.screening import screen

    stored = transaction.read(ELEMENTS)
    is_touched = pc.is_in(stored["norad_id"], pc.unique(added["norad_id"]))
    history = stored.filter(is_touched).select(orbit_tables.ELEMENTS.names)
    screened = screen(pa.concat_tables([history, added]))
    now = pa.repeat(pa.scalar(utc_now(), TIME), len(screened))
    rows = [stored.filter(pc.invert(is_touched)), screened.append_column("screened_at", now)]
    transaction.replace(ELEMENTS, (), ALL_TIME, pa.concat_tables(rows).sort_by("screened_at"))
    reasons = Counter(screened["drop_reason"].slice(len(history)).drop_null().to_pylist())
    if reasons:
        listed = "; ".join(f"{reason}: {count:,}" for reason, count in reasons.most_common())
        warn(
            f"{reasons.total():,} of {len(added):,} element sets are dropped ({listed}). "
            "The view `elements` gives the file and line of each."
        )


def predict(
    transaction: Transaction,
    spellings: Sequence[str],
    period: tuple[datetime, datetime],
    max_seconds: float,
    max_age_days: float | None,
    progress: Progress,
) -> list[str]:
    """Replace each pair's overpasses in the period. Returns the satellites' names."""
    from snodb.ingest.orbits.prediction import DEFAULT_MAX_AGE_DAYS, predict_overpasses

    sets = transaction.read(ELEMENTS)
    sets = sets.filter(sets["drop_reason"].is_null())
    names = _names(sets)
    norad_ids = sorted({_find(spelling, names) for spelling in spellings})  # in order of launch
    if len(norad_ids) < 2:
        raise UsageError("An overpass takes two satellites. Name at least two different ones.")
    max_age_days = DEFAULT_MAX_AGE_DAYS if max_age_days is None else max_age_days
    span = (to_microseconds(period[0]), to_microseconds(period[1]))
    skipped = {names[each]: set[tuple[datetime, datetime]]() for each in norad_ids}
    for pair in combinations(norad_ids, 2):
        key = (names[pair[0]], names[pair[1]])
        a, b = (sets.filter(pc.equal(sets["norad_id"], each)) for each in pair)
        found = predict_overpasses(
            a, b, *period, max_seconds=max_seconds, max_age_days=max_age_days, progress=progress
        )
        if not (len(found.overpasses) or found.skipped) and max_seconds < _WIDE_SECONDS:
            end = min(period[1], period[0] + timedelta(_SEARCHED_DAYS))
            wide = predict_overpasses(a, b, period[0], end, max_seconds=_WIDE_SECONDS).overpasses
            if len(wide):
                warn(
                    f"{key[0]} and {key[1]} have no overpass. Until {end:%Y-%m-%d} they "
                    f"pass a point {np.ceil(np.abs(wide['dt_s']).min()):,.0f} s apart at best. "
                    "Raise --max-seconds."
                )
        ids = encounter_ids(key, to_numpy(found.overpasses["time_a"]))
        rows = found.overpasses.append_column("overpass_id", pa.array(ids))
        earlier_s = to_numpy(transaction.read(OVERPASSES, key, span)["dt_s"])
        if n_wider := (np.abs(earlier_s) > max_seconds).sum():
            warn(
                f"{key[0]} and {key[1]}: this prediction replaces the earlier one of the period, "
                f"whose overpasses beyond {max_seconds:g} s ({n_wider:,}) are dropped."
            )
        transaction.replace(OVERPASSES, key, span, rows)
        for gap in found.skipped:
            skipped[key[gap.side == "b"]].add((gap.start, gap.end))
    for name, gaps in skipped.items():
        if gaps:
            _warn_of_gaps(name, sorted(gaps), max_age_days)
    return list(skipped)


def _names(sets: pa.Table) -> dict[int, str]:
    """A satellite without a sounder goes by its latest set's name if unique, or by its number."""
    latest = sets.select(["norad_id", "object_name", "epoch"]).sort_by("epoch").drop_null()
    given = dict(
        zip(latest["norad_id"].to_pylist(), latest["object_name"].to_pylist(), strict=True)
    )
    uses = Counter(map(squeeze, given.values()))
    known = {each.norad_id: each.name for each in satellites().values()}
    usable = {
        norad_id: name
        for norad_id, name in given.items()
        if uses[squeeze(name)] == 1 and squeeze(name) and not look_up_satellite(name)
    }
    return {
        norad_id: known.get(norad_id) or usable.get(norad_id, str(norad_id))
        for norad_id in np.unique(to_numpy(sets["norad_id"])).tolist()
    }


def _find(spelling: str, names: dict[int, str]) -> int:
    satellite = look_up_satellite(spelling)
    wanted = squeeze(satellite.name if satellite else spelling)
    for norad_id, name in names.items():
        if wanted == squeeze(name) or wanted.lstrip("0") == str(norad_id):
            return norad_id
    if satellite or not names:
        raise SnodbError(
            "The store has no usable orbital elements of "
            f"{satellite.name if satellite else spelling}. Ingest a TLE or OMM file of it first."
        )
    raise SnodbError(
        f"The store has no orbital elements of {spelling!r}. {suggest(spelling, names.values())}"
    )


def _warn_of_gaps(name: str, gaps: list[tuple[datetime, datetime]], max_age_days: float) -> None:
    listed = [f"{start:%Y-%m-%d} to {end:%Y-%m-%d}" for start, end in gaps[:_MAX_LISTED]]
    if len(gaps) > _MAX_LISTED:
        listed.append(f"{len(gaps) - _MAX_LISTED} more periods")
    warn(
        f"{name}: its elements are too old (none within {max_age_days:g} days), so this is "
        f"skipped: {', '.join(listed)}. Ingest elements of those dates, or raise --max-age-days."
    )
