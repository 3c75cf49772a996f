"""`means`: bring the daily sums up to date, reading only the months that changed."""

from collections import Counter

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from snodb.analytics.means.limb import nadir_cells
from snodb.analytics.queries import run
from snodb.errors import warn
from snodb.progress import Progress
from snodb.schema.arrays import to_datetime
from snodb.schema.reference import instruments, launch_order
from snodb.schema.state.mean_months import stale_months
from snodb.schema.storage.manifest import month_span
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.transaction import Transaction
from snodb.schema.tables import BAND_DEG, MEANS, SCANS, TEMPERATURE_KINDS, conform

_COUNTS = pa.schema(
    {
        "satellite": pa.string(),
        "instrument": pa.string(),
        "n_months": pa.int64(),
        "n_months_read": pa.int64(),
    }
)


def update_means(
    transaction: Transaction, connection: duckdb.DuckDBPyConnection, progress: Progress
) -> pa.Table:
    """Counts each sounder's months, and those that had to be read."""
    stale = stale_months(transaction.manifest)
    if stale:
        transaction.warn_of_windows()
    n_summed, n_kept = Counter[Key](), Counter[Key]()
    for done, ((sounder, start_us), fingerprint) in enumerate(stale.items()):
        progress("Summing footprints", done, len(stale))
        month = month_span(start_us)
        transaction.require_intact(transaction.manifest.parts_of(SCANS.name, sounder, month))
        views = _view_sums(connection, sounder, start_us)
        cells = nadir_cells(views, instruments()[sounder[1]]) if len(views) else views
        n_summed[sounder] += pc.sum(views["n"], min_count=0).as_py()
        n_kept[sounder] += pc.sum(cells["n"], min_count=0).as_py()
        # A month with no cell keeps one empty row, which records that it was read.
        columns = dict(zip(cells.column_names, cells.columns, strict=True)) if len(cells) else {}
        n_rows = max(len(cells), 1) if fingerprint else 0
        columns |= {
            "month_start": pa.repeat(to_datetime(start_us), n_rows),
            "made_from": pa.repeat(fingerprint, n_rows),
        }
        rows = conform(columns, MEANS.schema, n_rows)
        transaction.replace(MEANS, sounder, month, rows)
    for sounder, total in n_summed.items():
        if n_kept[sounder] < 0.95 * total:
            warn(
                f"{1 - n_kept[sounder] / total:.0%} of {sounder[0]}'s new values are left out of "
                "the means, since too few views show their limb effect. Ingest whole scans."
            )
    n_months = Counter(part.key for part in transaction.manifest.parts_of(MEANS.name))
    n_read = Counter(sounder for sounder, _ in stale)
    counts = [
        dict(zip(_COUNTS.names, (*key, n_months[key], n_read[key]), strict=True))
        for key in sorted(n_months, key=lambda key: launch_order(key[0]))
    ]
    return pa.Table.from_pylist(counts, _COUNTS)


def _view_sums(connection: duckdb.DuckDBPyConnection, sounder: Key, start_us: int) -> pa.Table:
    instrument = instruments()[sounder[1]]
    return run(
        connection,
        "view_sums",
        satellite=sounder[0],
        instrument=instrument.name,
        month=to_datetime(start_us).date(),
        n_views=instrument.n_views,
        n_central_views=instrument.n_central_views,
        band_deg=BAND_DEG,
        kinds=list(TEMPERATURE_KINDS),
    )
