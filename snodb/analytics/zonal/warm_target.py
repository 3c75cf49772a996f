"""The older correction, a + b (Tw - T0): equation 10 of Grody et al. (2004)."""

from dataclasses import dataclass

import numpy as np

from snodb.analytics.solving.estimation.equations import Equations, Estimate, Rows
from snodb.analytics.zonal.overlaps import Overlaps, rank
from snodb.schema.arrays import Array

_ROWS_PER_CLUSTER = 6  # a month of pentads


@dataclass(frozen=True)
class WarmTargetFit:
    mean_warm_k: Array  # T0 of each satellite
    estimate: Estimate
    residual_k: Array  # of each overlap and belt


def fit_warm_targets(overlaps: Overlaps, reference: str) -> WarmTargetFit | None:
    """None if the warm targets are not given, or vary too little to determine every slope."""
    warm_a_k, warm_b_k = (overlaps.column(f"warm_target_k_{side}") for side in "ab")
    owner, warm_k = np.concatenate([overlaps.a, overlaps.b]), np.concatenate([warm_a_k, warm_b_k])
    if np.isnan(warm_k).any():
        return None
    mean_k = np.bincount(owner, warm_k) / np.bincount(owner)
    above_a_k, above_b_k = warm_a_k - mean_k[overlaps.a], warm_b_k - mean_k[overlaps.b]
    design = overlaps.design(above_a_k.round(9), above_b_k.round(9))
    is_free = np.arange(design.shape[1]) != overlaps.satellites.index(reference)
    if rank(design[:, is_free]) < is_free.sum():
        return None
    dtb_k, weight = overlaps.column("dtb_k"), overlaps.column("weight")
    place = np.zeros(len(dtb_k), int)
    for equation in range(len(overlaps.labels)):
        is_own = overlaps.equation == equation
        place[is_own] = np.arange(is_own.sum()) // _ROWS_PER_CLUSTER
    pair = overlaps.a * len(overlaps.satellites) + overlaps.b
    rows = Rows(
        constant=-dtb_k,
        regressors=design,
        instruments=design * weight[:, None],
        cluster=pair * len(dtb_k) + place,
        year=place,
        inflation=np.ones(len(dtb_k)),
    )
    estimate = Equations(rows).solve(is_free, np.zeros(len(is_free)))
    return WarmTargetFit(mean_k, estimate, overlaps.by_equation(dtb_k - design @ estimate.values))
