"""Decodes WMO messages with ecCodes. It runs in the process of `isolation`."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from snodb.ingest.readers.bufr.elements import Elements, describes_a_sounder, pick
from snodb.ingest.readers.bufr.messages import Message
from snodb.schema.arrays import Array

_REPLICATION, _OPERATOR = 1, 2  # a descriptor's first digit
_TABLE_KEYS = (
    "masterTablesVersionNumber",
    "localTablesVersionNumber",
    "bufrHeaderCentre",
    "bufrHeaderSubCentre",
)
# By tables and descriptors, then by index in the template. Asking ecCodes for them is slow.
_known_widths_bits: dict[tuple[object, ...], dict[int, int]] = {}


def decode(eccodes: Any, messages: list[Message], _tables: bytes) -> list[Elements | None]:
    return [part for message in messages for part in _decode(eccodes, message)]


def _decode(eccodes: Any, message: Message) -> list[Elements | None]:
    handle = eccodes.codes_new_from_message(message.data)
    try:
        template = eccodes.codes_get_array(handle, "expandedDescriptors")
        if not describes_a_sounder(template) or (template // 100_000 == _OPERATOR).any():
            return [None]
        definition = (
            *(eccodes.codes_get(handle, key, int) for key in _TABLE_KEYS),
            eccodes.codes_get_array(handle, "unexpandedDescriptors").tobytes(),
        )
        eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
        eccodes.codes_set(handle, "unpack", 1)
        values = eccodes.codes_get_array(handle, "numericValues")
    finally:
        eccodes.codes_release(handle)
    values = np.where(values == eccodes.CODES_MISSING_DOUBLE, np.nan, values)
    # ecCodes gives 167.2984 as 167.29840000000002.
    values = np.round(values, 8)

    layouts, position, codes = [], 0, template.tolist()
    for _ in range(1 if message.is_compressed else message.n_subsets):
        layouts.append(_layout(codes, range(len(codes)), values, position))
        position += len(layouts[-1])
    indices = [index for layout in layouts for index in layout]
    widths_bits = _known_widths_bits.setdefault(definition, {})
    if not widths_bits.keys() >= set(indices):
        widths_bits |= _widths_bits(eccodes, message, codes, indices)
    if not message.is_filled_by([widths_bits[index] for index in indices]):
        raise ValueError("the data do not fill the message")
    if message.is_compressed:
        layouts *= message.n_subsets
    return list(_runs(template, layouts, values))


def _widths_bits(
    eccodes: Any, message: Message, template: list[int], indices: list[int]
) -> dict[int, int]:
    """Only the keys' own attributes have the widths as the operators leave them."""
    handle = eccodes.codes_new_from_message(message.data)
    try:
        eccodes.codes_set(handle, "unpack", 1)
        iterator, keys = eccodes.codes_bufr_keys_iterator_new(handle), []
        while eccodes.codes_bufr_keys_iterator_next(iterator):
            if (key := eccodes.codes_bufr_keys_iterator_get_name(iterator)).startswith("#"):
                keys.append(key)
        eccodes.codes_bufr_keys_iterator_delete(iterator)
        key_of = dict(zip(indices, keys, strict=True))
        for index, key in key_of.items():
            if int(eccodes.codes_get(handle, f"{key}->code")) != template[index]:
                raise ValueError("the keys do not follow the descriptors")
        return {index: eccodes.codes_get(handle, f"{key}->width") for index, key in key_of.items()}
    finally:
        eccodes.codes_release(handle)


def _layout(template: list[int], span: range, values: Array, position: int) -> list[int]:
    """For each value from `position` on, its index in the template, with replications unrolled."""
    layout: list[int] = []
    index = span.start
    while index < span.stop:
        if template[index] // 100_000 != _REPLICATION:
            layout.append(index)
            index += 1
            continue
        # ecCodes has unrolled the fixed ones, so a count comes next.
        body = range(index + 2, index + 2 + template[index] // 1000 % 100)
        count = int(values[position + len(layout)])
        layout.append(index + 1)
        for _ in range(count):
            layout += _layout(template, body, values, position + len(layout))
        index = body.stop
    return layout


def _runs(template: Array, layouts: list[list[int]], values: Array) -> Iterator[Elements | None]:
    """Subsets of an uncompressed message may differ in their number of channels."""
    position = 0
    for layout, run in groupby(layouts):
        size = len(layout) * len(list(run))
        rows = values[position : position + size].reshape(size // len(layout), len(layout))
        yield pick(template[layout].tolist(), rows)
        position += size
    if position != len(values):
        raise ValueError("the values do not follow the descriptors")
