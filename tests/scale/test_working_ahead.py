"""Work that runs ahead of its user comes in order, and no further ahead than memory allows."""

import os
import signal
import sys
import threading
import time
from collections import deque
from concurrent.futures import Future
from itertools import count, islice

import pytest

from snodb.errors import SnodbError
from snodb.schema.storage import transaction
from snodb.schema.storage.local_workers import local_workers
from snodb.schema.storage.manifest import Manifest, write_manifest
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.threads import Threads, side_thread
from snodb.schema.storage.workers import Pool
from snodb.schema.tables import SOURCES, conform


class SlowWorkers:
    """Each takes the next job that waits, and ends it only when its result is asked for."""

    def __init__(self, n):
        self.n_free, self.waiting, self.taken = n, deque(), []

    def submit(self, run, *given):
        future = Future()

        def result():
            assert future.running()
            self.n_free += 1
            self.take()
            return run(*given)

        future.result = result
        self.waiting.append((given[-1][0], future))
        self.take()
        return future

    def take(self):
        while self.n_free and self.waiting:
            number, future = self.waiting.popleft()
            if future.set_running_or_notify_cancel():
                self.n_free -= 1
                self.taken.append(number)


@pytest.fixture
def store(tmp_path):
    write_manifest(tmp_path, Manifest())
    return Snapshot(tmp_path, Manifest())


@pytest.mark.parametrize("n_workers", [2, 3, 8])
@pytest.mark.parametrize("n_jobs", [0, 1, 2, 8, 9, 100])
def test_a_process_that_joins_in_takes_a_share_and_keeps_the_order(store, n_workers, n_jobs):
    asked, ran, results, others = [], [], [], SlowWorkers(n_workers - 1)
    calls = (asked.append(n) or (n,) for n in range(n_jobs))
    pool = Pool(store, others.submit, n_workers, joins_in=True)
    for result in pool.map(lambda n: ran.append(n) or n, calls):
        assert len(asked) - len(results) <= 3 * n_workers
        results.append(result)
    assert results == sorted(ran) == list(range(n_jobs))
    # This process takes all that it may look ahead to, but for one job of each other worker.
    first = [n for n in others.taken if n < 3 * n_workers]
    assert first == list(range(min(n_workers - 1, n_jobs)))


def test_a_local_job_can_be_taken_back_until_a_worker_is_free(tmp_path):
    def busy():
        (tmp_path / "started").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        return os.getpid()

    before = set(threading.enumerate())
    with local_workers(1) as submit:
        first, second, third = submit(busy), submit((tmp_path / "second").touch), submit(busy)
        while not ((tmp_path / "started").exists() or first.done()):
            time.sleep(0.01)
        assert second.cancel() and not first.cancel()
        (tmp_path / "go").touch()
        assert first.result() == third.result() != os.getpid()
        submit(time.sleep, 600)
    assert not (tmp_path / "second").exists()
    assert all(each.daemon for each in set(threading.enumerate()) - before)


def test_a_worker_loads_pandas_only_when_it_is_asked_for():
    def job():
        import pyarrow as pa

        import snodb.ingest.pipeline  # noqa: F401

        rows = pa.table({"n": [1, 2]})
        return "pandas" in sys.modules, rows.to_pandas()["n"].sum()

    with local_workers(1) as submit:
        assert submit(job).result() == (False, 3)


def test_a_local_worker_that_dies_is_one_error():
    with pytest.raises(SnodbError, match="fewer --workers"), local_workers(1) as submit:
        submit(os._exit, 1).result()


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_file_is_synced_by_a_remote_worker_and_by_the_command(store, monkeypatch, is_remote):
    synced = []
    monkeypatch.setattr(transaction, "sync_file", synced.append)
    with transaction.drafting(store.root, is_remote) as draft:
        draft.append(SOURCES, conform({"ingested_at": [0]}, SOURCES.schema, 1))
    with transaction.transact(store.root, "test") as command:
        command.adopt(draft.manifest.parts)
    assert synced == list(store.root.rglob("*.parquet")) * (1 + is_remote) != []


@pytest.mark.parametrize("n_threads", [0, 2])
def test_threads_keep_the_order_and_run_little_ahead(n_threads):
    ran = []
    with Threads(n_threads) as threads:
        results = threads.map(lambda n: ran.append(threading.current_thread()) or n, count())
        assert list(islice(results, 10)) == list(range(10))
    assert len(ran) <= 10 + 2 * n_threads
    assert {each.is_alive() for each in ran} == {n_threads == 0}


def test_ctrl_c_waits_for_a_task_that_may_be_writing():
    def task():
        for _ in range(2):
            time.sleep(0.2)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.2)
        written.append(True)

    written, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), side_thread() as beside:
            beside(task)()
    finally:
        signal.signal(signal.SIGINT, before)
    assert written


def test_a_fault_comes_after_the_results_before_it_and_stops_a_task_without_end():
    def task(n):
        if n == 2:
            endless.set()
            return sum(threads.until_stopped(count()))
        return endless.wait(60) / (1 - n)

    endless, results = threading.Event(), []
    with pytest.raises(ZeroDivisionError), Threads(3) as threads:
        for result in threads.map(task, range(3)):
            results.append(result)
    assert results == [1]
