"""`profiles`: store a profile and simulated temperatures for each footprint that has a matchup."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import fields

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.analytics.forward.model import Sounder, radiometer
from snodb.analytics.queries import run
from snodb.errors import SnodbError, warn
from snodb.physics.atmosphere import Profiles
from snodb.progress import Progress
from snodb.schema.arrays import (
    DAY_US,
    Array,
    expand,
    list_lengths,
    to_datetime,
    to_lists,
    to_numpy,
)
from snodb.schema.reference import instruments, launch_order
from snodb.schema.scan_views import channels_in
from snodb.schema.storage.manifest import month_span
from snodb.schema.storage.pairs import Key, Span
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import MATCHUPS, PROFILES, SIMULATED, TIME, Table, conform

_FOOTPRINTS_AT_ONCE = 2**14
# From times, latitudes, longitudes and zenith angles to the profiles, and which points have one.
Sampler = Callable[[Array, Array, Array, Array], tuple[Profiles, Array]]


def upsert(transaction: Transaction, table: Table, sounder: Key, rows: pa.Table) -> None:
    """The rows replace those of the same footprint, channel and shift."""
    keys = [name for name in ("time", "fov", "channel", "shift_mhz") if name in table.schema.names]
    rows = rows.sort_by("time")
    for piece in transaction.split_by_file(table, sounder, rows) if len(rows) else ():
        span = (int((times_us := to_numpy(piece["time"]))[0]), int(times_us[-1]) + 1)
        both = pa.concat_tables([transaction.read(table, sounder, span), piece])
        numbered = both.select(keys).append_column("row", pa.array(np.arange(len(both))))
        latest = numbered.group_by(keys).aggregate([("row", "max")])
        ordered = latest.sort_by([(name, "ascending") for name in keys])
        transaction.replace(table, sounder, span, both.take(ordered["row_max"]))


def stored_profiles(rows: pa.Table) -> Profiles:
    n_levels, columns = list_lengths(rows["pressure_hpa"]), []
    for field in fields(Profiles):
        if pa.types.is_list(rows[field.name].type):
            columns.append(np.full((len(rows), n_levels.max(initial=1)), np.nan))
            columns[-1][expand(n_levels)] = to_numpy(pc.list_flatten(rows[field.name]))
        else:
            columns.append(to_numpy(rows[field.name]).astype(float))
    return Profiles(*columns)


class Simulation:
    """Goes through each sounder's matched footprints, a month at a time."""

    def __init__(
        self,
        transaction: Transaction,
        connection: duckdb.DuckDBPyConnection,
        made_from: str,
        progress: Progress,
    ) -> None:
        self._transaction, self._connection = transaction, connection
        self._made_from, self._progress = made_from, progress
        self._n_footprints, self._n_done = Counter[Key](), Counter[Key]()
        self._shifts = connection.execute(
            "select distinct satellite, instrument, channel, shift_mhz from coefficients "
            "where shift_mhz <> 0"
        ).fetchall()

    def from_profiles(self, sample: Sampler) -> pa.Table:
        for sounder, footprints in self._months():
            for start in range(0, len(footprints), _FOOTPRINTS_AT_ONCE):
                self._simulate(sounder, footprints.slice(start, _FOOTPRINTS_AT_ONCE), sample)
        return self._counts()

    def from_table(self, given: pa.Table) -> pa.Table:
        nominal = given.filter((pc.field("shift_mhz") == 0) & pc.field("tb_k").is_valid())
        if not len(nominal):
            raise SnodbError(
                f"{self._made_from} has no tb_k at shift 0. Give shifted values to `snodb shift`."
            )
        for sounder, footprints in self._months():
            rows = rows_of_footprints(self._connection, nominal, sounder, footprints)
            self._n_done[sounder] += len(rows.group_by(["time", "fov"]).aggregate([]))
            columns = {name: rows[name] for name in ("time", "fov", "channel", "shift_mhz", "tb_k")}
            upsert(self._transaction, SIMULATED, sounder, self._rows(SIMULATED, columns))
        return self._counts()

    def _months(self) -> Iterator[tuple[Key, pa.Table]]:
        self._transaction.matched_pairs()
        months: set[tuple[Key, Span]] = set()
        for part in self._transaction.manifest.parts_of(MATCHUPS.name):
            months.add((part.key[:2], month_span(part.first_us)))
            # A matchup is filed under a's time, and b's is a day from it at most.
            for time_us in (part.first_us - DAY_US, part.first_us, part.last_us + DAY_US):
                months.add((part.key[2:], month_span(time_us)))
        for done, (sounder, (start_us, end_us)) in enumerate(sorted(months, key=lambda m: m[::-1])):
            self._progress("Simulating", done, len(months))
            footprints = run(
                self._connection,
                "matched_footprints",
                satellite=sounder[0],
                instrument=sounder[1],
                first=to_datetime(month_span(start_us - 1)[0]),
                last=to_datetime(end_us),
                start=to_datetime(start_us),
                end=to_datetime(end_us),
            )
            self._n_footprints[sounder] += len(footprints)
            if len(footprints):
                yield sounder, footprints

    def _simulate(self, sounder: Key, footprints: pa.Table, sample: Sampler) -> None:
        instrument = instruments()[sounder[1]]
        time_us, fov, lat, lon, zenith_deg = (
            to_numpy(footprints[name]) for name in ("time", "fov", "lat", "lon", "zenith_deg")
        )
        zenith_deg = np.where(np.isnan(zenith_deg), instrument.zenith_deg(fov), zenith_deg)
        profiles, is_found = sample(time_us, lat, lon, zenith_deg)
        if not len(profiles):
            return
        self._n_done[sounder] += len(profiles)
        place = {"time": pa.array(time_us[is_found], TIME), "fov": fov[is_found]}
        n_levels = np.full(len(profiles), profiles.pressure_hpa.shape[1])
        columns = {
            name: to_lists(values.astype(np.float32), n_levels) if values.ndim > 1 else values
            for name, values in vars(profiles).items()
        }
        upsert(self._transaction, PROFILES, sounder, self._rows(PROFILES, place | columns))
        channels = channels_in(footprints)
        if not channels:
            return
        tb_k = Sounder(instrument, channels).tb_k(profiles).T
        values = [(c, 0.0, {"tb_k": own}) for c, own in zip(channels, tb_k, strict=True)]
        for channel, shift_mhz in (row[2:] for row in self._shifts if row[:2] == sounder):
            if channel in channels:
                both_k = radiometer(instrument, channel, (0.0, shift_mhz)).tb_k(profiles)
                values.append((channel, shift_mhz, {"effect_k": both_k[:, 1] - both_k[:, 0]}))
        pieces = [
            simulated_rows(place | own, channel, shift_mhz, self._made_from)
            for channel, shift_mhz, own in values
        ]
        upsert(self._transaction, SIMULATED, sounder, pa.concat_tables(pieces))

    def _rows(self, table: Table, columns: dict) -> pa.Table:
        n_rows = len(columns["time"])
        made_from = pa.repeat(self._made_from, n_rows)
        return conform(columns | {"made_from": made_from}, table.schema, n_rows)

    def _counts(self) -> pa.Table:
        n_done, n_all = self._n_done.total(), self._n_footprints.total()
        if not n_done:
            raise SnodbError(
                f"{self._made_from} reaches none of the {n_all:,} footprints that have a matchup. "
                "Compare its dates and places with those in `events`."
            )
        if n_done < n_all:
            warn(
                f"{n_all - n_done:,} of {n_all:,} matched footprints lie outside these files, and "
                "keep what they had. A double difference takes both sides from one model."
            )
        return pa.Table.from_pylist(
            [
                dict(zip(PROFILES.keys, sounder, strict=True))
                | {
                    "n_footprints": self._n_footprints[sounder],
                    "n_simulated": self._n_done[sounder],
                }
                for sounder in sorted(self._n_footprints, key=lambda key: launch_order(key[0]))
            ]
        )


def simulated_rows(columns: dict, channel: int, shift_mhz: float, made_from: str) -> pa.Table:
    n_rows = len(columns["time"])
    shared = {"channel": channel, "shift_mhz": shift_mhz, "made_from": made_from}
    repeated = {name: pa.repeat(value, n_rows) for name, value in shared.items()}
    return conform(columns | repeated, SIMULATED.schema, n_rows)


def rows_of_footprints(
    connection: duckdb.DuckDBPyConnection, given: pa.Table, sounder: Key, footprints: pa.Table
) -> pa.Table:
    """The rows of the user's table that belong to these footprints, with their exact times."""
    connection.register("given", given)
    connection.register("wanted", footprints.select(["time", "fov"]))
    return run(connection, "own_simulated", satellite=sounder[0], instrument=sounder[1])
