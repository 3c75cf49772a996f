"""Writing a file for the user, so that a failure leaves the old one as it was."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from snodb.errors import SnodbError
from snodb.schema.storage.manifest import MANIFEST_NAME, TABLES_FOLDER


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft beside `path`, which takes its place if the block succeeds."""
    place = path.resolve()
    for folder in place.parents:
        is_stores_own = place == folder / MANIFEST_NAME or place.is_relative_to(
            folder / TABLES_FOLDER
        )
        if is_stores_own and (folder / MANIFEST_NAME).exists():
            raise SnodbError(f"{path} lies among the files of the store {folder}. Name another.")
    draft = place.with_name(f".{uuid.uuid4().hex}{place.suffix}")
    try:
        draft.touch()
        yield draft
        draft.replace(place)
    except OSError as error:
        raise SnodbError(
            f"{path} cannot be written ({error.strerror or error}). Check its folder, the rights "
            "and the free space."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
