"""The commands that find, judge and exchange coefficients."""

from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.analytics.queries import run
from snodb.arguments import Channels
from snodb.errors import UsageError
from snodb.schema.state.mean_months import stale_months
from snodb.store.access import Access, Satellites, as_relation


class CalibrationCommands(Access):
    def means(self) -> DuckDBPyRelation:
        """Bring the ocean and zonal means up to date, and count each satellite's months."""
        return as_relation(self._build_means())

    def solve(
        self,
        *,
        channel: Channels = None,
        reference: str | None = None,
        reference_mu: float | Mapping[int, float] | None = None,
        max_km: float | None = None,
        max_seconds: float | None = None,
        name: str = "default",
        method: str = "network",
        chain: Iterable[str | Sequence[str]] | None = None,
        exclude: Satellites = None,
        drift: Satellites = None,
        mu_drift: Satellites = None,
        auto_drift: bool = True,
        ocean_means: bool = False,
    ) -> DuckDBPyRelation:
        """Fit calibration coefficients, store them under `name`, and return them."""
        from snodb.analytics.solving.fit import METHODS
        from snodb.analytics.solving.request import Request
        from snodb.analytics.solving.solution import store_solution
        from snodb.analytics.solving.solve import may_use_ocean, solve

        arguments.solution_name(name)
        request = Request(
            arguments.channel_numbers(channel),
            arguments.satellite_name(reference),
            arguments.mu_by_channel(reference_mu),
            *arguments.criteria(max_km, max_seconds),
            method=arguments.one_of("--method", method, METHODS),
            chains=[arguments.satellite_names(each) for each in arguments.as_list(chain)],
            excluded=arguments.satellite_names(exclude),
            drifting=_names_or_all(drift),
            mu_drifting=_names_or_all(mu_drift),
            auto_drift=bool(auto_drift),
            ocean_means=bool(ocean_means),
        )
        if stale_months((store := self._snapshot()).manifest):
            with session.plain_errors(self.path), session.connect(store) as connection:
                is_needed = may_use_ocean(store, connection, request)
            if is_needed:
                self._build_means()
        with self._writing("solve") as transaction, session.connect(transaction) as connection:
            solved = solve(transaction, connection, request, self._progress)
            store_solution(transaction, name, solved)
        return self._result(
            "select * exclude (applies_to, note, shift_mhz, shift_mhz_se) from coefficients "
            "where solution = ? and list_contains(?, instrument || channel) "
            "order by instrument, channel",
            [name, [f"{each.instrument}{each.channel}" for each in solved]],
        )

    def diagnose(
        self,
        *,
        channel: Channels = None,
        solution: str | None = None,
        reference: str | None = None,
        level: float = 0.01,
        max_km: float | None = None,
        max_seconds: float | None = None,
    ) -> DuckDBPyRelation:
        """Test each satellite and channel for five types of bias, before or after a solution."""
        from snodb.analytics.diagnosis.diagnose import diagnose
        from snodb.analytics.solving.request import Request

        if not 0 < level <= 0.5:
            raise UsageError(f"--level is {level:g}. Give a chance above 0 and up to 0.5, as 0.01.")
        request = Request(
            arguments.channel_numbers(channel),
            arguments.satellite_name(reference),
            None,
            *arguments.criteria(max_km, max_seconds),
        )
        self._snapshot().matched_pairs()
        if solution is not None:
            self._warn_of_notes(
                solution, self._solution(solution), self._snapshot(), request.channels
            )
        self._update_means()
        with self._reading() as store, session.connect(store) as connection:
            return as_relation(
                diagnose(store, connection, request, solution, level, self._progress)
            )

    def sweep(
        self,
        satellites: Satellites = None,
        *,
        channel: Channels = None,
        show: str = "pairs",
        distances: str | Iterable[float] | None = None,
        max_seconds: float | None = None,
        method: str = "network",
        reference: str | None = None,
        reference_mu: float | Mapping[int, float] | None = None,
    ) -> DuckDBPyRelation:
        """The sample test, or the coefficients, over a range of matchup distances in km."""
        from snodb.analytics.solving.fit import METHODS
        from snodb.analytics.solving.request import Request
        from snodb.analytics.sweep import TABLES, sweep

        request = Request(
            arguments.channel_numbers(channel),
            arguments.satellite_name(reference),
            arguments.mu_by_channel(reference_mu),
            *arguments.criteria(None, max_seconds),
            method=arguments.one_of("--method", method, METHODS),
        )
        names, distances_km = (
            arguments.satellite_names(satellites),
            arguments.distances_km(distances),
        )
        arguments.one_of("--show", show, TABLES)
        with self._reading() as store, session.connect(store) as connection:
            return as_relation(
                sweep(store, connection, names, distances_km, request, show, self._progress)
            )

    def network(
        self,
        *,
        channel: Channels = None,
        reference: str | None = None,
        reference_du: float | None = None,
        show: str = "coefficients",
        name: str | None = None,
        exclude: Satellites = None,
    ) -> DuckDBPyRelation:
        """Grody's network of zonal means. The path that was opened may be a CSV of overlaps."""
        from snodb.analytics.solving.solution import store_solution
        from snodb.analytics.zonal.network import TABLES, networks

        arguments.one_of("--show", show, TABLES)
        arguments.du_per_k(reference_du)
        if name is not None and self.path.is_file():
            raise UsageError("--name stores a solution, which takes a store. Leave it out.")
        if name is not None:
            arguments.solution_name(name)
        names = arguments.satellite_name(reference), arguments.satellite_names(exclude)
        rows = self._overlaps(arguments.channel_numbers(channel))
        found = networks(rows, names[0], reference_du, names[1])
        table = pa.concat_tables(each.table(show) for each in found)
        if name is not None:
            with self._writing("network") as transaction:
                inputs = {"store_revision": transaction.manifest.revision}
                store_solution(transaction, name, [each.solution(inputs) for each in found])
        return as_relation(table)

    def _overlaps(self, channels: list[int]) -> pa.Table:
        from snodb.ingest.user_tables.overlap_table import read_overlaps

        if self.path.is_file():
            rows = read_overlaps(self._root)
            is_wanted = pc.field("channel").isin(channels) | pc.field("channel").is_null()
            return rows.filter(is_wanted) if channels else rows
        self._update_means()
        with self._reading() as store, session.connect(store) as connection:
            return run(connection, "belt_differences", channels=channels)


def _names_or_all(spellings: Satellites) -> list[str]:
    given = arguments.as_list(spellings)
    return given if given == ["all"] else arguments.satellite_names(given)
