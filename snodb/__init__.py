"""Intercalibrate satellite microwave sounders from simultaneous nadir overpasses.

The public names are those in `__all__`, the methods of the store that `open` returns, and
`snodb.simulation`. Every other module is private.
"""

import os
from typing import TYPE_CHECKING

from snodb._version import __version__
from snodb.errors import SkippedFilesError, SnodbError, SnodbWarning, UsageError
from snodb.progress import Progress, silent

if TYPE_CHECKING:
    from snodb.store import Store

__all__ = ["SkippedFilesError", "SnodbError", "SnodbWarning", "UsageError", "__version__", "open"]


def open(path: str | os.PathLike[str], *, progress: Progress = silent) -> "Store":
    """The store in a folder. The first `ingest` creates it.

    Long work calls `progress(description, done, total)`.
    """
    from snodb.store import Store

    return Store(path, progress=progress)
