"""Work that runs ahead of its user comes in order, and no further ahead than memory allows."""

import threading
from concurrent.futures import Future
from itertools import count, islice

import pytest

from snodb.schema.storage.manifest import Manifest, write_manifest
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.storage.threads import made_ahead
from snodb.schema.storage.workers import Pool


class Deferred(Future):
    """The job of a worker so slow that it ends only when it is waited for."""

    def __init__(self, run, *given):
        super().__init__()
        self.job = lambda: run(*given)

    def result(self):
        if not self.done():
            self.set_result(self.job())
        return super().result()


@pytest.fixture
def store(tmp_path):
    write_manifest(tmp_path, Manifest())
    return Snapshot(tmp_path, Manifest())


@pytest.mark.parametrize("n_workers", [2, 3, 8])
@pytest.mark.parametrize("n_jobs", [0, 1, 2, 8, 9, 100])
def test_a_process_that_joins_in_takes_a_share_and_keeps_the_order(store, n_workers, n_jobs):
    asked, handed_out, ran, results = [], [], [], []

    def submit(*job):
        handed_out.append(job[-1][0])
        return Deferred(*job)

    calls = (asked.append(n) or (n,) for n in range(n_jobs))
    pool = Pool(store, submit, n_workers, joins_in=True)
    for result in pool.map(lambda n: ran.append(n) or n, calls):
        assert len(asked) - len(results) <= 3 * n_workers
        results.append(result)
    assert results == sorted(ran) == list(range(n_jobs))
    # Every other worker has a job before this process takes one, and none has two before that.
    own = [n for n in results if n not in handed_out]
    assert own[:1] == ([n_workers - 1] if n_jobs >= n_workers else [])


def test_items_are_made_in_one_other_thread_which_ends_with_their_use():
    threads = []
    items = made_ahead((threads.append(threading.current_thread()) or n for n in count()), 3)
    assert list(islice(items, 10)) == list(range(10))
    items.close()
    (thread,) = set(threads)
    assert len(threads) <= 13 and not thread.is_alive()


def test_a_fault_ahead_comes_after_the_items_before_it():
    items = made_ahead((1 // n if n < 2 else None for n in (1, 2, 0, 1)), 3)
    assert [next(items), next(items)] == [1, None]
    with pytest.raises(ZeroDivisionError):
        next(items)
