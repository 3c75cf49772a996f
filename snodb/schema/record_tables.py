"""The columns of the climate record's tables. A map lists only the cells that have data."""

import pyarrow as pa

_TIME = pa.timestamp("us")
_SINGLES, _DOUBLES = pa.list_(pa.float32()), pa.list_(pa.float64())
_INTEGERS, _TEXTS = pa.list_(pa.int32()), pa.list_(pa.string())

MERGED = "merged"  # in place of a satellite's name
# The hour is that of the direction (hour_x, hour_y), so that it averages across midnight.
GRID_MEANS = ("tb_k", "limb_k", "linear_radiance", "z", "warm_target_k", "hour_x", "hour_y")
GRID_LABELS = {
    "month_start": _TIME,
    "channel": pa.int32(),
    "pentad": pa.int32(),  # from 0 in its year; null for the whole month
    "temperature_kind": pa.string(),
    "has_counts": pa.bool_(),
    "is_nadir_only": pa.bool_(),
    "n_days": pa.int32(),
    "mean_year": pa.float64(),
    "mean_warm_target_k": pa.float64(),
}
LIMB_COLUMNS = {
    "fov": _INTEGERS,
    "is_ocean": pa.list_(pa.bool_()),
    "predictor": _INTEGERS,
    "coefficient": _DOUBLES,
}

# A row is one channel's month, or the part of a pentad that lies in the month.
GRIDS = pa.schema(
    GRID_LABELS
    | {"made_from": pa.string(), "slot": _INTEGERS, "n": _INTEGERS}  # slot: a cell of a node
    | dict.fromkeys(GRID_MEANS, _SINGLES)
    | LIMB_COLUMNS
)

_OF_A_PERIOD = {
    "period_start": _TIME,
    "period": pa.string(),
    "satellite": pa.string(),
    "is_complete": pa.bool_(),
}

# A row is a map of one satellite, or of them all.
MAPS = pa.schema(
    _OF_A_PERIOD | {"cell": _INTEGERS, "n": _INTEGERS, "tb_k": _SINGLES, "anomaly_k": _SINGLES}
)

# A row is a region's mean of such a map. draws_k has the anomaly's change for each draw of the
# coefficients; it is null if their covariance is unknown.
SERIES = pa.schema(
    _OF_A_PERIOD
    | {"region": pa.string()}
    | dict.fromkeys(("coverage", "tb_k", "anomaly_k"), pa.float64())
    | {"draws_k": _SINGLES}
)

TREND_FIGURES = (
    "trend_k_per_decade",
    "ci95_k_per_decade",
    "se_k_per_decade",
    "calibration_se_k_per_decade",
    "autocorrelation",
)

# A row is a layer of a record. Its lists are the columns of the views in sql/record.sql.
RECORDS = pa.schema(
    {"made_at": _TIME}
    | dict.fromkeys(("made_from", "options", "inputs", "notes", "snodb_version"), pa.string())
    | {"region": _TEXTS, "n_months": _INTEGERS}
    | dict.fromkeys(("first_month", "last_month"), pa.list_(_TIME))
    | dict.fromkeys(TREND_FIGURES, _DOUBLES)
    | {"step_region": _TEXTS, "step": _TEXTS, "step_effect": _DOUBLES}
    | {"cell": _INTEGERS, "cell_trend": _SINGLES, "cell_ci95": _SINGLES}
    | {"warm_satellite": _TEXTS, "warm_slope": _DOUBLES}
    | {"term_instrument": _TEXTS, "term_channel": _INTEGERS, "term_zone": _INTEGERS}
    | {"terms_k": pa.list_(_DOUBLES)}
)
