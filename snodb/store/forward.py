"""The commands that run the forward model."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.arguments import Channels, PathLike
from snodb.errors import SnodbError, UsageError, warn
from snodb.schema.reference import find_instrument
from snodb.store.access import Access, Satellites, as_relation

if TYPE_CHECKING:
    from snodb.analytics.forward.model import Sounder

_TABLES = ("temperatures", "weights")
_MAX_SHIFT_MHZ, _MAX_ZENITH_DEG, _MAX_WEIGHTED_PROFILES = 1000, 75, 1000


class ForwardCommands(Access):
    def forward(
        self,
        files: PathLike | Iterable[PathLike] | None = None,
        *,
        instrument: str,
        channel: Channels = None,
        shift_mhz: float = 0,
        emissivity: float | None = None,
        zenith_deg: float = 0,
        central_views: int | None = None,
        passband: str = "flat",
        show: str = "temperatures",
        output: PathLike | None = None,
    ) -> DuckDBPyRelation:
        """Simulate the opened table of profiles; or the opened reanalysis, with `files`."""
        from snodb.ingest.user_tables.profile_table import read_profiles
        from snodb.physics.atmosphere import LAND_EMISSIVITY
        from snodb.store.output import save_table

        arguments.one_of("--show", show, _TABLES)
        arguments.limit("--emissivity", emissivity, 1)
        arguments.limit("--zenith-deg", zenith_deg, _MAX_ZENITH_DEG)
        arguments.limit("The size of --shift-mhz", abs(shift_mhz), _MAX_SHIFT_MHZ)
        paths = [self._root, *map(arguments.as_path, arguments.as_list(files))]
        path = None if output is None else self._other_than_input(output, paths)
        is_flat = arguments.one_of("--passband", passband, ("flat", "centre")) == "flat"
        if zenith_deg and central_views is not None:
            raise UsageError("--zenith-deg and --central-views both set the angle. Choose one.")
        sounder = _sounder(instrument, channel, shift_mhz, is_flat, central_views)
        if _is_gridded(paths):
            if show != _TABLES[0]:
                raise UsageError(f"--show {show} takes a table of profiles. Leave it out.")
            return as_relation(self._grid(paths, sounder, emissivity, zenith_deg, path))
        emissivity = LAND_EMISSIVITY if emissivity is None else emissivity
        names, profiles = read_profiles(paths[0], emissivity, zenith_deg)
        if show == "weights" and len(names) > _MAX_WEIGHTED_PROFILES:
            raise UsageError(f"--show weights takes {_MAX_WEIGHTED_PROFILES:,} profiles at most.")
        rows = (sounder.weights if show == "weights" else sounder.temperatures)(names, profiles)
        if path:
            save_table(as_relation(rows), path)
        return as_relation(rows)

    def profiles(
        self, files: PathLike | Iterable[PathLike], *, emissivity: float | None = None
    ) -> DuckDBPyRelation:
        """Simulate the matched footprints from a reanalysis, or store a table of your own."""
        from snodb.analytics.forward.at_matchups import Simulation
        from snodb.ingest.reanalysis.profiles import Reanalysis
        from snodb.ingest.user_tables.simulated_table import read_simulated

        arguments.limit("--emissivity", emissivity, 1)
        paths = [arguments.as_path(each) for each in arguments.as_list(files)]
        if not paths:
            raise UsageError("Name the files of a reanalysis, or a table of your own.")
        with self._writing("profiles") as transaction, session.connect(transaction) as connection:
            simulation = partial(Simulation, transaction, connection, progress=self._progress)
            if not _is_gridded(paths):
                return as_relation(
                    simulation(f"table {paths[0].name}").from_table(read_simulated(paths[0]))
                )
            with Reanalysis(paths, emissivity) as reanalysis:
                temperature = reanalysis.temperature
                if not temperature.is_dated:
                    raise SnodbError(
                        f"{temperature.fields[0].path} has no dates. Give files of the matchups' "
                        "own times."
                    )
                if temperature.is_monthly:
                    warn("The profiles are monthly means, so they lack the matchups' weather.")
                made_from = _in_brief([field.path.name for field in temperature.fields])
                return as_relation(simulation(made_from).from_profiles(reanalysis.profiles))

    def shift(
        self,
        satellite: str,
        *,
        channel: int,
        table: PathLike | None = None,
        reference: str | None = None,
        reference_mu: float | None = None,
        max_km: float | None = None,
        max_seconds: float | None = None,
        exclude: Satellites = None,
        name: str = "default",
        show: str = "estimate",
    ) -> DuckDBPyRelation:
        """Find a channel's frequency shift. If there is one, solve with it under `name`."""
        from snodb.analytics.forward.effects import given_effects, modelled_effects
        from snodb.analytics.forward.shift import TABLES, EffectSource, ShiftSearch
        from snodb.analytics.solving.request import Request
        from snodb.ingest.user_tables.simulated_table import read_simulated

        arguments.one_of("--show", show, TABLES)
        arguments.solution_name(name)
        request = Request(
            arguments.channel_numbers(channel),
            arguments.satellite_name(reference),
            arguments.mu_by_channel(reference_mu),
            *arguments.criteria(max_km, max_seconds),
            excluded=arguments.satellite_names(exclude),
        )
        names = arguments.satellite_names(satellite)
        if len(request.channels) != 1 or len(names) != 1:
            raise UsageError("A shift is of one satellite and one --channel. Name one of each.")
        with self._writing("shift") as transaction, session.connect(transaction) as connection:
            source: EffectSource = partial(modelled_effects, transaction, progress=self._progress)
            made_from = "the stored profiles"
            if table is not None:
                made_from = (path := arguments.as_path(table)).name
                source = partial(given_effects, connection, read_simulated(path), str(path))
            search = ShiftSearch(transaction, connection, names[0], request, name, source)
            search.store(made_from)
        return as_relation(search.table(show))

    def _grid(
        self,
        paths: list[Path],
        sounder: "Sounder",
        emissivity: float | None,
        zenith_deg: float,
        output: Path | None,
    ) -> pa.Table:
        from snodb.analytics.forward.grids import Grid, simulate_grid
        from snodb.ingest.reanalysis.profiles import Reanalysis

        with Reanalysis(paths, emissivity) as reanalysis:
            about = {
                "profiles": reanalysis.names,
                "shift_mhz": sounder.shift_mhz,
                "emissivity": emissivity,
                "zenith_deg": zenith_deg,
                "central_views": sounder.n_central_views,
                "passband": "flat" if sounder.is_flat else "centre",
            }
            sample = partial(reanalysis.profiles, zenith_deg=zenith_deg)
            grid = Grid(*reanalysis.axes())
            return simulate_grid(grid, sample, sounder, output, about, self._progress)


def _sounder(
    name: str, channel: Channels, shift_mhz: float, is_flat: bool, n_views: int | None
) -> "Sounder":
    from snodb.analytics.forward.model import Sounder

    instrument = find_instrument(name)
    numbers = sorted(set(arguments.channel_numbers(channel) or instrument.channels))
    for number in [each for each in numbers if each not in instrument.channels][:1]:
        raise UsageError(f"{instrument.name} has no channel {number}. Name another.")
    if n_views is not None and n_views not in range(instrument.n_views, 0, -2):
        raise UsageError(
            f"--central-views is {n_views}. {instrument.name} has {instrument.n_views} views: give "
            "that, less as many on one side as on the other."
        )
    return Sounder(instrument, numbers, float(shift_mhz), is_flat, n_views)


def _is_gridded(paths: list[Path]) -> bool:
    from snodb.ingest.reanalysis.fields import is_netcdf

    return len(paths) > 1 or paths[0].is_dir() or is_netcdf(paths[0])


def _in_brief(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{min(names)} to {max(names)}"
