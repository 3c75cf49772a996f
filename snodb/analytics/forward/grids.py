"""Simulated temperatures on a reanalysis's grid, a time at once."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from snodb.analytics.forward.model import Sounder
from snodb.errors import SnodbError
from snodb.physics.atmosphere import Profiles
from snodb.progress import Progress
from snodb.schema import netcdf
from snodb.schema.arrays import SECOND_US, Array
from snodb.schema.tables import TIME

_POINTS_AT_ONCE = 2**16
# From times, latitudes and longitudes to the profiles that exist, and which points have one.
Sampler = Callable[[Array, Array, Array], tuple[Profiles, Array]]


@dataclass(frozen=True)
class Grid:
    lat: Array
    lon: Array
    time_us: Array | None  # None for a climatology


def simulate_grid(
    grid: Grid,
    sample: Sampler,
    sounder: Sounder,
    path: Path | None,
    about: dict[str, Any],
    progress: Progress,
) -> pa.Table:
    """Returns the area mean of each time and channel."""
    times_us: list[Any] = [None] if grid.time_us is None else grid.time_us.tolist()
    area = np.cos(np.radians(grid.lat))[:, None]
    rows = []
    with ExitStack() as stack:
        if path:
            title = f"{sounder.instrument.name} clear-sky temperatures, simulated from profiles"
            file = stack.enter_context(netcdf.writing(path, title, about))
            variable = _define(file, grid, sounder)
        for step, tb_k in enumerate(_maps_k(grid, times_us, sample, sounder)):
            progress("Simulating", step, len(times_us))
            is_known = np.isfinite(tb_k[0])
            if not is_known.any():
                raise SnodbError(
                    f"Time {step + 1} of the temperatures has no profile. Give surface pressures "
                    "for the same times and places."
                )
            if path:
                variable[(slice(None), step) if grid.time_us is not None else ...] = tb_k
            means_k = np.nansum(tb_k * area, axis=(1, 2)) / (is_known * area).sum()
            rows += [
                (times_us[step], channel, int(is_known.sum()), mean_k)
                for channel, mean_k in zip(sounder.channels, means_k, strict=True)
            ]
    schema = pa.schema({"time": TIME, "channel": pa.int32(), "n": pa.int64(), "tb_k": pa.float64()})
    return pa.table(list(zip(*rows, strict=True)), schema=schema)


def _maps_k(
    grid: Grid, times_us: Iterable[int | None], sample: Sampler, sounder: Sounder
) -> Iterator[Array]:
    lat, lon = (each.ravel() for each in np.meshgrid(grid.lat, grid.lon, indexing="ij"))
    for time_us in times_us:
        tb_k = np.full((len(lat), len(sounder.channels)), np.nan)
        for start in range(0, len(lat), _POINTS_AT_ONCE):
            own = slice(start, start + _POINTS_AT_ONCE)
            profiles, is_found = sample(np.full(len(lat[own]), time_us or 0), lat[own], lon[own])
            tb_k[own][is_found] = sounder.tb_k(profiles)
        yield tb_k.T.reshape(-1, len(grid.lat), len(grid.lon))


def _define(file: Any, grid: Grid, sounder: Sounder) -> Any:
    netcdf.add_axis(file, "channel", np.array(sounder.channels, "i2"))
    if grid.time_us is not None:
        netcdf.add_axis(file, "time", grid.time_us / SECOND_US)
    netcdf.add_axis(file, "lat", grid.lat)
    netcdf.add_axis(file, "lon", grid.lon)
    return netcdf.add_map(
        file, "tb_k", tuple(file.dimensions), standard_name="toa_brightness_temperature", units="K"
    )
