"""A file on its way in: its bytes, unpacked and within limits, and what is noted about it."""

import codecs
import hashlib
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from snodb.errors import SnodbError, warn

# A day of AMSU-A Level-1b is 28 MB, and of footprint-table text about 400 MB.
MAX_FILE_BYTES = 2**30
_GZIP_MAGIC = b"\x1f\x8b"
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
    """`data` is the content after gzip; `sha256` is that of the file as it lies on disk."""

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
                raise _too_large(path)
            stored = path.read_bytes()
        except OSError as error:
            raise unreadable(path, error) from error
        file = cls(path, stored, hashlib.sha256(stored).hexdigest(), len(stored))
        if stored.startswith(_GZIP_MAGIC):
            file.data, file.is_cut_short = _gunzip(path, stored)
        return file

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


def _too_large(path: Path) -> SnodbError:
    return SnodbError(
        f"{path}: holds more than {MAX_FILE_BYTES // 2**20} MiB, the limit for one file. "
        "Split it into smaller files."
    )


def _gunzip(path: Path, packed: bytes) -> tuple[bytes, bool]:
    """The content and whether it was cut short. The gzip module gives nothing of a cut file."""
    members, room = [], MAX_FILE_BYTES
    while packed.startswith(_GZIP_MAGIC):
        stream = zlib.decompressobj(wbits=31)
        try:
            members.append(stream.decompress(packed, room + 1))
        except zlib.error as error:
            raise SnodbError(f"{path}: damaged gzip data ({error}). Fetch it again.") from error
        room -= len(members[-1])
        if room < 0:
            raise _too_large(path)
        if not stream.eof:
            return b"".join(members), True
        packed = stream.unused_data
    return b"".join(members), False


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
