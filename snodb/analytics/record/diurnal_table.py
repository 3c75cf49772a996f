"""The user's diurnal cycles, at the record's cells."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.analytics.record.grids.places import LAT, LON, ZONE_IS_OCEAN, cells
from snodb.errors import SnodbError
from snodb.schema.arrays import Array, to_numpy

_PERIODS = {"calendar_month": 12, "is_ocean": 4, "lat": 720, "lon": 360}


class GivenDiurnal:
    """Linear in the hour, and from the nearest month and place."""

    def __init__(self, name: str, sha256: str, rows: pa.Table) -> None:
        self.name, self.sha256 = name, sha256
        self._cycles: dict[tuple[str, int], tuple[dict[str, Array], Array, Array]] = {}
        for key in rows.group_by(["instrument", "channel"]).aggregate([]).to_pylist():
            is_own = (pc.field("instrument") == key["instrument"]) & (
                pc.field("channel") == key["channel"]
            )
            self._cycles[key["instrument"], key["channel"]] = self._cycle(rows.filter(is_own), key)

    def has(self, instrument: str, channel: int) -> bool:
        return (instrument, channel) in self._cycles

    def at(self, instrument: str, channel: int, month: int, cell: Array, hour: Array) -> Array:
        nearest, hours, table_k = self._cycles[instrument, channel]
        place = (
            nearest["calendar_month"][month % 12],
            nearest["is_ocean"][cells().zone[cell] % 2],
            nearest["lat"][cell // len(LON)],
            nearest["lon"][cell % len(LON)],
        )
        edges = np.append(hours, hours[0] + 24)
        position = np.interp((hour - hours[0]) % 24 + hours[0], edges, np.arange(len(edges)))
        before_k, after_k = (
            table_k[*place, (position.astype(int) + step) % len(hours)] for step in (0, 1)
        )
        return before_k + position % 1 * (after_k - before_k)

    def _cycle(
        self, rows: pa.Table, key: dict[str, object]
    ) -> tuple[dict[str, Array], Array, Array]:
        names = [*_PERIODS, "local_time_h"]
        axes, indices = zip(
            *(np.unique(to_numpy(rows[name]), return_inverse=True) for name in names), strict=True
        )
        shape = [len(axis) for axis in axes]
        label = f"{self.name}: {key['instrument']} channel {key['channel']}"
        n_wanted = np.prod(shape, dtype=float)
        if n_wanted != len(rows) or len(np.unique(np.ravel_multi_index(indices, shape))) < n_wanted:
            raise SnodbError(
                f"{label} does not have exactly one row for each hour at each of its months "
                "and places. Fill the gaps, and remove repeats."
            )
        if len(axes[-1]) < 4 or np.diff(axes[-1], append=axes[-1][0] + 24).max() > 6:
            raise SnodbError(f"{label} has a gap of over 6 hours. Give the whole day, in hours.")
        if axes[1].tolist() in ([0], [1]):
            raise SnodbError(
                f"{label} has one surface alone. Add the other, with zeros if need be."
            )
        table_k = np.empty(shape)
        table_k[indices] = to_numpy(rows["diurnal_k"])
        wanted = np.arange(1, 13), ZONE_IS_OCEAN[:2], LAT, LON
        nearest = {
            name: np.abs((own[:, None] - axis + period / 2) % period - period / 2).argmin(axis=1)
            for (name, period), own, axis in zip(_PERIODS.items(), wanted, axes, strict=False)
        }
        return nearest, axes[-1], table_k
