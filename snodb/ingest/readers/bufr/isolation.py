"""Runs the decoding libraries in a child process, which serves one file after another.

On damaged input ecCodes prints to standard error, and may abort or take all memory.
"""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from importlib.util import find_spec

from snodb.errors import SnodbError
from snodb.extras import require
from snodb.ingest.readers.bufr import ncep_decoding, wmo_decoding
from snodb.ingest.readers.bufr.elements import Elements
from snodb.ingest.readers.bufr.messages import Message

_DECODERS = {
    "eccodes": (wmo_decoding.decode, "reading WMO BUFR"),
    "earth2bufr": (ncep_decoding.decode, "reading NCEP BUFR"),
}
_TIMEOUT_S = 60
_MAX_MEMORY_BYTES = 4 * 2**30
_READY = b"!"


class UndecodableError(Exception):
    """One of the messages is damaged."""


class CrashError(UndecodableError):
    """One of the messages ended the child."""


class HangError(UndecodableError):
    """One of the messages kept the child too long."""


class _Child:
    def __init__(self) -> None:
        self.parent_id = os.getpid()
        self._folder = tempfile.TemporaryDirectory(prefix="snodb-", ignore_cleanup_errors=True)
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self._folder.name,
            # Each thread's buffers count against the limit on memory.
            env=os.environ
            | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1", "RAYON_NUM_THREADS": "2"},
        )
        atexit.register(self.stop)

    def ask(self, job: object) -> object:
        assert self.process.stdin and self.process.stdout
        has_started, deadline = False, time.monotonic() + _TIMEOUT_S
        timer = threading.Timer(_TIMEOUT_S, self.process.kill)
        timer.start()
        try:
            pickle.dump(job, self.process.stdin)
            self.process.stdin.flush()
            has_started = self.process.stdout.read(1) == _READY
            return pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.stop()
            if not has_started:
                raise OSError("it gave no answer") from error
            raise (HangError if time.monotonic() >= deadline else CrashError) from error
        except BaseException:
            self.stop()  # or the next question would get this one's answer
            raise
        finally:
            timer.cancel()

    def stop(self) -> None:
        if self.parent_id == os.getpid():
            atexit.unregister(self.stop)
            with suppress(OSError), self.process:
                self.process.kill()
            self._folder.cleanup()


_child: _Child | None = None
_lock = threading.Lock()


def decode(library: str, messages: list[Message], tables: bytes) -> list[Elements | None]:
    """None stands for subsets that are not a sounder's."""
    global _child
    purpose = _DECODERS[library][1]
    if find_spec(library) is None:
        require(library, library, purpose)
    with _lock:
        try:
            if not _child or _child.parent_id != os.getpid() or _child.process.poll() is not None:
                _child = _Child()
            answer = _child.ask((library, messages, tables))
        except OSError as error:
            raise SnodbError(
                f"the process for {purpose} did not start ({error}). Check that "
                f"`python -c 'import {library}'` works and that the temporary folder has room."
            ) from error
    if isinstance(answer, Exception):
        raise answer
    assert isinstance(answer, list)
    return answer


def serve() -> None:
    jobs, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answers
    _limit_resources()
    while jobs.peek(1):
        name, messages, tables = pickle.load(jobs)
        decoder, purpose = _DECODERS[name]
        library = require(name, name, purpose)
        answers.write(_READY)
        answers.flush()
        answer: object
        try:
            answer = decoder(library, messages, tables)
        except OSError as error:
            answer = SnodbError(f"{purpose} failed ({error}). Make room in the temporary folder.")
        except BaseException as error:  # a panic in Rust is no Exception
            answer = UndecodableError(str(error))
        pickle.dump(answer, answers)
        answers.flush()


def _limit_resources() -> None:
    if sys.platform != "win32":
        import resource

        for kind, limit in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, _MAX_MEMORY_BYTES)):
            with suppress(ValueError, OSError):  # a lower limit is in force
                resource.setrlimit(kind, (limit, limit))
