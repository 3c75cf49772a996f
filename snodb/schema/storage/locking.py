"""One writer at a time."""

import getpass
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from snodb.errors import SnodbError
from snodb.schema.arrays import utc_now

LOCK_NAME, HOLDER_NAME = "writer.lock", "writer.txt"


@contextmanager
def writer_lock(root: Path, command: str) -> Iterator[bool]:
    """Yields whether the writer before died. The operating system then freed its lock."""
    lock, holder = FileLock(root / LOCK_NAME), root / HOLDER_NAME
    try:
        lock.acquire(timeout=0)
    except Timeout:
        who = "another process"
        with suppress(OSError):
            who = holder.read_text(encoding="utf-8") or who
        raise SnodbError(
            f"{root} is locked: it is being written by {who}. Wait for it to end, and run the "
            "command again. Queries need not wait."
        ) from None
    try:
        has_died = holder.exists()
        with suppress(OSError):  # a full disk must not keep `compact` from making room
            holder.write_text(
                f"`{command}`, process {os.getpid()} of {_user()} on {platform.node()}, "
                f"since {utc_now():%Y-%m-%d %H:%M:%S} UTC",
                encoding="utf-8",
            )
        yield has_died
    finally:
        holder.unlink(missing_ok=True)
        lock.release()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # containers often run under a number with no name
        return "an unnamed user"
