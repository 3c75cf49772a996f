"""One channel of a solution, and its place in the store."""

import json
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from snodb._version import __version__
from snodb.analytics.solving.reference_mu import Curve
from snodb.schema.arrays import Array, utc_now
from snodb.schema.storage.manifest import ALL_TIME
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import SOLUTIONS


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


def store_solution(transaction: Transaction, name: str, channels: list[ChannelSolution]) -> int:
    """Channels that the name already has are replaced, and counted; its others stay."""
    stored = transaction.read(SOLUTIONS)
    n_before = len(stored)
    for each in channels:
        stored = stored.filter(
            (pc.field("solution") != name)
            | (pc.field("instrument") != each.instrument)
            | (pc.field("channel") != each.channel)
        )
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
        **(vars(solved.curve) if solved.curve else {}),
    }
