"""The satellite and the period that an archive file's name stands for."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from snodb.errors import warn
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.user_tables.window_table import Windows
from snodb.schema.arrays import to_microseconds
from snodb.schema.output_file import replacing
from snodb.schema.reference import data_rows, look_up_satellite
from snodb.schema.storage.pairs import Span
from snodb.schema.tables import TIME

_MAX_LINES = 5_000_000
_pattern = partial(re.compile, flags=re.IGNORECASE | re.ASCII)
_NOAA = _pattern(r"[A-Z]{3}\.[A-Z]{4}\.(\w\w)\.D(\d{5})\.S(\d{4})\.E(\d{4})")
_EPS = _pattern(r"[A-Z]{4}_xxx_1\w_(M0\d)_(\d{14})Z_(\d{14})Z")
_ATMS = _pattern(r"SNDR\.(SNPP|J\d)\.ATMS\.(\d{8}T\d{4})\.m(\d\d)")
_AQUA = _pattern(r"AIRS\.(\d{4}\.\d\d\.\d\d)\.(\d{3})\.L1")
_OTHER_INSTRUMENT = _pattern(r"[A-Z]{3}\.(?!AMAX|MSUX)[A-Z]{4}\.\w\w\.D|(?<!AMSA)_xxx_1")
_GRANULE = timedelta(minutes=6)

Named = tuple[str, datetime, datetime]


def pick_files(listing: InputFile, windows: Windows, span: Span) -> pa.Table:
    """The files of a list that reach into a window. A line may hold more than the name."""
    if (text := listing.text()).count("\n") > _MAX_LINES:
        raise listing.error(f"it has over {_MAX_LINES:,} lines, which is the limit. Split it.")
    codes = {row["file_code"]: row["satellite"] for row in data_rows("satellites")}
    rows, n_known, n_relevant, unknown = [], 0, 0, []
    for number, line in enumerate(text.split("\n"), 1):
        names = list(_names(line))
        unknown += [number] * bool(line.strip() and not names)
        for word, (spelling, *period) in names:
            satellite, (start_us, end_us) = (
                look_up_satellite(codes.get(spelling.upper(), spelling)),
                map(to_microseconds, period),
            )
            n_known += 1
            if (
                satellite
                and satellite.name in windows.spans
                and start_us < span[1]
                and end_us > span[0]
            ):
                n_relevant += 1
                if windows.hold(satellite.name, np.array(start_us), np.array(end_us)):
                    rows.append((word, satellite.name, *period))
    if not n_known:
        raise listing.error("no line has a file name of NOAA, EPS, ATMS or Aqua. List one a line.")
    if unknown:
        listing.warn(
            f"no known file name is in {len(unknown):,} of its lines, from line {unknown[0]} on."
        )
    if others := [name for name, *_ in rows if _OTHER_INSTRUMENT.search(str(name))]:
        warn(f"Files of other instruments are among those picked, such as {others[0]}.")
    if n_relevant < n_known:
        warn(
            f"{n_known - n_relevant:,} of the files are of other satellites or dates, and left out."
        )
    schema = pa.schema(
        {"file": pa.string(), "satellite": pa.string(), "start_time": TIME, "end_time": TIME}
    )
    return pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)


def save_names(picked: pa.Table, path: Path) -> None:
    """Each once, one a line, as download tools take them."""
    names = picked["file"].unique().to_pylist()
    with replacing(path) as draft:
        draft.write_text("".join(f"{name}\n" for name in names), "utf-8")


def _names(line: str) -> Iterator[tuple[str, Named]]:
    for word in re.findall(r"[^\s,;\"'<>]{20,4096}", line):
        try:
            if named := _parse(word):
                yield word, named
        except ValueError:
            continue


def _parse(word: str) -> Named | None:
    if found := _NOAA.search(word):
        start, end = (datetime.strptime(found[2] + found[each], "%y%j%H%M") for each in (3, 4))
        return found[1], start, end + timedelta(days=end < start, minutes=1)
    if found := _EPS.search(word):
        start, end = (datetime.strptime(found[each], "%Y%m%d%H%M%S") for each in (2, 3))
        return found[1], start, end
    if found := _ATMS.search(word):
        start = datetime.strptime(found[2], "%Y%m%dT%H%M")
        return found[1], start, start + timedelta(minutes=int(found[3]) + 1)
    if found := _AQUA.search(word):
        # Granule 1 starts about five and a half minutes after midnight.
        start = datetime.strptime(found[1], "%Y.%m.%d") + _GRANULE * int(found[2])
        return "Aqua", start - timedelta(minutes=1), start + _GRANULE
    return None
