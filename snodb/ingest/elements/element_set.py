"""One element set on its way from a file to a row, whatever the format."""

import math
from dataclasses import dataclass

# One revolution at the Earth's surface takes 84.5 minutes.
_MAX_MEAN_MOTION_REV_PER_DAY = 17.04
_MAX_NORAD_ID = 999_999_999  # the nine digits of CCSDS 502.0-B-3

UNREADABLE_FIELD = "unreadable field"
IMPOSSIBLE_VALUE = "impossible value"
NOT_SGP4 = "not an SGP4 set"
INCOMPLETE = "incomplete set"

# Ephemeris type 4 is SGP4-XP and 6 is osculating: the same fields with other meanings.
OTHER_EPHEMERIS_TYPES = ("4", "6")


@dataclass(slots=True)
class ElementSet:
    """But for the last, the fields are columns of `ELEMENTS`; `epoch` is in µs since 1970."""

    line: int
    read_fault: str | None = None
    norad_id: int | None = None
    object_name: str | None = None
    epoch: int | None = None
    mean_motion_rev_per_day: float | None = None
    eccentricity: float | None = None
    inclination_deg: float | None = None
    node_deg: float | None = None
    perigee_deg: float | None = None
    mean_anomaly_deg: float | None = None
    bstar: float | None = None
    mean_motion_dot: float | None = None
    mean_motion_ddot: float | None = None
    fault_detail: str = ""  # for the message, should the file have no usable set

    def check_values(self) -> None:
        """Set `read_fault` if a value is missing or fits no orbit. An earlier fault stands."""
        if self.norad_id is not None and not 0 < self.norad_id <= _MAX_NORAD_ID:
            self.norad_id = None
        self.read_fault = self.read_fault or self._value_fault()

    def _value_fault(self) -> str | None:
        if self.norad_id is None or self.epoch is None:
            return UNREADABLE_FIELD
        fault = None
        for value, low, high in (
            (self.mean_motion_rev_per_day, 0.01, _MAX_MEAN_MOTION_REV_PER_DAY),
            (self.eccentricity, 0, 0.9999999),
            (self.inclination_deg, 0, 180),
            (self.node_deg, -360, 360),
            (self.perigee_deg, -360, 360),
            (self.mean_anomaly_deg, -360, 360),
            (self.bstar, -100, 100),
            (self.mean_motion_dot, -math.inf, math.inf),
            (self.mean_motion_ddot, -math.inf, math.inf),
        ):
            if value is None:
                return UNREADABLE_FIELD
            if not low <= value <= high:
                fault = IMPOSSIBLE_VALUE
        return fault
