"""The files in zip and tar archives, one at a time. Nothing is written to disk."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from snodb.errors import SnodbError, warn
from snodb.ingest.files import compression
from snodb.ingest.files.input_file import InputFile, unreadable

_MAX_DEPTH, _MAX_MEMBERS = 3, 200_000
_ZIP_MAGICS = (b"PK\3\4", b"PK\5\6")
_TAR_MAGIC = slice(257, 262)
_FAULTS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError)

# A file, or why it cannot be read.
Found = InputFile | SnodbError
Wanted = Callable[[Path], bool]


def files_in(path: Path, is_wanted: Wanted) -> Iterator[Found]:
    """The file itself, or what it holds if it is an archive, which may be of any size."""
    try:
        if not path.is_file():  # a pipe can be read only once
            yield InputFile.from_path(path)
            return
        with path.open("rb") as stream:
            size_bytes = path.stat().st_size
            yield from _Unpacking(size_bytes, is_wanted).files(path, stream, size_bytes, 0)
    except OSError as error:
        yield unreadable(path, error)
    except SnodbError as error:
        yield error


class _Unpacking:
    """Archives within archives share the limits of the outermost."""

    def __init__(self, size_bytes: int, is_wanted: Wanted) -> None:
        self._room_bytes, self._n_members = compression.allowed_bytes(size_bytes), 0
        self._is_wanted = is_wanted

    def files(self, path: Path, stream: IO[bytes], size_bytes: int, depth: int) -> Iterator[Found]:
        head = _head(path, stream)
        if head.startswith(_ZIP_MAGICS):
            members = _zip_members(path, stream)
        elif head[_TAR_MAGIC] == b"ustar":
            members = _tar_members(path, stream, self._room_bytes)
        else:
            yield self._file(path, stream, size_bytes)
            return
        if depth >= _MAX_DEPTH:
            raise SnodbError(f"{path}: archives are read {_MAX_DEPTH} deep at most. Unpack it.")
        n_before = self._n_members
        try:
            for name, member_bytes, read in members:
                self._spend(path, member_bytes)
                if self._is_wanted(member := Path(f"{path}/{name}")):
                    yield from self._member(member, member_bytes, read, depth + 1)
        except _FAULTS as error:
            raise SnodbError(
                f"{path}: the archive is damaged or truncated ({error or 'it ends early'}), so "
                "files are missing. Fetch it again."
            ) from error
        if self._n_members == n_before:
            raise SnodbError(f"{path}: the archive holds no files. Fetch it again.")

    def _spend(self, path: Path, n_bytes: int) -> None:
        self._room_bytes -= n_bytes
        self._n_members += 1
        if self._room_bytes < 0:
            raise compression.too_packed(path)
        if self._n_members > _MAX_MEMBERS:
            raise SnodbError(f"{path}: holds over {_MAX_MEMBERS:,} files, the limit. Unpack it.")

    def _member(
        self, path: Path, size_bytes: int, read: Callable[[], bytes], depth: int
    ) -> Iterator[Found]:
        if size_bytes > compression.MAX_FILE_BYTES:
            yield compression.too_large(path)
            return
        try:
            yield from self.files(path, io.BytesIO(read()), size_bytes, depth)
        except SnodbError as error:
            if self._room_bytes < 0 or self._n_members > _MAX_MEMBERS:
                raise SnodbError(f"{error} The rest of the archive is not read.") from None
            yield error

    def _file(self, path: Path, stream: IO[bytes], size_bytes: int) -> InputFile:
        if size_bytes > compression.MAX_FILE_BYTES:
            raise compression.too_large(path)
        try:
            # Reading to the end at once would copy all behind the buffered head.
            file = InputFile.from_bytes(path, stream.read(size_bytes) + stream.read())
        except compression.TooPackedError:
            self._room_bytes -= compression.allowed_bytes(size_bytes)  # or many would take long
            raise
        self._room_bytes -= len(file.data) - size_bytes
        return file


Members = Iterator[tuple[str, int, Callable[[], bytes]]]


def _head(path: Path, stream: IO[bytes]) -> bytes:
    head = stream.read(512)
    if compression.is_compressed(head):
        stream.seek(0)
        head = b""
        with suppress(compression.CutShortError):
            head = next(filter(None, compression.chunks(path, stream, 2**62)), b"")
        head = b"" if head.startswith(_ZIP_MAGICS) else head
    stream.seek(0)
    return head


def _zip_members(path: Path, stream: IO[bytes]) -> Members:
    with zipfile.ZipFile(stream) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise SnodbError(f"{path}: it is a workbook or a document. Save the table as CSV.")
        if sum(each.file_size for each in archive.infolist()) > compression.allowed_bytes(
            stream.seek(0, io.SEEK_END)
        ):
            raise compression.too_packed(path)
        for each in archive.infolist():

            def read(each: zipfile.ZipInfo = each) -> bytes:
                try:
                    with archive.open(each) as member:
                        return member.read(each.file_size + 1)
                except (*_FAULTS, RuntimeError, OSError) as error:
                    cause = "it has a password" if each.flag_bits & 1 else error
                    raise SnodbError(
                        f"{path}/{each.filename}: cannot be unpacked ({cause}). Unpack it "
                        "yourself, or fetch it again."
                    ) from error

            if not each.is_dir():
                yield each.filename, each.file_size, read


def _tar_members(path: Path, stream: IO[bytes], limit_bytes: int) -> Members:
    if compression.is_compressed(stream.read(16)):
        stream.seek(0)
        # The checksum comes last, and damaged data must not land before it is known.
        with suppress(compression.CutShortError):
            for _ in compression.chunks(path, stream, limit_bytes):
                pass
    stream.seek(0)
    content = io.BufferedReader(_Chunks(compression.chunks(path, stream, limit_bytes)))
    with tarfile.open(
        fileobj=content, mode="r|", tarinfo=_StrictInfo, ignore_zeros=True
    ) as archive:
        end_bytes = 0
        for each in archive:
            end_bytes = each.offset_data + each.size
            if each.isfile() and (member := archive.extractfile(each)):
                yield each.name, each.size, member.read
            elif each.issym():
                warn(f"{path}/{each.name} is a link to another file, and is passed over.")
        if archive.offset < end_bytes + tarfile.BLOCKSIZE:
            raise tarfile.ReadError("it has no end mark")


class _StrictInfo(tarfile.TarInfo):
    """The library takes a damaged header for the archive's end."""

    @classmethod
    def frombuf(cls, buf: Any, encoding: str, errors: str) -> Any:
        try:
            return super().frombuf(buf, encoding, errors)
        except tarfile.HeaderError as error:
            if buf in (b"", bytes(tarfile.BLOCKSIZE)):
                raise
            raise tarfile.ReadError(str(error)) from error


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._left = filter(None, chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with suppress(compression.CutShortError):
            self._left = self._left or memoryview(next(self._chunks, b""))
        n_bytes = min(len(buffer), len(self._left))
        buffer[:n_bytes], self._left = self._left[:n_bytes], self._left[n_bytes:]
        return n_bytes
