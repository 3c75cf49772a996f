"""Faults of time and order, and random damage, in the formats that snodb parses itself."""

import contextlib
import os
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import made_up_swaths as made
import numpy as np
import pandas as pd
import pytest
from helpers import haversine_km

from snodb.errors import SnodbError
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers import klm
from snodb.ingest.readers.swaths import eps, msu

N_SCANS = 60
N_DAMAGED = int(os.environ.get("SNODB_FUZZ_FILES", 100))

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@dataclass
class Format:
    reader: Any
    period_s: float
    record_bytes: int
    leap_midnight: datetime  # at a new year
    real: bytes = b""

    @property
    def seconds(self):
        return self.period_s * np.arange(N_SCANS)

    @property
    def start(self):
        return self.leap_midnight + timedelta(days=40)

    def write(self, times=None, seconds=None):
        seconds = self.seconds if seconds is None else seconds
        times = times or made.stamps(self.start, seconds)
        if self.reader is msu:
            return made.msu_file(times, seconds)
        if self.reader is eps:
            return made.eps_file(times, *made.swath(seconds, 30))
        return made.klm_file(self.real, times, *made.swath(seconds, 30))

    def read(self, data):
        return made.read(self.reader, data)[1:]

    def with_clock_error(self, error_s, scans):
        seconds = self.seconds
        seconds[scans] += error_s
        return self.write(made.stamps(self.start, seconds))

    def clean(self, without=()):
        table, _ = self.read(self.write())
        scan = np.cumsum(table["fov"] == 1) - 1
        return table[~np.isin(scan, without)].reset_index(drop=True)


@pytest.fixture(scope="module", params=["klm", "eps", "msu"])
def form(request):
    if request.param == "msu":
        return Format(msu, 25.6, 440, datetime(1996, 1, 1))
    if request.param == "eps":
        return Format(eps, 8.0, 3464, datetime(2017, 1, 1))
    folder = request.getfixturevalue("shared_data") / "amsua-l1b"
    return Format(klm, 8.0, 2560, datetime(2009, 1, 1), next(folder.glob("*D11171*")).read_bytes())


def test_shuffled_repeated_and_padded_scans(form):
    data, size = form.write(), form.record_bytes
    head = len(data) - N_SCANS * size
    records = [data[at : at + size] for at in range(head, len(data), size)]
    records += [*records[10:30], bytes(size), bytes(size)]
    order = np.random.default_rng(0).permutation(len(records))
    seen, said = form.read(data[:head] + b"".join(records[i] for i in order) + bytes(100))
    pd.testing.assert_frame_equal(seen, form.clean())
    assert "repeated" in said


@pytest.mark.parametrize("error_s", [4, -16, 128, 6090, -43_200, 86_400, 365 * 86_400])
@pytest.mark.parametrize("scans", [[30], [59], range(20, 35)], ids=["one", "last", "many"])
def test_scans_whose_clock_jumped_are_left_out(form, error_s, scans):
    seen, said = form.read(form.with_clock_error(error_s, list(scans)))
    true = form.clean(without=scans)
    assert len(seen.merge(true)) == len(seen) >= 0.6 * len(true)
    assert "left out" in said


@pytest.mark.parametrize("error_s", [4, 128, 6090, 86_400])
@pytest.mark.parametrize("first", [5, 50])
def test_a_clock_that_never_returns_is_refused(form, error_s, first):
    with pytest.raises(SnodbError, match="clock jumps"):
        form.read(form.with_clock_error(error_s, slice(first, None)))


def test_a_step_of_one_second_is_noted(form):
    assert "clock steps" in form.read(form.with_clock_error(1, slice(30, None)))[1]


def test_a_true_gap_loses_nothing(form):
    seconds = form.seconds
    seconds[30:] += 100 * form.period_s
    seen, said = form.read(form.write(seconds=seconds))
    assert len(seen) == len(form.clean())
    # These files number their scans straight through the gap; EPS has no numbers.
    assert ("numbered in a row" in said) == (form.reader is not eps)


def test_a_year_end(form):
    start = form.leap_midnight.replace(year=form.leap_midnight.year + 4) - timedelta(seconds=203)
    seen, said = form.read(form.write(made.stamps(start, form.seconds)))
    true = form.clean()
    pd.testing.assert_frame_equal(
        seen, true.assign(view_time=true["view_time"] + (start - form.start))
    )
    assert "clock" not in said


@pytest.mark.parametrize("into_leap_s", [0.5, -3.0], ids=["starts in it", "scans through it"])
def test_a_leap_second(form, into_leap_s):
    from_leap_s = form.seconds - form.seconds[30] + into_leap_s
    times = made.stamps(form.leap_midnight, from_leap_s - (from_leap_s >= 1))
    times[30] = (form.leap_midnight - timedelta(days=1), round((86_400 + into_leap_s) * 1000))
    seen, said = form.read(form.write(times))
    true = form.clean(without=[30])
    shift = form.leap_midnight - form.start + timedelta(seconds=from_leap_s[0])
    time = true["view_time"] + shift
    time -= pd.to_timedelta((time > form.leap_midnight).astype(int), "s")
    assert seen["view_time"].tolist() == time.tolist()
    assert "leap second" in said and "clock" not in said


def test_a_view_that_moves_on_a_straight_line_of_its_own_is_left_out():
    seconds = 8.0 * np.arange(20)
    lat, lon = made.swath(seconds, 30)
    lat[-3:, 7] += [0, 0.25, 0.5]
    _, seen, _ = made.read(eps, made.eps_file(made.stamps(made.EPS_START, seconds), lat, lon))
    assert len(seen) == 18 * 30


def damaged(data, record_bytes, random):
    data = bytearray(data)
    for kind in random.integers(5, size=random.integers(1, 4)):
        size = int(random.choice([2, 16, 512, record_bytes, 4 * record_bytes, len(data) // 5]))
        size = min(size, len(data) // 2)
        a, b = random.integers(len(data) - size, size=2)
        if kind == 0:
            del data[a + 2 :]
        elif kind == 1:
            reach = min(len(data), random.choice([200, 4000, len(data), len(data)]))
            for at in random.integers(reach, size=random.choice([1, 10, 100, 1000])):
                data[at] ^= random.choice([1 << random.integers(8), random.integers(256)])
        elif kind == 2:
            data[a : a + size] = bytes([random.choice([0, 0, 255])]) * size
        elif kind == 3:
            b = b if random.random() < 0.5 else b - (b - a) % record_bytes
            if b >= 0:
                data[a : a + size], data[b : b + size] = data[b : b + size], data[a : a + size]
        else:
            del data[a : a + size]
    return bytes(data)


def test_damage_invents_no_footprint(form):
    data = form.real[: 2560 * (N_SCANS + 1)] or form.write()
    true = form.read(data)[0].sort_values("view_time")
    n_read = 0
    for seed in range(N_DAMAGED):
        broken = damaged(data, form.record_bytes, np.random.default_rng(seed))
        if not form.reader.recognises(InputFile(Path(), broken, "", 0)):
            continue
        with contextlib.suppress(SnodbError):
            seen, _ = form.read(broken)
            pairs = pd.merge_asof(
                seen,
                true,
                on="view_time",
                by="fov",
                direction="nearest",
                tolerance=pd.Timedelta("2s"),
            )
            apart_km = haversine_km(*(pairs[name] for name in ("lat_x", "lon_x", "lat_y", "lon_y")))
            assert (apart_km < 8).all(), seed
            n_read += 1
    assert n_read > N_DAMAGED / 3
