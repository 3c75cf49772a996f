"""Identifiers of events and overpasses that are the same in every store."""

import zlib

from snodb.schema.arrays import SECOND_US, Array
from snodb.schema.storage.pairs import Key

# 33 bits of seconds last until the year 2242. With 20 for the pair, an id is exact as a double.
_TIME_BITS, _PAIR_BITS = 33, 20


def encounter_ids(pair: Key, start_us: Array) -> Array:
    pair_bits = zlib.crc32("/".join(pair).encode()) % 2**_PAIR_BITS
    return (pair_bits << _TIME_BITS) + start_us // SECOND_US
