"""The warm targets' temperatures in AMSU-A Level-1b, from the thermometers that work."""

from dataclasses import dataclass

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.klm_layout import FIRST_OSCILLATOR, MAX_COUNT
from snodb.ingest.readers.klm_parameters import (
    ANTENNA_OF_CHANNEL,
    ANTENNAS,
    WARM_LOAD_SENSORS,
    Parameters,
)
from snodb.schema.arrays import Array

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
    sensor_k: Array  # [scan, sensor], of every kind


def warm_targets(file: InputFile, parameters: Parameters, scans: Array) -> WarmTargets:
    counts = np.hstack([scans["a1_thermometers"], scans["a2_thermometers"]])
    counts = counts.astype(float, order="F")  # each sensor's readings together
    sensor_k = np.zeros_like(counts)
    for factor in parameters.polynomials.T[::-1]:
        sensor_k *= counts
        sensor_k += factor
    is_plausible = (sensor_k > _PLAUSIBLE_K[0]) & (sensor_k < _PLAUSIBLE_K[1])
    sensor_k[~is_plausible | (counts == 0) | (counts >= MAX_COUNT)] = np.nan

    loads = [_working(sensor_k[:, sensors]) for sensors in WARM_LOAD_SENSORS]
    for antenna, load in zip(ANTENNAS, loads, strict=True):
        for thermometer in np.flatnonzero(np.isnan(load).mean(axis=0) > 0.5):
            file.note(
                f"thermometer {thermometer + 1} of the {antenna} warm load is stuck or disagrees "
                "with the others, and is left out"
            )
    weights = (parameters.weights[sensors] for sensors in WARM_LOAD_SENSORS)
    load_k = np.column_stack(list(map(_mean_of_present, loads, weights)))

    instrument_k = sensor_k[:, parameters.instrument_sensors]
    for antenna in np.array(ANTENNAS)[np.isnan(instrument_k).mean(axis=0) > 0.5]:
        file.note(f"the {antenna} shelf has no temperature, so the middle of its range is taken")
    is_second_oscillator = scans["a1_status"] & FIRST_OSCILLATOR == 0
    correction_k = parameters.by_scan("warm_correction_k", sensor_k, is_second_oscillator)
    # Steps of a power of two, far below one count (1.7 mK), leave bytes that compress away.
    return WarmTargets(
        warm_target_k=_in_steps(load_k[:, ANTENNA_OF_CHANNEL] + correction_k, 4096),
        warm_correction_k=_in_steps(correction_k, 4096),
        instrument_k=_in_steps(instrument_k, 1024),
        thermometer_k=_in_steps(np.hstack(loads), 1024),
        is_second_oscillator=is_second_oscillator,
        sensor_k=sensor_k,
    )


def _working(load_k: Array) -> Array:
    """One load's readings [scan, thermometer], with NaN for the stuck and the stray."""
    readings = np.where(_is_stuck(load_k), np.nan, load_k)
    if (np.ptp(readings, axis=1) <= _MAX_SPREAD_K).all():
        return readings
    ordered, scans = np.sort(readings, axis=1), np.arange(len(readings))
    n_present = np.isfinite(readings).sum(axis=1)
    median_k = (ordered[scans, (n_present - 1) // 2] + ordered[scans, n_present // 2]) / 2
    return np.where(np.abs(readings - median_k[:, None]) <= _MAX_SPREAD_K, readings, np.nan)


def _is_stuck(load_k: Array) -> Array:
    """Still for long, while most of the others move."""
    is_start = np.ones(load_k.T.shape, bool)
    is_start[:, 1:] = (load_k[1:] != load_k[:-1]).T
    lengths = np.diff(np.flatnonzero(is_start), append=is_start.size)
    if lengths.max(initial=0) < _STUCK_SCANS:
        return np.zeros_like(load_k, bool)
    is_still = np.repeat(lengths >= _STUCK_SCANS, lengths).reshape(is_start.shape).T
    n_moving = (np.isfinite(load_k) & ~is_still).sum(axis=1)
    return is_still & (n_moving > is_still.sum(axis=1))[:, None]


def _mean_of_present(values: Array, weights: Array) -> Array:
    is_present = np.isfinite(values)
    total = is_present @ weights
    return np.where(is_present, values, 0) @ weights / np.where(total, total, np.nan)


def _in_steps(values: Array, steps_per_unit: int) -> Array:
    return np.round(values * steps_per_unit) / steps_per_unit
