"""Time and memory, and one way to report them."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from statistics import median
from typing import Any

import psutil


def best_of(
    n: int, work: Callable[[], Any], prepare: Callable[[], Any] = list
) -> tuple[float, Any]:
    """The shortest time on the clock, and the answer."""
    seconds = []
    for _ in range(n):
        prepare()
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def in_turn(
    n: int, *works: Callable[[], Any], prepare: Callable[[], Any] = list
) -> list[tuple[float, Any]]:
    """The median time and the answer of each. Taking turns, all meet the machine's slow spells."""
    rounds = [[best_of(1, work, prepare) for work in works] for _ in range(n)]
    return [(median(each[0] for each in own), own[-1][1]) for own in zip(*rounds, strict=True)]


def command(*arguments: object) -> tuple[float, float]:
    """The seconds of one snodb command, and its peak of resident memory in MB, workers included."""
    line, peak_bytes = [sys.executable, "-m", "snodb", *map(str, arguments)], 0
    start = time.perf_counter()
    with psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
            time.sleep(0.03)
    if process.returncode:
        sys.exit(f"{' '.join(line[2:])} failed.")
    return time.perf_counter() - start, peak_bytes / 1e6


def report(work: str, value: float, detail: str, least: float = 0, most: float = 1e300) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    verdict = "met" if least <= value <= most else "MISSED"
    print(f"{work}: {value:.3g} ({target}: {verdict}); {detail}", flush=True)


def require_same(work: str, ours: object, theirs: object) -> None:
    if ours != theirs:
        sys.exit(f"{work}: the answers differ.")
