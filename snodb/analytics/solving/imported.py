"""A solution from a table of coefficients."""

from collections.abc import Collection
from typing import Any

import numpy as np

from snodb.analytics.solving.solution import ChannelSolution
from snodb.schema.reference import launch_order
from snodb.schema.tables import COEFFICIENT_TERMS


def from_rows(rows: Collection[dict[str, Any]], inputs: dict[str, Any]) -> list[ChannelSolution]:
    """Rows of `coefficients`. They give no correlations, so the covariance is diagonal."""
    solved = []
    for instrument, channel in sorted({(row["instrument"], row["channel"]) for row in rows}):
        own = [row for row in rows if (row["instrument"], row["channel"]) == (instrument, channel)]
        own.sort(key=lambda row: launch_order(row["satellite"]))
        terms, errors = (
            np.array([row[term + ending] for row in own for term in COEFFICIENT_TERMS])
            for ending in ("", "_se")
        )
        solved.append(
            ChannelSolution(
                instrument=instrument,
                channel=channel,
                method="imported",
                reference=None,
                satellites=[row["satellite"] for row in own],
                terms=terms,
                covariance=np.diag(errors**2),
                inputs=inputs,
                applies_to=own[0]["applies_to"],
                notes=[row["note"] for row in own],
            )
        )
    return solved
