"""Decodes NCEP messages with earth2bufr. It runs in the process of `isolation`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from snodb.ingest.readers.bufr.elements import Elements, pick
from snodb.ingest.readers.bufr.messages import Message
from snodb.schema.arrays import Array

_COUNT_DESCRIPTOR, _COUNT_BITS = 31002, 16  # ATMS's number of channels
# The least value and the decimals of the elements whose damage no later check would show.
_DEFINITIONS = {
    **dict.fromkeys((1007, 4001, 4002, 4003, 4004, 4005, 5042, 5043), (0, (0,))),
    4006: (0, (0, 3)),
    **dict.fromkeys((5001, 5002), (-90, (2, 4, 5))),
    **dict.fromkeys((6001, 6002), (-180, (2, 4, 5))),
    7024: (-90, (2,)),
    **dict.fromkeys((12066, 12163), (0, (2,))),
}


def decode(earth2bufr: Any, messages: list[Message], tables: bytes) -> list[Elements | None]:
    """The messages are of one type."""
    # The library reads only files. The working folder is a temporary one.
    path = Path("messages.bufr")
    path.write_bytes(b"".join([tables, *(message.data for message in messages)]))
    # Any other setting keeps only the last channel.
    batches = earth2bufr.read_bufr(path, fixed_replication="structural")
    table = pa.Table.from_batches(batches).combine_chunks()
    if len(table) != sum(message.n_subsets for message in messages):
        raise ValueError("subsets are missing")
    columns = [
        column
        for field in table.schema
        if not field.name.startswith("_")
        for column in _flattened(field, table[field.name].chunk(0))
    ]
    descriptors, widths_bits, values = zip(*columns, strict=True)
    # NCEP frames each uncompressed subset with a byte count and padding, which the library drops.
    if not all(each.is_filled_by(widths_bits) for each in messages if each.is_compressed):
        raise ValueError("the data do not fill the message")
    return [pick(descriptors, np.round(np.column_stack(values), 8))]


def _flattened(field: pa.Field, column: pa.Array) -> Iterator[tuple[int, int, Array]]:
    """Each element's descriptor, width in bits and values, in the order of the message."""
    if pa.types.is_struct(field.type):
        for child, values in zip(field.type, column.flatten(), strict=True):
            yield from _flattened(child, values)
    elif pa.types.is_nested(field.type):
        counts = column.value_lengths().fill_null(0).to_numpy()
        if not pa.types.is_fixed_size_list(field.type):
            yield _COUNT_DESCRIPTOR, _COUNT_BITS, counts
        items, starts = column.flatten(), np.cumsum(counts) - counts
        for slot in range(counts.max()):
            taken = items.take(pa.array(starts + slot, mask=slot >= counts))
            yield from _flattened(field.type.value_field, taken)
    else:
        descriptor = int(field.metadata[b"bufr.descriptor"].replace(b"-", b""))
        _check_definition(descriptor, field)
        yield (
            descriptor,
            int(field.metadata[b"bufr.bit_width"]),
            column.cast(pa.float64()).to_numpy(zero_copy_only=False),
        )


def _check_definition(descriptor: int, field: pa.Field) -> None:
    """The tables are text in the file, where one wrong digit would rescale every value."""
    if descriptor in _DEFINITIONS:
        least, scales = _DEFINITIONS[descriptor]
        scale, reference = (int(field.metadata[key]) for key in (b"bufr.scale", b"bufr.reference"))
        if scale not in scales or reference != least * 10**scale:
            raise ValueError(f"the tables define {field.name} wrongly")
