"""What a figure or a report is about, with the store's own choice for what the user left open."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from snodb.errors import SnodbError, warn
from snodb.schema.reference import instruments, launch_order, layers
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import MATCHUPS, RECORDS, SCANS

Pair = tuple[str, str]
_MOST_PAIRS = 6
_OF_THE_CHANNEL = """
    (instrument_a = $instrument and channel_a = $channel
        or instrument_b = $instrument and channel_b = $channel)
    and internal.is_chosen($satellites, satellite_a, satellite_b)
"""


class NothingToShowError(SnodbError):
    """The store lacks what a figure needs. The message says how to get it."""


@dataclass
class Subject:
    store: Snapshot
    sql: Callable[[str, dict[str, Any]], pd.DataFrame]
    sweep: Callable[..., pd.DataFrame]
    satellites: Sequence[str]
    given_instrument: str | None
    given_channel: int | None
    given_solution: str | None
    given_layer: str | None
    record: str

    def rows(self, query: str, lacking: str = "", **more: Any) -> pd.DataFrame:
        """`{matchups}` is the channel's, and `{calibrated}` the same after the solution.

        With `lacking`, no rows is an error that says it.
        """
        query = query.replace("{matchups}", f"(from matchup_channels where {_OF_THE_CHANNEL})")
        query = query.replace(
            "{calibrated}",
            f"(from calibrated_matchups where solution = $solution and {_OF_THE_CHANNEL})",
        )
        names = ("instrument", "channel", "solution", "layer", "record")
        values = {name: getattr(self, name) for name in names if f"${name}" in query}
        if "$satellites" in query:
            values["satellites"] = list(self.satellites) or None
        found = self.sql(query, values | more)
        if lacking and found.empty:
            raise NothingToShowError(lacking)
        return found

    def by_pair(self, rows: pd.DataFrame) -> dict[Pair, pd.DataFrame]:
        """Those with the greatest sum of `n`, in order of launch."""
        pairs: dict[Any, Any] = dict(list(rows.groupby(["satellite_a", "satellite_b"])))
        if len(pairs) > _MOST_PAIRS:
            warn(f"A figure shows the {_MOST_PAIRS} largest pairs. Choose others with --satellite.")
        largest = sorted(pairs, key=lambda pair: -pairs[pair]["n"].sum())[:_MOST_PAIRS]
        return {
            pair: pairs[pair] for pair in sorted(largest, key=lambda p: [*map(launch_order, p)])
        }

    def command(self, name: str, *options: str) -> str:
        return f"`{' '.join(['snodb', name, str(self.store.root), *options])}`"

    @property
    def no_matchups(self) -> str:
        return (
            f"No matchup of these satellites has {self.channel_name}. See {self.command('status')}."
        )

    @property
    def channel_name(self) -> str:
        return f"{self.instrument} channel {self.channel}"

    @property
    def instrument(self) -> str:
        return self._band[0]

    @property
    def channel(self) -> int:
        return self._band[1]

    @cached_property
    def _band(self) -> tuple[str, int]:
        """One that has matchups and a solution; the mid-troposphere; that of most satellites."""
        manifest = self.store.manifest
        seen: set[tuple[Any, ...]] = {
            (*p.key, each) for p in manifest.parts_of(SCANS.name) for each in p.summary["channels"]
        }
        for key, pair in manifest.pairs.items():
            seen |= {(*key[:2], each) for extract in pair.imported for each in extract.channels}
        n_satellites = Counter(
            (instrument, channel)
            for satellite, instrument, channel in seen
            if satellite in (self.satellites or [satellite])
            and self.given_instrument in (None, instrument)
            and self.given_channel in (None, channel)
        )
        if not n_satellites:
            raise NothingToShowError(
                f"The store has no data of that channel or satellite. See {self.command('status')}."
            )

        matched = {name for key in manifest.keys_of(MATCHUPS.name) for name in key[1::2]}

        def rank(band: tuple[str, int]) -> tuple[object, ...]:
            is_other = instruments()[band[0]].channels[band[1]].band != "53.6"
            lacks = band[0] not in matched, band not in self.solved_bands
            return *lacks, is_other, -n_satellites[band], *band[::-1]

        return min(n_satellites, key=rank)

    @cached_property
    def solution(self) -> str | None:
        """`default`, or else the latest."""
        if self.given_solution:
            return self.given_solution
        stored = self.rows(
            "select solution from internal.solutions order by solution <> 'default', solved_at desc"
        )
        return next(iter(stored["solution"]), None)

    @cached_property
    def solved_bands(self) -> set[tuple[str, int]]:
        rows = self.rows("select instrument, channel from coefficients where solution = $solution")
        return set(zip(rows["instrument"], rows["channel"].tolist(), strict=True))

    @property
    def lack_of_solution(self) -> str | None:
        if self.solution and self._band not in self.solved_bands:
            return f"The solution {self.solution} lacks {self.channel_name}. Solve that too."
        return None

    @property
    def options(self) -> list[str]:
        """Those that the user gave, for a command that draws the same."""
        given = {
            name: vars(self)[f"given_{name}"]
            for name in ("channel", "instrument", "solution", "layer")
        }
        given["record"] = self.record != "default" and self.record
        return [
            word for name, value in given.items() if value for word in (f"--{name}", str(value))
        ]

    @cached_property
    def layer(self) -> str:
        keys = self.store.manifest.keys_of(RECORDS.name)
        for layer in [self.given_layer] if self.given_layer else layers():
            if (self.record, layer) in keys:
                return layer
        raise NothingToShowError(
            f"The store has no {self.given_layer or 'layer'} of a record {self.record!r}. Run "
            f"{self.command('record')}, which takes whole orbits."
        )

    @cached_property
    def is_simulated(self) -> bool:
        """The simulator marks the names of its files."""
        return not self.rows("from internal.sources where starts_with(name, 'SIM.') limit 1").empty


def pair_name(pair: Pair) -> str:
    return f"{pair[1]} − {pair[0]}"
