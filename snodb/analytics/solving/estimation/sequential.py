"""The papers' method: least squares on the matchups of one pair after another."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from snodb.analytics.solving.estimation.equations import DELTA_R, MU, Rows, Terms
from snodb.analytics.solving.links import Link
from snodb.errors import SnodbError
from snodb.schema.reference import data_rows

# A pair's matchups, and the satellite that they calibrate against the other.
Step = tuple[Link, str]


def walk(
    links: Sequence[Link], instrument: str, reference: str, chains: Sequence[Sequence[str]] = ()
) -> list[Step]:
    """Outward from the reference, by the named chains alone if there are any.

    Otherwise by the papers' pairs (for AMSU-A, each satellite with the reference), and where
    those give out, by the pair with the most events.
    """
    if chains:
        links = _named_links(links, chains)
    published = [
        {row["known"], row["solved"]}
        for row in data_rows("chains")
        if row["instrument"] == instrument
    ]

    def preference(link: Link) -> tuple[bool, int]:
        pair = {link.a, link.b}
        return pair in published if published else reference in pair, len(link.n)

    known, steps = {reference}, []
    while onward := [link for link in links if (link.a in known) != (link.b in known)]:
        link = max(onward, key=preference)
        steps.append((link, link.b if link.a in known else link.a))
        known |= {link.a, link.b}
    return steps


def _named_links(links: Sequence[Link], chains: Sequence[Sequence[str]]) -> list[Link]:
    by_pair = {frozenset((link.a, link.b)): link for link in links}
    pairs = {frozenset(pair): pair for chain in chains for pair in pairwise(chain)}
    for pair, (first, second) in pairs.items():
        if pair not in by_pair:
            raise SnodbError(
                f"the chain goes from {first} to {second}, which have no matchups. "
                "Name another chain, or match with wider criteria."
            )
    if len(pairs) >= len(set().union(*pairs)):
        raise SnodbError(
            "the chains reach a satellite twice. Leave a step out, or use --method network."
        )
    return [by_pair[pair] for pair in pairs]


def step_rows(step: Step, terms: Terms) -> Rows:
    """An event's mean and the covariances within it add up to the sums over its matchups."""
    link, solved = step
    pair, is_b = (link.a, link.b), solved == link.b
    within = link.with_z_b if is_b else link.with_z_a
    # The papers regress as if nothing drifted, which gives the coefficients at the mean time.
    year = np.full(len(within), np.average(link.year, weights=link.n))
    weight = link.n[:, None] * terms.mask(DELTA_R, MU, satellite=solved)
    means = terms.design(pair, year, link.z_a, link.z_b)
    return Rows(
        constant=np.concatenate([link.difference_k, within[:, 0]]),
        regressors=np.vstack(
            [means, terms.design(pair, year, within[:, 1], within[:, 2], offset=0)]
        ),
        instruments=np.vstack([means * weight, terms.design(pair, year, 1, 1, offset=0) * weight]),
        cluster=np.tile(link.cluster, 2),
        year=np.tile(link.year, 2),
        inflation=np.ones(2 * len(within)),
    )
