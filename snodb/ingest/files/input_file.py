"""A file on its way in: its bytes, unpacked and within limits, and what is noted about it."""

import codecs
import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from snodb.errors import SnodbError, warn
from snodb.ingest.files.compression import MAX_FILE_BYTES as MAX_FILE_BYTES
from snodb.ingest.files.compression import decompress, too_large

_HEAD_BYTES = 2**16
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass
class InputFile:
    """`data` is the content after decompression; `sha256` is that of the file as it was stored.

    The path of a file in an archive leads through the archive, and is for messages alone.
    """

    path: Path
    data: bytes
    sha256: str
    size_bytes: int
    is_cut_short: bool = False
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_path(cls, path: Path) -> "InputFile":
        try:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise too_large(path)
            with path.open("rb") as file:
                stored = file.read() if path.is_file() else file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise unreadable(path, error) from error
        return cls.from_bytes(path, stored)

    @classmethod
    def from_bytes(cls, path: Path, stored: bytes) -> "InputFile":
        data, is_cut_short = decompress(path, stored)
        return cls(path, data, hashlib.sha256(stored).hexdigest(), len(stored), is_cut_short)

    def error(self, cause_and_next_step: str) -> SnodbError:
        return SnodbError(f"{self.path}: {cause_and_next_step}")

    def warn(self, remark: str) -> None:
        """For a file that is in no store, and so keeps no notes."""
        warn(f"{self.path}: {remark}")

    def note(self, remark: str) -> None:
        """Record a fault that was worked around. It is shown as a warning and kept in `sources`."""
        if remark not in self.notes:
            self.notes.append(remark)

    @cached_property
    def head_text(self) -> str:
        """The start of the file as text, to tell formats apart."""
        return _decode(self.data[:_HEAD_BYTES], errors="replace")

    def text(self) -> str:
        """The whole file as text, with every line ending turned into a newline."""
        try:
            return _decode(self.data, errors="strict")
        except UnicodeDecodeError:
            # Every field that snodb reads is ASCII, so the choice of code page changes no value.
            return _decode(self.data, errors="replace")


def unreadable(path: Path, error: OSError) -> SnodbError:
    return SnodbError(f"{path}: cannot be read ({error.strerror}). Check the path and its rights.")


def _decode(data: bytes, errors: str) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None:
        # ASCII in UTF-16 without a mark has a zero in every other byte.
        even, odd = data[0:64:2], data[1:64:2]
        if odd and all(even) and not any(odd):
            encoding = "utf-16-le"
        elif even and all(odd) and not any(even):
            encoding = "utf-16-be"
    return data.decode(encoding or "utf-8", errors).replace("\r\n", "\n").replace("\r", "\n")
