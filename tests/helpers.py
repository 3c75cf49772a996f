"""Small inputs and independent arithmetic. Nothing here calls snodb's own science."""

import io
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import snodb
from snodb.cli import app

START = pd.Timestamp("2008-03-31 23:00:00")


def run(*arguments, stdin=None):
    return CliRunner().invoke(app, [str(each) for each in arguments], stdin, catch_exceptions=False)


def printed_table(*arguments):
    result = run(*arguments, "--format", "csv")
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", snodb.SnodbWarning)
        yield


def store_of(folder, *tables, **match):
    """A store with these footprint tables; matched, if criteria are given."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"table{index}.parquet" for index in range(len(tables))]
    for table, path in zip(tables, paths, strict=True):
        table.to_parquet(path)
    store = snodb.open(folder / "store")
    with quietly():
        store.ingest(paths)
        if match:
            store.match(**match)
    return store


def rows(store, query):
    with quietly():
        return store.sql(query).df()


def footprints(satellite, seconds, lat, lon, **columns):
    time = START + pd.to_timedelta(np.round(np.atleast_1d(seconds) * 1e6).astype(int), "us")
    defaults = {"instrument": "AMSU-A", "fov": 15, "channel": 5, "tb_k": 240.0}
    return pd.DataFrame(
        {"satellite": satellite, "time": time, "lat": lat, "lon": lon} | defaults | columns
    )


def overpasses(differences_k, a="NOAA-15", b="NOAA-18", distance_km=None):
    """Two tables whose matchups have these differences: an event for each list in the list."""
    seconds = np.concatenate(
        [3000 * event + 8 * np.arange(len(each)) for event, each in enumerate(differences_k)]
    )
    lat = np.concatenate(
        [
            (-1) ** event * (60 + 2.0 * np.arange(len(each)))
            for event, each in enumerate(differences_k)
        ]
    )
    apart_deg = np.degrees(np.asarray(distance_km if distance_km is not None else 0) / 6371)
    return (
        footprints(a, seconds, lat, 10.0),
        footprints(b, seconds + 5, lat + apart_deg, 10.0, tb_k=240 + np.concatenate(differences_k)),
    )


def haversine_km(lat_a, lon_a, lat_b, lon_b):
    lat_a, lon_a, lat_b, lon_b = map(np.radians, (lat_a, lon_a, lat_b, lon_b))
    half = np.sin((lat_b - lat_a) / 2) ** 2
    half = half + np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_b - lon_a) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(half))


def planck(temperature_k, frequency_ghz):
    """From the SI constants, in mW/(m² sr cm⁻¹)."""
    h, c, k, hertz = 6.62607015e-34, 299792458.0, 1.380649e-23, frequency_ghz * 1e9
    return 2 * h * hertz**3 / c**2 / np.expm1(h * hertz / (k * temperature_k)) * c * 100 * 1000


def assert_follows_cf(path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outcome = ComplianceChecker.run_checker(
            str(path), ["cf:1.8"], 0, "strict", output_filename=str(report)
        )
    assert outcome == (True, False), report.read_text()


def content(folder, with_files=False):
    """A digest of a store's rows that does not depend on its files; and their number, if asked."""
    with snodb.open(folder).connect() as connection:
        found = [
            connection.sql(f"select count(*), sum(hash(own)) from ({query}) as own").fetchall()[0]
            for query in (
                "from internal.scans",
                "from internal.matchups",
                "select sha256 from internal.sources",
                "select satellite, round(mu, 6) from coefficients",
            )
        ]
        n_files = connection.sql(
            "select sql from duckdb_views() where view_name = 'scans'"
        ).fetchall()
    return found + [str(n_files).count(".parquet") > 9] * with_files
