"""From the satellites' months to one series of anomalies, for several variants at once."""

from collections.abc import Callable, Sequence

import numpy as np

from snodb.analytics.record.adjustments import Adjustments, Read
from snodb.analytics.record.grids.periods import month_name
from snodb.analytics.record.grids.places import Places
from snodb.analytics.record.request import ALL_MONTHS, Months, Steps
from snodb.analytics.record.source import Entry, by_month, satellites_of
from snodb.errors import SnodbError
from snodb.schema.arrays import Array

# By month: the sum of some satellites' maps by [place, variant], and their number by [place, 1].
Totals = dict[int, tuple[Array, Array]]


class Merger:
    def __init__(
        self,
        months: Sequence[Entry],
        read: Read,
        places: Places,
        variants: Sequence[Steps],
        fits_diurnal: Callable[[Entry], bool],
        base: Months,
        note: Callable[[str], None],
    ) -> None:
        self._places, self._variants, self._note = places, variants, note
        self.adjustments: dict[str, Adjustments] = {}
        self.offsets_k: dict[str, Array] = {}  # by [calendar month, place, variant]
        self.merged_instruments: list[str] = []
        self._totals: Totals = {}
        of_satellite = {entry.satellite: entry.instrument for entry in months}
        for instrument in dict.fromkeys(of_satellite[each] for each in satellites_of(months)):
            own = [entry for entry in months if entry.instrument == instrument]
            self.adjustments[instrument] = Adjustments(
                own, read, places, variants, fits_diurnal(own[0])
            )
            self._join(instrument, self._instrument_totals(own))
        self.months = np.array(sorted(self._totals), int)
        self.climate_k = self._climate(base)

    def anomaly_k(self, month: int) -> Array:
        return _mean(*self._totals[month]) - self.climate_k[month % 12]

    def regional_anomalies(self) -> tuple[Array, Array]:
        """By [month, region, variant], and the coverage by [month, region]."""
        found = [self._places.regional(self.anomaly_k(month)) for month in self.months]
        return np.array([each[0] for each in found]), np.array([each[1] for each in found])

    def _instrument_totals(self, own: Sequence[Entry]) -> Totals:
        totals, adjustments = {}, self.adjustments[own[0].instrument]
        for month, entries in by_month([entry for entry in own if entry.is_complete]).items():
            maps_k = np.array([adjustments.map_k(entry) for entry in entries])
            n = np.isfinite(maps_k[..., :1]).sum(axis=0, dtype=np.int8)
            totals[month] = np.nansum(maps_k, axis=0).astype(np.float32), n
        return totals

    def _join(self, instrument: str, own: Totals) -> None:
        offsets_k = self.offsets_k[instrument] = self._by_calendar_month()
        if self.merged_instruments and "instrument" in self._variants[0]:
            earlier = " and ".join(self.merged_instruments)
            if (found_k := self._offsets(own, f"{instrument} and {earlier}")) is not None:
                offsets_k += found_k * ["instrument" in each for each in self._variants]
            else:
                is_longer = len(own) > len(self._totals)
                self._note(
                    f"{instrument} and {earlier} share no whole month, so their difference is "
                    f"unknown. The merged record leaves out {earlier if is_longer else instrument}."
                )
                if not is_longer:
                    return
                self._totals, self.merged_instruments = {}, []
        self.merged_instruments.append(instrument)
        while own:
            month, (sum_k, n) = own.popitem()
            before_k, n_before = self._totals.get(month, (0, 0))
            sum_k -= n * offsets_k[month % 12]
            self._totals[month] = before_k + sum_k, n_before + n

    def _offsets(self, own: Totals, label: str) -> Array | None:
        """A place that lacks a calendar month takes its zone's cycle, about its own mean."""
        sums_k, n = self._by_calendar_month(), self._by_calendar_month()
        for month in own.keys() & self._totals.keys():
            difference_k = _mean(*own[month]) - _mean(*self._totals[month])
            sums_k[month % 12] += np.nan_to_num(difference_k)
            n[month % 12] += np.isfinite(difference_k)
        if not n.any():
            return None
        if (n_months := np.count_nonzero(n.any(axis=(1, 2)))) < 12:
            self._note(
                f"{label} share only {n_months} of the twelve calendar months, whose mean "
                "difference stands in for the others."
            )
        known_k = _mean(sums_k, n)
        zonal_k = np.array([self._places.zone_means(each) for each in known_k])
        zonal_k = _filled(zonal_k, _mean_of_known(zonal_k, 0))
        zonal_k = _filled(zonal_k, _mean_of_known(zonal_k, 1))[:, self._places.zone]
        return _filled(known_k, zonal_k + np.nan_to_num(_mean_of_known(known_k - zonal_k, 0)))

    def _climate(self, base: Months) -> Array:
        """A place needs half of the years, or its anomalies would lose their trend."""
        sums_k, n = self._by_calendar_month(), self._by_calendar_month()
        months = self.months[(self.months >= base[0]) & (self.months < base[1])]
        if lacking := sorted(set(self.months % 12) - set(months % 12)):
            raise SnodbError(
                f"--base has no data for calendar month {lacking[0] + 1}. The record runs from "
                f"{month_name(self.months[0])} to {month_name(self.months[-1])}: choose from it."
            )
        if base != ALL_MONTHS and len(months) < base[1] - base[0]:
            self._note(f"only {len(months)} of the {base[1] - base[0]} months of --base have data.")
        for month in months:
            mean_k = _mean(*self._totals[month])
            sums_k[month % 12] += np.nan_to_num(mean_k)
            n[month % 12] += np.isfinite(mean_k)
        return _mean(sums_k, n * (2 * n >= n.max(axis=1, keepdims=True)))

    def _by_calendar_month(self) -> Array:
        return np.zeros((12, len(self._places), len(self._variants)))


def _mean(sums: Array, n: Array) -> Array:
    return sums / np.where(n > 0, n, np.nan)


def _mean_of_known(values: Array, axis: int) -> Array:
    return _mean(
        np.nansum(values, axis, keepdims=True), np.isfinite(values).sum(axis, keepdims=True)
    )


def _filled(values: Array, fallback: Array) -> Array:
    return np.where(np.isnan(values), fallback, values)
