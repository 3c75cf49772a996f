"""NCEP BUFR: dumps that carry their own tables ahead of the data."""

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.bufr.messages import first_message
from snodb.ingest.readers.bufr.reading import read

__all__ = ["FORMAT", "read", "recognises"]

FORMAT = "NCEP BUFR"


def recognises(file: InputFile) -> bool:
    first = first_message(file.data)
    return first is not None and first.is_ncep
