"""The searches that narrow the candidates must lose no pair."""

import numpy as np
import pyarrow as pa
import pytest
from helpers import haversine_km
from hypothesis import given, settings
from hypothesis import strategies as st

from snodb.ingest.matching import grid
from snodb.ingest.matching.search import scans_in_reach
from snodb.ingest.readers.scans import bounding_caps
from snodb.physics.geodesy import coarse_unit_vectors, unit_vectors
from snodb.schema.storage.pairs import Criteria

START_US = 1_200_000_000_000_000


def scattered(random, n, lat, lon, spread_km):
    middle = unit_vectors(lat, lon)
    x, y, z = (middle + random.normal(0, spread_km / 6371, (n, 3))).T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    centre=st.sampled_from([(90, 0), (-70, 180), (0, 0), (0, -90), (35.26, 45)]),
    reach_km=st.sampled_from([0.001, 1, 45, 650, 20_000]),
    reach_us=st.sampled_from([0, 1, 50_000_000, 86_400_000_000]),
    n=st.sampled_from([1, 7, 200]),
    at_once=st.sampled_from([16, 2**14]),
)
def test_the_grid_gives_each_near_pair_once(seed, centre, reach_km, reach_us, n, at_once):
    random = np.random.default_rng(seed)
    a, b = (
        (
            *scattered(random, size, *centre, reach_km),
            START_US + random.integers(0, 4 * reach_us + 1, size),
        )
        for size in (200, n)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grid, "_POINTS_AT_ONCE", at_once)
        patch.setattr(grid, "_CANDIDATES_AT_ONCE", at_once)
        pieces = list(grid.near_pairs(grid.Points.at(*a), grid.Points.at(*b), reach_km, reach_us))
    found = np.zeros((200, n), int)
    for i, j in pieces:
        np.add.at(found, (i, j), 1)
    km = haversine_km(a[0][:, None], a[1][:, None], b[0], b[1])
    is_timely = np.abs(a[2][:, None] - b[2]) <= reach_us
    assert (found[is_timely & (km <= reach_km)] == 1).all() and found.max() <= 1
    assert not found[~is_timely | (km > reach_km * 1.01 + 0.1)].any()
    owners = [point for i, _ in pieces for point in np.unique(i)]
    assert owners == sorted(set(owners))


def test_coarse_vectors_are_within_5_m_and_caps_hold_their_views():
    random = np.random.default_rng(0)
    lat, lon = random.uniform(-90, 90, (20_000, 3)), random.uniform(-180, 360, (20_000, 3))
    assert (
        np.linalg.norm(coarse_unit_vectors(lat, lon) - unit_vectors(lat, lon), axis=2).max()
        < 5 / 6371e3
    )
    lat, lon = (lat[:, :1] + lat / 9).clip(-90, 90), lon[:, :1] + lon / 30
    cap_lat, cap_lon, cap_km = (
        each.astype(float)[:, None] for each in bounding_caps(lat, lon).values()
    )
    assert (haversine_km(lat, lon, cap_lat, cap_lon) <= cap_km).all()


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    max_seconds=st.sampled_from([1, 50, 900]),
    step_km=st.sampled_from([50, 400]),
)
def test_every_scan_whose_cap_is_in_reach_is_chosen(seed, max_seconds, step_km):
    random = np.random.default_rng(seed)

    def wandering():
        time_us = START_US + np.cumsum(random.choice([1, 8, 8, 100], 300)) * 10**6
        lat, lon = scattered(random, 300, 80, 170, step_km)
        caps = {"time": time_us, "last_time": time_us + 6 * 10**6, "cap_lat": lat, "cap_lon": lon}
        return caps | {"cap_km": random.choice([0.0, 64.0], 300)}

    a, b = wandering(), wandering()
    km = haversine_km(a["cap_lat"][:, None], a["cap_lon"][:, None], b["cap_lat"], b["cap_lon"])
    is_near = km <= 45 + a["cap_km"][:, None] + b["cap_km"]
    is_near &= np.abs(a["time"][:, None] - b["time"]) <= (max_seconds + 6) * 10**6
    of_a, of_b = scans_in_reach(pa.table(a), pa.table(b), Criteria(45, max_seconds, "all"))
    assert is_near.any()
    assert {*a["time"][is_near.any(axis=1)]} <= {*of_a} and {*b["time"][is_near.any(axis=0)]} <= {
        *of_b
    }


def test_a_crowd_of_caps_at_one_time_is_taken_whole():
    random = np.random.default_rng(0)

    def crowd():
        lat, lon = scattered(random, 2000, 0, 0, 2000)
        time_us = START_US + np.arange(2000)
        return pa.table(
            {"time": time_us, "last_time": time_us, "cap_lat": lat, "cap_lon": lon}
        ).append_column("cap_km", [np.full(2000, 64.0)])

    chosen = scans_in_reach(crowd(), crowd(), Criteria(45, 50, "all"))
    assert [len(each) for each in chosen] == [2000, 2000]
