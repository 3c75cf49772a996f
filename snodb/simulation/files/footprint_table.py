"""Write a swath as a Parquet footprint table: one row a footprint and channel."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from snodb.simulation.radiometer import Counts
from snodb.simulation.satellites import Satellite
from snodb.simulation.swath import Swath

REPETITIVE_COLUMNS = ["satellite", "instrument", "temperature_kind", "fov", "channel"]


def write_table(folder: Path, satellite: Satellite, swath: Swath, counts: Sequence[Counts]) -> Path:
    start = np.datetime64(int(swath.scan_time_ms[0]), "ms").item()
    path = folder / f"SIM.{satellite.name}.{start:%Y%m%dT%H%M%S}.parquet"
    table = pa.concat_tables(_rows(satellite, swath, channel) for channel in counts)
    # Without Arrow's own schema the labels read back as plain strings.
    pq.write_table(
        table, path, compression="zstd", use_dictionary=REPETITIVE_COLUMNS, store_schema=False
    )
    return path


def _rows(satellite: Satellite, swath: Swath, counts: Counts) -> pa.Table:
    def flat(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, swath.lat.shape).ravel()

    def label(text: str) -> pa.Array:
        return pa.DictionaryArray.from_arrays(np.zeros(swath.lat.size, np.int8), [text])

    columns = {
        "satellite": label(satellite.name),
        "instrument": label(satellite.instrument),
        "time": pa.array(flat(swath.time_us), pa.timestamp("us", "UTC")),
        "fov": flat(swath.fovs.astype(np.int16)),
        "lat": flat(swath.lat),
        "lon": flat(swath.lon),
        "channel": np.full(swath.lat.size, counts.channel.number, np.int16),
        "tb_k": flat(counts.operational_tb_k().astype(np.float32)),
        "zenith_deg": flat(swath.zenith_deg.astype(np.float32)),
        "temperature_kind": label("antenna"),
        "is_ascending": flat(swath.is_ascending[:, None]),
    }
    if satellite.has_counts:
        columns |= {
            "earth_count": flat(counts.earth.astype(np.float32)),
            "cold_count": flat(counts.cold.astype(np.float32)),
            "warm_count": flat(counts.warm.astype(np.float32)),
            "warm_target_k": flat(counts.warm_target_k.astype(np.float32)),
        }
    return pa.table(columns)
