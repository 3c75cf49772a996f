"""Writing files so that they survive a power cut."""

import os
from contextlib import suppress
from pathlib import Path


def write_in_background(path: Path, content: bytes | memoryview) -> None:
    """The file can be read at once, but is safe only after `sync_file`."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        with suppress(AttributeError, OSError):  # a hint, at which Linux starts the disk
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def sync_file(path: Path) -> None:
    """It may be another user's, so it is opened for writing only where Windows demands that."""
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_folder(folder: Path) -> None:
    """For the new names in it. Windows has no such call."""
    if os.name == "posix":
        sync_file(folder)
