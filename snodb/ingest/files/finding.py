"""Which files the user's paths stand for, and which of them are no data."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from snodb.errors import warn
from snodb.ingest.files.input_file import InputFile, unreadable
from snodb.schema.storage.manifest import MANIFEST_NAME

_NEVER_DATA = re.compile(
    r"^(\d*_?read[-_ ]?me|licen[cs]e|copying|(md5|sha\d+|check|ck)sums?)(\b|_)"
    r"|\.(md5|sha\d*|cksum|md|rst|html?|pdf|png|jpe?g|sig|asc)(sum)?$|^(thumbs\.db|desktop\.ini)$",
    re.IGNORECASE,
)
_MAYBE_NOT_DATA = re.compile(
    r"notes?|manifest|metadata|index|info|order|\.(log|xml)$", re.IGNORECASE
)
_CHECKSUM = re.compile(r"(?<![0-9a-z])[0-9a-f]{32,128}(?![0-9a-z])", re.IGNORECASE)


def find_files(paths: Sequence[Path], failures: list[str]) -> list[Path]:
    """A lone file is taken whatever its name."""
    found: dict[Path, None] = {}
    passed_over: list[str] = []
    for path in paths:
        if not path.exists():
            failures.append(f"{path}: there is no such file or folder. Check the path.")
            continue
        files = sorted(_walk(path, failures)) if path.is_dir() else [path]
        if path.is_dir() or len(paths) > 1:
            files = [each for each in files if is_data(each, passed_over)]
        if not files and path.is_dir():
            failures.append(f"{path}: the folder holds no data files. Check the path.")
        found |= dict.fromkeys(files)
    warn_of_passed_over(passed_over)
    return list(found)


def is_data(path: Path, passed_over: list[str]) -> bool:
    """By its name."""
    if _NEVER_DATA.search(path.name):
        passed_over.append(str(path))
    return not (_NEVER_DATA.search(path.name) or path.name.startswith(("._", ".DS_Store")))


def is_companion(file: InputFile) -> bool:
    """Whether a file of no known format is text that comes with data."""
    lines = [line for line in file.head_text.split("\n")[:20] if line.strip()]
    is_checksums = 2 * sum(bool(_CHECKSUM.search(line)) for line in lines) >= len(lines) > 0
    return "\0" not in file.head_text and (
        is_checksums or bool(_MAYBE_NOT_DATA.search(file.path.name))
    )


def warn_of_passed_over(paths: Sequence[str]) -> None:
    if paths:
        warn(f"{some(paths[0], len(paths))}: passed over as not data.")


def some(first: str, n: int) -> str:
    return f"{first} and {n - 1:,} more" if n > 1 else first


def _walk(top: Path, failures: list[str]) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        failures.append(str(unreadable(Path(error.filename), error)))

    seen = set()
    for folder, subfolders, names in os.walk(top, onerror=refuse, followlinks=True):
        is_store = MANIFEST_NAME in names and {"tables", "snodb.duckdb", "writer.lock"} & {
            *subfolders,
            *names,
        }
        if is_store or (real := os.path.realpath(folder)) in seen:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = [name for name in subfolders if not name.startswith((".", "__MACOSX"))]
        yield from (Path(folder, name) for name in names if not name.startswith("."))
