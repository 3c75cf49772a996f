"""Real processes. SNODB_KILLS sets how many are killed: the full check has 100."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from datetime import date

import numpy as np
import psutil
import pytest
from helpers import content, quietly, run
from studies.orbit_files import pair, write_orbits

import snodb
from snodb.schema.storage import transaction

N_KILLS = int(os.environ.get("SNODB_KILLS", "4"))
# Says when its imports are done, so that the kill falls into the work. Notes its progress often.
COMMAND = """
import signal, sys, snodb.store, snodb.analytics.solving.solve
from snodb import cli
from snodb.ingest import pipeline
pipeline._NOTE_EVERY_S = pipeline._WORK_PER_NOTE = pipeline._WORK_PER_WRITE = 0
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
print(flush=True)
cli.main()
"""


def started(*arguments, **options):
    command = [sys.executable, "-c", COMMAND, *map(str, arguments)]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )
    process.stdout.readline()
    return process


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """`old` has the first half of the files, matched, in many small pieces."""
    folder = tmp_path_factory.mktemp("faults")
    files = [write_orbits(folder / "files", each, [5], 8) for each in pair(date(2008, 1, 1), 1)]
    with quietly(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(transaction, "MAX_PART_BYTES", 2**20)
        store = snodb.open(folder / "old")
        store.ingest(files[0][:4] + files[1][:4])
        store.match(max_km=200, max_seconds=300)
    return folder


@pytest.fixture
def store(folder, tmp_path):
    return shutil.copytree(folder / "old", tmp_path / "store")


@pytest.mark.parametrize(
    "command",
    [
        "ingest",
        "match --max-km 100 --max-seconds 200 --views same-angle",
        "solve --reference-mu 0.3",
        "compact",
    ],
)
def test_a_kill_at_any_moment_leaves_the_old_store_or_the_new(folder, store, command):
    name, *options = command.split()
    options += [folder / "files"] * (name == "ingest")
    old, process = content(store, with_files=True), started(name, store, *options)
    wait_for((store / "writer.txt").exists, process)
    start = time.monotonic()
    while (store / "writer.txt").exists():
        time.sleep(0.002)
    took_s = time.monotonic() - start
    assert (process.communicate(), process.returncode)[1] == 0
    new = content(store, with_files=True)
    assert new != old
    for share in np.random.default_rng(0).uniform(0, 1.2, N_KILLS // 4):
        shutil.rmtree(store)
        shutil.copytree(folder / "old", store)
        with started(name, store, *options) as process:
            wait_for((store / "writer.txt").exists, process)
            time.sleep(share * took_s)
            process.kill()
        snodb.open(store).check()
        assert content(store, with_files=True) in (old, new)
    assert run(name, store, *options).exit_code == 0 and content(store) == new[:-1]
    snodb.open(store).compact(keep_hours=0)
    n_files = snodb.open(store).check().df()
    assert len(list(store.rglob("*.parquet"))) == n_files["intact_files"].sum()


@pytest.mark.parametrize(
    ("stop", "n_workers"), [(signal.SIGKILL, 1), (signal.SIGINT, 1), (signal.SIGKILL, 2)]
)
def test_a_stopped_ingest_goes_on_without_reading_finished_files(folder, tmp_path, stop, n_workers):
    files, store = shutil.copytree(folder / "files", tmp_path / "files"), tmp_path / "store"
    with started("ingest", store, files, "--workers", n_workers) as process:
        wait_for((store / "unfinished.json").exists, process)
        process.send_signal(signal.SIGSTOP)  # or it might finish first
        refusal = run("compact", store).stderr
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        assert f"process {process.pid}" in refusal
        assert "Traceback" not in (said := process.communicate()[1]) and process.returncode
    assert ("goes on where it was" in said) == (stop == signal.SIGINT)
    assert content(store)[0] == (0, None) and "not finished" in run("status", store).stderr
    # Spoilt behind its back: reading it again would fail.
    first = min(files.iterdir())
    before = first.stat()
    first.write_bytes(bytes(before.st_size))
    os.utime(first, ns=(before.st_atime_ns, before.st_mtime_ns))
    result = run("ingest", store, files)
    assert result.exit_code == 0 and "unfinished ingest" in result.stderr
    assert run("ingest", tmp_path / "whole", folder / "files").stdout == result.stdout
    assert (
        content(store) == content(tmp_path / "whole") and not (store / "unfinished.json").exists()
    )


@pytest.mark.parametrize("options", [[], ["--output", "saved.parquet"]])
def test_ctrl_c_stops_a_query_that_would_take_days(store, tmp_path, options):
    query = "select sum(hash(i)) from range(100000000000000) as numbers(i)"
    with started("sql", store, query, *options, cwd=tmp_path) as process:
        try:
            own = psutil.Process(process.pid)
            before_s = own.cpu_times().user
            wait_for(lambda: own.cpu_times().user > before_s + 3, process)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1] == "error: Stopped.\n"
        finally:
            process.kill()
    assert process.returncode == 130 and not list(tmp_path.glob("*.parquet"))


def test_a_thread_that_outlives_the_main_one_can_write(folder, store):
    script = """if True:
        import sys, threading, snodb
        store = snodb.open(sys.argv[1])
        store.ingest(sys.argv[2])
        work = lambda: (threading.main_thread().join(), store.ingest(sys.argv[3], workers=1))
        threading.Thread(target=work).start()
    """
    files = sorted((folder / "files").iterdir())
    subprocess.run([sys.executable, "-c", script, store, files[0], files[-1]], check=True)
    assert (files[-1].name,) in snodb.open(store).sql("select name from sources").fetchall()


def test_a_disk_that_takes_no_more_leaves_the_store(folder, store):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    old = content(store, with_files=True)
    said = started("ingest", store, folder / "files", preexec_fn=limit).communicate()[1]
    assert "The store is as it was. Make room" in said and "Traceback" not in said
    assert content(store, with_files=True) == old and run("check", store).exit_code == 0


@pytest.mark.parametrize("room_kb", [0, 300])
def test_a_full_disk_leaves_the_store(folder, store, tmp_path, room_kb):
    """A small file system of its own, which vanishes with the shell."""
    script = """
        mount -t tmpfs -o size=64m tmpfs disk && cp -r store disk || exit 99
        head -c "$1"K /dev/zero > disk/room; cat /dev/zero > disk/filler 2> /dev/null; rm disk/room
        "$0" -m snodb ingest disk/store "$2"; status=$?
        cp -r disk/store after; exit $status
    """
    (tmp_path / "disk").mkdir()
    mounting = ["unshare", "--user", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*mounting, "true"]).returncode:
        pytest.skip("this system lets no user mount a file system")
    arguments = [sys.executable, str(room_kb), folder / "files"]
    done = subprocess.run(
        [*mounting, "sh", "-c", script, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1 and "No space left on device). The store is as" in done.stderr
    assert content(after := tmp_path / "after", with_files=True) == content(store, with_files=True)
    assert len(list(after.rglob("*.parquet"))) == len(list(store.rglob("*.parquet")))
    assert run("check", after).exit_code == 0


def test_queries_run_through_a_write_and_a_compaction(folder, store):
    query = "select count(*), sum(fov) from footprints"
    early, seen = snodb.open(store).sql(query), []
    old = snodb.open(store).sql(query).fetchall()
    for arguments in (("compact", store), ("ingest", store, folder / "files")):
        with started(*arguments) as process:
            while process.poll() is None:
                seen.append(snodb.open(store).sql(query).fetchall())
        assert process.returncode == 0
    new = snodb.open(store).sql(query).fetchall()
    assert early.fetchall() == old != new and seen and all(each in (old, new) for each in seen)
