"""Bring each satellite's grids up to date, reading only the months that changed.

They hold what every later step is linear in, so no solution or option needs the footprints again.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.analytics.record.grids.footprints import Block, blocks
from snodb.analytics.record.grids.limb import Limb, LimbFit, neighbourhood
from snodb.analytics.record.grids.periods import month_name, month_of, pentad_edges_us
from snodb.analytics.record.grids.places import N_CELLS, cell_of
from snodb.errors import SnodbError, warn
from snodb.physics import radiometry
from snodb.progress import Progress
from snodb.schema.arrays import DAY_US, Array, to_arrow, to_datetime
from snodb.schema.record_tables import GRID_MEANS
from snodb.schema.reference import Instrument, instruments, layers
from snodb.schema.state.mean_months import stale_months
from snodb.schema.storage.manifest import month_span
from snodb.schema.storage.pairs import Key, Span
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import COUNT_COLUMNS, GRIDS, SCANS, TEMPERATURE_KINDS

_MAX_PIECES, _MAX_DAYS = 7, 31
_MAX_LOST_SHARE = 0.05
# A sort of data is its kind of temperature, times 4, plus these.
_HAS_WARM_TARGET, _HAS_COUNTS = 1, 2
_N_SORTS = 4 * len(TEMPERATURE_KINDS)


@dataclass(frozen=True)
class GivenLimb:
    name: str
    sha256: str
    rows: pa.Table

    def rows_of(self, satellite: str, instrument: str, channel: int) -> pa.Table:
        """The satellite's own rows, or else those for every satellite."""
        rows = self.rows.filter(
            (pc.field("instrument") == instrument) & (pc.field("channel") == channel)
        )
        own = rows.filter(pc.field("satellite") == satellite)
        return own if len(own) else rows.filter(pc.field("satellite").is_null())

    def of(self, satellite: str, instrument: Instrument, channel: int) -> Limb | None:
        rows = self.rows_of(satellite, instrument.name, channel)
        return Limb.from_rows(rows, instrument, channel) if len(rows) else None


def update_grids(transaction: Transaction, given: GivenLimb | None, progress: Progress) -> None:
    stale = stale_months(transaction.manifest, GRIDS, given.sha256 if given else "")
    n_seen, n_kept = Counter[tuple[str, int]](), Counter[tuple[str, int]]()
    for done, ((sounder, start_us), fingerprint) in enumerate(stale.items()):
        progress("Gridding footprints", done, len(stale))
        span, rows = month_span(start_us), []
        for sums in _month_sums(transaction, sounder, span, given):
            rows += sums.rows()
            n_seen[sounder[0], sums.limb.channel] += sums.n_seen
            n_kept[sounder[0], sums.limb.channel] += int(sums.n.sum())
        # A month with no cell keeps one empty row, which records that it was read.
        stamp = {"month_start": to_datetime(start_us), "made_from": fingerprint}
        stamped = [row | stamp for row in rows or [{}] * bool(fingerprint)]
        transaction.replace(GRIDS, sounder, span, rows_table(stamped, GRIDS.schema))
    for (satellite, channel), total in n_seen.items():
        if (lost := 1 - n_kept[satellite, channel] / max(total, 1)) > _MAX_LOST_SHARE and total:
            warn(
                f"{lost:.0%} of the new values of {satellite} channel {channel} are left out of "
                "the grids. Their views have no limb adjustment, or they are of a rarer sort."
            )


def rows_table(rows: list[dict[str, Any]], schema: pa.Schema) -> pa.Table:
    """Lists may be numpy arrays, with NaN for null."""

    def cell(value: Any, kind: pa.DataType) -> pa.Array:
        if isinstance(value, np.ndarray):
            return pa.ListArray.from_arrays([0, len(value)], to_arrow(value).cast(kind.value_type))
        return pa.array([value], kind, from_pandas=True)

    columns = [
        pa.chunked_array([cell(row.get(field.name), field.type) for row in rows], field.type)
        for field in schema
    ]
    return pa.table(columns, schema=schema).combine_chunks()


def _month_sums(
    store: Transaction, sounder: Key, span: Span, given: GivenLimb | None
) -> list["_Sums"]:
    parts, instrument = (
        store.manifest.parts_of(SCANS.name, sounder, span),
        instruments()[sounder[1]],
    )
    present = {channel for part in parts for channel in part.summary["channels"]}
    channels = sorted(present & {members.get(instrument.name) for members in layers().values()})
    limbs = {channel: given and given.of(sounder[0], instrument, channel) for channel in channels}
    needed = {
        each
        for channel, limb in limbs.items()
        for each in (limb.predictors if limb else neighbourhood(channel))
    }
    fits = {channel: LimbFit(instrument, channel) for channel in channels if not limbs[channel]}
    n_by_sort, kept = {channel: np.zeros(_N_SORTS) for channel in channels}, list[Block]()
    for block in blocks(store, parts, instrument, needed) if channels else ():
        kept = [*kept[:2], block]
        for channel in block.values.keys() & channels:
            n_by_sort[channel] += np.bincount(_sorts(block, channel) + 1, None, _N_SORTS + 1)[1:]
        for fit in fits.values():
            fit.add(block)
    for channel, limb in limbs.items():
        if given and limb and (absent := set(limb.predictors) - present - {0}):
            raise SnodbError(
                f"{given.name} adjusts channel {channel} with channel {min(absent)}, which "
                f"{sounder[0]} lacks in {month_name(month_of(span[0]))}. Give it other rows."
            )
    sums = [
        _Sums(instrument, limbs[each] or fits[each].limb(), int(n_by_sort[each].argmax()), span)
        for each in channels
    ]
    for block in kept if len(kept) <= 2 else blocks(store, parts, instrument, needed):
        for each in sums:
            each.add(block)
    return sums


def _sorts(block: Block, channel: int) -> Array:
    """-1 where there is no temperature."""
    is_given = {name: np.isfinite(values) for name, values in block.values[channel].items()}
    has_counts = np.all([is_given[name] for name in COUNT_COLUMNS], axis=0)
    sort = 4 * block.kind + _HAS_COUNTS * has_counts + _HAS_WARM_TARGET * is_given["warm_target_k"]
    return np.where(is_given["tb_k"], sort, -1)


class _Sums:
    """Of one channel's footprints of one sort, by piece of a pentad, node and cell."""

    def __init__(self, instrument: Instrument, limb: Limb, sort: int, month: Span) -> None:
        self._instrument, self.limb, self._sort, self._start_us = instrument, limb, sort, month[0]
        edges_us = pentad_edges_us(month_of(month[0]) // 12)
        days_us = month[0] + DAY_US * np.arange(_MAX_DAYS)
        self._pentad_of_day = np.searchsorted(edges_us, days_us, "right") - 1
        self._piece_of_day = self._pentad_of_day - self._pentad_of_day[0]
        self._n_by_day, self._years_by_day = np.zeros((2, _MAX_DAYS))
        self.n, self.n_seen = np.zeros((_MAX_PIECES, 2 * N_CELLS)), 0
        self._sums = {name: np.zeros_like(self.n) for name in GRID_MEANS}
        self._is_nadir_only = True

    def add(self, block: Block) -> None:
        if (channel := self.limb.channel) not in block.values:
            return
        sorts, limb_k = _sorts(block, channel), self.limb.adjustment_k(block)
        self.n_seen += int((sorts >= 0).sum())
        is_used = (sorts == self._sort) & np.isfinite(limb_k)
        views, angle = block.views.take(is_used), block.hour[is_used] * np.pi / 12
        values = {name: each[is_used] for name, each in block.values[channel].items()}
        wavenumber = self._instrument.channels[channel].wavenumber_per_cm
        linear = radiometry.linear_radiance(
            **{name: values[name] for name in COUNT_COLUMNS}, wavenumber_per_cm=wavenumber
        )
        values |= {
            "limb_k": limb_k[is_used],
            "linear_radiance": linear,
            "z": radiometry.nonlinear_term(linear, values["warm_target_k"], wavenumber),
            "hour_x": np.cos(angle),
            "hour_y": np.sin(angle),
        }
        day = (block.scan_time_us[is_used] - self._start_us) // DAY_US
        slot = block.node[is_used] * N_CELLS + cell_of(views.lat, views.lon)
        index = self._piece_of_day[day] * self.n.shape[1] + slot
        np.add.at(self.n.ravel(), index, 1.0)
        for name, sums in self._sums.items():
            np.add.at(sums.ravel(), index, values[name])
        np.add.at(self._n_by_day, day, 1.0)
        np.add.at(self._years_by_day, day, radiometry.decimal_year(views.time_us))
        self._is_nadir_only &= bool(np.isin(views.fov, self._instrument.nadir_views).all())

    def rows(self) -> list[dict[str, Any]]:
        if not (pieces := np.flatnonzero(self.n.any(axis=1)).tolist()):
            return []
        return [
            self._row(pieces) | self.limb.columns(),
            *(
                self._row([each]) | {"pentad": int(self._pentad_of_day[0]) + each}
                for each in pieces
            ),
        ]

    def _row(self, pieces: list[int]) -> dict[str, Any]:
        n, is_own_day = self.n[pieces].sum(axis=0), np.isin(self._piece_of_day, pieces)
        slot = np.flatnonzero(n)
        means = {
            name: each[pieces].sum(axis=0)[slot] / n[slot] for name, each in self._sums.items()
        }
        return means | {
            "channel": self.limb.channel,
            "temperature_kind": TEMPERATURE_KINDS[self._sort // 4],
            "has_counts": bool(self._sort & _HAS_COUNTS),
            "is_nadir_only": self._is_nadir_only,
            "n_days": int(np.count_nonzero(self._n_by_day[is_own_day])),
            "mean_year": self._years_by_day[is_own_day].sum() / n.sum(),
            "mean_warm_target_k": means["warm_target_k"] @ n[slot] / n.sum(),
            "slot": slot,
            "n": n[slot],
        }
