"""Simulated matchups put straight behind a store's views, for studies of many runs."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pyarrow as pa

from snodb.analytics.session import connect
from snodb.analytics.solving.links import ChannelMatchups
from snodb.schema.arrays import to_lists
from snodb.schema.reference import instruments, launch_order
from snodb.schema.storage.manifest import Manifest
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import COUNT_COLUMNS, MATCHUPS, conform
from snodb.simulation import observe_pairs, pair_geometry


class Constellation:
    """The geometry is found once; each seed then has its own weather and noise."""

    def __init__(self, satellites, max_km, max_seconds, pairs=None):
        ordered = sorted(satellites, key=lambda each: launch_order(each.name))
        self._geometries = {
            (a.name, b.name): pair_geometry(a, b, max_km, max_seconds)
            for a, b in combinations(ordered, 2)
            if pairs is None or (a.name, b.name) in pairs
        }
        self._connection = connect(Snapshot(Path(), Manifest()))

    def matchups(self, satellites, channel, seed):
        """`satellites` may have other errors and noise than those of the geometry."""
        by_name, instrument = {each.name: each for each in satellites}, satellites[0].instrument
        tables = [
            _rows(index, geometry, by_name[a], by_name[b], channel, seed)
            for index, ((a, b), geometry) in enumerate(self._geometries.items())
        ]
        self._connection.register("simulated", pa.concat_tables(tables))
        self._connection.execute(
            "create or replace view internal.matchups as "
            "select *, date_trunc('month', time_a)::date as month from simulated"
        )
        return ChannelMatchups(self._connection, instruments()[instrument], channel)


def _rows(index, geometry, a, b, channel, seed):
    pairs = observe_pairs(geometry, a, b, channel, seed)
    ones = np.ones(len(pairs.event), np.int32)
    columns = {
        "event_id": index * 10**9 + pairs.event,
        "distance_km": pairs.distance_km,
        "dt_s": pairs.dt_s,
    }
    for side, seen in (("a", pairs.a), ("b", pairs.b)):
        columns |= {f"{name}_{side}": getattr(seen, name) for name in ("time", "fov", "lat", "lon")}
        columns[f"channel_{side}"] = to_lists(channel * ones, ones)
        for name in ("tb_k", *COUNT_COLUMNS):
            columns[f"{name}_{side}"] = to_lists(getattr(seen, name), ones)
    rows = conform(columns, MATCHUPS.schema, len(ones))
    for side, satellite in (("a", a), ("b", b)):
        rows = rows.append_column(f"satellite_{side}", pa.repeat(satellite.name, len(ones)))
        rows = rows.append_column(f"instrument_{side}", pa.repeat(satellite.instrument, len(ones)))
    return rows
