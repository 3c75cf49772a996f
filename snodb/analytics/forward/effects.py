"""What each trial shift does to each of one satellite's matched footprints."""

from dataclasses import dataclass

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.analytics.forward.at_matchups import rows_of_footprints, stored_profiles
from snodb.analytics.forward.model import radiometer
from snodb.errors import SnodbError
from snodb.progress import Progress
from snodb.schema.arrays import Array, run_starts, to_numpy
from snodb.schema.reference import instruments
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.parts import read_batches
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import PROFILES

# Zou and Wang (2011), section 5.
TRIAL_SHIFTS_MHZ = np.arange(-60, 61) * 2.5
_PROFILES_AT_ONCE = 2**12


@dataclass(frozen=True)
class Effects:
    footprints: pa.Table  # time and fov
    shifts_mhz: Array
    effect_k: Array  # Tb(f + shift) - Tb(f), by [footprint, shift]


def between_trials(shifts_mhz: Array, shift_mhz: float, derivative: int = 0) -> Array:
    """The weights that give the value, or its slope, from those at the trial shifts."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(shifts_mhz, np.eye(len(shifts_mhz)))(shift_mhz, derivative)


def modelled_effects(
    store: Snapshot, sounder: Key, channel: int, wanted: pa.Table, progress: Progress
) -> Effects:
    model = radiometer(instruments()[sounder[1]], channel, tuple(TRIAL_SHIFTS_MHZ))
    parts, wanted_keys = store.manifest.parts_of(PROFILES.name, sounder), _keys(wanted)
    footprints, n_found = [wanted[:0]], 0
    effect_k = np.empty((len(wanted), len(TRIAL_SHIFTS_MHZ)), np.float32)
    for done, part in enumerate(parts):
        progress("Trying shifts", done, len(parts))
        for rows in read_batches(store.root, part, _PROFILES_AT_ONCE):
            keys = _keys(rows)
            rows = rows.filter(wanted_keys[np.searchsorted(wanted_keys[:-1], keys)] == keys)
            tb_k = model.tb_k(stored_profiles(rows))
            effect_k[n_found : n_found + len(rows)] = tb_k - tb_k[:, TRIAL_SHIFTS_MHZ == 0]
            footprints.append(rows.select(wanted.column_names))
            n_found += len(rows)
    if not n_found:
        raise SnodbError(
            f"{sounder[0]}'s matchups have no profiles. Run `snodb profiles {store.root} FILES`, "
            "or give a --table of your own."
        )
    return Effects(pa.concat_tables(footprints), TRIAL_SHIFTS_MHZ, effect_k[:n_found])


def _keys(footprints: pa.Table) -> Array:
    """One number a footprint, in the order of time and fov."""
    return to_numpy(footprints["time"]) * 1000 + to_numpy(footprints["fov"])


def given_effects(
    connection: duckdb.DuckDBPyConnection,
    given: pa.Table,
    name: str,
    sounder: Key,
    channel: int,
    wanted: pa.Table,
) -> Effects:
    """The user's shifts are interpolated to the paper's, as far as they reach."""
    from scipy.interpolate import CubicSpline

    own = given.filter(pc.field("channel") == channel)
    rows = rows_of_footprints(connection, own, sounder, wanted)
    rows = rows.filter((pc.field("shift_mhz") != 0) & pc.field("effect_k").is_valid())
    if not len(rows):
        raise SnodbError(
            f"{name} has no shifted value for a matched footprint of {sounder[0]} in channel "
            f"{channel}. Give shift_mhz with dtb_k, or with a tb_k that includes shift 0, for the "
            "times and views in `matchups`."
        )
    shifts_mhz = np.union1d(row_mhz := to_numpy(rows["shift_mhz"]), [0])
    is_first = run_starts(_keys(rows))
    if len(rows) != is_first.sum() * (len(shifts_mhz) - 1):
        raise SnodbError(f"{name}: the footprints have different shifts. Give each the same.")
    effect_k = np.zeros((is_first.sum(), len(shifts_mhz)), np.float32)
    effect_k[np.cumsum(is_first) - 1, np.searchsorted(shifts_mhz, row_mhz)] = rows["effect_k"]
    is_within = (shifts_mhz[0] <= TRIAL_SHIFTS_MHZ) & (shifts_mhz[-1] >= TRIAL_SHIFTS_MHZ)
    trials_mhz = np.union1d(TRIAL_SHIFTS_MHZ[is_within], shifts_mhz[[0, -1]])
    weights = CubicSpline(shifts_mhz, np.eye(len(shifts_mhz)))(trials_mhz).astype(np.float32)
    return Effects(rows.filter(is_first).select(["time", "fov"]), trials_mhz, effect_k @ weights.T)
