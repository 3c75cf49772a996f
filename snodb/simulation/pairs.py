"""Matchups as arrays, for studies that repeat a fit over many seeds and need no files."""

from dataclasses import dataclass

import numpy as np

from snodb.simulation.encounters import Footprints, PairGeometry
from snodb.simulation.instruments import find_channel
from snodb.simulation.radiometer import measure
from snodb.simulation.satellites import Satellite
from snodb.simulation.weather import DEFAULT_WEATHER, Scene, Weather, check_seed


@dataclass(frozen=True)
class Observations:
    """One satellite's side, a value a matchup. `true_tb_k` has no noise and no error."""

    time: np.ndarray
    fov: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    earth_count: np.ndarray
    cold_count: np.ndarray
    warm_count: np.ndarray
    warm_target_k: np.ndarray
    tb_k: np.ndarray
    true_tb_k: np.ndarray


@dataclass(frozen=True)
class ObservedPairs:
    a: Observations
    b: Observations
    event: np.ndarray
    distance_km: np.ndarray
    dt_s: np.ndarray


def observe_pairs(
    geometry: PairGeometry,
    a: Satellite,
    b: Satellite,
    channel: int,
    seed: int,
    *,
    weather: Weather = DEFAULT_WEATHER,
) -> ObservedPairs:
    """What `write_archive` with this seed would put in its tables for these matchups.

    `a` and `b` may differ from the satellites of the geometry in anything but orbit and period.
    """
    check_seed(seed)
    return ObservedPairs(
        a=_observe(geometry.a, a, channel, seed, weather),
        b=_observe(geometry.b, b, channel, seed, weather),
        event=geometry.event,
        distance_km=geometry.distance_km,
        dt_s=geometry.dt_s,
    )


def _observe(
    footprints: Footprints, satellite: Satellite, number: int, seed: int, weather: Weather
) -> Observations:
    swath, take = footprints.swath, footprints.take
    channel = find_channel(satellite.instrument, number)
    scene = Scene(swath, weather, seed)
    counts = measure(satellite, swath, scene, channel, seed)
    return Observations(
        time=take(swath.time_us).astype("datetime64[us]"),
        fov=take(swath.fovs),
        lat=take(swath.lat),
        lon=take(swath.lon),
        earth_count=take(counts.earth),
        cold_count=take(counts.cold),
        warm_count=take(counts.warm),
        warm_target_k=take(counts.warm_target_k),
        tb_k=take(counts.operational_tb_k()),
        true_tb_k=take(scene.temperature_k(channel, shift_mhz=0)),
    )
