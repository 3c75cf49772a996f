"""The reader of orbital elements: TLE or OMM in, a row for each set out, garbled or not."""

import re

import pyarrow as pa

from snodb.ingest.elements import omm, tle
from snodb.ingest.files.input_file import InputFile
from snodb.schema.orbit_tables import ELEMENTS

# What CelesTrak sends, with a status of success, in place of the sets.
_ERROR_REPLY = re.compile(r"\s*(Invalid query|No GP data found|GP data has not updated)[^\n]*")


def recognises(file: InputFile) -> bool:
    head = file.head_text
    return bool(_ERROR_REPLY.match(head)) or omm.recognises(head) or tle.recognises(head)


def read(file: InputFile) -> pa.Table:
    """Rows of `ELEMENTS`, in file order. A garbled set has its `read_fault`."""
    head = file.head_text
    is_tle = tle.recognises(head)
    if (reply := _ERROR_REPLY.match(head)) and not (is_tle or omm.recognises(head)):
        raise file.error(
            f"holds a server's error reply, not element sets: {reply[0].strip()[:120]!r}. "
            "Correct the query and download it again."
        )
    sets = list(tle.read_sets(file) if is_tle else omm.read_sets(file))
    for element_set in sets:
        element_set.check_values()
        if element_set.object_name:
            element_set.object_name = _printable(file, element_set.object_name)
    if all(element_set.read_fault for element_set in sets):
        first_fault = "".join(f" (line {s.line}: {s.read_fault}{s.fault_detail})" for s in sets[:1])
        raise file.error(
            f"holds no usable element set{first_fault}. "
            "Download it again as TLE or OMM, and save it unedited."
        )
    if file.is_cut_short:
        file.note("the packed data are cut short; the sets before the cut were read")
    return pa.table(
        {name: [getattr(each, name, None) for each in sets] for name in ELEMENTS.names}, ELEMENTS
    )


def _printable(file: InputFile, name: str) -> str | None:
    if "\N{REPLACEMENT CHARACTER}" in name:
        file.note("some object names are not UTF-8 and lost letters; the elements are unaffected")
    if name.isprintable():
        return name
    return "".join(letter if letter.isprintable() else " " for letter in name).strip() or None
