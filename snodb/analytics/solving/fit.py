"""Solving one channel."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from snodb.analytics.solving.equations import (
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
from snodb.analytics.solving.links import Link
from snodb.analytics.solving.network import network_rows
from snodb.analytics.solving.robust import MIN_SAMPLES
from snodb.analytics.solving.sequential import step_rows, walk
from snodb.errors import SnodbError
from snodb.schema.arrays import Array
from snodb.schema.reference import launch_order
from snodb.schema.tables import COEFFICIENT_TERMS

METHODS = ("network", "sequential")


@dataclass(frozen=True)
class Model:
    instrument: str
    reference: str
    reference_mu: float | None
    with_counts: Collection[str]
    method: str = "network"
    chains: Sequence[Sequence[str]] = ()


@dataclass(frozen=True)
class Fit:
    """Offsets are in kelvin."""

    terms: Terms
    estimate: Estimate
    links: list[Link]  # those that were used
    findings: dict = field(default_factory=dict)


def fit_channel(links: Sequence[Link], model: Model, expected: Collection[str] = ()) -> Fit:
    """`expected` are satellites that must be reached, beside those in the links."""
    steps = walk(links, model.instrument, model.reference, model.chains)
    reached = {model.reference, *(satellite for _, satellite in steps)}
    _require_reached(
        reached, {*expected, *(name for link in links for name in (link.a, link.b))}, model
    )
    terms = Terms(sorted(reached, key=launch_order))
    if model.method == "sequential":
        used, rows = (
            [link for link, _ in steps],
            Rows.joined([step_rows(step, terms) for step in steps]),
        )
    else:
        used, rows = list(links), network_rows(links, terms)
    is_free, fixed = _free_terms(terms, used, model), np.zeros(terms.size)
    if model.reference in model.with_counts:
        if model.reference_mu is None:
            raise SnodbError(
                f"matchups fix only differences of mu. Give that of {model.reference} "
                "with --reference-mu."
            )
        fixed[terms.index(model.reference, MU)] = model.reference_mu
    try:
        estimate = Equations(rows).solve(is_free, fixed)
    except UndeterminedError as error:
        satellite, term = divmod(error.term, N_TERMS)
        raise SnodbError(
            f"the matchups of {terms.satellites[satellite]} are too few or too alike to determine "
            f"its {COEFFICIENT_TERMS[term]}. Match with wider criteria, or --exclude it."
        ) from None
    return Fit(terms, _offsets_alone(estimate, terms, used, model), used)


def _require_reached(reached: set[str], wanted: set[str], model: Model) -> None:
    if stranded := sorted(wanted - reached, key=launch_order):
        raise SnodbError(
            f"no chain of matchups reaches {', '.join(stranded)} from {model.reference}. Match "
            f"with wider criteria, ingest an overlapping satellite, or add --exclude {stranded[0]}."
        )
    if len(reached) < 2:
        raise SnodbError(f"{model.reference} has no matchups. Match with wider criteria.")


def _links_of(satellite: str, links: Sequence[Link]) -> list[Link]:
    return [link for link in links if satellite in (link.a, link.b)]


def _free_terms(terms: Terms, links: Sequence[Link], model: Model) -> Array:
    """In the network a satellite without counts gets a mu too, lest its slope bend the others'."""
    is_free = terms.mask(DELTA_R, MU) & ~terms.mask(DELTA_R, MU, satellite=model.reference)
    for satellite in set(terms.satellites) - set(model.with_counts):
        n_events = sum(len(link.n) for link in _links_of(satellite, links))
        if model.method == "sequential" or n_events < MIN_SAMPLES:
            is_free[terms.index(satellite, MU)] = False
    return is_free


def _offsets_alone(
    estimate: Estimate, terms: Terms, links: Sequence[Link], model: Model
) -> Estimate:
    """Without counts mu cannot be applied, so its effect at the mean scene joins the offset."""
    change, is_absent = np.eye(terms.size), np.zeros(terms.size, bool)
    for satellite in set(terms.satellites) - set(model.with_counts):
        z = np.concatenate([link.z_mean for link in _links_of(satellite, links)]).mean()
        change[terms.index(satellite, DELTA_R), terms.index(satellite, MU)] = -z
        is_absent |= terms.mask(MU, MU_RATE, satellite=satellite)
    is_unknown = is_absent | np.isnan(np.diag(estimate.covariance))
    covariance = change @ np.nan_to_num(estimate.covariance) @ change.T
    covariance[is_unknown] = covariance[:, is_unknown] = np.nan
    values = np.where(is_absent, np.nan, change @ estimate.values)
    return Estimate(values, covariance, estimate.degrees_of_freedom)


def in_radiance(fit: Fit, per_kelvin: float) -> tuple[Array, Array]:
    """The terms and their covariance in the units of `coefficients`."""
    scale = np.where(fit.terms.mask(DELTA_R, DELTA_R_RATE), per_kelvin, 1.0)
    return fit.estimate.values * scale, fit.estimate.covariance * np.outer(scale, scale)
