"""What every reader returns."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from snodb.physics.geodesy import coarse_unit_vectors, farthest_km
from snodb.schema.arrays import Array

# Nothing that a sounder sees on Earth lies outside this, so whatever does is a fill or a fault.
TB_RANGE_K = (0.0, 400.0)
_CAP_STEP_KM, _ROUNDING_KM = 64, 0.05


@dataclass(frozen=True)
class Scans:
    satellite: str
    instrument: str
    rows: pa.Table  # of the schema tables.SCANS, but for the source, which the caller fills in


def bounding_caps(lat_deg: Array, lon_deg: Array) -> dict[str, object]:
    """The cap columns for positions shaped [row, view]. Coarse values compress to nothing."""
    middle = lat_deg.shape[1] // 2
    cap_lat, cap_lon = np.round(lat_deg[:, middle]), np.round(lon_deg[:, middle])
    reach_km = farthest_km(
        coarse_unit_vectors(lat_deg, lon_deg), coarse_unit_vectors(cap_lat, cap_lon)[:, None]
    )
    cap_km = ((reach_km + _ROUNDING_KM) // _CAP_STEP_KM + 1) * _CAP_STEP_KM
    return {
        "cap_lat": cap_lat.astype(np.float32),
        "cap_lon": cap_lon.astype(np.float32),
        "cap_km": cap_km.astype(np.float32),
    }
