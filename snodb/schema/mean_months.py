"""Which months of the means and grids are behind their footprints."""

import hashlib

from snodb.schema.storage.manifest import Manifest, month_span
from snodb.schema.storage.pairs import Key
from snodb.schema.tables import MEANS, SCANS, Table

# A sounder, and the start of a month in microseconds.
Month = tuple[Key, int]


def stale_months(manifest: Manifest, table: Table = MEANS, options: str = "") -> dict[Month, str]:
    """Each with the fingerprint of its footprints, which the table records as `made_from`."""
    checksums: dict[Month, str] = {}
    for part in manifest.parts_of(SCANS.name):
        month = part.key, month_span(part.first_us)[0]
        checksums[month] = checksums.get(month, options) + part.sha256
    made_from = {
        (part.key, part.first_us): part.summary["made_from"]
        for part in manifest.parts_of(table.name)
    }
    wanted = dict.fromkeys(made_from, "") | {
        month: _fingerprint(text) for month, text in checksums.items()
    }
    return {month: mark for month, mark in wanted.items() if made_from.get(month) != mark}


def footprints_fingerprint(manifest: Manifest) -> str:
    return _fingerprint("".join(part.sha256 for part in manifest.parts_of(SCANS.name)))


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
