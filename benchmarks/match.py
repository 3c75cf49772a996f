"""Ten days, all views, 45 km and 50 s, beside typhon and a k-d tree on arrays in memory."""

import shutil
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import best_of, report, require_same
from scipy.spatial import cKDTree
from ten_days import ten_days

import snodb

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
    unmatched, store = snodb.open(folder / "unmatched"), snodb.open(folder / "matched")
    unmatched.ingest(*ten_days(folder))

    def copy() -> None:
        shutil.rmtree(store.path, ignore_errors=True)
        shutil.copytree(unmatched.path, store.path)
        store.status()

    ours_s, _ = best_of(3, lambda: store.match(views="all"), copy)
    ours = sorted(store.sql("select time_a, time_b from matchups").fetchall())
    a, b = (
        store.sql(
            "select time, lat, lon from footprints where satellite = ? order by time", [name]
        ).fetchnumpy()
        for name in ("NOAA-15", "NOAA-18")
    )
    for name, peer, least in (("cKDTree", with_a_tree, 3), ("typhon", with_typhon, 30)):
        theirs_s, theirs = best_of(2, lambda peer=peer: peer(a, b))
        require_same(name, ours, sorted(map(tuple, theirs.tolist())))
        detail = f"{ours_s:.2f} s for {len(ours):,} matchups"
        report(f"match, times faster than {name}", theirs_s / ours_s, detail, least=least)
