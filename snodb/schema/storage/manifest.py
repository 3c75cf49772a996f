"""The manifest: the one file that says what a store holds."""

import json
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from snodb._version import __version__
from snodb.errors import SnodbError
from snodb.schema.reference import Definitions
from snodb.schema.storage.disk import sync_file, sync_folder
from snodb.schema.storage.pairs import Criteria, Import, Key, Pair, Span

FORMAT_VERSION = 1
MANIFEST_NAME = "manifest.json"
TABLES_FOLDER = "tables"
_LONGEST_GAP_US = 90_000_000_000  # beyond the widest --max-seconds
ALL_TIME: Span = (-(2**62), 2**62)


@dataclass(frozen=True)
class Part:
    """One immutable Parquet file."""

    table: str
    key: Key
    path: str
    first_us: int
    last_us: int
    n_rows: int
    size_bytes: int
    memory_bytes: int
    sha256: str
    summary: dict[str, Any]

    @property
    def span(self) -> Span:
        return self.first_us, self.last_us + 1

    def overlaps(self, span: Span) -> bool:
        return self.first_us < span[1] and self.last_us >= span[0]


@dataclass
class Manifest:
    revision: str = ""
    parts: list[Part] = field(default_factory=list)
    pairs: dict[Key, Pair] = field(default_factory=dict)
    retired: dict[str, float] = field(default_factory=dict)  # path: POSIX time it was dropped
    definitions: Definitions = field(default_factory=dict)

    def copy(self) -> "Manifest":
        return replace(self, parts=list(self.parts), pairs=dict(self.pairs))

    def parts_of(self, table: str, key: Key | None = None, span: Span = ALL_TIME) -> list[Part]:
        """In order of key and time."""
        chosen = [
            part
            for part in self.parts
            if part.table == table and key in (None, part.key) and part.overlaps(span)
        ]
        return sorted(chosen, key=lambda part: (part.key, part.first_us, part.last_us))

    def overlapping_pairs(self) -> dict[Key, Pair]:
        """Two satellites that never flew together have no matchups, whatever the criteria."""
        spans: dict[Key, Span] = {}
        for part in self.parts:
            first_us, last_us = spans.get(part.key, (part.first_us, part.last_us))
            spans[part.key] = min(first_us, part.first_us), max(last_us, part.last_us)

        def gap_us(a: Span, b: Span) -> int:
            return max(a[0], b[0]) - min(a[1], b[1])

        return {
            key: pair
            for key, pair in sorted(self.pairs.items())
            if pair.imported or gap_us(spans[key[:2]], spans[key[2:]]) <= _LONGEST_GAP_US
        }

    def keys_of(self, table: str) -> list[Key]:
        return sorted({part.key for part in self.parts if part.table == table})


def month_span(time_us: int) -> Span:
    month = np.datetime64(time_us, "us").astype("datetime64[M]")
    start, end = np.array([month, month + 1]).astype("datetime64[us]").astype(np.int64)
    return int(start), int(end)


def merge_spans(spans: Iterable[Span]) -> tuple[Span, ...]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))
    return tuple(merged)


def read_manifest(root: Path) -> Manifest:
    path = root / MANIFEST_NAME
    try:
        return _parse(root, path.read_bytes()).copy()
    except (FileNotFoundError, NotADirectoryError):
        if (root / TABLES_FOLDER).is_dir():
            raise SnodbError(f"{path} is missing. Restore it from a copy of the store.") from None
        raise SnodbError(
            f"{root} is not a snodb store. Check the path, or create one with "
            f"`snodb ingest {root} FILES`."
        ) from None
    except OSError as error:
        raise SnodbError(f"{path} cannot be read ({error.strerror}). Check its rights.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise SnodbError(
            f"{path} is damaged, or is not snodb's. Restore it from a copy of the store."
        ) from error


@lru_cache(maxsize=2)  # a command reads it several times
def _parse(root: Path, content: bytes) -> Manifest:
    return from_document(root, json.loads(content))


def from_document(root: Path, document: dict[str, Any]) -> Manifest:
    if document["format_version"] > FORMAT_VERSION:
        raise SnodbError(
            f"{root} has format version {document['format_version']}, and this snodb reads up "
            f"to {FORMAT_VERSION}. Upgrade snodb; the store was not touched."
        )
    return Manifest(
        revision=document["revision"],
        parts=[Part(**part | {"key": tuple(part["key"])}) for part in document["parts"]],
        pairs={
            tuple(pair["key"]): Pair(
                matched=Criteria(**pair["matched"]) if pair["matched"] else None,
                pending=tuple((start, end) for start, end in pair["pending"]),
                imported=tuple(
                    Import(
                        Criteria(**each["criteria"]),
                        tuple(each["span"]),
                        tuple(each["channels"]),
                        each["is_repeat"],
                    )
                    for each in pair["imported"]
                ),
            )
            for pair in document["pairs"]
        },
        retired=document["retired"],
        definitions=document.get("definitions", {}),
    )


def write_manifest(root: Path, manifest: Manifest) -> None:
    """Replace the manifest in one step, under a new revision."""
    manifest.revision = uuid.uuid4().hex
    replace_durably(root / MANIFEST_NAME, as_document(manifest))


def as_document(manifest: Manifest) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "snodb_version": __version__,
        "revision": manifest.revision,
        "pairs": [{"key": key} | vars(pair) for key, pair in sorted(manifest.pairs.items())],
        "definitions": manifest.definitions,
        "retired": manifest.retired,
        "parts": manifest.parts,
    }


def replace_durably(path: Path, document: dict[str, Any]) -> None:
    draft = path.with_name(f"{path.name}.new")
    draft.write_bytes(json.dumps(document, default=vars).encode())
    sync_file(draft)
    draft.replace(path)
    sync_folder(path.parent)
