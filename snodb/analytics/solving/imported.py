"""Solutions from rows of `coefficients`: published ones, and those of a user's table."""

from collections.abc import Collection
from typing import Any

import numpy as np

from snodb.analytics.solving.estimation.equations import N_TERMS
from snodb.analytics.solving.solution import ChannelSolution
from snodb.errors import warn
from snodb.schema.arrays import Array
from snodb.schema.published import published_coefficients, published_names
from snodb.schema.reference import launch_order
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import COEFFICIENT_TERMS, SOLUTIONS


def load_solution(store: Snapshot, name: str) -> list[ChannelSolution]:
    """By instrument and channel; nothing, if the store has no such name."""
    if name in published_names():
        rows = [row for row in published_coefficients() if row["solution"] == name]
        return from_rows(rows, "published", {"source": rows[0]["source"]})
    stored = [row for row in store.read(SOLUTIONS).to_pylist() if row["solution"] == name]
    stored.sort(key=lambda row: (row["instrument"], row["channel"]))
    return [ChannelSolution.from_stored(row) for row in stored]


def from_rows(
    rows: Collection[dict[str, Any]], method: str, inputs: dict[str, Any]
) -> list[ChannelSolution]:
    solved = []
    for instrument, channel in sorted({(row["instrument"], row["channel"]) for row in rows}):
        own = [row for row in rows if (row["instrument"], row["channel"]) == (instrument, channel)]
        own.sort(key=lambda row: launch_order(row["satellite"]))
        terms, errors = (
            np.array([row[term + ending] for row in own for term in COEFFICIENT_TERMS], float)
            for ending in ("", "_se")
        )
        solved.append(
            ChannelSolution(
                instrument=instrument,
                channel=channel,
                method=method,
                reference=None,
                satellites=[row["satellite"] for row in own],
                terms=terms,
                covariance=_covariance(own, errors),
                inputs=inputs,
                applies_to=own[0]["applies_to"],
                notes=[row["note"] for row in own],
                shifts_mhz={
                    row["satellite"]: (row["shift_mhz"], row["shift_mhz_se"])
                    for row in own
                    if row["shift_mhz"]
                },
            )
        )
    return solved


def _covariance(rows: list[dict[str, Any]], errors: Array) -> Array:
    """An offset and a mu are strongly correlated, so an unknown correlation is not taken as 0."""
    given = [row.get("covariance") for row in rows]
    if any(given):
        if all(each and len(each) == N_TERMS * len(errors) for each in given):
            matrix = np.reshape(np.array(given, float), (len(errors), -1))
            if np.allclose(np.diag(matrix), errors**2, rtol=1e-6, atol=0, equal_nan=True):
                return matrix
        warn("A channel's covariance no longer fits its rows or standard errors, and is left out.")
    matrix = np.where((errors == 0) | (errors == 0)[:, None], 0, np.nan)
    np.fill_diagonal(matrix, errors**2)
    return matrix
