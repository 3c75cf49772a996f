"""The commands that find, judge and exchange coefficients."""

from collections.abc import Iterable, Mapping, Sequence

from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.schema.mean_months import stale_months
from snodb.store.access import Access, Satellites, as_relation


class CalibrationCommands(Access):
    def means(self) -> DuckDBPyRelation:
        """Bring the ocean and zonal means up to date, and count each satellite's months."""
        from snodb.analytics.means.building import update_means

        with self._writing("means") as transaction, session.connect(transaction) as connection:
            return as_relation(update_means(transaction, connection, self._progress))

    def solve(
        self,
        *,
        channel: int | Iterable[int] | None = None,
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
            [int(each) for each in arguments.as_list(channel)],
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
        with self._reading() as store:
            if stale_months(store.manifest):
                with session.connect(store) as connection:
                    if may_use_ocean(store, connection, request):
                        self.means()
        with self._writing("solve") as transaction, session.connect(transaction) as connection:
            solved = solve(transaction, connection, request, self._progress)
            store_solution(transaction, name, solved)
        return self._result(
            "select * exclude (applies_to, note) from coefficients "
            "where solution = ? and list_contains(?, instrument || channel) "
            "order by instrument, channel",
            [name, [f"{each.instrument}{each.channel}" for each in solved]],
        )


def _names_or_all(spellings: Satellites) -> list[str]:
    given = arguments.as_list(spellings)
    return given if given == ["all"] else arguments.satellite_names(given)
