"""Which stored records are behind their footprints or their solutions."""

import json
from collections.abc import Collection

from snodb.errors import warn
from snodb.schema.reference import layers
from snodb.schema.state.mean_months import footprints_fingerprint
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import RECORDS, SOLUTIONS


def stale_records(store: Snapshot) -> list[Key]:
    """Each is a name and a layer."""
    if not (keys := store.manifest.keys_of(RECORDS.name)):
        return []
    solved = store.read(SOLUTIONS, columns=["solved_at", "solution", "instrument", "channel"])
    fingerprint, stale = footprints_fingerprint(store.manifest), []
    for key in keys:
        (made,) = store.read(RECORDS, key, columns=["made_at", "made_from", "options"]).to_pylist()
        used = json.loads(made["options"])["solution"]
        if made["made_from"] != fingerprint or any(
            row["solution"] in used
            and row["solved_at"] > made["made_at"]
            and layers()[key[1]].get(row["instrument"]) == row["channel"]
            for row in solved.to_pylist()
        ):
            stale.append(key)
    return stale


def warn_of_stale_records(store: Snapshot, names: Collection[str]) -> None:
    """Of those with these names, or of all if none has."""
    present = {key[0] for key in store.manifest.keys_of(RECORDS.name)}
    for name in sorted(
        {key[0] for key in stale_records(store)} & (present & set(names) or present)
    ):
        warn(
            f"The record {name} is older than its footprints or solution. Run `snodb record` again."
        )
