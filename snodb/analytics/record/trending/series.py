"""`trend`: monthly series by region, from a record or a file, alone or side by side."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.analytics.record.grids.places import REGIONS
from snodb.analytics.record.request import Months
from snodb.analytics.record.trending.trends import (
    MIN_COVERAGE,
    MIN_MONTHS,
    calibration_se,
    fit_trends,
    has_seasons,
    trend_table,
    without_seasons,
)
from snodb.errors import SnodbError, warn
from snodb.schema.arrays import Array, to_arrow, to_numpy
from snodb.schema.record_tables import MERGED
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import RECORD_SERIES

_SHORT_MONTHS = 120


@dataclass(frozen=True)
class Series:
    label: str
    regions: list[str]
    months: Array  # rising
    values_k: Array  # by [month, region]
    is_own: bool = False
    draws_k: Array | None = None

    @staticmethod
    def of_record(store: Snapshot, key: Key) -> "Series":
        rows = store.read(RECORD_SERIES, key).filter(
            (pc.field("satellite") == MERGED)
            & (pc.field("period") == "month")
            & pc.field("is_complete")
            & (pc.field("coverage") >= MIN_COVERAGE)
        )
        starts = to_numpy(rows["period_start"]).astype("datetime64[us]").astype("datetime64[M]")
        months, month = np.unique(starts.astype(int), return_inverse=True)
        region = to_numpy(pc.index_in(rows["region"], pa.array(list(REGIONS))))
        values_k, draws_k = np.full((len(months), len(REGIONS)), np.nan), None
        values_k[month, region] = to_numpy(rows["anomaly_k"])
        if len(rows) and not rows["draws_k"].null_count:
            drawn_k = to_numpy(pc.list_flatten(rows["draws_k"])).reshape(len(rows), -1)
            draws_k = np.full((*values_k.shape, drawn_k.shape[1]), np.nan)
            draws_k[month, region] = drawn_k
        return Series(f"{key[1]} of {store.root}", list(REGIONS), months, values_k, True, draws_k)

    def within(self, span: Months) -> "Series":
        is_kept = (self.months >= span[0]) & (self.months < span[1])
        draws_k = None if self.draws_k is None else self.draws_k[is_kept]
        months, values_k = self.months[is_kept], self.values_k[is_kept]
        return replace(self, months=months, values_k=values_k, draws_k=draws_k)

    def trends(self) -> pa.Table:
        """A file's anomalies get the plain least squares that its publishers quote."""
        _require_months(self.label, self.regions, self.values_k)
        values_k = self.values_k
        if not self.is_own and (is_seasonal := has_seasons(self.months, values_k)).any():
            warn(f"{self.label} has a seasonal cycle, so each calendar month gets its own mean.")
            values_k = np.where(is_seasonal, without_seasons(self.months, values_k), values_k)
        table = trend_table(self.regions, self.months, values_k, self.is_own, self.draws_k)
        if table["ci95_k_per_decade"].null_count:
            warn("A trend has no interval where under three of its months count as independent.")
        return table

    def rows(self) -> pa.Table:
        return _monthly(self.regions, self.months, {"anomaly_k": self.values_k})


class Comparison:
    """Over the months and regions that both have."""

    def __init__(self, given: Series, own: Series) -> None:
        self._regions = [region for region in given.regions if region in own.regions]
        if not self._regions:
            raise SnodbError(
                f"{given.label} has none of the record's regions. Name its columns among "
                f"{', '.join(own.regions)}."
            )
        self._months, *rows = np.intersect1d(given.months, own.months, return_indices=True)
        given_k, own_k = (
            each.values_k[kept][:, [each.regions.index(region) for region in self._regions]]
            for each, kept in zip((given, own), rows, strict=True)
        )
        is_shared = np.isfinite(given_k + own_k)
        _require_months(f"{given.label} beside {own.label}", self._regions, given_k + own_k)
        self._calibration_se: Array | float = 0
        if own.draws_k is not None:
            draws_k = own.draws_k[rows[1]][:, [own.regions.index(each) for each in self._regions]]
            self._calibration_se = calibration_se(self._months, is_shared, draws_k)
        groups = np.eye(12)[self._months % 12]
        self._given_k, self._own_k = (
            np.where(is_shared, each, np.nan)
            - groups @ (groups.T @ np.where(is_shared, each, 0) / (groups.T @ is_shared).clip(1))
            for each in (given_k, own_k)
        )

    def trends(self) -> pa.Table:
        given, own, apart = (
            fit_trends(self._months, each, True)
            for each in (self._given_k, self._own_k, self._own_k - self._given_k)
        )
        n = np.isfinite(self._own_k).sum(axis=0)
        squares = np.nansum((self._own_k - self._given_k) ** 2, axis=0)
        figures = {
            "trend_k_per_decade": given.slope,
            "ci95_k_per_decade": given.ci95(),
            "record_k_per_decade": own.slope,
            "difference_k_per_decade": apart.slope,
            "difference_ci95_k_per_decade": apart.ci95(self._calibration_se),
            "difference_rms_k": np.sqrt(squares / n.clip(1)),
        }
        columns = {name: to_arrow(values) for name, values in figures.items()}
        table = pa.table({"region": self._regions} | columns | {"n_months": n})
        return table.filter(np.isfinite(given.slope))

    def rows(self) -> pa.Table:
        columns = {"anomaly_k": self._given_k, "record_anomaly_k": self._own_k}
        return _monthly(self._regions, self._months, columns)


def _require_months(label: str, regions: list[str], values_k: Array) -> None:
    n = np.isfinite(values_k).sum(axis=0)
    if n.max() < MIN_MONTHS:
        raise SnodbError(
            f"{label} has {n.max()} months in the period. A trend takes {MIN_MONTHS}: give more."
        )
    if thin := [region for region, own in zip(regions, n, strict=True) if own < MIN_MONTHS]:
        warn(f"{label}: under {MIN_MONTHS} months give no trend for {', '.join(thin)}.")
    if n.max() < _SHORT_MONTHS:
        warn(
            "In under ten years the autocorrelation shows poorly, so the intervals are too narrow."
        )


def _monthly(regions: list[str], months: Array, columns: dict[str, Array]) -> pa.Table:
    region, month = np.nonzero(np.isfinite(columns["anomaly_k"]).T)
    days = months.astype("datetime64[M]").astype("datetime64[D]")
    values = {name: each[month, region] for name, each in columns.items()}
    return pa.table({"region": pa.array(regions).take(region), "month": days[month]} | values)
