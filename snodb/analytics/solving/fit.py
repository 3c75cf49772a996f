"""Solving one channel."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from snodb.analytics.solving.drifts import DriftSearch
from snodb.analytics.solving.estimation.equations import (
    DELTA_R,
    DELTA_R_RATE,
    MU,
    MU_RATE,
    N_TERMS,
    Equations,
    Estimate,
    Rows,
    Terms,
    UndeterminedError,
)
from snodb.analytics.solving.estimation.jackknife import Jackknife
from snodb.analytics.solving.estimation.network import network_rows
from snodb.analytics.solving.estimation.robust import MIN_SAMPLES
from snodb.analytics.solving.estimation.sequential import step_rows, walk
from snodb.analytics.solving.links import MIN_SCENE_SPREAD_K, Link
from snodb.analytics.solving.ocean import OceanSeries, ocean_rows, with_common_mu
from snodb.analytics.solving.reference_mu import (
    Curve,
    UnknownMuError,
    mu_curve,
    require_precision,
    require_warm_signal,
)
from snodb.errors import SnodbError
from snodb.physics.radiometry import MU_EPOCH
from snodb.schema.arrays import Array
from snodb.schema.reference import launch_order
from snodb.schema.tables import COEFFICIENT_TERMS

METHODS = ("network", "sequential")
EVERY_SATELLITE = "all"
_MAX_DISAGREEMENT_SIGMAS = 4


@dataclass(frozen=True)
class Model:
    instrument: str
    reference: str
    reference_mu: float | None
    with_counts: Collection[str]
    method: str = "network"
    chains: Sequence[Sequence[str]] = ()
    drifting: Collection[str] = ()
    mu_drifting: Collection[str] = ()
    finds_drifts: bool = True

    @property
    def seeks_mu(self) -> bool:
        is_given = self.reference_mu is not None and self.reference in self.with_counts
        return bool(self.with_counts) and not is_given


@dataclass(frozen=True)
class Fit:
    """Offsets are in kelvin."""

    terms: Terms
    estimate: Estimate
    links: list[Link]  # those that were used
    curve: Curve | None = None
    cautions: list[str] = field(default_factory=list)


def fit_channel(
    links: Sequence[Link],
    model: Model,
    expected: Collection[str] = (),
    ocean: Sequence[OceanSeries] = (),
) -> Fit:
    """`expected` are satellites that must be reached, beside those in the links."""
    steps = walk(links, model.instrument, model.reference, model.chains)
    reached = {model.reference, *(satellite for _, satellite in steps)}
    _require_reached(
        reached, {*expected, *(name for link in links for name in (link.a, link.b))}, model
    )
    # A given mu is the one during the matchups, also if it turns out to drift.
    years = [link.year for link in links if model.reference in (link.a, link.b)]
    terms = Terms(
        sorted(reached, key=launch_order), {model.reference: float(np.concatenate(years).mean())}
    )
    if model.method == "sequential":
        used = [link for link, _ in steps]
        rows = Rows.joined([step_rows(step, terms) for step in steps])
    else:
        used, rows = list(links), network_rows(links, terms)
    problem = _Problem(terms, used, rows, ocean, model)
    try:
        return problem.fit(model.seeks_mu)
    except UnknownMuError:
        if model.reference in model.with_counts:
            raise
    fit = problem.fit(seeks_mu=False)
    return replace(fit, cautions=[f"{model.reference} is taken to be linear.", *fit.cautions])


@dataclass(frozen=True)
class _Problem:
    terms: Terms
    links: list[Link]
    matchup_rows: Rows
    ocean: Sequence[OceanSeries]
    model: Model

    def fit(self, seeks_mu: bool) -> Fit:
        try:
            return self._fit(seeks_mu)
        except UndeterminedError as error:
            raise self._undetermined(error.term) from None

    def _fit(self, seeks_mu: bool) -> Fit:
        terms, model, cautions = self.terms, self.model, []
        own_mu = terms.index(model.reference, MU)
        is_free, fixed = self._steady_terms() | self._asked_drifts(), np.zeros(terms.size)
        if seeks_mu:
            require_warm_signal(self.ocean, model.reference)
            is_free[own_mu] = True
        elif model.reference in model.with_counts:
            fixed[own_mu] = model.reference_mu
        rows = self.matchup_rows
        if self.ocean:
            of_ocean = ocean_rows(self.ocean, terms)
            rows = with_common_mu(rows, of_ocean, terms, model.reference)
        search = DriftSearch(Jackknife(rows), terms, is_free, fixed, model.with_counts)
        if brief := search.asked_of_short_spans():
            cautions.append(
                f"the data of {', '.join(brief)} span less than a year, so a seasonal cycle passes "
                "for the drift that was asked for. Do not apply it outside that period."
            )
        if model.finds_drifts:
            chosen = search.choose(model.reference)
            if (chosen & ~is_free)[terms.index(model.reference, DELTA_R_RATE)]:
                cautions.append(
                    f"the reference, {model.reference}, drifts against the others, so it is given "
                    "a drift too. Its offset is zero in 2001."
                )
            is_free = chosen
        if is_free[terms.index(model.reference, MU_RATE)] and not seeks_mu:
            cautions.append(
                f"the mu of {model.reference} drifts. The given value is taken to hold in "
                f"{terms.mu_epochs[model.reference]:.1f}, the middle of its matchups."
            )
        estimate = Equations(rows).solve(is_free, fixed)
        if self.ocean and model.method == "network":
            joint = Equations(Rows.joined([self.matchup_rows, of_ocean])).solve(is_free, fixed)
            if self._agree(joint, estimate, is_free):
                estimate = joint
            else:
                cautions.append(
                    "the matchups and the ocean means disagree on the differences of mu, which "
                    "are taken from the matchups alone. `snodb diagnose` may show why."
                )
        curve = None
        if seeks_mu:
            require_precision(np.sqrt(estimate.covariance[own_mu, own_mu]), model.reference)
            per_mu = self._change_per_mu(own_mu)
            curve = mu_curve(self.ocean, terms, estimate.values, per_mu, estimate.values[own_mu])
        return Fit(Terms(terms.satellites), self._as_stored(estimate), self.links, curve, cautions)

    def _links_of(self, satellite: str) -> list[Link]:
        return [link for link in self.links if satellite in (link.a, link.b)]

    def _steady_terms(self) -> Array:
        """In the network a satellite without counts gets a mu, lest its slope bend the others'."""
        terms, model = self.terms, self.model
        is_free = terms.mask(DELTA_R, MU) & ~terms.mask(DELTA_R, MU, satellite=model.reference)
        for satellite in set(terms.satellites) - set(model.with_counts):
            scenes_k = np.concatenate([link.scene_k for link in self._links_of(satellite)])
            has_slope = len(scenes_k) >= MIN_SAMPLES and scenes_k.std() >= MIN_SCENE_SPREAD_K
            if model.method == "sequential" or not has_slope:
                is_free[terms.index(satellite, MU)] = False
        return is_free

    def _asked_drifts(self) -> Array:
        terms, model = self.terms, self.model
        is_asked = np.zeros(terms.size, bool)
        for names, rates, able in (
            (model.drifting, [DELTA_R_RATE], terms.satellites),
            (model.mu_drifting, [DELTA_R_RATE, MU_RATE], model.with_counts),
        ):
            others = set(able) - {model.reference} if EVERY_SATELLITE in names else set()
            for name in (others | set(names) - {EVERY_SATELLITE}) & set(terms.satellites):
                if name not in able:
                    raise SnodbError(f"{name} has no counts, and so no mu. Use --drift for it.")
                is_asked |= terms.mask(*rates, satellite=name)
        if is_asked[terms.mask(DELTA_R_RATE)].all():
            raise SnodbError(
                "a drift that all satellites share cannot be seen. Leave one without --drift."
            )
        if is_asked.any() and model.method == "sequential" and not self.ocean:
            raise SnodbError(
                "the sequential method takes drifts from ocean means, and there are none. "
                "Ingest whole orbits, or use --method network."
            )
        return is_asked

    def _agree(self, joint: Estimate, apart: Estimate, is_free: Array) -> bool:
        moved = np.abs(joint.values - apart.values)
        limit = _MAX_DISAGREEMENT_SIGMAS * np.sqrt(np.diag(apart.covariance)) + 1e-6
        return not (moved > limit)[is_free & self.terms.mask(MU)].any()

    def _change_per_mu(self, own_mu: int) -> Array:
        equations, is_free = Equations(self.matchup_rows), self._steady_terms()
        unit = np.eye(self.terms.size)[own_mu]
        return equations.values(is_free, unit) - equations.values(is_free, 0 * unit)

    def _as_stored(self, estimate: Estimate) -> Estimate:
        """Without counts mu cannot be applied, so its effect at the mean scene joins the offset."""
        terms = self.terms
        change, is_absent = np.eye(terms.size), np.zeros(terms.size, bool)
        for satellite, year in terms.mu_epochs.items():
            change[terms.index(satellite, MU), terms.index(satellite, MU_RATE)] = MU_EPOCH - year
        for satellite in set(terms.satellites) - set(self.model.with_counts):
            z = np.concatenate([link.z_mean for link in self._links_of(satellite)]).mean()
            change[terms.index(satellite, DELTA_R), terms.index(satellite, MU)] = -z
            is_absent |= terms.mask(MU, MU_RATE, satellite=satellite)
        change[terms.mask(DELTA_R)] -= change[terms.index(self.model.reference, DELTA_R)].copy()
        is_unknown = is_absent | np.isnan(np.diag(estimate.covariance))
        covariance = change @ np.nan_to_num(estimate.covariance) @ change.T
        covariance[is_unknown] = covariance[:, is_unknown] = np.nan
        values = np.where(is_absent, np.nan, change @ estimate.values)
        return Estimate(values, covariance, estimate.degrees_of_freedom)

    def _undetermined(self, index: int) -> SnodbError:
        satellite, term = divmod(index, N_TERMS)
        return SnodbError(
            f"the matchups of {self.terms.satellites[satellite]} are too few or too alike to "
            f"determine its {COEFFICIENT_TERMS[term]}. Match with wider criteria, or --exclude it."
        )


def _require_reached(reached: set[str], wanted: set[str], model: Model) -> None:
    if stranded := sorted(wanted - reached, key=launch_order):
        raise SnodbError(
            f"no chain of matchups reaches {', '.join(stranded)} from {model.reference}. Match "
            "with wider criteria, ingest an overlapping satellite, or add "
            f"--exclude {','.join(stranded)}."
        )


def in_radiance(fit: Fit, per_kelvin: float) -> tuple[Array, Array]:
    """The terms and their covariance in the units of `coefficients`."""
    scale = np.where(fit.terms.mask(DELTA_R, DELTA_R_RATE), per_kelvin, 1.0)
    return fit.estimate.values * scale, fit.estimate.covariance * np.outer(scale, scale)
