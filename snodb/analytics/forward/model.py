"""The forward model of an instrument's channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

from snodb.errors import warn
from snodb.physics.atmosphere import EDGES_HPA, Profiles
from snodb.physics.transfer import Radiometer, passband
from snodb.schema.arrays import Array
from snodb.schema.reference import Instrument

_MAX_WEIGHT_ABOVE_TOP, _MAX_GAP_HPA = 0.1, 250


@lru_cache(maxsize=32)
def radiometer(
    instrument: Instrument, channel: int, shifts_mhz: tuple[float, ...], is_flat: bool = True
) -> Radiometer:
    """Its outputs are the shifts. If the bands are not flat, only their centres count."""
    own = instrument.channels[channel]
    band = own.frequency_ghz, own.sideband_offsets_mhz, own.bandwidth_mhz if is_flat else 1e-6
    return Radiometer(*passband(*band, np.array(shifts_mhz)))


@dataclass(frozen=True)
class Sounder:
    instrument: Instrument
    channels: Sequence[int]
    shift_mhz: float = 0.0
    is_flat: bool = True
    n_central_views: int | None = None  # their mean takes the place of each profile's own angle

    def tb_k(self, profiles: Profiles) -> Array:
        """By [profile, channel]."""
        return self._by_channel(Radiometer.tb_k, profiles)

    def temperatures(self, names: Sequence[str], profiles: Profiles) -> pa.Table:
        return pa.table(self._keys(names, 1) | {"tb_k": self.tb_k(profiles).ravel().round(4)})

    def weights(self, names: Sequence[str], profiles: Profiles) -> pa.Table:
        """Each layer's weighting function, and the transmittance from its lower edge to space."""
        clear = self._by_channel(Radiometer.transmittance, profiles)
        edges_hpa = np.minimum(EDGES_HPA, profiles.surface_hpa[:, None, None]) + 0 * clear
        thickness_hpa = np.diff(edges_hpa)
        middles_hpa = edges_hpa[..., 1:] - thickness_hpa / 2
        columns = {
            "pressure_hpa": middles_hpa,
            "weight": -np.diff(clear) * middles_hpa / thickness_hpa.clip(1e-300),
            "bottom_hpa": edges_hpa[..., 1:],
            "transmittance": clear[..., 1:],
        }
        rows = self._keys(names, len(EDGES_HPA) - 1) | {k: v.ravel() for k, v in columns.items()}
        return pa.table(rows).filter(thickness_hpa.ravel() > 0)

    @property
    def _radiometers(self) -> list[Radiometer]:
        options = (self.shift_mhz,), self.is_flat
        return [radiometer(self.instrument, channel, *options) for channel in self.channels]

    def _by_channel(
        self, quantity: Callable[[Radiometer, Profiles], Array], profiles: Profiles
    ) -> Array:
        self._warn_of_low_top(profiles)
        if (profiles.widest_gap_hpa > _MAX_GAP_HPA).any():
            warn(
                f"Profiles have over {_MAX_GAP_HPA} hPa between two levels, or down to the ground. "
                "That can cost several kelvin: give more levels."
            )
        views, n_views = [profiles], None
        if self.n_central_views:
            first = (self.instrument.n_views - self.n_central_views) // 2 + 1
            zenith_deg = self.instrument.zenith_deg(first + np.arange(self.n_central_views))
            angles, n_views = np.unique(zenith_deg, return_counts=True)
            views = [replace(profiles, zenith_deg=np.full(len(profiles), each)) for each in angles]
        means = (
            np.average([quantity(each, view)[..., 0] for view in views], axis=0, weights=n_views)
            for each in self._radiometers
        )
        return np.stack(list(means), axis=1)

    def _keys(self, names: Sequence[str], n_each: int) -> dict[str, Array]:
        return {
            "profile": np.repeat(names, len(self.channels) * n_each),
            "channel": np.tile(np.repeat(self.channels, n_each), len(names)).astype(np.int32),
        }

    def _warn_of_low_top(self, profiles: Profiles) -> None:
        if not len(profiles):
            return
        lowest = profiles.take(np.argmax(profiles.top_hpa, keepdims=True))
        top_hpa = lowest.top_hpa[0]
        blind = [
            str(channel)
            for channel, each in zip(self.channels, self._radiometers, strict=True)
            if 1 - np.interp(top_hpa, EDGES_HPA, each.transmittance(lowest)[0, :, 0])
            > _MAX_WEIGHT_ABOVE_TOP
        ]
        if blind:
            warn(
                f"Profiles end as low as {top_hpa:g} hPa. The air above is taken as isothermal, "
                f"and gives over a tenth of {self.instrument.name} channel {', '.join(blind)}, "
                "which is therefore unreliable."
            )
