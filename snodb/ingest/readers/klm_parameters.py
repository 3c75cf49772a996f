"""What the calibration of an AMSU-A needs beside its counts, as a Level-1b header gives it."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from snodb.schema.arrays import Array
from snodb.schema.reference import data_rows

# Sensors are numbered through module A1's 45 and then module A2's 19.
ANTENNAS = ("A1-1", "A1-2", "A2")
WARM_LOAD_SENSORS = (range(35, 40), range(40, 45), range(57, 64))
SHELF_SENSORS, _MUX_SENSORS = (32, 33, 55), (4, 5, 47)
ANTENNA_OF_CHANNEL = np.array([2, 2, 1, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0])
OSCILLATOR_CHANNELS = range(9, 15)
_POLYNOMIAL_SCALES = np.array([1e-4, 1e-9, 1e-16, 1e-20])
_SECOND_OSCILLATOR_TABLE = 3


@dataclass(frozen=True)
class Curve:
    """A value against instrument temperature. Beyond its ends it is that of the nearer one."""

    sensor: int
    instrument_k: Array
    values: Array

    def at(self, sensor_k: Array) -> Array:
        """Where the sensor has no reading, the middle of the range stands in."""
        at_k = sensor_k[:, self.sensor]
        if (is_absent := np.isnan(at_k)).any():
            at_k = np.where(is_absent, np.median(self.instrument_k), at_k)
        return np.interp(at_k, self.instrument_k, self.values)


@dataclass
class Parameters:
    polynomials: Array  # [sensor, power]
    weights: Array  # by sensor
    instrument_sensors: Array  # by antenna
    curves: dict[tuple[str, int, int], Curve]  # by u or warm_correction_k, channel and oscillator
    cold_correction_k: Array  # [channel, position of the space view]
    limit_counts: Array  # [cold or warm, channel]
    telemetry: Array  # [item, intercept or slope]

    def by_scan(self, name: str, sensor_k: Array, is_second_oscillator: Array) -> Array:
        """A curve's values, by [scan, channel]."""
        columns = [self.curves[name, channel, 1].at(sensor_k) for channel in range(1, 16)]
        for channel in OSCILLATOR_CHANNELS if is_second_oscillator.any() else ():
            second = self.curves[name, channel, 2].at(sensor_k)
            columns[channel - 1] = np.where(is_second_oscillator, second, columns[channel - 1])
        return np.column_stack(columns)


def header_parameters(header: np.void) -> Parameters:
    """A header has no weights and no limits. MetOp-A's limits give NOAA-15's own flags too."""
    uses_mux, references_k = header["uses_mux_sensor"] == 1, header["reference_k_e2"] / 100
    sensors, curves = np.where(uses_mux, _MUX_SENSORS, SHELF_SENSORS), {}
    for name, first, second, scale in (
        ("warm_correction_k", "correction_k_e3", "second_oscillator_correction_k_e3", 1e3),
        ("u", "u_e6", "second_oscillator_u_e6", 1e6),
    ):
        on_first, on_second = header[first][:, :3] / scale, header[second] / scale
        for channel, antenna in enumerate(ANTENNA_OF_CHANNEL, 1):
            sensor, reference_k = sensors[antenna], references_k[int(uses_mux[antenna])]
            curves[name, channel, 1] = Curve(sensor, reference_k[antenna], on_first[channel - 1])
            if channel in OSCILLATOR_CHANNELS:
                curves[name, channel, 2] = Curve(
                    sensor,
                    reference_k[_SECOND_OSCILLATOR_TABLE],
                    on_second[OSCILLATOR_CHANNELS.index(channel)],
                )
    polynomials = np.vstack([header["a1_polynomials"], header["a2_polynomials"]])
    return Parameters(
        polynomials=polynomials * _POLYNOMIAL_SCALES,
        weights=np.ones(len(polynomials)),
        instrument_sensors=sensors,
        curves=curves,
        cold_correction_k=np.tile(header["correction_k_e3"][:, 3:] / 1e3, 4),
        limit_counts=np.array(_limit_counts(), float),
        telemetry=np.vstack([header["a1_telemetry_e3"], header["a2_telemetry_e3"]]) / 1e3,
    )


@cache
def _limit_counts() -> list[list[str]]:
    rows = data_rows("metop-a/targets")
    return [[row[f"{target}_limit_counts"] for row in rows] for target in ("cold", "warm")]
