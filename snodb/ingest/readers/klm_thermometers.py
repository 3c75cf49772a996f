"""The warm targets' temperatures in AMSU-A Level-1b, from the thermometers that work."""

from dataclasses import dataclass

import numpy as np

from snodb.ingest.input_file import InputFile
from snodb.ingest.readers.klm_layout import FIRST_OSCILLATOR, MAX_COUNT
from snodb.schema.arrays import Array, run_starts

# Sensors are numbered through module A1's 45 and then module A2's 19.
_ANTENNAS = ("A1-1", "A1-2", "A2")
_WARM_LOAD_SENSORS = (range(35, 40), range(40, 45), range(57, 64))
_SHELF_SENSORS, _MUX_SENSORS = (32, 33, 55), (4, 5, 47)
_ANTENNA_OF_CHANNEL = np.array([2, 2, 1, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0])
_OSCILLATOR_CHANNELS = range(8, 14)
_POLYNOMIAL_SCALES = np.array([1e-4, 1e-9, 1e-16, 1e-20])

_PLAUSIBLE_K = (230.0, 340.0)
# Working thermometers of one load agree within a few tenths of a kelvin.
_MAX_SPREAD_K = 0.5
# A working thermometer in the real orbits holds one count for 7 scans at most.
_STUCK_SCANS = 32


@dataclass(frozen=True)
class WarmTargets:
    warm_target_k: Array  # [scan, channel], the correction included
    warm_correction_k: Array
    instrument_k: Array  # [scan, antenna]
    thermometer_k: Array  # [scan, thermometer], NaN where it was left out
    is_second_oscillator: Array


def warm_targets(file: InputFile, header: np.void, scans: Array) -> WarmTargets:
    counts = np.hstack([scans["a1_thermometers"], scans["a2_thermometers"]]).astype(float)
    polynomials = np.vstack([header["a1_polynomials"], header["a2_polynomials"]])
    f0, f1, f2, f3 = (polynomials * _POLYNOMIAL_SCALES).T
    sensor_k = f0 + counts * (f1 + counts * (f2 + counts * f3))
    is_plausible = (sensor_k > _PLAUSIBLE_K[0]) & (sensor_k < _PLAUSIBLE_K[1])
    sensor_k[~is_plausible | (counts == 0) | (counts >= MAX_COUNT)] = np.nan

    loads = [_working(sensor_k[:, sensors]) for sensors in _WARM_LOAD_SENSORS]
    for antenna, load in zip(_ANTENNAS, loads, strict=True):
        for thermometer in np.flatnonzero(np.isnan(load).mean(axis=0) > 0.5):
            file.note(
                f"thermometer {thermometer + 1} of the {antenna} warm load is stuck or disagrees "
                "with the others, and is left out"
            )
    load_k = np.column_stack([_mean_of_present(load) for load in loads])

    uses_mux = header["uses_mux_sensor"] == 1
    instrument_k = sensor_k[:, np.where(uses_mux, _MUX_SENSORS, _SHELF_SENSORS)]
    is_second_oscillator = scans["a1_status"] & FIRST_OSCILLATOR == 0
    correction_k = _warm_correction_k(header, uses_mux, instrument_k, is_second_oscillator)
    # Steps of a power of two, far below one count (1.7 mK), leave bytes that compress away.
    return WarmTargets(
        warm_target_k=_in_steps(load_k[:, _ANTENNA_OF_CHANNEL] + correction_k, 4096),
        warm_correction_k=_in_steps(correction_k, 4096),
        instrument_k=_in_steps(instrument_k, 1024),
        thermometer_k=_in_steps(np.hstack(loads), 1024),
        is_second_oscillator=is_second_oscillator,
    )


def _working(load_k: Array) -> Array:
    """One load's readings [scan, thermometer], with NaN for the stuck and the stray."""
    readings = np.where(_is_stuck(load_k), np.nan, load_k)
    ordered, scans = np.sort(readings, axis=1), np.arange(len(readings))
    n_present = np.isfinite(readings).sum(axis=1)
    median_k = (ordered[scans, (n_present - 1) // 2] + ordered[scans, n_present // 2]) / 2
    return np.where(np.abs(readings - median_k[:, None]) <= _MAX_SPREAD_K, readings, np.nan)


def _is_stuck(load_k: Array) -> Array:
    """Still for long, while most of the others move."""
    is_still = np.zeros(load_k.shape, bool)
    for thermometer, readings in enumerate(load_k.T):
        run = np.cumsum(run_starts(readings))
        is_still[:, thermometer] = np.bincount(run)[run] >= _STUCK_SCANS
    n_moving = (np.isfinite(load_k) & ~is_still).sum(axis=1)
    return is_still & (n_moving > is_still.sum(axis=1))[:, None]


def _mean_of_present(values: Array) -> Array:
    n_present = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(n_present, n_present, np.nan)


def _warm_correction_k(
    header: np.void, uses_mux: Array, instrument_k: Array, is_second_oscillator: Array
) -> Array:
    """The header's table, interpolated in instrument temperature; nominal where that is absent."""

    def interpolate(antenna: int, table: int, values_e3: Array) -> Array:
        reference_k = header["reference_k_e2"][int(uses_mux[antenna]), table] / 100
        at_k = np.nan_to_num(instrument_k[:, antenna], nan=reference_k[1])
        return np.interp(at_k, reference_k, values_e3 / 1000)

    columns = []
    for channel, antenna in enumerate(_ANTENNA_OF_CHANNEL):
        column = interpolate(antenna, antenna, header["correction_k_e3"][channel, :3])
        if channel in _OSCILLATOR_CHANNELS and is_second_oscillator.any():
            values = header["second_oscillator_correction_k_e3"][
                _OSCILLATOR_CHANNELS.index(channel)
            ]
            column = np.where(is_second_oscillator, interpolate(antenna, 3, values), column)
        columns.append(column)
    return np.column_stack(columns)


def _in_steps(values: Array, steps_per_unit: int) -> Array:
    return np.round(values * steps_per_unit) / steps_per_unit
