"""Simulated: the bias of each method's mu, and how often its 95% interval holds the truth.

Run `python -m studies.estimator` in scripts/. It takes a quarter of an hour.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from snodb.analytics.solving.estimation.equations import DELTA_R_RATE, MU
from snodb.analytics.solving.fit import METHODS, Model, fit_channel
from snodb.simulation import msu_constellation
from studies.in_memory import Constellation

CHANNEL = 2
CHAIN = ("NOAA-10", "NOAA-11", "NOAA-12", "NOAA-14")


def runs(constellation, satellites, distances_km, seeds):
    """The first satellite is the reference, and its true mu is given."""
    first = satellites[0]
    for seed in seeds:
        matchups = constellation.matchups(satellites, CHANNEL, seed)
        for km in distances_km:
            for method in METHODS:
                links = matchups.links(is_refined=method == "network", max_km=km)
                model = Model(
                    "MSU", first.name, first.errors[CHANNEL].mu, matchups.with_counts, method
                )
                fit = fit_channel(links, model)
                values, errors = fit.estimate.values, np.sqrt(np.diag(fit.estimate.covariance))
                for each in satellites[1:]:
                    own = fit.terms.index(each.name, MU)
                    yield {
                        "method": method,
                        "km": km,
                        "satellite": each.name,
                        "error": values[own] - each.errors[CHANNEL].mu,
                        "se": errors[own],
                        "has_false_drift": values[fit.terms.mask(DELTA_R_RATE)].any(),
                    }


def summary(rows):
    frame = pd.DataFrame(rows)
    frame["is_covered"] = frame["error"].abs() <= 1.96 * frame["se"]
    return frame.groupby(["method", "km", "satellite"]).agg(
        mean_error=("error", "mean"),
        spread=("error", "std"),
        se=("se", "mean"),
        coverage=("is_covered", "mean"),
        false_drifts=("has_false_drift", "mean"),
    )


def main():
    chain = [each for each in msu_constellation() if each.name in CHAIN]
    constellation = Constellation(chain, 650, 100, pairs=set(pairwise(CHAIN)))
    noisy = [replace(each, noise_factor=3) if each.name == CHAIN[1] else each for each in chain]
    for title, satellites in (("Equal noise", chain), (f"{CHAIN[1]} three times as noisy", noisy)):
        found = summary(runs(constellation, satellites, (111, 380, 650), range(200)))
        print(title, found.round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
