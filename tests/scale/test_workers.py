"""Local processes and a Dask cluster on loopback give the rows that one process gives."""

import os
import random
import shutil
import subprocess
import sys
import threading
import time
from datetime import date

import pandas as pd
import pytest
from helpers import content, quietly, run
from studies.orbit_files import pair, write_orbits

import snodb

CRITERIA = {"max_km": 111, "max_seconds": 200, "views": "same-angle"}


def worked(folder, name, **workers):
    store, output = snodb.open(folder / name), folder / f"{name}.parquet"
    with quietly():
        with pytest.raises(snodb.SkippedFilesError, match=r"bad\.dat") as raised:
            store.ingest(folder / "files", **workers)
        store.match(**CRITERIA, **workers)
        store.recalibrate(
            output=output,
            solution="zou-wang-2011",
            channel=5,
            start="2008-01-31T22:00",
            end="2008-02-01T02:00",
            **workers,
        )
        store.compact(keep_hours=0)
    assert len(list(store.path.rglob("*.parquet"))) == store.check().df()["intact_files"].sum()
    return content(store.path), raised.value.landed.fetchall(), pd.read_parquet(output).to_csv()


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    """Across a month's end, and large enough for the workers to write files of their own."""
    folder = tmp_path_factory.mktemp("workers")
    for each in pair(date(2008, 1, 31), 2, seconds_apart=840):
        write_orbits(folder / "files", each, n_files=20)
    (folder / "files" / "bad.dat").write_bytes(b"\1\2")
    shutil.copy(min((folder / "files").iterdir()), folder / "files" / "z-copy")
    expected = worked(folder, "serial", workers=1)
    assert ("already in the store", 1, 0) in expected[1]
    months = snodb.open(folder / "serial").sql("select distinct month from matchups").fetchall()
    assert len(months) == 2
    return folder, expected


def test_local_processes(serial):
    folder, expected = serial
    assert worked(folder, "local", workers=2) == expected


def test_local_processes_given_the_files_in_any_order(serial, tmp_path):
    """A worker's edges then fall among the scans of files that are written already."""
    files = sorted((serial[0] / "files").glob("SIM*"))
    shuffled = random.Random(0).sample(files, len(files))
    with quietly():
        snodb.open(tmp_path / "serial").ingest(files, workers=1)
        for name, given in (("backwards", files[::-1]), ("shuffled", shuffled)):
            snodb.open(tmp_path / name).ingest(given, workers=2)
            snodb.open(tmp_path / name).check()
            assert content(tmp_path / name) == content(tmp_path / "serial")


def test_a_dask_cluster_that_loses_a_worker(serial):
    from distributed import LocalCluster

    folder, expected = serial
    with LocalCluster(0, host="127.0.0.1", scheduler_port=0, dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
        ]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--death-timeout", "60"]
        workers = [
            subprocess.Popen([*command, "--name", name], cwd=folder, stderr=subprocess.DEVNULL)
            for name in ("doomed", "other")
        ]

        def kill_in_mid_task():
            deadline = time.monotonic() + 120
            while time.monotonic() < deadline and not list((folder / "dask").rglob("*.parquet")):
                time.sleep(0.01)
            os.kill(workers[0].pid, 9)

        try:
            cluster.wait_for_workers(2, timeout=60)
            threading.Thread(target=kill_in_mid_task, daemon=True).start()
            assert worked(folder, "dask", scheduler=address) == expected
            assert [each.poll() for each in workers] == [-9, None]
        finally:
            for each in workers:
                each.kill()
                each.wait()


def test_refusals(serial, monkeypatch):
    store = serial[0] / "serial"
    assert run("match", store, "--workers", 0).exit_code == 2
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install distributed" in run("match", store, "--scheduler", "127.0.0.1:1").stderr
