"""`shift`: find a channel's frequency shift, and solve the channel with it."""

from collections.abc import Callable
from dataclasses import replace

import duckdb
import numpy as np
import pyarrow as pa

from snodb.analytics.forward.at_matchups import simulated_rows, upsert
from snodb.analytics.forward.effects import Effects, between_trials
from snodb.analytics.forward.seasons import POLES, Seasons, Shift
from snodb.analytics.queries import by_pair, run
from snodb.analytics.solving.estimation.equations import DELTA_R_RATE, MU, MU_RATE
from snodb.analytics.solving.fit import Fit, Model, fit_channel, in_radiance
from snodb.analytics.solving.imported import load_solution
from snodb.analytics.solving.links import ChannelMatchups, Link
from snodb.analytics.solving.request import Request
from snodb.analytics.solving.solution import ChannelSolution, ShiftCurve, store_solution
from snodb.analytics.solving.solve import channel_solution, choose_model, solvable_pairs
from snodb.errors import SnodbError, warn
from snodb.physics.radiometry import MU_EPOCH
from snodb.schema.arrays import Array, to_arrow
from snodb.schema.reference import instruments
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import SIMULATED

TABLES = ("estimate", "curve")
_MAX_DISAGREEMENT_SIGMAS = 3
# From a sounder, a channel and its footprints to their effects.
EffectSource = Callable[[Key, int, pa.Table], Effects]


class ShiftSearch:
    def __init__(
        self,
        store: Transaction,
        connection: duckdb.DuckDBPyConnection,
        satellite: str,
        request: Request,
        name: str,
        find_effects: EffectSource,
    ) -> None:
        self._store, self._connection, self._name = store, connection, name
        store.matched_pairs([satellite])
        request = _with_stored_options(request, load_solution(store, name), satellite)
        pairs = solvable_pairs(store, replace(request, reference=satellite))
        store.require_matched(pairs, request.max_km, request.max_seconds)
        store.warn_of_doubtful_matchups(pairs)
        instrument, (channel,) = instruments()[pairs[0][1]], request.channels
        if channel not in instrument.channels:
            raise SnodbError(f"{instrument.name} has no channel {channel}. Name another.")
        self._sounder = satellite, instrument.name
        self._matchups = ChannelMatchups(
            connection, instrument, channel, request.max_km, request.max_seconds, request.excluded
        )
        wanted = run(connection, "shifted_footprints", satellite=satellite)
        if not len(wanted):
            raise SnodbError(
                f"{satellite} has no matchups in channel {channel} with both views at one angle. "
                "Match with wider criteria."
            )
        self._effects = find_effects(self._sounder, channel, wanted)
        if (n_found := len(self._effects.footprints)) < 0.95 * len(wanted):
            warn(f"Only {n_found:,} of {satellite}'s {len(wanted):,} footprints were simulated.")
        self._applied_k = np.zeros(n_found)
        self._subtract(self._applied_k)
        links = self._matchups.links(is_refined=True)
        self._request = self._with_stored_reference(request, links)
        self._model = choose_model(self._matchups, links, self._request)
        mu = self._model.reference_mu or 0.0
        try:
            seasons = Seasons(self._by_event(links), self._effects.shifts_mhz, satellite, mu)
            self.shift: Shift = seasons.shift()
        except SnodbError as error:
            raise SnodbError(f"{self._matchups.label}: {error}") from None
        self._warn_if_poles_differ()

    def table(self, show: str) -> pa.Table:
        shift, trials_mhz = self.shift, self._effects.shifts_mhz
        if show == "curve":
            return pa.table(
                {name: to_arrow(np.array(v)) for name, v in vars(self._curve()).items()}
            )
        antarctic_k = shift.amplitudes_k["antarctic"]
        numbers = {
            "shift_mhz": shift.mhz,
            "shift_mhz_se": shift.se_mhz,
            "scanned_mhz": trials_mhz[antarctic_k.argmin()] + 0 * antarctic_k[0],
        }
        for pole in POLES:
            numbers[f"{pole}_mhz"], numbers[f"{pole}_mhz_se"] = shift.by_pole.get(
                pole, [np.nan] * 2
            )
        return pa.table(
            {"satellite": [self._sounder[0]], "channel": [self._matchups.channel]}
            | {name: to_arrow(np.array([value])) for name, value in numbers.items()}
            | {"is_significant": [shift.is_significant], "n_events": [shift.n_events]}
        )

    def store(self, made_from: str) -> None:
        """Solves the channel from the adjusted matchups, if there is a shift and a known mu."""
        shift, label = self.shift, self._matchups.label
        if not shift.is_significant:
            return warn(f"{label}: no shift is found, and {self._name} is left as it was.")
        if self._model.seeks_mu and self._model.reference in self._model.with_counts:
            return warn(
                f"{label}: the mu of {self._model.reference} is taken as 0, and nothing is stored. "
                "Give --reference-mu, or run `snodb solve` first."
            )
        try:
            solved = self._solution(made_from)
        except SnodbError as error:
            return warn(f"{label}: nothing is stored, since {error}")
        store_solution(self._store, self._name, [solved])
        footprints = self._effects.footprints
        columns = {name: footprints[name] for name in footprints.column_names}
        columns["effect_k"] = self._effect_k(shift.mhz)
        rows = simulated_rows(columns, solved.channel, shift.mhz, made_from)
        upsert(self._store, SIMULATED, self._sounder, rows)

    def _solution(self, made_from: str) -> ChannelSolution:
        shift, satellite = self.shift, self._sounder[0]
        fit = self._fit(shift.mhz, self._model)
        drifting, mu_drifting = (
            [n for n in fit.terms.satellites if abs(fit.estimate.values[fit.terms.index(n, t)]) > 0]
            for t in (DELTA_R_RATE, MU_RATE)
        )
        same = replace(self._model, drifting=drifting, mu_drifting=mu_drifting, finds_drifts=False)
        solved = channel_solution(self._store, self._matchups, self._request, self._model, fit)
        # The coefficients are uncertain also by what an error of the shift would make of them.
        other = self._fit(shift.mhz - np.copysign(shift.se_mhz, shift.mhz), same)
        moved = in_radiance(other, self._matchups.per_kelvin)[0] - solved.terms
        return replace(
            solved,
            covariance=solved.covariance + np.outer(moved, moved),
            inputs=solved.inputs | {"profiles": made_from},
            shifts_mhz={satellite: (shift.mhz, shift.se_mhz)},
            shift_curve=self._curve(),
        )

    def _fit(self, mhz: float, model: Model) -> Fit:
        effect_k = self._effect_k(mhz)
        self._subtract(effect_k - self._applied_k)
        self._applied_k = effect_k
        return fit_channel(self._matchups.links(is_refined=True), model)

    def _effect_k(self, mhz: float) -> Array:
        weights = between_trials(self._effects.shifts_mhz, mhz).astype(np.float32)
        return self._effects.effect_k @ weights

    def _subtract(self, effect_k: Array) -> None:
        numbered = self._effects.footprints.append_column("row", [np.arange(len(effect_k))])
        self._connection.register("effects", numbered.append_column("effect_k", [effect_k]))
        run(self._connection, "less_effects", satellite=self._sounder[0])

    def _by_event(self, links: list[Link]) -> dict[Link, Array]:
        from scipy.sparse import csr_array

        found, effect_k = {}, self._effects.effect_k
        uses = by_pair(run(self._connection, "effect_uses", satellite=self._sounder[0]))
        for link in (each for each in links if (each.a, each.b) in uses):
            own = uses[link.a, link.b]
            events, event = np.unique(own["event_id"], return_inverse=True)
            counts = csr_array(
                (own["n"].astype(np.float32), (event, own["row"])), (len(events), len(effect_k))
            )
            means_k = counts @ effect_k / counts.sum(axis=1)[:, None]
            found[link] = means_k[np.searchsorted(events, link.event_id)].astype(float)
        return found

    def _with_stored_reference(self, request: Request, links: list[Link]) -> Request:
        """The solution that the shift joins says which mu to hold, unless the user does."""
        for each in load_solution(self._store, self._name):
            is_same = (each.instrument, each.channel) == (self._sounder[1], self._matchups.channel)
            if is_same and request.reference_mu is None and links:
                reference = request.reference or each.reference
                reference = reference or choose_model(self._matchups, links, request).reference
                years = [link.year for link in links if reference in (link.a, link.b)]
                if reference in each.satellites and years:
                    terms = each.of_satellite(reference)[0]
                    mu = terms[MU] + terms[MU_RATE] * (np.concatenate(years).mean() - MU_EPOCH)
                    known = float(mu) if np.isfinite(mu) and each.applies_to == "linear" else None
                    return replace(request, reference=reference, reference_mu=known)
        return request

    def _curve(self) -> ShiftCurve:
        amplitudes_k = (self.shift.amplitudes_k[pole].tolist() for pole in POLES)
        return ShiftCurve(self._effects.shifts_mhz.tolist(), *amplitudes_k)

    def _warn_if_poles_differ(self) -> None:
        if len(self.shift.by_pole) == len(POLES):
            (south, south_se), (north, north_se) = self.shift.by_pole.values()
            if abs(south - north) > _MAX_DISAGREEMENT_SIGMAS * (south_se + north_se):
                warn(
                    f"{self._matchups.label}: the poles disagree, with {south:.1f} and {north:.1f} "
                    "MHz. The seasonal cycle has another cause too, or the profiles are biased."
                )


def _with_stored_options(
    request: Request, solved: list[ChannelSolution], satellite: str
) -> Request:
    """The channel is solved again as it was before, but for what the user changes."""
    for each in solved:
        if each.channel in request.channels and satellite in each.satellites and each.options:
            if each.options.get("ocean_means") or each.method != request.method:
                warn("A shift is solved as a network and from matchups alone, unlike before.")
            kept = {
                name: each.options[name]
                for name in ("max_km", "max_seconds", "excluded", "drifting", "mu_drifting")
                if name in each.options and getattr(request, name) in (None, (), [])
            }
            return replace(request, **kept, auto_drift=each.options.get("auto_drift", True))
    return request
