"""When a satellite scans, and where its views meet the Earth.

A scan is known by its index: the whole scan periods since 1970.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from snodb.simulation.instruments import INSTRUMENTS
from snodb.simulation.orbit import Orbit
from snodb.simulation.satellites import Satellite
from snodb.simulation.sky import angle_deg, dot, midnight_s, sun_direction, to_earth_fixed, unit

EQUATOR_KM = 6378.137  # WGS 84
ECCENTRICITY_SQUARED = 0.00669437999


@dataclass(frozen=True)
class Swath:
    """Some views of some scans. Arrays are by scan, or by scan and view."""

    scans: np.ndarray
    fovs: np.ndarray
    scan_time_ms: np.ndarray
    time_us: np.ndarray
    up: np.ndarray  # the ellipsoid's normal, Earth-fixed; x, y and z come first
    lat: np.ndarray
    lon: np.ndarray
    zenith_deg: np.ndarray
    solar_zenith_deg: np.ndarray
    altitude_km: np.ndarray
    is_ascending: np.ndarray
    beta_deg: np.ndarray
    sun_overhead: np.ndarray  # the cosine of the Sun's angle from the satellite's zenith

    @property
    def scan_time_s(self) -> np.ndarray:
        return self.scan_time_ms / 1000


def scan_time_ms(satellite: Satellite, scans: np.ndarray) -> np.ndarray:
    period_ms = INSTRUMENTS[satellite.instrument].scan_period_ms
    return scans * period_ms + satellite.norad_id % period_ms  # no two clocks are in step


def first_scan(satellite: Satellite, day: date) -> int:
    """The first that starts on the day."""
    period_ms = INSTRUMENTS[satellite.instrument].scan_period_ms
    return -((satellite.norad_id % period_ms - midnight_s(day) * 1000) // period_ms)


def while_observing(satellite: Satellite, scans: np.ndarray) -> np.ndarray:
    def is_between(start: date, end: date) -> np.ndarray:
        return (scans >= first_scan(satellite, start)) & (scans < first_scan(satellite, end))

    is_on = is_between(satellite.start, satellite.end)
    for outage in satellite.outages:
        is_on &= ~is_between(*outage)
    return scans[is_on]


def locate(orbit: Orbit, scans: np.ndarray, fovs: np.ndarray) -> Swath:
    instrument = INSTRUMENTS[orbit.satellite.instrument]
    start_ms = scan_time_ms(orbit.satellite, scans)
    start_s = start_ms / 1000
    delay_us = instrument.first_view_us + instrument.view_interval_us * (fovs - 1)
    delay_s = delay_us / 1e6
    start_position, velocity = orbit.state(start_s)
    orbit_normal = unit(np.cross(start_position, velocity, axis=0))
    sun = sun_direction(start_s)

    # Within one scan the orbit is a circle to a few metres, which saves an SGP4 call a view.
    turn = orbit.rate_rad_per_s * delay_s
    position = start_position[..., None] * np.cos(turn)
    position += velocity[..., None] * (np.sin(turn) / orbit.rate_rad_per_s)
    zenith = _vertical(position)
    left = unit(np.cross(zenith, velocity[..., None], axis=0))
    scan_angle = np.radians(instrument.step_deg * ((instrument.n_views + 1) / 2 - fovs))
    sight = left * np.sin(scan_angle) - zenith * np.cos(scan_angle)  # view 1 looks left
    inertial_up = _vertical(position + sight * _range_km(position, sight))
    up = to_earth_fixed(inertial_up, start_s[:, None] + delay_s)

    return Swath(
        scans=scans,
        fovs=fovs,
        scan_time_ms=start_ms,
        time_us=start_ms[:, None] * 1000 + delay_us,
        up=up,
        lat=np.degrees(np.arcsin(up[2])),
        lon=np.degrees(np.arctan2(up[1], up[0])),
        zenith_deg=angle_deg(inertial_up, -sight),
        solar_zenith_deg=angle_deg(inertial_up, sun[..., None]),
        altitude_km=_range_km(start_position, -_vertical(start_position)),
        is_ascending=velocity[2] > 0,
        beta_deg=90 - angle_deg(orbit_normal, sun),
        sun_overhead=dot(unit(start_position), sun),
    )


def _vertical(position: np.ndarray) -> np.ndarray:
    """The geodetic vertical through a point on or above the ellipsoid."""
    x, y, z = position
    surface_fraction = np.sqrt(EQUATOR_KM**2 / (x * x + y * y + z * z / (1 - ECCENTRICITY_SQUARED)))
    return unit(np.stack([x, y, z / (1 - ECCENTRICITY_SQUARED * surface_fraction)]))


def _range_km(position: np.ndarray, sight: np.ndarray) -> np.ndarray:
    """The distance to the ellipsoid, found on the sphere that stretching z makes of it."""
    stretch = np.array([1, 1, (1 - ECCENTRICITY_SQUARED) ** -0.5])
    stretch = stretch.reshape((3,) + (1,) * (position.ndim - 1))
    position, sight = position * stretch, sight * stretch
    square, toward = dot(sight, sight), -dot(position, sight)
    outside = dot(position, position) - EQUATOR_KM**2
    return (toward - np.sqrt(toward**2 - square * outside)) / square
