"""`demo`: a simulated constellation through every step, with the truth beside the result."""

import warnings
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyRelation

from snodb.errors import SnodbError, collecting_warnings
from snodb.progress import Progress
from snodb.simulation import Satellite, demo_constellation, write_archive
from snodb.store import Store
from snodb.store.access import as_relation

_MARK = ".snodb-demo"
_REFERENCE, _CHANNEL = "NOAA-15", 5
_MAX_KM, _MAX_SECONDS = 111, 100
_SOLUTION = "demo"

# What was done, and the table that shows it.
Step = tuple[str, DuckDBPyRelation]


def run_demo(folder: Path, progress: Progress) -> Iterator[Step]:
    """Writes archive/, store/, extract.parquet and report.html. It can be run again there."""
    _claim(folder)
    satellites = demo_constellation()
    archive = write_archive(
        folder / "archive",
        satellites,
        seed=1,
        max_km=_MAX_KM,
        max_seconds=_MAX_SECONDS,
        progress=progress,
    )
    store = Store(folder / "store", progress=progress)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*dead or uncalibrated")  # those that are not simulated
        yield "ingest: simulated Level-1b files and orbital elements", store.ingest(archive.paths)
    start, end = _period(satellites)
    overpasses = store.predict([each.name for each in satellites], start=start, end=end)
    counted = overpasses.aggregate("satellite_a, satellite_b, count(*) as overpasses").order("1, 2")
    yield f"predict: overpasses from {start} to {end}", counted
    yield "match: nadir footprints", store.match(max_km=_MAX_KM, max_seconds=_MAX_SECONDS)
    reference = next(each for each in satellites if each.name == _REFERENCE)
    true_mu = {channel: errors.mu for channel, errors in reference.errors.items()}
    solved = store.solve(reference=_REFERENCE, reference_mu=true_mu, name=_SOLUTION)
    yield (
        f"solve: recovered beside true coefficients, simulated, given the mu of {_REFERENCE}",
        _beside_truth(solved.to_arrow_table(), satellites),
    )
    yield (
        f"sql: bias of channel {_CHANNEL} before and after calibration, simulated",
        store.sql(
            "select satellite_a, satellite_b, n, n_events, "
            "round(bias_before_k, 3) as bias_before_k, "
            "round(bias_k, 3) as bias_after_k, round(se_k, 3) as se_k from calibrated_bias "
            "where solution = ? and channel_a = ?",
            [_SOLUTION, _CHANNEL],
        ),
    )
    exported = store.export(folder / "extract.parquet", channel=_CHANNEL)
    yield (
        f"export: channel {_CHANNEL}, to share",
        exported.select("satellite_a, satellite_b, n_rows"),
    )
    with collecting_warnings():  # the page has them
        figures = store.report(output=folder / "report.html", solution=_SOLUTION)
    yield "report: its figures", figures.filter("lacks is null").select("figure")


def _claim(folder: Path) -> None:
    """Simulated footprints must never join real ones."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / _MARK).exists() and any(folder.iterdir()):
            raise SnodbError(f"{folder} is not empty. Name a new folder for the demo.")
        (folder / _MARK).touch()
    except OSError as error:
        raise SnodbError(
            f"{folder} cannot be written ({error.strerror}). Name another folder."
        ) from error


def _period(satellites: list[Satellite]) -> tuple[date, date]:
    return min(each.start for each in satellites), max(each.end for each in satellites)


def _beside_truth(solved: pa.Table, satellites: list[Satellite]) -> DuckDBPyRelation:
    truth = {each.name: each.errors for each in satellites}
    rows = []
    for row in solved.to_pylist():
        true = truth[row["satellite"]][row["channel"]]
        rows.append(
            {
                "channel": row["channel"],
                "satellite": row["satellite"],
                "delta_r": round(row["delta_r"], 7),
                "true_delta_r": true.delta_r,
                "delta_r_se": round(row["delta_r_se"], 7),
                "mu": round(row["mu"], 2),
                "true_mu": true.mu,
                "mu_se": round(row["mu_se"], 2),
            }
        )
    return as_relation(pa.Table.from_pylist(rows))
