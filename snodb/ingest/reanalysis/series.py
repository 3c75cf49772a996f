"""One quantity across its files, interpolated to points. Only the box around them is read."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from snodb.errors import SnodbError, warn
from snodb.ingest.reanalysis.fields import QUANTITIES, Field, open_dataset, reading
from snodb.schema.arrays import DAY_US, Array

_HOUR_US = DAY_US // 24


class Series:
    def __init__(self, fields: Sequence[Field], *, is_constant: bool = False) -> None:
        self.fields, self._open = fields, dict[Field, Any]()
        levels = [None if f.pressure_hpa is None else np.sort(f.pressure_hpa) for f in fields]
        self.pressure_hpa = levels[0]
        for field, own in zip(fields, levels, strict=True):
            is_alike = (field.time_us is None) == (fields[0].time_us is None)
            if not (is_alike and np.array_equal(own, levels[0])):  # type: ignore[arg-type]
                raise SnodbError(
                    f"{fields[0].path} and {field.path} give the {field.quantity} on different "
                    "levels, or only one has dates. Give the files of one reanalysis."
                )
        self._steps: dict[int, list[tuple[Field, int]]] = defaultdict(list)
        for field in fields:
            times_us = [0] if field.time_us is None or is_constant else field.time_us.tolist()
            for index, time_us in enumerate(times_us):
                self._steps[time_us].append((field, index))
        for (first, _), (second, _) in (
            pair for each in self._steps.values() for pair in combinations(each[:9], 2)
        ):
            if not is_constant and _share_places(first, second):
                warn(f"{first.path} and {second.path} overlap in time and place. The first counts.")
                break
        self.stamps_us = np.array(sorted(self._steps))
        self.is_dated = fields[0].time_us is not None and not is_constant
        months = self.stamps_us.astype("datetime64[us]").astype("datetime64[M]")
        starts_us, ends_us = (
            each.astype("datetime64[us]").astype(np.int64) for each in (months, months + 1)
        )
        self.is_monthly = self.is_dated and (
            bool(np.diff(self.stamps_us).min() >= 27 * DAY_US)
            and bool((self.stamps_us - starts_us < _HOUR_US).all() or fields[0].is_marked_as_mean)
            if len(months) > 1
            else fields[0].is_marked_as_mean
        )
        # A monthly mean is stamped with its first day, and holds at its middle.
        self.times_us = (starts_us + ends_us) // 2 if self.is_monthly else self.stamps_us

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def at(self, time_us: Array, lat: Array, lon: Array) -> Array:
        """By [point, level], from the top; NaN where the files do not reach."""
        gap_us, reach_us = (
            (32 * DAY_US, 15.5 * DAY_US) if self.is_monthly else (DAY_US, 3 * _HOUR_US)
        )
        steps, shares = _bracket(self.times_us, time_us * self.is_dated, gap_us, reach_us)
        n_levels = 1 if self.pressure_hpa is None else len(self.pressure_hpa)
        values = np.full((2, len(lat), n_levels), np.nan, np.float32)
        for step in np.unique(steps[shares > 0]):
            # The poles apart, lest the box take in the tropics.
            for is_chosen in (lat >= 0, lat < 0):
                side, point = np.nonzero((steps == step) & (shares > 0) & is_chosen)
                for field, index in self._steps[self.stamps_us[step]]:
                    found = self._in_space(field, index, lat[point], lon[point])
                    values[side, point] = found
                    is_left = np.isnan(found).all(axis=1)
                    side, point = side[is_left], point[is_left]
        return _mean_of_given(values, shares)

    def _in_space(self, field: Field, index: int, lat: Array, lon: Array) -> Array:
        (rows, north), (columns, east) = _on_axis(field.lat, lat), _on_axis(field.lon, lon, 360)
        shares = (north[:, None] * east).reshape(4, -1)
        rows, columns = np.repeat(rows, 2, axis=0), np.tile(columns, (2, 1))
        if not (is_used := shares > 0).any():
            return np.full((len(lat), 1), np.nan)
        box = {
            role: slice(each[is_used].min(), each[is_used].max() + 1)
            for role, each in (("lat", rows), ("lon", columns))
        }
        values = self._read(field, index, box)
        corners = (rows - box["lat"].start) * is_used, (columns - box["lon"].start) * is_used
        return _mean_of_given(values[corners], shares)

    def _read(self, field: Field, index: int, box: dict[str, slice]) -> Array:
        """By [lat, lon, level]."""
        chosen = box | {"time": index, "level": slice(None), "": 0}
        with reading(field.path):
            if field not in self._open:
                self.close()
                self._open[field] = open_dataset(field.path)
            stored = self._open[field][field.variable][tuple(chosen[role] for role in field.roles)]
        factor, offset = field.conversion
        values = np.ma.filled(stored.astype(np.float32), np.nan) * factor + offset
        low, high = QUANTITIES[field.quantity].plausible
        for value in values[(values < low) | (values > high)][:1]:
            raise SnodbError(
                f"{field.path}: {field.variable} has the value {(value - offset) / factor:g}, "
                f"which no {field.quantity} can be. Check its units and its fill value."
            )
        kept = [role for role in field.roles if role in ("lat", "lon", "level")]
        values = values.transpose([kept.index(r) for r in ("lat", "lon", "level") if r in kept])
        if field.pressure_hpa is None:
            return values[..., None]
        return values[..., np.argsort(field.pressure_hpa)]


def _share_places(first: Field, second: Field) -> bool:
    """More than an edge."""
    axes = (first.lat, second.lat), (first.lon % 360, second.lon % 360)
    return all(len(np.intersect1d(*pair)) > 1 for pair in axes)


def _on_axis(axis: Array, places: Array, period: float = 0) -> tuple[Array, Array]:
    nodes, order = np.unique(axis % period if period else axis, return_index=True)
    step = float(np.sort(np.diff(nodes))[(len(nodes) - 2) // 2]) if len(nodes) > 1 else 0.5
    if period:
        places = nodes[0] + (places - nodes[0]) % period
        nodes, order = np.append(nodes, nodes[0] + period), np.append(order, order[0])
    indices, shares = _bracket(nodes, places, 1.5 * step, step)
    return order[indices], shares


def _bracket(nodes: Array, places: Array, widest_gap: float, reach: float) -> tuple[Array, Array]:
    """The node on each side and its share. At an end or a gap, the nearest within reach."""
    after = np.searchsorted(nodes, places)
    indices = np.array([after - 1, after]).clip(0, len(nodes) - 1)
    distance, gap = np.abs(nodes[indices] - places), np.diff(nodes[indices], axis=0)[0]
    is_between = (gap > 0) & (gap <= widest_gap)
    is_nearest = (np.arange(2)[:, None] == distance.argmin(axis=0)) & (distance <= reach)
    return indices, np.where(is_between, distance[::-1] / np.where(gap, gap, 1), is_nearest)


def _mean_of_given(values: Array, shares: Array) -> Array:
    """Over the first axis. Levels that are masked below the ground have no share."""
    weights = np.isfinite(values) * shares[..., None].astype(np.float32)
    total = weights.sum(axis=0)
    return (np.nan_to_num(values) * weights).sum(axis=0) / np.where(total > 0, total, np.nan)
