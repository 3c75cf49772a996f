"""What a user asks of `solve`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from snodb.errors import UsageError


@dataclass(frozen=True)
class Request:
    channels: Sequence[int] = ()
    reference: str | None = None
    reference_mu: float | Mapping[int, float] | None = None
    max_km: float | None = None
    max_seconds: float | None = None
    method: str = "network"
    chains: Sequence[Sequence[str]] = ()
    excluded: Sequence[str] = ()
    drifting: Sequence[str] = ()
    mu_drifting: Sequence[str] = ()
    auto_drift: bool = True
    ocean_means: bool = False

    def __post_init__(self) -> None:
        if self.chains and (self.method != "sequential" or min(map(len, self.chains)) < 2):
            raise UsageError(
                "--chain goes with --method sequential, and names two satellites or more."
            )
        if self.reference in self.excluded:
            raise UsageError(f"{self.reference} is both the reference and excluded. Choose one.")

    def mu_of(self, channel: int) -> float | None:
        given = self.reference_mu
        return given.get(channel) if isinstance(given, Mapping) else given

    @property
    def asks_for_ocean(self) -> bool:
        """Whether ocean means are used even where the reference's mu is given."""
        has_drifts = bool(self.drifting or self.mu_drifting)
        return self.ocean_means or (self.method == "sequential" and has_drifts)
