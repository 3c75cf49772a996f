"""A year of daily ingests and matches: the files that it leaves, and whether it slows down.

Nadir views make the smallest files. One simulated day is given each date in turn.
"""

import time
from pathlib import Path

import numpy as np
from measuring import report, require_same
from ten_days import ten_days

import snodb

N_DAYS, ORBITS_A_DAY, RECORD_BYTES, DAY_AT_BYTE = 365, 14, 2560, 4


def dated(path: Path, day_of_year: int, folder: Path) -> Path:
    records = np.fromfile(path, ">u2").reshape(-1, RECORD_BYTES // 2)
    records[1:, DAY_AT_BYTE // 2] = day_of_year
    records.tofile(folder / path.name)
    return folder / path.name


def main(folder: Path) -> None:
    orbits = [path for own in ten_days(folder) for path in own[:ORBITS_A_DAY]]
    store, seconds, n_matchups = snodb.open(folder / "year"), [], []
    for day in range(1, N_DAYS + 1):
        files = [dated(path, day, folder) for path in orbits]
        start = time.perf_counter()
        store.ingest(files, views="nadir")
        n_matchups.append(store.match().fetchall()[0][2])
        seconds.append(time.perf_counter() - start)
    require_same("a year", n_matchups[-1], N_DAYS * n_matchups[0])
    first_s, last_s = np.mean(seconds[1:31]), np.mean(seconds[-31:-1])
    report("a day in December, over January", last_s / first_s, f"{last_s:.2f} s", most=2)
    print(store.compact(keep_hours=0))
    sizes_mb = [path.stat().st_size / 1e6 for path in store.path.rglob("*.parquet")]
    require_same("files on disk", len(sizes_mb), store.check().df()["intact_files"].sum())
    print(f"{len(sizes_mb)} files and {sum(sizes_mb):.0f} MB from {N_DAYS * len(orbits):,} orbits")
