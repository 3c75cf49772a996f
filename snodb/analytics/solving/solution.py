"""One channel of a solution, and its place in the store."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb._version import __version__
from snodb.analytics.solving.reference_mu import Curve
from snodb.errors import warn
from snodb.schema.arrays import Array, utc_now
from snodb.schema.storage.manifest import ALL_TIME
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import COEFFICIENT_TERMS, CONVENTIONS, SHIFT_COLUMNS, SOLUTIONS


@dataclass(frozen=True)
class ShiftCurve:
    trial_shift_mhz: list[float]
    antarctic_amplitude_k: list[float]
    arctic_amplitude_k: list[float]


@dataclass(frozen=True)
class ChannelSolution:
    instrument: str
    channel: int
    method: str
    reference: str | None
    satellites: list[str]
    terms: Array  # four a satellite, in the units of `coefficients`; NaN for what it lacks
    covariance: Array
    options: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)
    applies_to: str = "linear"
    notes: list[str | None] | None = None  # one a satellite
    curve: Curve | None = None
    # By satellite: its frequency shift and the standard error, which may be None.
    shifts_mhz: dict[str, tuple[float, float | None]] = field(default_factory=dict)
    shift_curve: ShiftCurve | None = None

    @staticmethod
    def from_stored(row: dict[str, Any]) -> "ChannelSolution":
        terms = np.array(row["terms"], float)
        return ChannelSolution(
            **{name: row[name] for name in ("instrument", "channel", "method", "reference")},
            satellites=row["satellite"],
            terms=terms,
            covariance=np.array(row["covariance"], float).reshape(len(terms), -1),
            options=json.loads(row["options"]),
            inputs=json.loads(row["inputs"]),
            applies_to=row["applies_to"],
            notes=row["note"],
            shifts_mhz=_stored_shifts(row),
        )

    def of_satellite(self, satellite: str) -> tuple[Array, Array]:
        """Its four terms and their covariance, which is zero for the terms that it lacks."""
        own = self._slice(satellite)
        is_absent = np.isnan(self.terms[own])
        return self.terms[own], np.where(
            is_absent | is_absent[:, None], 0, self.covariance[own, own]
        )

    def row_of(self, satellite: str) -> dict[str, Any]:
        """As in `coefficients`, with the conventions that it is applied with."""
        own = self._slice(satellite)
        numbers = np.append(self.terms[own], np.sqrt(np.diag(self.covariance)[own]))
        names = [term + ending for ending in ("", "_se") for term in COEFFICIENT_TERMS]
        basis = self.applies_to if np.isfinite(self.terms[own]).all() else "operational"
        return {
            "satellite": satellite,
            "channel": self.channel,
            **dict(zip(names, pa.array(numbers, from_pandas=True).to_pylist(), strict=True)),
            **dict(zip(SHIFT_COLUMNS, self.shifts_mhz.get(satellite, [None] * 2), strict=True)),
            "instrument": self.instrument,
            "applies_to": self.applies_to,
            **CONVENTIONS[basis],
            "note": self.notes[self.satellites.index(satellite)] if self.notes else None,
        }

    def covariance_text(self, satellite: str) -> str | None:
        """The satellite's four rows of the matrix, if they say more than the standard errors."""
        rows, is_present = self.covariance[self._slice(satellite)], np.isfinite(self.terms)
        if np.isnan(self.covariance[np.ix_(is_present, is_present)]).any():
            return None
        return " ".join(repr(value).removesuffix(".0") for value in rows.ravel().tolist())

    def _slice(self, satellite: str) -> slice:
        first = len(COEFFICIENT_TERMS) * self.satellites.index(satellite)
        return slice(first, first + len(COEFFICIENT_TERMS))


def _stored_shifts(row: dict[str, Any]) -> dict[str, tuple[float, float | None]]:
    shifts = zip(row["satellite"], *(row[name] for name in SHIFT_COLUMNS), strict=True)
    return {satellite: (mhz, se) for satellite, mhz, se in shifts if mhz}


def store_solution(transaction: Transaction, name: str, channels: list[ChannelSolution]) -> int:
    """Channels that the name already has are replaced, and counted; its others stay."""
    stored = transaction.read(SOLUTIONS)
    n_before = len(stored)
    for each in channels:
        is_other = (
            (pc.field("solution") != name)
            | (pc.field("instrument") != each.instrument)
            | (pc.field("channel") != each.channel)
        )
        for row in stored.filter(~is_other).to_pylist():
            for satellite in _stored_shifts(row).keys() - each.shifts_mhz.keys():
                warn(
                    f"{name} had a frequency shift for {satellite} channel {each.channel}, which "
                    "the new coefficients leave out. `snodb shift` fits it again."
                )
        stored = stored.filter(is_other)
    added = pa.Table.from_pylist([_row(name, each) for each in channels], SOLUTIONS.schema)
    rows = pa.concat_tables([stored, added]).sort_by("solved_at")
    transaction.replace(SOLUTIONS, (), ALL_TIME, rows)
    return n_before - len(stored)


def _row(name: str, solved: ChannelSolution) -> dict[str, Any]:
    return {
        "solved_at": utc_now(),
        "solution": name,
        "instrument": solved.instrument,
        "channel": solved.channel,
        "method": solved.method,
        "reference": solved.reference,
        "options": json.dumps(solved.options),
        "inputs": json.dumps(solved.inputs),
        "snodb_version": __version__,
        "satellite": solved.satellites,
        "terms": pa.array(solved.terms, from_pandas=True).to_pylist(),
        "covariance": pa.array(solved.covariance.ravel(), from_pandas=True).to_pylist(),
        "note": solved.notes,
        "applies_to": solved.applies_to,
        **{key: [solved.row_of(one)[key] for one in solved.satellites] for key in SHIFT_COLUMNS},
        **(vars(solved.curve) if solved.curve else {}),
        **{
            key: pa.array(values, from_pandas=True).to_pylist()
            for key, values in (vars(solved.shift_curve) if solved.shift_curve else {}).items()
        },
    }
