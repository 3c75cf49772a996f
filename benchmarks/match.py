"""Ten days, all views, 45 km and 50 s, beside typhon and a k-d tree on arrays in memory."""

import os
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import in_turn, report, require_same
from scipy.spatial import cKDTree
from ten_days import START, orbits, ten_days

import snodb
from snodb.simulation import amsua_constellation

MAX_KM, MAX_SECONDS = 45, 50


def with_typhon(a: dict, b: dict) -> np.ndarray:
    from typhon.collocations import Collocator

    data = [
        xr.Dataset({name: ("obs", own[name]) for name in ("time", "lat", "lon")}).assign(
            row=("obs", np.arange(len(own["lat"])))
        )
        for own in (a, b)
    ]
    # Its Earth is larger, and it cuts a time difference to whole seconds.
    found = Collocator().collocate(
        *data, max_distance=(MAX_KM + 0.001) * 6378.1 / 6371, max_interval=f"{MAX_SECONDS + 1} s"
    )
    i, j = found["Collocations/pairs"].values.astype(int)
    return within_limits(a, b, found["primary/row"].values[i], found["secondary/row"].values[j])


def with_a_tree(a: dict, b: dict) -> np.ndarray:
    def tree(own: dict) -> cKDTree:
        seconds = (own["time"] - a["time"][0]) / np.timedelta64(1, "s")
        points = np.column_stack([6371 * unit_vectors(own), seconds * MAX_KM / MAX_SECONDS])
        return cKDTree(points, balanced_tree=False, compact_nodes=False)

    near = tree(a).sparse_distance_matrix(tree(b), MAX_KM + 1e-6, p=np.inf, output_type="ndarray")
    return within_limits(a, b, near["i"], near["j"])


def unit_vectors(own: dict, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    lat, lon = np.radians(own["lat"][rows]), np.radians(own["lon"][rows])
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def within_limits(a: dict, b: dict, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    km = 2 * 6371 * np.arcsin(np.linalg.norm(unit_vectors(a, i) - unit_vectors(b, j), axis=1) / 2)
    is_near = np.abs(a["time"][i] - b["time"][j]) <= np.timedelta64(MAX_SECONDS, "s")
    return np.column_stack([a["time"][i], b["time"][j]])[(km <= MAX_KM) & is_near]


def main(folder: Path) -> None:
    first, beside = ten_days(folder)
    compare(folder / "beside", "tracks side by side", first, beside)
    flying = amsua_constellation(START, START + timedelta(10))
    (as_flown,) = (each for each in flying if each.name == "NOAA-18")
    compare(folder / "across", "tracks that cross", first, orbits(folder / "as-flown", as_flown))


def compare(folder: Path, case: str, *files: list[Path]) -> None:
    unmatched, store = snodb.open(folder / "unmatched"), snodb.open(folder / "matched")
    unmatched.ingest(*files)
    a, b = (
        unmatched.sql(
            "select time, lat, lon from footprints where satellite = ? order by time", [name]
        ).fetchnumpy()
        for name in ("NOAA-15", "NOAA-18")
    )

    def copy() -> None:
        shutil.rmtree(store.path, ignore_errors=True)
        shutil.copytree(unmatched.path, store.path)
        store.status()
        os.sync()  # or the match would wait for the copy to reach the disk

    (tree_s, by_tree), (typhon_s, by_typhon), (alone_s, _), (ours_s, _) = in_turn(
        5,
        lambda: with_a_tree(a, b),
        lambda: with_typhon(a, b),
        lambda: store.match(views="all", workers=1),
        lambda: store.match(views="all"),
        prepare=copy,
    )
    ours = sorted(store.sql("select time_a, time_b from matchups").fetchall())
    detail = f"{ours_s:.2f} s for {len(ours):,} matchups, {alone_s:.2f} s with --workers 1"
    peers = ("cKDTree", tree_s, by_tree, 3), ("typhon", typhon_s, by_typhon, 30)
    for name, theirs_s, theirs, least in peers:
        require_same(name, ours, sorted(map(tuple, theirs.tolist())))
        report(f"match, {case}, times faster than {name}", theirs_s / ours_s, detail, least=least)
