"""Where a satellite is, by SGP4 from the element set nearest in time.

Times are UTC in microseconds since 1970. A position that SGP4 cannot give is NaN.
"""

import math
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike
from sgp4.api import WGS72, Satrec

from snodb.errors import SnodbError
from snodb.schema.arrays import DAY_US, SECOND_US, Array, runs, to_numpy

EARTH_ROTATION_RAD_PER_S = 7.2921158553e-5  # the rate of Greenwich mean sidereal time, IAU 1982
_WGS84_RADIUS_KM = 6378.137
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3
_SGP4_DAYS_AT_1970 = 7306  # SGP4 counts from 1949-12-31
_JULIAN_DATE_AT_1970 = 2440587.5

_MODEL_COLUMNS = (
    "bstar",
    "eccentricity",
    "perigee_deg",
    "inclination_deg",
    "mean_anomaly_deg",
    "mean_motion_rev_per_day",
    "node_deg",
)


class Orbit:
    """The good sets of one satellite, in any order, ready to be propagated many times."""

    def __init__(self, sets: pa.Table) -> None:
        sets = sets.sort_by([(name, "ascending") for name in ("epoch", *_MODEL_COLUMNS)])
        self.epoch_us = to_numpy(sets["epoch"])
        self._handover_us = (self.epoch_us[:-1] + self.epoch_us[1:]) // 2
        bstar, eccentricity, perigee, inclination, anomaly, rev_per_day, node = (
            to_numpy(sets[name]) for name in _MODEL_COLUMNS
        )
        rad_per_minute = rev_per_day * math.tau / 1440
        angles = np.radians([perigee, inclination, anomaly])
        self._arguments = np.column_stack([eccentricity, *angles, rad_per_minute, np.radians(node)])
        self._bstar = bstar
        self._models: dict[int, Satrec] = {}
        at_perigee = rad_per_minute / 60 * np.sqrt(1 + eccentricity) / (1 - eccentricity) ** 1.5
        at_apogee = at_perigee * ((1 - eccentricity) / (1 + eccentricity)) ** 2
        # Bounds on a sub-point's angular speed, and on how much that of the satellite varies.
        # The added shares cover the Earth's flattening and SGP4's periodic terms.
        self.max_rad_per_s = 1.02 * float(at_perigee.max(initial=0)) + EARTH_ROTATION_RAD_PER_S
        self.rate_spread_rad_per_s = float((1.01 * at_perigee - at_apogee).max(initial=0))

    def nearest_set(self, times_us: Array) -> Array:
        if len(self.epoch_us) == 0:
            raise SnodbError("The satellite has no good element set. Ingest its elements first.")
        return np.searchsorted(self._handover_us, times_us)

    def age_days(self, times_us: Array) -> Array:
        """The time to the nearest epoch, before or after."""
        return np.abs(times_us - self.epoch_us[self.nearest_set(times_us)]) / DAY_US

    def states(self, times_us: Array, set_index: Array | None = None) -> tuple[Array, Array]:
        """Position (km) and velocity (km/s) in TEME, from the nearest sets or from those given."""
        if set_index is None:
            set_index = self.nearest_set(times_us)
        order = np.argsort(set_index, kind="stable")
        set_index = set_index[order]
        elapsed_days = (times_us[order] - self.epoch_us[set_index]) / DAY_US
        julian_date = np.empty(len(order))
        errors, states = np.zeros(len(order), np.uint8), np.empty((2, len(order), 3))
        for start, stop in runs(set_index):
            model, run = self._model(int(set_index[start])), slice(start, stop)
            julian_date[run] = model.jdsatepoch
            errors[run], states[0, run], states[1, run] = model.sgp4_array(
                julian_date[run], elapsed_days[run] + model.jdsatepochF
            )
        states[:, np.flatnonzero(errors)] = np.nan
        if (order[1:] < order[:-1]).any():
            states[:, order] = states.copy()
        return states[0], states[1]

    def _model(self, index: int) -> Satrec:
        model = self._models.get(index)
        if model is None:
            model = self._models[index] = Satrec()
            epoch_days = _SGP4_DAYS_AT_1970 + int(self.epoch_us[index]) / DAY_US
            # SGP4 uses neither the catalogue number nor the derivatives of the mean motion.
            drag = (float(self._bstar[index]), 0.0, 0.0)
            model.sgp4init(WGS72, "i", 0, epoch_days, *drag, *self._arguments[index].tolist())
        return model


def inertial_states(sets: pa.Table, times_us: ArrayLike) -> tuple[Array, Array]:
    """Position (km) and velocity (km/s) in TEME, with x, y, z along a new last axis."""
    times = np.asarray(times_us, np.int64)
    position_km, velocity_km_s = Orbit(sets).states(times.ravel())
    return position_km.reshape(*times.shape, 3), velocity_km_s.reshape(*times.shape, 3)


def sub_points(sets: pa.Table, times_us: ArrayLike) -> tuple[Array, Array]:
    """Geodetic latitude and longitude (-180..180) on WGS 84, in degrees."""
    times = np.asarray(times_us, np.int64)
    position_km, _ = Orbit(sets).states(times.ravel())
    lat_deg, lon_deg = lat_lon_deg(position_km, times.ravel())
    return lat_deg.reshape(times.shape), lon_deg.reshape(times.shape)


def lat_lon_deg(position_km: Array, times_us: Array) -> tuple[Array, Array]:
    x, y, z = verticals(position_km, sidereal_angle_rad(times_us)).T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def verticals(position_km: Array, earth_angle_rad: Array) -> Array:
    """The ellipsoid's unit normal below each TEME position, on an Earth turned by that angle."""
    x, y, z = position_km.T
    axis_distance2 = x * x + y * y
    # The normal meets the polar axis below the centre. Each pass gains a factor of 150 or more.
    height = z
    for _ in range(3):
        sin_lat = height / np.sqrt(axis_distance2 + height * height)
        curvature_km = _WGS84_RADIUS_KM / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * sin_lat**2)
        height = z + _WGS84_ECCENTRICITY_SQUARED * curvature_km * sin_lat
    length = np.sqrt(axis_distance2 + height * height)
    cos, sin = np.cos(earth_angle_rad), np.sin(earth_angle_rad)
    return np.stack([cos * x + sin * y, cos * y - sin * x, height], axis=-1) / length[:, None]


def sidereal_angle_rad(times_us: Array) -> Array:
    """The turn from TEME to the Earth-fixed frame. Polar motion, under 20 m, is left out."""
    from skyfield.sgp4lib import theta_GMST1982

    days, within_day_us = np.divmod(times_us, DAY_US)
    unique_days, day_index = np.unique(days, return_inverse=True)
    # UT1 - UTC moves by a few milliseconds in a day, and leaps only at midnight.
    ut1_minus_utc_s = _noons(unique_days).dut1[day_index] if len(days) else 0
    fraction = (within_day_us + ut1_minus_utc_s * SECOND_US) / DAY_US
    return theta_GMST1982(_JULIAN_DATE_AT_1970 + days, fraction)[0]


def tai_minus_utc_s(times_us: Array) -> Array:
    days = times_us // DAY_US
    return np.rint((_noons(days).tai - (_JULIAN_DATE_AT_1970 + days + 0.5)) * 86_400)


def _noons(days_since_1970: Array) -> Any:
    # Counting in days, since skyfield would take a count of seconds to include leap seconds.
    return _timescale().utc(1970, 1, 1 + days_since_1970, 12)


@cache
def _timescale() -> Any:
    from skyfield.api import load

    return load.timescale(builtin=True)
