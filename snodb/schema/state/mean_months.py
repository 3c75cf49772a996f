"""Which months of the means and grids are behind their footprints."""

from collections import defaultdict
from collections.abc import Iterable

from snodb.schema.storage.manifest import Manifest, Part, month_span
from snodb.schema.storage.pairs import Key
from snodb.schema.tables import MEANS, SCANS, Table

# A sounder, and the start of a month in microseconds.
Month = tuple[Key, int]


def stale_months(manifest: Manifest, table: Table = MEANS, options: str = "") -> dict[Month, str]:
    """Each with the fingerprint of its footprints, which the table records as `made_from`."""
    by_month = defaultdict(list)
    for part in manifest.parts_of(SCANS.name):
        by_month[part.key, month_span(part.first_us)[0]].append(part)
    made_from = {
        (part.key, part.first_us): part.summary["made_from"]
        for part in manifest.parts_of(table.name)
    }
    wanted = dict.fromkeys(made_from, "") | {
        month: f"{content_mark(parts):x}{options[:16]}" for month, parts in by_month.items()
    }
    return {month: mark for month, mark in wanted.items() if made_from.get(month) != mark}


def footprints_fingerprint(manifest: Manifest) -> str:
    return f"{content_mark(manifest.parts_of(SCANS.name)):x}"


def content_mark(parts: Iterable[Part]) -> int:
    """A sum, so that a file joined from others can stand for them."""
    return sum(part.summary.get("mark", int(part.sha256[:13], 16)) for part in parts) % 2**52
