"""A simulated satellite: the truth that an intercalibration should recover."""

from dataclasses import dataclass, field, replace
from datetime import date

from snodb.errors import UsageError
from snodb.simulation.instruments import INSTRUMENTS, find_channel


@dataclass(frozen=True)
class ChannelErrors:
    """The true coefficients of R = R_L - delta_r + mu Z, in mW/(m² sr cm⁻¹) and its inverse.

    `delta_r` holds at 2001.0 and `mu` at 1998.0, as in Zou and Wang (2011); rates are per year.
    The operational temperatures are made with no offset and `prelaunch_mu`.
    """

    delta_r: float
    mu: float
    delta_r_rate: float = 0.0
    mu_rate: float = 0.0
    prelaunch_mu: float = 0.0
    shift_mhz: float = 0.0


NO_ERRORS = ChannelErrors(delta_r=0.0, mu=0.0)


@dataclass(frozen=True)
class Satellite:
    """One sounder, observing from `start` until `end` (exclusive, UTC) except in `outages`.

    `crossing_hour` is the mean local time of the ascending node and `phase_deg` the angle
    travelled from that node, both at `start`. `altitude_km` is above a sphere of 6371 km.
    `warm_target_k` holds at a solar beta angle of 45°.
    """

    name: str
    instrument: str
    norad_id: int
    start: date
    end: date
    altitude_km: float = 850.0
    crossing_hour: float = 14.0
    crossing_drift_h_per_year: float = 0.0
    phase_deg: float = 0.0
    errors: dict[int, ChannelErrors] = field(default_factory=dict)
    noise_factor: float = 1.0
    has_counts: bool = True
    warm_target_k: float = 285.0
    warm_k_per_beta_deg: float = 0.25
    outages: tuple[tuple[date, date], ...] = ()

    def __post_init__(self) -> None:
        self._require(self.instrument in INSTRUMENTS, f"an instrument among {list(INSTRUMENTS)}")
        self._require(
            type(self.start) is date and type(self.end) is date, "start and end as datetime.date"
        )
        self._require(self.start < self.end, "a start before its end")
        self._require(0 < self.norad_id < 100_000, "a catalogue number of at most five digits")
        self._require(300 <= self.altitude_km <= 1500, "an altitude of 300 to 1500 km")
        self._require(self.noise_factor >= 0, "a noise_factor of 0 or more")
        for channel in self.errors:
            find_channel(self.instrument, channel)

    def _require(self, is_met: bool, need: str) -> None:
        if not is_met:
            raise UsageError(f"Cannot simulate {self.name}: give it {need}.")

    def errors_of(self, channel: int) -> ChannelErrors:
        """A channel that is not listed has no errors."""
        return self.errors.get(channel, NO_ERRORS)


def without_errors(satellite: Satellite) -> Satellite:
    """The same orbit, channels and noise, with a linear and perfectly calibrated radiometer."""
    return replace(satellite, errors=dict.fromkeys(satellite.errors, NO_ERRORS))
