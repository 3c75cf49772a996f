"""Peak memory of `recalibrate` on simulated Level-1b: many files beside few."""

from datetime import date
from pathlib import Path

from measuring import command

from snodb.simulation import amsua_constellation, write_archive

FEW, MANY = 12, 120


def main(folder: Path) -> None:
    flying = amsua_constellation(date(2001, 1, 1), date(2001 + MANY // 12, 1, 1))[:1]
    # A file a month, with the scans of one orbit.
    archive = write_archive(
        folder / "archive", flying, seed=1, max_km=45, max_seconds=50, background_every=431
    )
    files = [path for path in archive.paths if path.suffix != ".tle"]
    for n_files in (FEW, MANY):
        command("ingest", folder / f"store{n_files}", *files[:n_files])
    for source in ("store", "files"):
        for suffix in ("nc", "parquet"):
            few_mb, many_mb = (
                command(
                    "recalibrate",
                    *([folder / f"store{n_files}"] if source == "store" else files[:n_files]),
                    *("--solution", "zou-wang-2011", "--output", folder / f"out.{suffix}"),
                    *("--workers", 1),
                )[1]
                for n_files in (FEW, MANY)
            )
            print(
                f"{source} to {suffix}: {few_mb:.0f} MB for {FEW} files, {many_mb:.0f} MB for "
                f"{MANY}, ratio {many_mb / few_mb:.2f}"
            )
