"""Takes a file's messages through their decoders in batches. One file may hold both dialects."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from snodb.errors import SnodbError
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.bufr import isolation
from snodb.ingest.readers.bufr.elements import Elements, concatenate
from snodb.ingest.readers.bufr.messages import DAMAGED, MAX_DAMAGED, Message, split
from snodb.ingest.readers.bufr.sounders import OTHER_TYPES, sounder_scans
from snodb.ingest.readers.bufr.temperatures import NCEP_KINDS
from snodb.ingest.readers.scans import Scans
from snodb.schema.reference import instruments

_BATCH_FOOTPRINTS, _BATCH_MESSAGES = 30_000, 500
# ecCodes makes an object of every uncompressed value, which is slow and takes memory.
_MAX_UNCOMPRESSED_BYTES = 2 * 2**20
_MAX_CRASHES = 2
_NCEP_RADIANCES = 21


@dataclass
class _Batch:
    tables: bytes
    ncep_type: int | None
    messages: list[Message] = field(default_factory=list)
    n_footprints: int = 0
    n_uncompressed_bytes: int = 0

    def add(self, message: Message) -> None:
        self.messages.append(message)
        self.n_footprints += message.n_subsets
        self.n_uncompressed_bytes += 0 if message.is_compressed else len(message.data)

    @property
    def is_full(self) -> bool:
        return (
            self.n_footprints >= _BATCH_FOOTPRINTS
            or len(self.messages) >= _BATCH_MESSAGES
            or self.n_uncompressed_bytes >= _MAX_UNCOMPRESSED_BYTES
        )


def read(file: InputFile, nadir_only: bool) -> list[Scans]:
    found: list[Scans] = []
    decoder = _Decoder(file)
    for batch in _batches(file):
        if parts := decoder.decode(batch, batch.messages):
            found += sounder_scans(file, concatenate(parts), batch.ncep_type, nadir_only)
    if found:
        return found
    if DAMAGED in file.notes:
        raise file.error(
            "its BUFR messages are damaged or cut short, or need tables that are not at hand. "
            "Fetch it again."
        )
    raise file.error(
        f"it is BUFR, but holds no usable footprint of {', '.join(instruments())}"
        f"{''.join(f'; {note}' for note in file.notes)}. Leave it out."
    )


def _batches(file: InputFile) -> Iterator[_Batch]:
    tables: list[Message] = []
    are_tables_whole = False
    batches: dict[int | None, _Batch] = {}
    for message in split(file):
        if message.is_tables:
            if are_tables_whole:  # a concatenated dump brings its own
                yield from batches.values()
                tables, batches = [], {}
            tables.append(message)
            are_tables_whole = not message.n_subsets  # an empty message closes them
            continue
        are_tables_whole = True
        if not message.n_subsets:  # NCEP gives the dump's times in two such messages
            continue
        is_ncep = message.is_ncep or bool(tables and message.centre == tables[0].centre)
        ncep_type = message.local_subcategory if is_ncep else None
        if not _is_wanted(file, message, ncep_type):
            continue
        if is_ncep and not tables:
            raise file.error(
                "it is NCEP BUFR without the tables that start such a file. Fetch the whole file."
            )
        if ncep_type not in batches:
            own_tables = b"".join(each.data for each in tables) if is_ncep else b""
            batches[ncep_type] = _Batch(own_tables, ncep_type)
        batches[ncep_type].add(message)
        if batches[ncep_type].is_full:
            yield batches.pop(ncep_type)
    yield from batches.values()


def _is_wanted(file: InputFile, message: Message, ncep_type: int | None) -> bool:
    is_known_to_ncep = message.category == _NCEP_RADIANCES and ncep_type in NCEP_KINDS
    if not (message.may_hold_radiances if ncep_type is None else is_known_to_ncep):
        file.note(OTHER_TYPES)
        return False
    if message.n_subsets > len(message.data):  # no footprint fits in a byte
        file.note(DAMAGED)
        return False
    if not message.is_compressed and len(message.data) > _MAX_UNCOMPRESSED_BYTES:
        raise file.error(
            f"it has an uncompressed message of over {_MAX_UNCOMPRESSED_BYTES // 2**20} MiB, the "
            "limit for one. Split or compress the message with ecCodes' bufr_filter."
        )
    return True


class _Decoder:
    """Halves a batch that fails until the damaged messages stand alone, and leaves those out."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._n_damaged = self._n_crashes = 0

    def decode(self, batch: _Batch, messages: list[Message]) -> list[Elements]:
        library = "eccodes" if batch.ncep_type is None else "earth2bufr"
        try:
            parts = isolation.decode(library, messages, batch.tables)
        except SnodbError as error:
            raise self._file.error(str(error)) from error
        except isolation.UndecodableError as error:
            if isinstance(error, isolation.HangError):
                raise self._file.error(
                    f"{library} does not finish decoding it, so it is damaged. Fetch it again."
                ) from error
            if middle := len(messages) // 2:
                return self.decode(batch, messages[:middle]) + self.decode(batch, messages[middle:])
            self._n_damaged += 1
            self._n_crashes += isinstance(error, isolation.CrashError)
            if self._n_damaged > MAX_DAMAGED or self._n_crashes > _MAX_CRASHES:
                raise self._file.error(
                    "too many of its messages are damaged, or need tables that are not at hand. "
                    "Fetch it again."
                ) from error
            self._file.note(DAMAGED)
            return []
        if any(part is None for part in parts):
            self._file.note(OTHER_TYPES)
        return [part for part in parts if part is not None]
