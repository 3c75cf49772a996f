"""`prelaunch`: the analysis of a thermal-vacuum test. Equation numbers are those of Mo (2006)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.polynomial import polynomial

from snodb.errors import SnodbError, warn
from snodb.physics.operational import largest_correction_k, platinum_temperature_k
from snodb.physics.radiometry import planck_radiance, planck_temperature_k, radiance_per_kelvin
from snodb.schema.arrays import Array, to_arrow
from snodb.schema.reference import data_rows, instruments

TABLES = ("results", "scenes")
PARAMETER_COLUMNS = ("channel", "oscillator", "instrument_k", "u", "warm_correction_k")
# The chamber holds a temperature within 0.5 K, so a wider step starts another setting.
_STEP_K = 2.0
_MIN_SCANS, _MIN_SCENES, _USUAL_SCENES = 10, 4, 6
_COLD_SCENE_K, _NEDT_SCENE_K = 130, 300
# Ten times the specification: the channel is dead, or the columns are mixed up.
_MAX_ERROR_K = 20
_THERMOMETER_RANGE_K = (250, 330)

Columns = dict[str, Array]
Row = dict[str, Any]


class _FaultyChannelError(SnodbError):
    pass


def analyse_scans(scans: Columns, show: str) -> pa.Table:
    rows, without_set, faults = [], set(), []
    for key, own in _settings(scans):
        label = f"channel {key['channel']} at {key['instrument_k']:.0f} K"
        try:
            setting = _Setting(own, key["channel"], label)
        except _FaultyChannelError as error:
            faults.append(str(error))
            continue
        without_set |= set() if setting.has_warm_load_set else {key["channel"]}
        rows += [
            key | row for row in (setting.scenes() if show == "scenes" else [setting.result()])
        ]
    if not rows:
        raise SnodbError(faults[0])
    for fault in faults:
        warn(f"Left out: {fault}")
    if without_set:
        warn(
            f"Channel {', '.join(map(str, sorted(without_set)))}: no scene is at the warm target's "
            "temperature, so the warm-load correction is taken from the curve through the others."
        )
    return pa.Table.from_pylist(rows)


def _plateaus(values_k: Array) -> list[Array]:
    """The rows of each, in their own order."""
    order = np.argsort(values_k, kind="stable")
    steps = np.flatnonzero(np.diff(values_k[order]) > _STEP_K) + 1
    return [np.sort(rows) for rows in np.split(order, steps)]


def _settings(scans: Columns) -> Iterator[tuple[Row, Columns]]:
    for channel, oscillator in np.unique(
        [scans["channel"], scans["oscillator"]], axis=1
    ).T.tolist():
        own = np.flatnonzero((scans["channel"] == channel) & (scans["oscillator"] == oscillator))
        for rows in _plateaus(scans["instrument_k"][own]):
            columns = {name: values[own[rows]] for name, values in scans.items()}
            key = {"channel": channel, "oscillator": oscillator}
            yield key | {"instrument_k": round(columns["instrument_k"].mean(), 2)}, columns


class _Setting:
    """One channel at one instrument temperature. Arrays have an item a scene temperature."""

    def __init__(self, scans: Columns, channel: int, label: str) -> None:
        self._channel = channel
        self._wavenumber = instruments()["AMSU-A"].channels[channel].wavenumber_per_cm
        self._per_kelvin = radiance_per_kelvin(self._wavenumber)
        plateaus = _plateaus(scans["scene_target_k"])
        if len(plateaus) < _MIN_SCENES or min(map(len, plateaus)) < _MIN_SCANS:
            raise SnodbError(
                f"{label} has {len(plateaus)} scene temperatures, the shortest with "
                f"{min(map(len, plateaus))} scans. Give {_MIN_SCENES} or more, each with "
                f"{_MIN_SCANS} scans, and leave out the scans between them."
            )
        plateaus = [_without_outliers(scans, rows) for rows in plateaus]
        self._n_scans = [len(rows) for rows in plateaus]
        if n_outliers := len(scans["channel"]) - sum(self._n_scans):
            warn(f"{label}: {n_outliers} of its scans lie far from the others, and are left out.")
        mean = self._mean = {
            name: np.array([values[rows].mean() for rows in plateaus])
            for name, values in scans.items()
        }
        span = mean["warm_count"] - mean["cold_count"]
        if not (span > 0).all():
            raise SnodbError(f"{label} has warm counts that are not above the cold. Remove them.")
        self._fraction = (mean["scene_count"] - mean["cold_count"]) / span
        scene_k, cold_k = mean["scene_target_k"], mean["cold_target_k"]
        read_k = cold_k + self._fraction * (mean["warm_target_k"] - cold_k)
        if np.abs(read_k - scene_k).max() > _MAX_ERROR_K:
            raise _FaultyChannelError(
                f"{label} has scene counts that do not follow the scene's temperature. Check the "
                "columns, or leave the channel out."
            )
        self._is_whole_range = scene_k[0] <= _COLD_SCENE_K and scene_k[-1] >= _NEDT_SCENE_K
        if not self._is_whole_range:
            warn(
                f"{label} has scenes from {scene_k[0]:.0f} to {scene_k[-1]:.0f} K alone. A pass "
                f"takes {_COLD_SCENE_K} to {_NEDT_SCENE_K} K, and is null without."
            )
        self._scene = self._radiance(scene_k)
        cold = self._radiance(mean["cold_target_k"])
        is_set = np.abs(mean["scene_target_k"] - mean["warm_target_k"]) <= _STEP_K
        self.has_warm_load_set = bool(is_set.any())
        self._is_fitted = ~is_set | (len(plateaus) <= _USUAL_SCENES)
        self._warm_correction_k = self._warm_load_correction_k(is_set, cold)
        warm = self._radiance(mean["warm_target_k"] + self._warm_correction_k)
        self._linear = cold + self._fraction * (warm - cold)  # 7
        gain = span / (warm - cold)  # 6
        self._gain_per_k, self._intercept = (
            gain * self._per_kelvin,
            mean["warm_count"] - gain * warm,
        )
        self._curve = self._fit(self._linear, degree=2)
        per_count_k = polynomial.polyval(self._linear, polynomial.polyder(self._curve))
        noise_counts = np.array([_noise_counts(scans, rows) for rows in plateaus])
        self._nedt_k = noise_counts * per_count_k / self._gain_per_k

    def scenes(self) -> list[Row]:
        line = polynomial.polyval(self._linear, self._fit(self._linear, degree=1))
        columns = {
            "scene_target_k": self._mean["scene_target_k"],
            "n_scans": self._n_scans,
            "scene_count": self._mean["scene_count"],
            "accuracy_k": (self._scene - self._linear) / self._per_kelvin,  # 8
            "nonlinearity_k": (self._scene - line) / self._per_kelvin,
            "nedt_k": self._nedt_k,
            "gain_counts_per_k": self._gain_per_k,
            "intercept_counts": self._intercept,  # 10
        }
        return pa.table(columns).to_pylist()

    def result(self) -> Row:
        scenes = [row for row, is_in in zip(self.scenes(), self._is_fitted, strict=True) if is_in]
        found = {
            name: max((row[name] for row in scenes), key=abs)
            for name in ("accuracy_k", "nonlinearity_k")
        }
        found["nedt_k"] = np.interp(_NEDT_SCENE_K, self._mean["scene_target_k"], self._nedt_k)
        limits, u = data_rows("metop-a/channels")[self._channel - 1], self._curve[2]  # 9
        warm_k = self._mean["warm_target_k"].mean()
        return {
            **found,
            "u": u,
            "gain_counts_per_k": self._gain_per_k.mean(),
            "intercept_counts": self._intercept.mean(),
            "warm_correction_k": self._warm_correction_k,
            "on_orbit_correction_k": float(largest_correction_k(u, warm_k, self._wavenumber)),
            **{
                f"{name[:-2]}_passes": self._passes(value, float(limits[f"{name[:-2]}_limit_k"]))
                for name, value in found.items()
            },
        }

    def _passes(self, value_k: float, limit_k: float) -> bool | None:
        return False if abs(value_k) > limit_k else bool(self._is_whole_range) or None

    def _radiance(self, temperature_k: Array) -> Array:
        return planck_radiance(temperature_k, self._wavenumber)

    def _fit(self, x: Array, degree: int) -> Array:
        return polynomial.polyfit(x[self._is_fitted], self._scene[self._is_fitted], degree)

    def _warm_load_correction_k(self, is_set: Array, cold: Array) -> float:
        """Equation A-3: the scene and the cold target calibrate the warm one."""
        warm_k = self._mean["warm_target_k"]
        if is_set.any():
            seen = (cold + (self._scene - cold) / self._fraction)[is_set]
            return float((planck_temperature_k(seen, self._wavenumber) - warm_k[is_set]).mean())
        linear = cold + self._fraction * (self._radiance(warm_k) - cold)
        seen = polynomial.polyval(self._radiance(warm_k), self._fit(linear, degree=2))
        return float((planck_temperature_k(seen, self._wavenumber) - warm_k).mean())


def _without_outliers(scans: Columns, rows: Array) -> Array:
    """Over six robust standard deviations from the median, and more than rounding or wander."""
    is_kept = np.ones(len(rows), bool)
    for name in (name for name in scans if name.endswith(("_count", "_target_k"))):
        off = np.abs(scans[name][rows] - np.median(scans[name][rows]))
        is_kept &= off <= 6 * 1.4826 * np.median(off) + (3 if name.endswith("_count") else 0.5)
    return rows[is_kept]


def _noise_counts(scans: Columns, rows: Array) -> float:
    """The scatter of the scene counts, less the target's wander and a steady drift."""
    counts, target_k = scans["scene_count"][rows], scans["scene_target_k"][rows]
    design = np.column_stack([np.ones(len(rows)), np.arange(len(rows)), target_k - target_k.mean()])
    slopes, _, rank, _ = np.linalg.lstsq(design, counts, rcond=1e-9)
    return float(np.sqrt(((counts - design @ slopes) ** 2).sum() / (len(rows) - rank)))


def expected_corrections(points: Columns) -> pa.Table:
    """For a table of u. The warm target is taken to be at the instrument's temperature."""
    channels = instruments()["AMSU-A"].channels
    wavenumber = [channels[number].wavenumber_per_cm for number in points["channel"]]
    correction_k = largest_correction_k(points["u"], points["instrument_k"], wavenumber)
    columns = points | {"on_orbit_correction_k": correction_k}
    return pa.table({name: to_arrow(values) for name, values in columns.items()})


def thermometer_polynomials(constants: Columns) -> pa.Table:
    """Equations A-1 and A-2, fitted by the one cubic of equation 1."""
    counts, rows = np.arange(0, 2**15, 32.0), []
    for each in pa.table(constants).to_pylist():
        ohms = polynomial.polyval(counts, [each[f"ohm{power}"] for power in range(4)])
        ratio = np.clip(ohms / each["r0_ohm"], 0.5, 1.5)
        kelvin = platinum_temperature_k(ratio, each["alpha"], each["delta"], each["beta"])
        is_used = (kelvin >= _THERMOMETER_RANGE_K[0]) & (kelvin <= _THERMOMETER_RANGE_K[1])
        if is_used.sum() < 32 or np.ptp(kelvin[is_used]) < 20:
            raise SnodbError(
                f"sensor {each['sensor']} of {each['module']} does not read from 250 to 330 K. "
                "Check r0_ohm and the coefficients ohm0 to ohm3."
            )
        cubic = polynomial.polyfit(counts[is_used], kelvin[is_used], 3)
        error_k = np.abs(polynomial.polyval(counts, cubic) - kelvin)[is_used].max()
        named = {f"f{power}": value for power, value in enumerate(cubic)}
        rows.append({key: each[key] for key in ("module", "sensor")} | named | {"error_k": error_k})
    return pa.Table.from_pylist(rows)
