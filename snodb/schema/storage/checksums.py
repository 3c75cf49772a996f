"""Whether a file is still as it was written."""

import hashlib
from pathlib import Path

from snodb.schema.storage.manifest import Part

# Each with its file's inode, size and time of change, so that a file is hashed once.
_found_intact: set[tuple[str, int, int, int]] = set()


def is_intact(root: Path, part: Part, *, anew: bool = False) -> bool:
    if anew or _identity(root, part) not in _found_intact:
        with (root / part.path).open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != part.sha256:
                _found_intact.discard(_identity(root, part))
                return False
        note_intact(root, part)
    return True


def note_intact(root: Path, part: Part) -> None:
    _found_intact.add(_identity(root, part))


def _identity(root: Path, part: Part) -> tuple[str, int, int, int]:
    status = (root / part.path).stat()
    return part.sha256, status.st_ino, status.st_size, status.st_ctime_ns
