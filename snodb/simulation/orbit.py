"""A sun-synchronous SGP4 orbit, and its history as two-line element sets.

There is no drag, so the mean elements advance linearly and every set describes the same orbit.
"""

import math
from datetime import date, timedelta

import numpy as np
from sgp4.api import WGS72, Satrec

from snodb.simulation.satellites import Satellite
from snodb.simulation.sky import (
    DAY_S,
    MEAN_SUN_DEG_PER_DAY,
    YEAR_DAYS,
    mean_sun_deg,
    midnight_s,
)

SPHERE_KM = 6371.0
GM_KM3_PER_S2 = 398_600.8  # WGS 72
ECCENTRICITY = 0.001
ELEMENT_INTERVAL_DAYS = 2
SGP4_DAY_ZERO = date(1949, 12, 31)
DAY_MINUTES = 1440


class Orbit:
    def __init__(self, satellite: Satellite) -> None:
        self.satellite = satellite
        self.epoch_s = midnight_s(satellite.start)
        self.rate_rad_per_s = math.sqrt(GM_KM3_PER_S2 / (SPHERE_KM + satellite.altitude_km) ** 3)
        # Rounded as an element set prints them, so that the sets lose nothing.
        self._revolutions_per_day = round(self.rate_rad_per_s * DAY_S / math.tau, 8)
        self._inclination_deg = round(self._synchronous_inclination_deg(), 4)
        self._model = self._model_at(self._inclination_deg)

    def state(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Position in km and velocity in km/s, in SGP4's inertial frame."""
        days, seconds = np.divmod(time_s - self.epoch_s, DAY_S)
        _, position, velocity = self._model.sgp4_array(
            self._model.jdsatepoch + days, self._model.jdsatepochF + seconds / DAY_S
        )
        return np.ascontiguousarray(position.T), np.ascontiguousarray(velocity.T)

    def rough_direction(self, time_s: np.ndarray) -> np.ndarray:
        """From the Earth's centre, on a circle: within 40 km on the ground, and cheap."""
        node, perigee, anomaly = self._mean_angles((time_s - self.epoch_s) / 60)
        along, across = np.cos(perigee + anomaly), np.sin(perigee + anomaly)
        level = across * math.cos(self._model.inclo)
        cosine, sine = np.cos(node), np.sin(node)
        height = across * math.sin(self._model.inclo)
        return np.stack([cosine * along - sine * level, sine * along + cosine * level, height])

    def element_history(self) -> str:
        """Three-line sets from the satellite's start to its end or just after."""
        n_days = (self.satellite.end - self.satellite.start).days
        days = range(0, n_days + ELEMENT_INTERVAL_DAYS, ELEMENT_INTERVAL_DAYS)
        return "".join(self._element_set(day) for day in days)

    def _element_set(self, day: int) -> str:
        epoch = self.satellite.start + timedelta(days=day)
        angles = self._mean_angles(np.asarray(day * DAY_MINUTES))
        node, perigee, anomaly = (round(math.degrees(angle), 4) % 360 for angle in angles)
        number = f"{self.satellite.norad_id:05d}"
        first = f"1 {number}U 00000SIM {epoch:%y%j}.00000000  .00000000  00000-0  00000-0 0  999"
        second = (
            f"2 {number} {self._inclination_deg:8.4f} {node:8.4f} {round(ECCENTRICITY * 1e7):07d} "
            f"{perigee:8.4f} {anomaly:8.4f} {self._revolutions_per_day:11.8f}"
            f"{int(day * self._revolutions_per_day) % 100_000:5d}"
        )
        return f"{self.satellite.name}\n{_with_checksum(first)}\n{_with_checksum(second)}\n"

    def _mean_angles(self, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        model = self._model
        return (
            model.nodeo + model.nodedot * minutes,
            model.argpo + model.argpdot * minutes,
            model.mo + model.mdot * minutes,
        )

    def _synchronous_inclination_deg(self) -> float:
        drift_deg_per_day = 15 * self.satellite.crossing_drift_h_per_year / YEAR_DAYS
        wanted = math.radians(MEAN_SUN_DEG_PER_DAY + drift_deg_per_day) / DAY_MINUTES
        inclination_deg = 98.7
        for _ in range(4):  # the node's rate is very nearly proportional to cos(inclination)
            ratio = wanted / self._model_at(inclination_deg).nodedot
            cosine = ratio * math.cos(math.radians(inclination_deg))
            inclination_deg = math.degrees(math.acos(cosine))
        return inclination_deg

    def _model_at(self, inclination_deg: float) -> Satrec:
        satellite = self.satellite
        node_deg = float(mean_sun_deg(self.epoch_s)) + 15 * (satellite.crossing_hour - 12)
        model = Satrec()
        drag_terms = (0.0, 0.0, 0.0)
        perigee_rad = 0.0
        model.sgp4init(
            WGS72,
            "i",
            satellite.norad_id,
            (satellite.start - SGP4_DAY_ZERO).days,
            *drag_terms,
            ECCENTRICITY,
            perigee_rad,
            math.radians(inclination_deg),
            math.radians(satellite.phase_deg % 360),
            self._revolutions_per_day * math.tau / DAY_MINUTES,
            math.radians(node_deg % 360),
        )
        return model


def _with_checksum(line: str) -> str:
    total = sum(int(character) for character in line if character.isdigit()) + line.count("-")
    return f"{line}{total % 10}"
