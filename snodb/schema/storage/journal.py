"""How far a long command has come. Readers do not see it, and the same command takes it up."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snodb.schema.storage.manifest import Manifest, as_document, from_document, replace_durably

JOURNAL_NAME = "unfinished.json"


@dataclass(frozen=True)
class Journal:
    manifest: Manifest  # under the revision that it started from
    state: dict[str, Any]


def write_journal(root: Path, journal: Journal) -> None:
    document = {"manifest": as_document(journal.manifest), "state": journal.state}
    replace_durably(root / JOURNAL_NAME, document)


def read_journal(root: Path, revision: str) -> Journal | None:
    """None unless it continues that revision, and still has all its files."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        document = json.loads((root / JOURNAL_NAME).read_bytes())
        manifest = from_document(root, document["manifest"])
        if manifest.revision == revision and all(
            (root / part.path).stat().st_size == part.size_bytes for part in manifest.parts
        ):
            return Journal(manifest, document["state"])
    return None


def drop_journal(root: Path) -> None:
    (root / JOURNAL_NAME).unlink(missing_ok=True)
