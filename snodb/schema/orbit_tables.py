"""The columns of element sets and of predicted overpasses."""

import pyarrow as pa

# A row is an element set as its file gave it. A garbled set has nulls where it could not be read.
ELEMENTS = pa.schema(
    {
        "norad_id": pa.int32(),
        "object_name": pa.string(),
        "epoch": pa.timestamp("us"),
        "mean_motion_rev_per_day": pa.float64(),
        "eccentricity": pa.float64(),
        "inclination_deg": pa.float64(),
        "node_deg": pa.float64(),
        "perigee_deg": pa.float64(),
        "mean_anomaly_deg": pa.float64(),
        "bstar": pa.float64(),
        "mean_motion_dot": pa.float64(),
        "mean_motion_ddot": pa.float64(),
        "line": pa.int32(),
        "read_fault": pa.string(),  # what the reader found; no other set can clear it
        "drop_reason": pa.string(),  # what screening found; null for a set that is used
        "source_id": pa.int64(),
    }
)

OVERPASSES = pa.schema(
    {
        "time_a": pa.timestamp("us"),
        "time_b": pa.timestamp("us"),
        "dt_s": pa.float64(),
        "lat": pa.float64(),
        "lon": pa.float64(),
        "crossing_angle_deg": pa.float64(),
        "element_age_a_days": pa.float64(),
        "element_age_b_days": pa.float64(),
    }
)
