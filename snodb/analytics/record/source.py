"""The stored grids that go into one layer, with the steps that need no fit applied."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from snodb.analytics.record.diurnal_table import GivenDiurnal
from snodb.analytics.record.grids import periods
from snodb.analytics.record.grids.places import N_CELLS
from snodb.analytics.record.request import Request
from snodb.analytics.solving.estimation.equations import MU
from snodb.analytics.solving.solution import ChannelSolution
from snodb.physics import radiometry
from snodb.schema.arrays import Array, to_microseconds, to_numpy, whole
from snodb.schema.record_tables import GRID_LABELS, GRID_MEANS
from snodb.schema.reference import instruments, launch_order, layers
from snodb.schema.storage.manifest import Part
from snodb.schema.storage.parts import open_part
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import GRIDS


@dataclass(frozen=True, eq=False)
class Entry:
    """A row of the table of grids."""

    satellite: str
    instrument: str
    month: int
    channel: int
    pentad: int | None
    temperature_kind: str
    has_counts: bool
    is_nadir_only: bool
    n_days: int
    mean_year: float
    mean_warm_target_k: float | None
    part: Part = field(repr=False)
    row: int

    @property
    def is_complete(self) -> bool:
        """Of a month."""
        edges_us = (periods.month_start_us(self.month + each) for each in (0, 1))
        return periods.is_complete(self.n_days, *edges_us)


@dataclass(frozen=True)
class Seen:
    """An entry's values. A row is a place and node."""

    slot: Array
    n: Array
    hour: Array
    values_k: Array  # by [row, variant]
    z: Array  # what mu multiplies

    def first_variant(self) -> "Seen":
        return replace(self, values_k=self.values_k[:, :1])


def stored_entries(store: Snapshot) -> list[Entry]:
    entries = []
    for part in store.manifest.parts_of(GRIDS.name):
        with open_part(store.root, part) as file:
            rows = file.read(list(GRID_LABELS), use_threads=False).to_pylist()
        for index, row in enumerate(rows):
            month = periods.month_of(to_microseconds(row.pop("month_start")))
            entries.append(Entry(part.key[0], part.key[1], month, **row, part=part, row=index))
    return entries


def by_month(entries: Sequence[Entry]) -> dict[int, list[Entry]]:
    found = defaultdict(list)
    for entry in sorted(entries, key=lambda each: each.month):
        found[entry.month].append(entry)
    return found


def satellites_of(entries: Sequence[Entry]) -> list[str]:
    return sorted({entry.satellite for entry in entries}, key=launch_order)


def members(entries: Sequence[Entry], layer: str) -> list[Entry]:
    channels = layers()[layer]
    return [e for e in entries if e.instrument in channels and channels[e.instrument] == e.channel]


class Source:
    def __init__(
        self,
        store: Snapshot,
        entries: Sequence[Entry],
        request: Request,
        solutions: Mapping[str, Sequence[ChannelSolution]],
        diurnal: GivenDiurnal | None,
        note: Callable[[str], None],
    ) -> None:
        self._store, self._variants, self._diurnal = store, request.variants.values(), diurnal
        self.solved: dict[str, ChannelSolution] = {}
        self.solution_names: dict[str, str] = {}
        self.entries: list[Entry] = []
        for satellite in satellites_of(entries):
            own = [entry for entry in entries if entry.satellite == satellite]
            if "calibration" in request.steps:
                self._find_coefficients(own[0], solutions, note)
            self.entries += self._usable(own, note)
        self.months = [entry for entry in self.entries if entry.pentad is None]
        if "calibration" in request.steps and (
            lacking := [each for each in satellites_of(self.months) if each not in self.solved]
        ):
            note(f"no solution has {', '.join(lacking)}, so the operational calibration stays.")
        if nadir_only := satellites_of([entry for entry in self.months if entry.is_nadir_only]):
            note(
                f"{', '.join(nadir_only)}: months with nadir views alone have no limb adjustment, "
                "and fewer cells."
            )

    def fits_diurnal(self, entry: Entry) -> bool:
        return not (self._diurnal and self._diurnal.has(entry.instrument, entry.channel))

    def read(self, entry: Entry) -> Seen:
        with open_part(self._store.root, entry.part) as file:
            row = file.read_row_group(entry.row, ["slot", "n", *GRID_MEANS], use_threads=False)
        slot, n, *means = (to_numpy(whole(column).flatten()) for column in row.columns)
        mean = {name: each.astype(float) for name, each in zip(GRID_MEANS, means, strict=True)}
        hour = np.arctan2(mean["hour_y"], mean["hour_x"]) * 12 / np.pi % 24
        calibrated_k, z = self._calibrated(entry, mean)
        changes_k = {"calibration": calibrated_k - mean["tb_k"], "limb": mean["limb_k"]}
        if self._diurnal and not self.fits_diurnal(entry):
            changes_k["diurnal"] = -self._diurnal.at(
                entry.instrument, entry.channel, entry.month, slot % N_CELLS, hour
            )
        uses = np.array([[step in each for each in self._variants] for step in changes_k], float)
        values_k = mean["tb_k"][:, None] + np.column_stack(list(changes_k.values())) @ uses
        is_known = np.isfinite(values_k[:, 0])
        return Seen(*(each[is_known] for each in (slot, n, hour, values_k, z)))

    def _calibrated(self, entry: Entry, mean: dict[str, Array]) -> tuple[Array, Array]:
        tb_k = mean["tb_k"]
        if entry.satellite not in self.solved:
            return tb_k, 0 * tb_k
        wavenumber = instruments()[entry.instrument].channels[entry.channel].wavenumber_per_cm
        radiance, z = radiometry.planck_radiance(tb_k, wavenumber), 0 * tb_k
        if (basis := self._basis(entry.satellite)) == "linear":
            radiance, z = mean["linear_radiance"], mean["z"]
        elif basis:
            z = radiometry.operational_z(tb_k, mean["warm_target_k"], wavenumber)
        terms = np.nan_to_num(self.solved[entry.satellite].of_satellite(entry.satellite)[0])
        radiance = radiance + radiometry.term_slopes(z, entry.mean_year) @ terms
        return radiometry.planck_temperature_k(radiance, wavenumber), z

    def _basis(self, satellite: str) -> str | None:
        """What the satellite's mu applies to, if it has one."""
        solved = self.solved.get(satellite)
        has_mu = solved and np.isfinite(solved.of_satellite(satellite)[0][MU])
        return solved.applies_to if solved and has_mu else None

    def _find_coefficients(
        self,
        entry: Entry,
        solutions: Mapping[str, Sequence[ChannelSolution]],
        note: Callable[[str], None],
    ) -> None:
        satellite = entry.satellite
        for name, each in ((name, each) for name, own in solutions.items() for each in own):
            is_same = (each.instrument, each.channel) == (entry.instrument, entry.channel)
            if is_same and satellite in each.satellites:
                self.solved[satellite], self.solution_names[satellite] = each, name
                if remark := each.row_of(satellite)["note"]:
                    note(f"{name}, {satellite}: {remark}")
                if satellite in each.shifts_mhz:
                    note(
                        f"{satellite} stays at its shifted frequency, so its seasons differ from "
                        f"the others'. `--exclude {satellite}:{entry.channel}` leaves it out."
                    )
                return

    def _usable(self, own: list[Entry], note: Callable[[str], None]) -> list[Entry]:
        """A change of the kind of temperature would be a step that no later fit removes."""
        basis, satellite = self._basis(own[0].satellite), own[0].satellite
        kind = Counter(entry.temperature_kind for entry in own).most_common(1)[0][0]
        if basis == "linear":
            kept, lack = [entry for entry in own if entry.has_counts], "counts for the solution"
        else:
            kept, lack = [e for e in own if e.temperature_kind == kind], f"{kind} temperatures"
            if basis:
                kept = [entry for entry in kept if entry.mean_warm_target_k is not None]
                lack += " with warm targets for the solution"
        if lost := sorted({entry.month for entry in own} - {entry.month for entry in kept}):
            note(
                f"{len(lost)} months of {satellite}, from {periods.month_name(lost[0])} on, are "
                f"left out, since they have no {lack}."
            )
        return kept
