"""`record`: build each layer from the stored grids, and store it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from snodb._version import __version__
from snodb.analytics.record.diurnal_table import GivenDiurnal
from snodb.analytics.record.draws import Draws
from snodb.analytics.record.grids import periods
from snodb.analytics.record.grids.gridding import GivenLimb, rows_table
from snodb.analytics.record.grids.places import REGIONS, ZONE_LAT, cells
from snodb.analytics.record.maps import Maps
from snodb.analytics.record.merging import Merger
from snodb.analytics.record.overlaps import remarks_on_overlaps
from snodb.analytics.record.request import ALL_MONTHS, Request
from snodb.analytics.record.source import Entry, Source, members, stored_entries
from snodb.analytics.record.trending.trends import MIN_COVERAGE, MIN_MONTHS, fit_trends, trend_table
from snodb.analytics.solving.solution import ChannelSolution
from snodb.errors import SnodbError, warn
from snodb.progress import Progress
from snodb.schema.arrays import Array, to_microseconds, utc_now
from snodb.schema.record_tables import MERGED
from snodb.schema.reference import layers
from snodb.schema.state.mean_months import footprints_fingerprint
from snodb.schema.storage.manifest import ALL_TIME
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import RECORD_MAPS, RECORD_SERIES, RECORDS

_MIN_SHARE_OF_MONTHS = 2 / 3  # for a cell's trend


@dataclass(frozen=True)
class Inputs:
    solutions: Mapping[str, Sequence[ChannelSolution]]
    limb: GivenLimb | None
    diurnal: GivenDiurnal | None


def build_record(
    transaction: Transaction, request: Request, inputs: Inputs, progress: Progress
) -> list[str]:
    """Returns the layers that it built. With none asked for, they replace all that the name had."""
    entries, chosen, unused = stored_entries(transaction), {}, set(request.exclusions)
    for layer in request.layers or layers():
        kept = []
        for entry in members(entries, layer):
            about = {layer, entry.satellite, entry.instrument}, entry.channel, entry.month
            covering = {each for each in request.exclusions if each.covers(*about)}
            unused -= covering
            kept += [entry] * (not covering)
        if kept:
            chosen[layer] = kept
        elif request.layers:
            raise SnodbError(
                f"{transaction.root} has no footprints for {layer}, or all are excluded."
            )
    if not chosen:
        raise SnodbError(
            f"{transaction.root} has no footprints of a sounding channel, or all are excluded. An "
            "extract has none: ingest whole orbits."
        )
    transaction.warn_of_windows()
    for each in unused:
        warn(f"--exclude {each.text} covers nothing that the record would have had.")
    for table in (RECORDS, RECORD_MAPS, RECORD_SERIES):
        for key in transaction.manifest.keys_of(table.name):
            if key[0] == request.name and (key[1] in chosen or not request.layers):
                transaction.replace(table, key, ALL_TIME, table.schema.empty_table())
    noted: dict[str, list[str]] = {}
    for done, (layer, own) in enumerate(chosen.items()):
        progress("Building the layers", done, len(chosen))
        for remark in _Layer(transaction, layer, own, request, inputs).store():
            noted.setdefault(remark, []).append(layer)
    for remark, names in noted.items():
        warn(f"{', '.join(names)}: {remark}")
    return list(chosen)


class _Layer:
    def __init__(
        self, store: Transaction, layer: str, entries: list[Entry], request: Request, inputs: Inputs
    ) -> None:
        self._store, self._layer, self._request, self._inputs = store, layer, request, inputs
        self._notes: list[str] = []
        note, variants = self._notes.append, list(request.variants.values())
        self._source = source = Source(
            store, entries, request, inputs.solutions, inputs.diurnal, note
        )
        if not source.months:
            raise SnodbError(f"{layer}: {' '.join(self._notes)} Try `--skip calibration`.")
        self._note_tables()
        self._notes += remarks_on_overlaps(source.months, request.steps)
        self._merger = Merger(
            source.months, source.read, cells(), variants, source.fits_diurnal, request.base, note
        )

    def store(self) -> list[str]:
        """Returns what it has to say."""
        key, draws = (self._request.name, self._layer), Draws(self._source)
        maps = Maps(self._source, self._merger, draws)
        for span, rows in maps.years():
            self._store.replace(RECORD_MAPS, key, span, rows_table(rows, RECORD_MAPS.schema))
        draws_k = draws.anomalies_k(self._request, self._notes.append)
        for row in maps.series:
            month = periods.month_of(to_microseconds(row["period_start"]))
            if (row["satellite"], row["period"]) == (MERGED, "month") and month in draws_k:
                row["draws_k"] = draws_k[month][list(REGIONS).index(row["region"])]
        series = [
            pa.array([row.get(field.name) for row in maps.series], field.type, from_pandas=True)
            for field in RECORD_SERIES.schema
        ]
        self._store.replace(
            RECORD_SERIES, key, ALL_TIME, pa.table(series, RECORD_SERIES.schema.names)
        )
        row = self._trends(draws_k) | self._fits() | self._provenance()
        self._store.replace(RECORDS, key, ALL_TIME, rows_table([row], RECORDS.schema))
        return self._notes

    def _note_tables(self) -> None:
        limb, diurnal, months = self._inputs.limb, self._inputs.diurnal, self._source.months
        for entry in {each.satellite: each for each in months}.values():
            if limb and not limb.rows_of(entry.satellite, entry.instrument, entry.channel):
                self._notes.append(f"{limb.name} lacks {entry.satellite}, so its limb is fitted.")
        for entry in {each.instrument: each for each in months}.values():
            if diurnal and self._source.fits_diurnal(entry):
                self._notes.append(
                    f"{diurnal.name} lacks {entry.instrument}, so its cycle is fitted."
                )

    def _trends(self, draws_k: dict[int, Array]) -> dict[str, Any]:
        months = self._merger.months
        if len(months) < MIN_MONTHS:
            self._notes.append(
                f"a trend takes {MIN_MONTHS} whole months, and there are {len(months)}."
            )
            return {}
        anomalies_k, coverage = self._merger.regional_anomalies()
        anomalies_k[coverage < MIN_COVERAGE] = np.nan
        if n_thin := np.count_nonzero(coverage[:, 0] < MIN_COVERAGE):
            self._notes.append(
                f"{n_thin} months cover under half of the globe, and join no trend of it."
            )
        drawn_k = np.array([draws_k[month] for month in months]) if draws_k else None
        table = trend_table(list(REGIONS), months, anomalies_k[..., 0], True, drawn_k)
        slopes = fit_trends(months, anomalies_k.reshape(len(months), -1), True).slope
        slopes = slopes.reshape(len(REGIONS), -1)
        region, step = np.nonzero(np.isfinite(effects := slopes[:, :1] - slopes[:, 1:]))
        maps_k = np.array([self._merger.anomaly_k(month)[:, 0].copy() for month in months])
        by_cell = fit_trends(months, maps_k, True)
        has_enough = np.isfinite(maps_k).mean(axis=0) >= _MIN_SHARE_OF_MONTHS
        cell = np.flatnonzero(has_enough & np.isfinite(by_cell.slope))
        return {
            **{
                name: table[name].cast(RECORDS.schema.field(name).type.value_type).to_pylist()
                for name in table.column_names
            },
            "step_region": np.take(list(REGIONS), region),
            "step": np.take(list(self._request.variants), step + 1),
            "step_effect": effects[region, step],
            "cell": cell,
            "cell_trend": by_cell.slope[cell],
            "cell_ci95": by_cell.ci95()[cell],
        }

    def _fits(self) -> dict[str, list[Any]]:
        warm, terms, channels = [], [], layers()[self._layer]
        for instrument, each in self._merger.adjustments.items():
            slopes = zip(each.satellites, each.warm_slope[:, 0].tolist(), strict=True)
            warm += [(satellite, slope) for satellite, slope in slopes if slope]
            if np.abs(terms_k := each.diurnal_k[..., 0]).max() > 1e-9:
                key = instrument, channels[instrument]
                terms += [(*key, zone, terms_k[zone].tolist()) for zone in range(len(ZONE_LAT))]
        names = "term_instrument", "term_channel", "term_zone", "terms_k"
        return dict(
            zip(("warm_satellite", "warm_slope"), map(list, zip(*warm, strict=True)), strict=False)
        ) | dict(zip(names, map(list, zip(*terms, strict=True)), strict=False))

    def _provenance(self) -> dict[str, Any]:
        request, tables = (
            self._request,
            {"limb": self._inputs.limb, "diurnal": self._inputs.diurnal},
        )
        base = [1970 + request.base[0] // 12, 1969 + request.base[1] // 12]
        options = {
            "steps": [step for step in request.variants if step in request.steps],
            "solution": list(self._inputs.solutions) if "calibration" in request.steps else [],
            "exclude": [each.text for each in request.exclusions],
            "base": None if request.base == ALL_MONTHS else base,
        }
        inputs = {
            "store_revision": self._store.manifest.revision,
            "solutions": self._source.solution_names,
        } | {key: {"file": own.name, "sha256": own.sha256} for key, own in tables.items() if own}
        return {
            "made_at": utc_now(),
            "made_from": footprints_fingerprint(self._store.manifest),
            "options": json.dumps(options),
            "inputs": json.dumps(inputs),
            "notes": "\n".join(self._notes) or None,
            "snodb_version": __version__,
        }
