"""How far two element sets of one satellite disagree, without running SGP4 on either.

Each angle is carried from one epoch to the other at the mean of the two sets' secular rates.
That is exact under steady drag, and needs no drag term, which old sets often have wrong.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from snodb.schema.arrays import DAY_US, Array, to_numpy

# WGS 72, as SGP4 uses it (Vallado et al. 2006, AIAA 2006-6753).
_KE_PER_DAY = 0.07436691613317342 * 1440
_J2 = 0.001082616
_J4 = -0.00000165597


@dataclass(frozen=True)
class Difference:
    """A second set minus a first one carried to its epoch. `days` is never negative."""

    days: Array
    along_track_deg: Array
    plane_deg: Array
    rate_deg_per_day: Array
    eccentricity: Array


class MeanElements:
    def __init__(self, sets: pa.Table) -> None:
        self.epoch_us = to_numpy(sets["epoch"])
        self._eccentricity = to_numpy(sets["eccentricity"])
        self._inclination_deg = to_numpy(sets["inclination_deg"])
        self._node_deg = to_numpy(sets["node_deg"])
        self._phase_deg = to_numpy(sets["perigee_deg"]) + to_numpy(sets["mean_anomaly_deg"])
        inclination = np.radians(self._inclination_deg)
        self._cos, self._sin = np.cos(inclination), np.sin(inclination)
        self.rate_deg_per_day, self.node_rate_deg_per_day = _secular_rates_deg_per_day(
            to_numpy(sets["mean_motion_rev_per_day"]), self._eccentricity, self._cos
        )

    def difference(self, first: Array, second: Array) -> Difference:
        days = (self.epoch_us[second] - self.epoch_us[first]) / DAY_US

        def change(values: Array) -> Array:
            return values[second] - values[first]

        def unexplained_deg(angles_deg: Array, rates: Array) -> Array:
            return _wrap_deg(change(angles_deg) - days * (rates[first] + rates[second]) / 2)

        node_deg = unexplained_deg(self._node_deg, self.node_rate_deg_per_day)
        phase_deg = unexplained_deg(self._phase_deg, self.rate_deg_per_day)
        return Difference(
            days=np.abs(days),
            # Near the equator the node is ill defined, and only its sum with the phase counts.
            along_track_deg=_wrap_deg(phase_deg + node_deg * self._cos[first]),
            plane_deg=np.hypot(change(self._inclination_deg), node_deg * self._sin[first]),
            rate_deg_per_day=change(self.rate_deg_per_day),
            eccentricity=change(self._eccentricity),
        )


def _wrap_deg(angle_deg: Array) -> Array:
    return angle_deg - 360 * np.rint(angle_deg / 360)


def _secular_rates_deg_per_day(
    rev_per_day: Array, eccentricity: Array, cos_inclination: Array
) -> tuple[Array, Array]:
    """Of the argument of latitude and of the node: Brouwer's terms, as SGP4 starts from them."""
    cos2, beta2 = cos_inclination**2, 1 - eccentricity**2
    kozai_motion = 2 * np.pi * rev_per_day
    oblateness = 0.75 * _J2 * (3 * cos2 - 1) / beta2**1.5
    axis = (_KE_PER_DAY / kozai_motion) ** (2 / 3)
    delta = oblateness / axis**2
    axis = axis * (1 - delta / 3 - delta**2 - 134 / 81 * delta**3)
    motion = kozai_motion / (1 + oblateness / axis**2)

    inverse_p2 = ((_KE_PER_DAY / motion) ** (2 / 3) * beta2) ** -2
    j2 = 1.5 * _J2 * inverse_p2
    j2_squared = 0.5 * j2 * _J2 * inverse_p2
    j4 = -0.46875 * _J4 * inverse_p2**2
    anomaly = 1 + np.sqrt(beta2) * (
        j2 * (3 * cos2 - 1) / 2 + j2_squared * (13 - 78 * cos2 + 137 * cos2**2) / 16
    )
    perigee = (
        j2 * (5 * cos2 - 1) / 2
        + j2_squared * (7 - 114 * cos2 + 395 * cos2**2) / 16
        + j4 * (3 - 36 * cos2 + 49 * cos2**2)
    )
    node = cos_inclination * (-j2 + j2_squared * (4 - 19 * cos2) / 2 + 2 * j4 * (3 - 7 * cos2))
    return np.degrees(motion * (anomaly + perigee)), np.degrees(motion * node)
