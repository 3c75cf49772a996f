"""`network`: Tb = true + dT - Z dU, from overlaps in two belts (Grody et al. 2004, 12-24)."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.analytics.solving.estimation.equations import DELTA_R, MU, N_TERMS
from snodb.analytics.solving.solution import ChannelSolution
from snodb.analytics.zonal.overlaps import LeastSquares, Overlaps, least_squares, rank
from snodb.analytics.zonal.warm_target import fit_warm_targets
from snodb.errors import SnodbError, warn
from snodb.physics.radiometry import radiance_per_kelvin
from snodb.schema.arrays import Array, to_arrow
from snodb.schema.reference import instruments

TABLES = ("coefficients", "overlaps", "test", "spread", "warm-target")
# Published values of dU lie within ±1.3e-4.
_MAX_USEFUL_DU_SE = 1e-4


class Network:
    def __init__(self, overlaps: Overlaps, reference: str | None, du_per_k: float | None) -> None:
        self._overlaps, self._du_per_k, names = overlaps, du_per_k, overlaps.satellites
        channels = instruments()[overlaps.instrument].channels
        usual = channels[overlaps.channel or min(channels)].reference
        self._reference = reference or (usual if usual in names else names[0])
        self._label = overlaps.instrument + f" channel {overlaps.channel}" * bool(overlaps.channel)
        if stranded := set(names) - overlaps.reached_from(self._reference):
            raise SnodbError(
                f"{self._label}: no overlaps lead from {self._reference} to "
                f"{', '.join(sorted(stranded))}. Add some, or use --exclude or --reference."
            )
        if du_per_k is not None and reference is None:
            warn(f"--reference-du is taken as the dU of {self._reference}.")
        z_a, z_b = (overlaps.column(f"z_{side}_k2") for side in "ab")
        self._design = overlaps.by_equation(overlaps.design(-z_a, -z_b))
        self._dtb_k = overlaps.by_equation(overlaps.column("dtb_k"))

    def table(self, show: str) -> pa.Table:
        makers = (self._coefficients, self._by_overlap, self._test, self._spread, self._warm_target)
        columns = dict(zip(TABLES, makers, strict=True))[show]()
        table = pa.table(
            {
                name: to_arrow(values) if isinstance(values, np.ndarray) else values
                for name, values in columns.items()
            }
        )
        channel = pa.repeat(pa.scalar(self._overlaps.channel, pa.int32()), len(table))
        return table.add_column(0, "channel", channel)

    def solution(self, inputs: dict[str, Any]) -> ChannelSolution:
        """In radiance, where Z has the opposite sign."""
        overlaps, fit, n = self._overlaps, self._solved(), len(self._overlaps.satellites)
        channel = instruments()[overlaps.instrument].channels[overlaps.channel]
        per_kelvin, change = (
            radiance_per_kelvin(channel.wavenumber_per_cm),
            np.zeros((n, N_TERMS, 2, n)),
        )
        change[:, DELTA_R, 0], change[:, MU, 1] = per_kelvin * np.eye(n), -np.eye(n) / per_kelvin
        matrix = change.reshape(n * N_TERMS, -1)
        return ChannelSolution(
            instrument=overlaps.instrument,
            channel=overlaps.channel,
            method="zonal network",
            reference=self._reference,
            satellites=overlaps.satellites,
            terms=matrix @ fit.values,
            covariance=matrix @ fit.covariance @ matrix.T,
            options={"reference_du": self._du_per_k},
            inputs=inputs | {"overlaps": overlaps.labels},
            applies_to="operational",
        )

    def _free(self, known_du: str | None) -> Array:
        names, is_free = self._overlaps.satellites, np.ones(self._design.shape[1], bool)
        is_free[names.index(self._reference)] = False
        if known_du:
            is_free[len(names) + names.index(known_du)] = False
        return is_free

    def _fit(self, known_du: str | None, du_per_k: float = 0.0) -> LeastSquares:
        is_free, n = self._free(known_du), len(self._overlaps.satellites)
        found = rank(self._design[:, is_free])
        if found < is_free.sum():
            cause = "Z does not differ between the satellites, overlap by overlap"
            remedy = f"Give the dU of {self._reference} with --reference-du."
            if known_du or found < is_free.sum() - 1:
                cause, remedy = "some overlaps lack two belts of different Z", "Add them."
            elif len(self._overlaps.pairs) < n:
                cause = "the overlaps close no loop"
            raise SnodbError(
                f"{self._label}: the system is rank-deficient (rank {found} for {is_free.sum()} "
                f"unknowns), since {cause}. {remedy}"
            )
        return least_squares(self._design, self._dtb_k, is_free, np.repeat([0, du_per_k], n))

    def _solved(self) -> LeastSquares:
        if self._du_per_k is not None:
            return self._fit(self._reference, self._du_per_k)
        fit = self._fit(None)
        least_se = np.sqrt(np.diag(fit.covariance)[len(self._overlaps.satellites) :].min())
        if not least_se < _MAX_USEFUL_DU_SE:
            warn(
                f"{self._label}: the loops hardly fix the dU that all share (± {least_se:.1e} a "
                "kelvin). Give one with --reference-du."
            )
        return fit

    def _coefficients(self) -> dict[str, Any]:
        fit = self._solved()
        (dt_k, du), (dt_se_k, du_se) = (
            each.reshape(2, -1) for each in (fit.values, np.sqrt(np.diag(fit.covariance)))
        )
        return {
            "satellite": self._overlaps.satellites,
            **{"dt_k": dt_k, "dt_se_k": dt_se_k, "du_per_k": du, "du_se_per_k": du_se},
        }

    def _by_overlap(self) -> dict[str, Any]:
        overlaps, older = self._overlaps, fit_warm_targets(self._overlaps, self._reference)
        return {
            **pa.Table.from_pylist(overlaps.labels).to_pydict(),
            **{name: overlaps.by_equation(overlaps.column(name)) for name in ("z_a_k2", "z_b_k2")},
            "dtb_before_k": self._dtb_k,
            "dtb_k": self._solved().residual_k,
            "dtb_by_warm_target_k": older.residual_k if older else np.nan * self._dtb_k,
        }

    def _test(self) -> dict[str, Any]:
        n_satellites, n_overlaps = len(self._overlaps.satellites), len(self._overlaps.pairs)
        is_free = self._free(None if self._du_per_k is None else self._reference)
        found = rank(self._design[:, is_free])
        row = {
            "n_satellites": n_satellites,
            "n_overlaps": n_overlaps,
            "n_loops": n_overlaps - n_satellites + 1,
            "n_equations": len(self._design),
            "n_unknowns": int(is_free.sum()),
            "rank": found,
            "is_determined": bool(found == is_free.sum()),
        }
        return {name: [value] for name, value in row.items()}

    def _spread(self) -> dict[str, Any]:
        """Each satellite in turn is taken to have a dU of zero."""
        names = self._overlaps.satellites
        values = np.array([self._fit(name).values.reshape(2, -1) for name in names])
        columns: dict[str, Any] = {"satellite": names}
        for index, (term, unit) in enumerate((("dt", "k"), ("du", "per_k"))):
            own = values[:, index]
            for name, statistic in (("mean", np.mean), ("min", np.min), ("max", np.max)):
                columns[f"{term}_{name}_{unit}"] = statistic(own, axis=0)
            columns[f"{term}_std_{unit}"] = own.std(axis=0, ddof=1)
        return columns

    def _warm_target(self) -> dict[str, Any]:
        fit = fit_warm_targets(self._overlaps, self._reference)
        if fit is None:
            raise SnodbError(
                f"{self._label}: the warm targets are missing or vary too little for a regression. "
                "Give warm_target_k_a and warm_target_k_b, in a row for each pentad or month."
            )
        (a_k, b), (a_se_k, b_se) = (
            each.reshape(2, -1)
            for each in (fit.estimate.values, np.sqrt(np.diag(fit.estimate.covariance)))
        )
        return {
            "satellite": self._overlaps.satellites,
            **{"a_k": a_k, "a_se_k": a_se_k, "b": b, "b_se": b_se, "t0_k": fit.mean_warm_k},
        }


def networks(
    rows: pa.Table, reference: str | None, du_per_k: float | None, excluded: list[str]
) -> list[Network]:
    """One for each channel; of the reference's instrument, if one is named."""
    for side in "ab":
        rows = rows.filter(~pc.field(f"satellite_{side}").isin(pa.array(excluded, pa.string())))
    groups = rows.group_by(["instrument", "channel"], use_threads=False).aggregate([]).to_pylist()
    found = []
    for group in groups:
        is_own = pc.field("instrument") == group["instrument"]
        if group["channel"] is not None:
            is_own &= pc.field("channel") == group["channel"]
        overlaps = Overlaps(rows.filter(is_own))
        if reference in (None, *overlaps.satellites):
            found.append(Network(overlaps, reference, du_per_k))
    if not found:
        raise SnodbError(
            f"There are no overlaps{f' of {reference}' * bool(reference)} in these channels. From "
            "a store they take whole orbits, with warm-target temperatures, of the same days."
        )
    return found
