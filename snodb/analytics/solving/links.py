"""What the solvers know of one channel: each pair's events, as means and covariances."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import duckdb
import numpy as np

from snodb.analytics.queries import by_pair, limit_memory, run
from snodb.analytics.solving.estimation.robust import MIN_SAMPLES
from snodb.analytics.solving.ocean import OceanSeries
from snodb.physics.radiometry import radiance_per_kelvin
from snodb.schema.arrays import Array
from snodb.schema.reference import Instrument

# How long a weather pattern lasts.
WEATHER_DAYS = 3
_CLUSTER_DAYS = (WEATHER_DAYS, 1, 0.25)
_MIN_CLUSTERS = 25
# Across scenes that vary less, a slope is noise.
MIN_SCENE_SPREAD_K = 0.5


@dataclass(frozen=True, eq=False)
class Link:
    """An item is an event. sql/solver_rows.sql defines the quantities."""

    a: str
    b: str
    event_id: Array
    n: Array
    year: Array
    lat: Array
    dtb_k: Array
    scene_k: Array
    warm_a_k: Array
    warm_b_k: Array
    difference_k: Array
    z_a: Array
    z_b: Array
    z_mean: Array
    variance_k2: Array
    z_mean_variance: Array
    # Covariances within the event, with difference_k, z_a and z_b.
    with_z_a: Array
    with_z_b: Array
    with_z_mean: Array

    @property
    def day(self) -> Array:
        return self.year * 365.25

    @property
    def cluster(self) -> Array:
        """Successive events share weather, so days of them are a cluster, if enough are left."""
        for level, days in enumerate(_CLUSTER_DAYS):
            block = (self.day / days).astype(np.int64)
            if len(np.unique(block)) >= _MIN_CLUSTERS:
                return block * len(_CLUSTER_DAYS) + level
        return self.event_id


def connected_groups(links: Sequence[Link]) -> list[list[Link]]:
    """The links in groups that share no satellite."""
    groups: list[list[Link]] = []
    for link in links:
        ends = {link.a, link.b}
        touched = [group for group in groups if any({each.a, each.b} & ends for each in group)]
        groups = [group for group in groups if group not in touched]
        groups.append([*(each for group in touched for each in group), link])
    return groups


class ChannelMatchups:
    """Holds one channel's matchups in the connection, until the next such object replaces them."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        instrument: Instrument,
        channel: int,
        max_km: float | None = None,
        max_seconds: float | None = None,
        excluded: Collection[str] = (),
        solution: str | None = None,
    ) -> None:
        """With a solution, dtb_k is what remains after it."""
        self._connection, self._solution = connection, solution
        self.instrument, self.channel = instrument, channel
        self._wavenumber = wavenumber = instrument.channels[channel].wavenumber_per_cm
        self.per_kelvin = radiance_per_kelvin(wavenumber)
        limit_memory(connection)
        run(
            connection,
            "solver_rows",
            instrument=instrument.name,
            channel=channel,
            n_views=instrument.n_views,
            wavenumber=wavenumber,
            per_kelvin=self.per_kelvin,
            max_km=np.inf if max_km is None else max_km,
            max_seconds=np.inf if max_seconds is None else max_seconds,
            excluded=list(excluded),
            solution=solution,
        )
        counted = connection.execute(
            "select satellite_a from solver_rows where has_counts_a "
            "union select satellite_b from solver_rows where has_counts_b"
        )
        self.label = f"{instrument.name} channel {channel}"
        self.with_counts = sorted(satellite for (satellite,) in counted.fetchall())

    def links(self, *, is_refined: bool, max_km: float = np.inf) -> list[Link]:
        """Refined events have no outliers and no mismatch in latitude.

        A satellite that has counts is known by its counts alone.
        """
        events = run(
            self._connection,
            "solver_events",
            with_counts=self.with_counts,
            is_refined=is_refined,
            max_km=max_km,
        )
        return [Link(a, b, **columns) for (a, b), columns in by_pair(events).items()]

    def ocean_series(self, links: Sequence[Link]) -> list[OceanSeries]:
        """Of every pair among the linked satellites that has enough pentads."""
        pentads = run(
            self._connection,
            "solver_ocean",
            instrument=self.instrument.name,
            channel=self.channel,
            satellites=sorted({name for link in links for name in (link.a, link.b)}),
            with_counts=self.with_counts,
            solution=self._solution,
            wavenumber=self._wavenumber,
            per_kelvin=self.per_kelvin,
        )
        series = [OceanSeries(a, b, **columns) for (a, b), columns in by_pair(pentads).items()]
        return [each for each in series if len(each.n) >= MIN_SAMPLES]

    def sample_tests(self, max_km: float = np.inf) -> dict[tuple[str, str], dict]:
        """The rows of `sample_sufficiency`, by pair."""
        rows = self._connection.sql(
            "with chosen as (from solver_rows where distance_km <= ?) "
            "from sample_sufficiency_of('chosen')",
            params=[max_km],
        )
        tests = rows.to_arrow_table().to_pylist()
        return {(test["satellite_a"], test["satellite_b"]): test for test in tests}
