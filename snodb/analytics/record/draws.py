"""How the record moves when the coefficients are drawn from their covariance.

Every step is linear, so one draw of one standard deviation along each principal axis gives the
variance that endless random draws would. They go through the same steps, on zones for cells.
"""

from collections.abc import Callable

import numpy as np

from snodb.analytics.record.grids.places import N_CELLS, cells, zones
from snodb.analytics.record.merging import Merger
from snodb.analytics.record.request import Request
from snodb.analytics.record.source import Entry, Seen, Source
from snodb.analytics.solving.estimation.equations import N_TERMS
from snodb.physics.radiometry import radiance_per_kelvin, term_slopes
from snodb.schema.arrays import Array
from snodb.schema.reference import instruments


class Draws:
    def __init__(self, source: Source) -> None:
        self._source, self._axes = source, _principal_axes(source)
        self._seen: dict[Entry, Seen] = {}

    def add(self, entry: Entry, seen: Seen) -> None:
        if not self._axes:
            return
        cell = seen.slot % N_CELLS
        slot = seen.slot // N_CELLS * len(zones()) + cells().zone[cell]
        angle = seen.hour * np.pi / 12
        area, x, y, z = (
            np.bincount(slot, cells().area[cell] * each)[np.unique(slot)]
            for each in (1, np.cos(angle), np.sin(angle), seen.z)
        )
        wavenumber = instruments()[entry.instrument].channels[entry.channel].wavenumber_per_cm
        slopes_k = term_slopes(z / area, entry.mean_year) / radiance_per_kelvin(wavenumber)
        changes_k = slopes_k @ self._axes[entry.satellite]
        self._seen[entry] = Seen(np.unique(slot), area, np.arctan2(y, x) * 12 / np.pi, changes_k, z)

    def anomalies_k(self, request: Request, note: Callable[[str], None]) -> dict[int, Array]:
        """Each month's by [region, draw]; nothing, if the covariance is unknown."""
        if not self._axes:
            if self._source.solved:
                note("the solution has no covariance, so the calibration's uncertainty is unknown.")
            return {}
        variants = [request.steps] * next(iter(self._axes.values())).shape[1]
        source, read = self._source, self._seen.__getitem__
        merger = Merger(
            source.months,
            read,
            zones(),
            variants,
            source.fits_diurnal,
            request.base,
            lambda _: None,
        )
        return dict(zip(merger.months.tolist(), merger.regional_anomalies()[0], strict=True))


def _principal_axes(source: Source) -> dict[str, Array]:
    """Each satellite's by [term, draw]. Solutions are independent of one another."""
    solutions = list({id(each): each for each in source.solved.values()}.values())
    roots = []
    for each in solutions:
        is_absent = np.isnan(each.terms)
        covariance = np.where(is_absent | is_absent[:, None], 0, each.covariance)
        if np.isnan(covariance).any():
            return {}
        scale = np.sqrt(np.diag(covariance).clip(1e-300))  # the terms differ by 10⁶ in size
        variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
        is_kept = (variances > 1e-12) | (np.arange(len(scale)) == len(scale) - 1)
        roots.append(scale[:, None] * (axes * np.sqrt(variances.clip(0)))[:, is_kept])
    if not roots:
        return {}
    edges = np.cumsum([0, *(root.shape[1] for root in roots)])
    found = {entry.satellite: np.zeros((N_TERMS, edges[-1])) for entry in source.months}
    for each, root, first in zip(solutions, roots, edges, strict=False):
        for satellite, own in zip(
            each.satellites, np.split(root, len(each.satellites)), strict=True
        ):
            if source.solved.get(satellite) is each and satellite in found:
                found[satellite][:, first : first + root.shape[1]] = own
    return found
