"""The Parquet tables of a store. Their layout is private; docs/store.md gives the reasons."""

from dataclasses import dataclass

import pyarrow as pa

from snodb.physics.radiometry import COLD_SPACE_K
from snodb.schema import orbit_tables, record_tables

TIME = pa.timestamp("us")
_FLOATS = pa.list_(pa.float64())
# Spark and older DuckDB shells read 32-bit integers in every encoding used here.
_INTEGERS = pa.list_(pa.int32())
_IDS = pa.list_(pa.int64())

# In order of precedence, where two files carry the same view.
TEMPERATURE_KINDS = ("antenna", "brightness", "unknown")
COUNT_COLUMNS = ("earth_count", "cold_count", "warm_count", "warm_target_k")
PAIR_KEYS = ("satellite_a", "instrument_a", "satellite_b", "instrument_b")


@dataclass(frozen=True, eq=False)
class Table:
    """Rows lie in folders named by `keys`, in files of disjoint ranges of `time_column`."""

    name: str
    schema: pa.Schema  # without the keys, which the folder names carry
    time_column: str
    keys: tuple[str, ...] = ()
    is_monthly: bool = False
    rows_per_group: int = 2**16
    has_small_groups: bool = False  # else a group takes more rows, up to a few megabytes


# Lists with an item a channel. earth_count and tb_k hold, in each, a list with an item a view.
SCAN_CHANNEL_FIELDS = {
    "channel": _INTEGERS,
    "channel_source_id": _IDS,
    "earth_count": pa.list_(_FLOATS),
    "tb_k": pa.list_(_FLOATS),
    "cold_count": _FLOATS,
    "warm_count": _FLOATS,
    "warm_target_k": _FLOATS,
    # From here on Level-1b alone, whose temperatures are computed from a0, a1 and a2.
    "warm_count_difference": _FLOATS,
    "warm_correction_k": _FLOATS,
    "channel_flags": _INTEGERS,
    "a0_e9": _FLOATS,
    "a1_e13": _FLOATS,
    "a2_e19": _FLOATS,
    "wavenumber_per_cm": _FLOATS,
    "band_offset_k": _FLOATS,
    "band_slope": _FLOATS,
}

# A row is a Level-1b scan, or one footprint of a format that has no scans.
SCANS = Table(
    "scans",
    pa.schema(
        {
            "time": TIME,
            "last_time": TIME,
            "source_id": pa.int64(),
            "scan_quality": pa.int32(),  # higher wins; negative if no counts; null if no scan
            "temperature_kind": pa.string(),
            "is_ascending": pa.bool_(),
            # A cap that holds every view, so that matching reads few positions.
            "cap_lat": pa.float32(),
            "cap_lon": pa.float32(),
            "cap_km": pa.float32(),
            # Angles are degrees times this. Whole numbers compress to a third.
            "angle_scale": pa.float64(),
            "fov": _INTEGERS,
            "view_time": pa.list_(TIME),
            "lat": _FLOATS,
            "lon": _FLOATS,
            "zenith": _FLOATS,
            **SCAN_CHANNEL_FIELDS,
            "scan_flags": pa.int64(),
            "problem_codes": pa.int64(),
            "is_second_oscillator": pa.bool_(),
            "instrument_k": _FLOATS,
            "thermometer_k": _FLOATS,
        }
    ),
    time_column="time",
    keys=("satellite", "instrument"),
    is_monthly=True,
    rows_per_group=2048,  # with fewer, ingest is slower; with more, match reads more
)


def _of_each_side(fields: dict[str, pa.DataType]) -> dict[str, pa.DataType]:
    return {f"{name}_{side}": kind for name, kind in fields.items() for side in "ab"}


MATCHUP_CHANNEL_FIELDS = _of_each_side(
    {"channel": _INTEGERS, "channel_source_id": _IDS, "tb_k": _FLOATS}
    | dict.fromkeys(COUNT_COLUMNS, _FLOATS)
)

# A row is a pair of footprints with all that was measured, so it outlives them in an extract.
MATCHUPS = Table(
    "matchups",
    pa.schema(
        {
            **_of_each_side(
                {
                    "time": TIME,
                    "fov": pa.int32(),
                    "lat": pa.float64(),
                    "lon": pa.float64(),
                    "zenith_deg": pa.float64(),
                    "temperature_kind": pa.string(),
                    "source_id": pa.int64(),
                }
            ),
            "event_id": pa.int64(),
            "distance_km": pa.float64(),
            "dt_s": pa.float64(),
            "extract_id": pa.int64(),  # null unless an extract brought the pair
            **MATCHUP_CHANNEL_FIELDS,
        }
    ),
    time_column="time_a",
    keys=PAIR_KEYS,
    is_monthly=True,
    rows_per_group=2**13,  # with more, match waits longer before it can encode
)

OVERPASSES = Table(
    "overpasses",
    orbit_tables.OVERPASSES.append(pa.field("overpass_id", pa.int64())),
    time_column="time_a",
    keys=("satellite_a", "satellite_b"),
)

# Garbled sets have no epoch, so this table is ordered by when it was screened.
ELEMENTS = Table(
    "elements", orbit_tables.ELEMENTS.append(pa.field("screened_at", TIME)), "screened_at"
)

# A log: a file read again with more views has a later row.
SOURCES = Table(
    "sources",
    pa.schema(
        {
            "ingested_at": TIME,
            "source_id": pa.int64(),
            "name": pa.string(),
            "sha256": pa.string(),
            "size_bytes": pa.int64(),
            "format": pa.string(),
            "views": pa.string(),  # null for a file known only through an extract
            "notes": pa.string(),
        }
    ),
    time_column="ingested_at",
)

BAND_DEG = 10

# A row is a day's footprints of one channel, node, band and surface, adjusted to nadir. Rows go
# by channel within a month, so that reading one channel skips the others.
MEANS = Table(
    "means",
    pa.schema(
        {
            "month_start": TIME,
            "made_from": pa.string(),  # the fingerprint of the month's scans
            "channel": pa.int32(),
            "temperature_kind": pa.string(),
            "band": pa.float64(),  # its middle latitude
            "is_ocean": pa.bool_(),
            "day": TIME,
            "is_ascending": pa.bool_(),
            "n": pa.int64(),
            "sum_north_deg": pa.float64(),  # from the band's middle
            "sum_tb_k": pa.float64(),
            "sum_linear_radiance": pa.float64(),
            "sum_z": pa.float64(),
            "sum_warm_target_k": pa.float64(),
            "k_per_north_deg": pa.float64(),
        }
    ),
    time_column="month_start",
    keys=("satellite", "instrument"),
    is_monthly=True,
    rows_per_group=2**12,
    has_small_groups=True,
)

COEFFICIENT_TERMS = ("delta_r", "delta_r_rate", "mu", "mu_rate")
SHIFT_COLUMNS = ("shift_mhz", "shift_mhz_se")

# What a solution corrects: R_L from the counts, or the temperature that the file gave. Each with
# the conventions that it is fitted and applied with; None stands for the file's own.
CONVENTIONS: dict[str, dict[str, float | None]] = {
    "linear": {"cold_space_k": COLD_SPACE_K, "smoothing_scans": 1},
    "operational": {"cold_space_k": None, "smoothing_scans": None},
}
BASES = tuple(CONVENTIONS)

# A row is one channel of a solution.
SOLUTIONS = Table(
    "solutions",
    pa.schema(
        {
            "solved_at": TIME,
            "solution": pa.string(),
            "instrument": pa.string(),
            "channel": pa.int32(),
            "method": pa.string(),
            "reference": pa.string(),
            "options": pa.string(),
            "inputs": pa.string(),
            "snodb_version": pa.string(),
            "satellite": pa.list_(pa.string()),
            # Four terms a satellite, in the order of COEFFICIENT_TERMS; mu is null for an
            # offset alone. The covariance is theirs, row by row.
            "terms": _FLOATS,
            "covariance": _FLOATS,
            "note": pa.list_(pa.string()),
            "applies_to": pa.string(),  # one of BASES
            # The curve from which the reference's mu was found; null if it was given.
            "trial_mu": _FLOATS,
            "warm_signal_k": _FLOATS,
            "rms_k": _FLOATS,
            "closed_form_mu": pa.float64(),
            "searched_mu": pa.float64(),
            "shift_mhz": _FLOATS,  # an item a satellite, and null where none is known
            "shift_mhz_se": _FLOATS,
            "trial_shift_mhz": _FLOATS,
            "antarctic_amplitude_k": _FLOATS,
            "arctic_amplitude_k": _FLOATS,
        }
    ),
    time_column="solved_at",
)

_OF_A_FOOTPRINT = {"time": TIME, "fov": pa.int32(), "made_from": pa.string()}

# A row is the atmosphere at a matched footprint, as in physics/atmosphere.py.
PROFILES = Table(
    "profiles",
    pa.schema(
        _OF_A_FOOTPRINT
        | dict.fromkeys(("pressure_hpa", "temperature_k", "vapour_share"), pa.list_(pa.float32()))
        | dict.fromkeys(("surface_hpa", "surface_k", "emissivity", "zenith_deg"), pa.float64())
    ),
    time_column="time",
    keys=("satellite", "instrument"),
    is_monthly=True,
    rows_per_group=2**12,
)

# A row is a matched footprint's simulated tb_k if shift_mhz is 0, and else that shift's effect_k.
SIMULATED = Table(
    "simulated",
    pa.schema(
        _OF_A_FOOTPRINT
        | {"channel": pa.int32(), "shift_mhz": pa.float64()}
        | dict.fromkeys(("tb_k", "effect_k"), pa.float32())
    ),
    time_column="time",
    keys=("satellite", "instrument"),
    is_monthly=True,
)

GRIDS = Table(
    "grids",
    record_tables.GRIDS,
    time_column="month_start",
    keys=("satellite", "instrument"),
    is_monthly=True,
    rows_per_group=1,
    has_small_groups=True,
)
_OF_A_LAYER = ("record", "layer")
RECORDS = Table("records", record_tables.RECORDS, "made_at", _OF_A_LAYER)
RECORD_MAPS = Table("record_maps", record_tables.MAPS, "period_start", _OF_A_LAYER, False, 16)
RECORD_SERIES = Table("record_series", record_tables.SERIES, "period_start", _OF_A_LAYER)

TABLES = {
    table.name: table
    for table in (
        SCANS,
        MATCHUPS,
        OVERPASSES,
        ELEMENTS,
        SOURCES,
        MEANS,
        SOLUTIONS,
        PROFILES,
        SIMULATED,
        GRIDS,
        RECORDS,
        RECORD_MAPS,
        RECORD_SERIES,
    )
}


def conform(columns: dict[str, object], schema: pa.Schema, n_rows: int) -> pa.Table:
    """A table of this schema, with nulls in the columns that are not given."""
    unknown = columns.keys() - set(schema.names)
    if unknown:
        raise KeyError(unknown)
    absent = {each.name: pa.nulls(n_rows, each.type) for each in schema if each.name not in columns}
    return pa.table(columns | absent, schema=schema)


def with_columns(rows: pa.Table, **columns: object) -> pa.Table:
    """The same table with other values in some columns."""
    return conform(
        dict(zip(rows.column_names, rows.columns, strict=True)) | columns, rows.schema, len(rows)
    )
