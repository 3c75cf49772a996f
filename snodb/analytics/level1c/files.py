"""Writing Level-1c a block at a time: the choice of format, the descriptions, and Parquet."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from snodb.analytics.level1c.block import MEASURED, Block, Quality
from snodb.errors import UsageError
from snodb.schema import netcdf
from snodb.schema.arrays import to_arrow
from snodb.schema.glossary import meaning
from snodb.schema.output_file import replacing
from snodb.schema.tables import TEMPERATURE_KINDS

_UTC = pa.timestamp("us", "UTC")
_COLUMNS = {
    **dict.fromkeys(("satellite", "instrument"), pa.string()),
    **dict.fromkeys(("time", "scan_time"), _UTC),
    "fov": pa.int32(),
    **dict.fromkeys(("lat", "lon", "zenith_deg"), pa.float64()),
    "is_ascending": pa.bool_(),
    "channel": pa.int32(),
    **dict.fromkeys(MEASURED, pa.float32()),
    "temperature_kind": pa.string(),
    "quality_flags": pa.int8(),
    "source_id": pa.int64(),
}
# The source_id, name and sha256 of each of these files.
Sources = Callable[[set[int]], list[dict[str, Any]]]


def is_netcdf(path: Path) -> bool:
    if path.suffix.lower() not in (*netcdf.SUFFIXES, ".parquet"):
        raise UsageError(f"{path}: end the name with .nc for netCDF, or with .parquet.")
    return path.suffix.lower() != ".parquet"


def write_level1c(
    path: Path,
    blocks: Iterable[Block],
    channels: list[int],
    about: dict[str, Any],
    sources: Sources,
) -> None:
    """`channels` are those of any block, and `about` says how they were calibrated."""
    if is_netcdf(path):
        from snodb.analytics.level1c.netcdf import write_netcdf

        write_netcdf(path, blocks, channels, about, sources)
    else:
        with replacing(path) as draft:
            _write_parquet(draft, blocks, netcdf.stamped(about), sources)


def _write_parquet(
    path: Path, blocks: Iterable[Block], about: dict[str, Any], sources: Sources
) -> None:
    schema = pa.schema(
        pa.field(name, kind, metadata=vars(meaning(name))) for name, kind in _COLUMNS.items()
    )
    source_ids: set[int] = set()
    with pq.ParquetWriter(
        path,
        schema,
        compression="zstd",
        use_dictionary=[name for name in _COLUMNS if name not in MEASURED],
        use_byte_stream_split=list(MEASURED),
        write_statistics=["satellite", "time", "channel"],
    ) as writer:
        for block in blocks:
            writer.write_table(_rows(block).cast(schema, safe=False))
            source_ids.update(np.unique(block.source_id[block.is_present]).tolist())
        flags = {each.value: str(each.name).lower() for each in Quality}
        described = about | {"quality_flags": flags, "sources": sources(source_ids)}
        writer.add_key_value_metadata({"snodb_level1c": json.dumps(described)})


def _rows(block: Block) -> pa.Table:
    is_present = block.is_present
    footprint, slot = np.nonzero(is_present)
    columns = {name: to_arrow(values[footprint]) for name, values in block.place.items()}
    columns |= {name: to_arrow(block.values[name][is_present]) for name in MEASURED}
    columns |= {
        "satellite": pa.repeat(block.satellite, len(slot)),
        "instrument": pa.repeat(block.instrument.name, len(slot)),
        "channel": np.array(block.channels)[slot],
        "temperature_kind": pa.array(TEMPERATURE_KINDS).take(columns["temperature_kind"]),
        "quality_flags": block.quality_flags[is_present],
        "source_id": block.source_id[is_present],
    }
    return pa.table({name: columns[name] for name in _COLUMNS})
