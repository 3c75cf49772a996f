"""Ingest beside a bare decode and write, on one core and on two; and the store's size."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from measuring import command, in_turn, report, require_same
from studies.orbit_files import pair
from ten_days import START, orbits, ten_days

import snodb

REAL_ORBITS = Path(__file__).resolve().parents[2] / "shared" / "data" / "amsua-l1b"
# From the NOAA KLM User's Guide.
RECORD = np.dtype(
    {
        "names": ["time_ms", "position", "a1", "a2"],
        "formats": [">u4", (">i4", (30, 2)), (">u2", (30, 17)), (">u2", (30, 4))],
        "offsets": [8, 652, 904, 2192],
        "itemsize": 2560,
    }
)


def bare(paths: list[Path], output: Path) -> None:
    """A row is a footprint, with a column for each channel."""
    writer = None
    for path in paths:
        scans = np.frombuffer(path.read_bytes(), RECORD, offset=RECORD.itemsize)
        counts = np.concatenate([scans["a2"][..., 2:], scans["a1"][..., 4:]], axis=2)
        lat, lon = (scans["position"] / 1e4).reshape(-1, 2).T
        columns = {"time_ms": scans["time_ms"].astype(np.int32).repeat(30), "lat": lat, "lon": lon}
        columns |= {f"count_{n + 1}": counts[..., n].astype(np.uint16).ravel() for n in range(15)}
        table = pa.table(columns)
        writer = writer or pq.ParquetWriter(output, table.schema, compression="zstd")
        writer.write_table(table)
    writer.close()


def speed(folder: Path, case: str, paths: list[Path], n_turns: int) -> None:
    store, cores = folder / "ingested", sorted(os.sched_getaffinity(0))

    def clear() -> None:
        shutil.rmtree(store, ignore_errors=True)
        os.sync()

    def on_cores(n: int, work: Callable[[], object]) -> None:
        os.sched_setaffinity(0, cores[:n])
        work()
        os.sched_setaffinity(0, cores)

    (bare_s, _), (one_s, _), (two_s, _) = in_turn(
        n_turns,
        lambda: on_cores(1, lambda: bare(paths, folder / "bare.parquet")),
        lambda: on_cores(1, lambda: snodb.open(store).ingest(paths, workers=1)),
        lambda: on_cores(2, lambda: snodb.open(store).ingest(paths, workers=2)),
        prepare=clear,
    )
    ours, theirs = (
        snodb.open(store).sql(f"select count(*), sum(count_5) from ({query})").fetchall()
        for query in (
            "select earth_count as count_5 from observations where channel = 5",
            f"select distinct time_ms, lat, lon, count_5 from '{folder / 'bare.parquet'}'",
        )
    )
    require_same("ingest", ours, theirs)
    detail = f"{1000 * one_s / len(paths):.0f} ms for each of {len(paths)} orbits"
    report(f"ingest {case}, over a bare decode", one_s / bare_s, detail, most=2)
    report(f"ingest {case} on two cores, speed-up", one_s / two_s, f"{two_s:.1f} s", least=1.7)


def main(folder: Path) -> None:
    # Equally long in all, so that the machine's slow spells even out alike.
    speed(folder, "ten days", [path for own in ten_days(folder) for path in own], n_turns=15)
    month = [orbits(folder / f"{each.name}-month", each) for each in pair(START, 31)]
    speed(folder, "a month", [path for own in month for path in own], n_turns=5)
    if not REAL_ORBITS.is_dir():
        return print("The real orbits are absent, so the store's size is not measured.")
    for views, most in (("all", 0.35), ("nadir", 0.1)):
        command("ingest", store := folder / f"real-{views}", REAL_ORBITS, "--views", views)
        ((n_scans,),) = snodb.open(store).sql("select count(*) from scans").fetchall()
        stored = sum(path.stat().st_size for path in store.rglob("*.parquet"))
        report(f"size with {views} views", stored / n_scans / RECORD.itemsize, "real", most=most)
