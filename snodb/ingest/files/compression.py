"""gzip, bzip2 and xz, told by their first bytes, and the limits on what they unpack to."""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from snodb.errors import SnodbError

# A day of AMSU-A Level-1b is 28 MB, and of footprint-table text about 400 MB.
MAX_FILE_BYTES = 2**30
# Real files shrink to a twentieth at best. Small ones may shrink further.
_MAX_RATIO, _ALWAYS_ALLOWED_BYTES = 250, 2**26
_CHUNK_BYTES, _PACKED_CHUNK_BYTES = 2**20, 2**16
_CODECS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b": partial(zlib.decompressobj, wbits=31),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ\x00": partial(lzma.LZMADecompressor, memlimit=2**28),
}
_UNIX_COMPRESS = b"\x1f\x9d"


class CutShortError(EOFError):
    """Raised after all that a truncated stream holds was given."""


class TooPackedError(SnodbError):
    pass


def allowed_bytes(packed_bytes: int) -> int:
    return max(_MAX_RATIO * packed_bytes, _ALWAYS_ALLOWED_BYTES)


def too_large(path: Path) -> SnodbError:
    return SnodbError(
        f"{path}: holds more than {MAX_FILE_BYTES // 2**20} MiB, the limit for one file. "
        "Split it into smaller files."
    )


def too_packed(path: Path) -> SnodbError:
    return TooPackedError(
        f"{path}: unpacks to over {_MAX_RATIO} times its size, which is the limit, and more than "
        "sounder data do. Check where it came from, or unpack it yourself."
    )


def decompress(path: Path, stored: bytes) -> tuple[bytes, bool]:
    """The content and whether it was cut short. The standard readers give nothing of a cut file."""
    if stored.startswith(_UNIX_COMPRESS):
        raise SnodbError(f"{path}: it is packed by Unix compress. Unpack it with `gzip -d`.")
    if len(stored) > MAX_FILE_BYTES:
        raise too_large(path)
    if not _codec(stored):
        return stored, False
    content = BytesIO()
    try:
        for chunk in chunks(path, BytesIO(stored), allowed_bytes(len(stored))):
            content.write(chunk)
            if content.tell() > MAX_FILE_BYTES:
                raise too_large(path)
    except CutShortError:
        return content.getvalue(), True
    return content.getvalue(), False


def chunks(path: Path, stream: IO[bytes], limit_bytes: int) -> Iterator[bytes]:
    """The content, packed or not. Streams that were joined end to end count as one."""
    packed, n_bytes = stream.read(_PACKED_CHUNK_BYTES), 0
    if not _codec(packed):
        yield packed
        yield from iter(partial(stream.read, _CHUNK_BYTES), b"")
    while codec := _codec(packed):
        unpacker = codec()
        while not unpacker.eof:
            try:
                chunk = unpacker.decompress(packed, _CHUNK_BYTES)
            except (zlib.error, lzma.LZMAError, OSError) as error:
                raise SnodbError(
                    f"{path}: damaged packed data ({error}). Fetch it again."
                ) from error
            n_bytes += len(chunk)
            if n_bytes > min(limit_bytes, allowed_bytes(stream.tell())):
                raise too_packed(path)
            yield chunk
            packed = getattr(unpacker, "unconsumed_tail", b"")  # the others keep it themselves
            if not (
                chunk or packed or unpacker.eof or (packed := stream.read(_PACKED_CHUNK_BYTES))
            ):
                raise CutShortError
        packed = unpacker.unused_data + stream.read(16)
        if packed.startswith(b"\0"):  # padding
            packed = (packed + stream.read(_PACKED_CHUNK_BYTES)).lstrip(b"\0") + stream.read(16)


def is_compressed(head: bytes) -> bool:
    return _codec(head) is not None


def _codec(head: bytes) -> Callable[[], Any] | None:
    return next((codec for magic, codec in _CODECS.items() if re.match(magic, head)), None)
