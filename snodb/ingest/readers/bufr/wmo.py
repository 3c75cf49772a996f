"""WMO BUFR: the ATOVS sequences 3-10-008 to -010, ATMS's 3-10-061 and FY-3's MWTS."""

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.bufr.messages import first_message, looks_like_bufr
from snodb.ingest.readers.bufr.reading import read

__all__ = ["FORMAT", "read", "recognises"]

FORMAT = "WMO BUFR"


def recognises(file: InputFile) -> bool:
    first = first_message(file.data)
    return looks_like_bufr(file.data) if first is None else not first.is_ncep
