"""Finds a file's messages and reads their headers, with no library. The layout is WMO's FM 94."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from snodb.ingest.files.input_file import InputFile

# Six hours of one ATMS are 0.8 million footprints, and NCEP's messages hold 10 kB each.
MAX_FOOTPRINTS = 10_000_000
MAX_MESSAGES = 500_000
MAX_DAMAGED = 200
DAMAGED = "messages that are damaged or cut short are left out"

_START = re.compile(rb"BUFR...[\x02-\x04]", re.DOTALL)
_HEAD_BYTES = 2**16
_MAX_BULLETIN_HEADER_BYTES = 128
_PADDING = b"\0\xff \r\n"
_NCEP_CENTRE, _TABLES_CATEGORY = 7, 11
_RADIANCE_CATEGORIES = (3, 21)  # table A: satellite soundings, and satellite radiances


@dataclass(frozen=True)
class Message:
    data: bytes
    centre: int
    category: int
    local_subcategory: int
    n_subsets: int
    is_compressed: bool
    starts_with_local_descriptor: bool
    values_at: slice  # section 4, less its header

    @property
    def is_tables(self) -> bool:
        return self.category == _TABLES_CATEGORY

    @property
    def is_ncep(self) -> bool:
        return self.centre == _NCEP_CENTRE and (self.is_tables or self.starts_with_local_descriptor)

    @property
    def may_hold_radiances(self) -> bool:
        return self.category in _RADIANCE_CATEGORIES

    def is_filled_by(self, widths_bits: Sequence[int]) -> bool:
        """Whether elements of these widths, one subset's if compressed, end where the data end.

        BUFR has no checksum. A damaged count or width shifts all that follows it, and the
        libraries decode the shifted bits without complaint unless they run out.
        """
        values, end_bit = self.data[self.values_at], 0
        if self.is_compressed:
            for width in widths_bits:
                byte, bit = divmod(end_bit + width, 8)
                word = int.from_bytes(values[byte : byte + 2].ljust(2, b"\0"))
                increment_bits = (word >> (10 - bit)) & 63
                end_bit += width + 6 + increment_bits * self.n_subsets
        else:
            end_bit = sum(widths_bits)
        spare = values[(end_bit + 7) // 8 :]
        return end_bit <= 8 * len(values) and (len(spare) <= 1 or not any(spare))


def looks_like_bufr(data: bytes) -> bool:
    """For a file with no whole message."""
    return _START.search(data, 0, _MAX_BULLETIN_HEADER_BYTES) is not None


def first_message(data: bytes) -> Message | None:
    found = (_message_at(data, start.start()) for start in _START.finditer(data, 0, _HEAD_BYTES))
    return next(filter(None, found), None)


def split(file: InputFile) -> list[Message]:
    """The whole messages, without the bulletin headers, record marks and padding between them."""
    data, messages = file.data, []
    position = n_footprints = n_damaged = 0
    while True:
        start = _START.search(data, position)
        gap = data[position : start.start() if start else None]
        if len(gap.translate(None, _PADDING)) > _MAX_BULLETIN_HEADER_BYTES:
            file.note(DAMAGED)
        if start is None:
            break
        if message := _message_at(data, start.start()):
            messages.append(message)
            n_footprints += message.n_subsets * message.may_hold_radiances
            position = start.start() + len(message.data)
        else:
            file.note(DAMAGED)
            n_damaged += 1
            position = start.start() + 4
        if n_damaged > MAX_DAMAGED:
            raise file.error(f"over {MAX_DAMAGED} of its messages are damaged. Fetch it again.")
        if n_footprints > MAX_FOOTPRINTS or len(messages) > MAX_MESSAGES:
            raise file.error(
                f"it declares more than {MAX_FOOTPRINTS:,} footprints or {MAX_MESSAGES:,} "
                "messages, the limits for one file. Split it into smaller files."
            )
    if file.is_cut_short or b"BUFR" in gap:
        file.note(DAMAGED)
    return messages


def _message_at(data: bytes, start: int) -> Message | None:
    """None unless its sections add up to its length."""
    end = start + int.from_bytes(data[start + 4 : start + 7])
    if end - start < 40 or data[end - 4 : end] != b"7777":
        return None

    def after(section: int) -> int:
        return section + int.from_bytes(data[section : section + 3])

    header = data[start + 8 : start + 25]
    if data[start + 7] == 4:
        centre, flags, category, subcategory = (
            int.from_bytes(header[4:6]),
            *header[9:11],
            header[12],
        )
    else:
        centre, flags, category, subcategory = header[5], *header[7:10]
    descriptors = after(after(start + 8)) if flags & 0x80 else after(start + 8)
    values = after(descriptors)
    if not descriptors + 9 <= values <= end - 8 or after(values) != end - 4:
        return None
    return Message(
        data=data[start:end],
        centre=centre,
        category=category,
        local_subcategory=subcategory,
        n_subsets=int.from_bytes(data[descriptors + 4 : descriptors + 6]),
        is_compressed=bool(data[descriptors + 6] & 0x40),
        starts_with_local_descriptor=data[descriptors + 7] & 63 >= 48,
        values_at=slice(values + 4 - start, end - 4 - start),
    )
