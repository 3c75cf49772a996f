"""The record's maps and their regional means, a year at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from snodb.analytics.record.draws import Draws
from snodb.analytics.record.grids import periods
from snodb.analytics.record.grids.places import N_CELLS, REGIONS, cells
from snodb.analytics.record.merging import Merger
from snodb.analytics.record.source import Entry, Source, satellites_of
from snodb.schema.arrays import Array, to_datetime
from snodb.schema.record_tables import MERGED
from snodb.schema.storage.pairs import Span

Row = dict[str, Any]


class Maps:
    """`series` grows as the maps are made."""

    def __init__(self, source: Source, merger: Merger, draws: Draws) -> None:
        self._source, self._merger, self._draws = source, merger, draws
        self._climate_k = merger.climate_k[..., 0].copy()
        self._offsets_k = {name: each[..., 0].copy() for name, each in merger.offsets_k.items()}
        self.series: list[Row] = []

    def years(self) -> Iterator[tuple[Span, list[Row]]]:
        by_year: dict[int, dict[tuple[int, int, int | None], list[Entry]]] = {}
        for entry in sorted(self._source.entries, key=lambda each: each.month):
            edges_us = periods.pentad_edges_us(entry.month // 12)
            start_us, end_us = (
                (periods.month_start_us(entry.month + each) for each in (0, 1))
                if entry.pentad is None
                else edges_us[entry.pentad : entry.pentad + 2].tolist()
            )
            own = by_year.setdefault(entry.month // 12, defaultdict(list))
            own[start_us, end_us, entry.pentad].append(entry)
        for year, own in by_year.items():
            rows = [row for key in sorted(own) for row in self._period(key[:2], own[key])]
            first_us, *_, last_us = periods.pentad_edges_us(year).tolist()
            yield (first_us, last_us), rows

    def _period(self, span: Span, entries: Sequence[Entry]) -> Iterator[Row]:
        period = "month" if entries[0].pentad is None else "pentad"
        labels = {"period_start": to_datetime(span[0]), "period": period}
        climate_k = _at(self._climate_k, entries[0])
        merged: dict[bool, list[tuple[Array, Array]]] = {True: [], False: []}
        for satellite in satellites_of(entries):
            own = [entry for entry in entries if entry.satellite == satellite]
            tb_k, n = self._map(own)
            is_complete = periods.is_complete(sum(entry.n_days for entry in own), *span)
            if own[0].instrument in self._merger.merged_instruments:
                merged[is_complete].append((tb_k, n))
            yield self._row(labels, satellite, is_complete, tb_k, n, climate_k)
        if chosen := merged[True] or merged[False]:
            maps_k, n = np.array(chosen).transpose(1, 0, 2)
            tb_k = np.nansum(maps_k, axis=0) / np.count_nonzero(n, axis=0).clip(1)
            yield self._row(labels, MERGED, bool(merged[True]), tb_k, n.sum(axis=0), climate_k)

    def _map(self, own: list[Entry]) -> tuple[Array, Array]:
        """A pentad that lies in two months has two entries."""
        adjustments, pieces = self._merger.adjustments[own[0].instrument], []
        for entry in own:
            seen = self._source.read(entry)
            if entry.pentad is None:
                self._draws.add(entry, seen)
            pieces.append((seen.slot, seen.n, adjustments.adjusted_k(entry, seen.first_variant())))
        slot, n, values_k = map(np.concatenate, zip(*pieces, strict=True))
        offset_k = _at(self._offsets_k[own[0].instrument], own[0])
        tb_k = cells().on_map(slot, n, values_k)[:, 0] - offset_k
        return tb_k, np.bincount(slot % N_CELLS, n, N_CELLS)

    def _row(
        self,
        period: Row,
        satellite: str,
        is_complete: bool,
        tb_k: Array,
        n: Array,
        climate_k: Array,
    ) -> Row:
        labels = period | {"satellite": satellite, "is_complete": is_complete}
        tb_k = np.where(n > 0, tb_k, np.nan)
        anomaly_k = tb_k - climate_k
        means_k, coverage = cells().regional(tb_k[:, None])
        anomalies_k, anomaly_coverage = cells().regional(anomaly_k[:, None])
        self.series += [
            labels
            | {"region": region, "coverage": anomaly_coverage[index] or coverage[index]}
            | {"tb_k": means_k[index, 0], "anomaly_k": anomalies_k[index, 0]}
            for index, region in enumerate(REGIONS)
            if coverage[index]
        ]
        cell = np.flatnonzero(n)
        return labels | {
            "cell": cell,
            "n": n[cell],
            "tb_k": tb_k[cell],
            "anomaly_k": anomaly_k[cell],
        }


def _at(cycle_k: Array, entry: Entry) -> Array:
    """A cycle by calendar month, in the entry's period."""
    if entry.pentad is None:
        return cycle_k[entry.month % 12]
    return periods.months_to_pentads()[entry.pentad] @ cycle_k
