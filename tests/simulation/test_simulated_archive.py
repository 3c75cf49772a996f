from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow.parquet as pq
import pytest

from snodb.errors import UsageError
from snodb.simulation import (
    ChannelErrors,
    amsua_constellation,
    demo_constellation,
    msu_constellation,
    observe_pairs,
    pair_geometry,
    write_archive,
)

FLEET = {s.name: s for s in amsua_constellation(date(2010, 1, 25), date(2010, 2, 8))}
PAIR = [FLEET["NOAA-15"], FLEET["NOAA-18"]]
MSU = {satellite.name: satellite for satellite in msu_constellation()}
OPTIONS = {"seed": 1, "max_km": 111, "max_seconds": 100, "channels": [5]}


def read_rows(archive):
    return pq.read_table([path for path in archive.paths if path.suffix == ".parquet"]).to_pandas()


@pytest.mark.parametrize("form", ["native", "table"])
def test_the_seed_decides_every_byte(tmp_path, form):
    def sounder_files(folder, seed):
        archive = write_archive(tmp_path / folder, PAIR, **OPTIONS | {"seed": seed, "form": form})
        assert sorted(archive.paths) == sorted((tmp_path / folder).iterdir())
        return [path.read_bytes() for path in archive.paths if path.suffix != ".tle"]

    first = sounder_files("first", 1)
    assert first == sounder_files("again", 1)
    assert first != sounder_files("other", 2)


def test_the_tables_hold_every_observed_pair(tmp_path):
    archive = write_archive(tmp_path, PAIR, form="table", background_every=400, **OPTIONS)
    rows = read_rows(archive)
    pairs = observe_pairs(pair_geometry(*PAIR, 111, 100), *PAIR, channel=5, seed=1)
    assert pairs.event.size > 100
    for satellite, side in zip(PAIR, (pairs.a, pairs.b), strict=True):
        own = rows[rows.satellite == satellite.name]
        matched = own.set_index(own.time.dt.tz_localize(None)).loc[side.time]
        for name in ("fov", "lat", "lon", "earth_count", "warm_count", "warm_target_k", "tb_k"):
            np.testing.assert_allclose(matched[name], getattr(side, name), rtol=1e-7)


def test_a_satellite_without_counts_gets_a_table_of_temperatures(tmp_path):
    rows = read_rows(write_archive(tmp_path, [PAIR[0], FLEET["Aqua"]], views="nadir", **OPTIONS))
    assert set(rows.satellite) == {"Aqua"}
    assert set(rows.fov) == {15, 16}
    assert "earth_count" not in rows
    assert rows.tb_k.between(200, 270).all()


def test_nothing_is_observed_in_an_outage(tmp_path):
    options = OPTIONS | {"channels": None, "background_every": 50_000}
    rows = read_rows(write_archive(tmp_path, [MSU["NOAA-6"]], **options))
    assert set(rows.time.dt.year) == {1979, 1980, 1981, 1982, 1985, 1986}
    assert set(rows.channel) == {2, 3, 4}


def test_satellites_that_never_meet_leave_only_their_elements(tmp_path):
    a, b = MSU["TIROS-N"], MSU["NOAA-9"]
    archive = write_archive(tmp_path, [a, b], **OPTIONS | {"channels": [2]})
    assert [path.suffix for path in archive.paths] == [".tle", ".tle"]
    assert observe_pairs(pair_geometry(a, b, 111, 100), a, b, 2, seed=0).a.tb_k.size == 0


def test_progress_reaches_the_end_of_each_stage(tmp_path):
    stages = {}
    write_archive(
        tmp_path, PAIR, progress=lambda name, *steps: stages.update({name: steps}), **OPTIONS
    )
    assert len(stages) == 2
    assert all(done == total for done, total in stages.values())


@pytest.mark.parametrize(
    "names",
    [(10, 9), (9, 6), (6, "TIROS-N"), (6, 7), (7, 8), (10, 11), (11, 12), (12, 14)],
    ids=str,
)
def test_each_link_of_the_msu_chain_has_matchups(names):
    a, b = (MSU.get(name) or MSU[f"NOAA-{name}"] for name in names)
    assert pair_geometry(a, b, 111, 100).event.max() > 30


def test_the_references_have_no_offset_and_the_demo_no_drift():
    demo = demo_constellation()
    for reference in (demo[0], MSU["NOAA-10"]):
        assert {errors.delta_r for errors in reference.errors.values()} == {0}
    assert [satellite.name for satellite in demo] == ["NOAA-15", "NOAA-16", "NOAA-18", "MetOp-A"]
    assert {(e.delta_r_rate, e.mu_rate) for s in demo for e in s.errors.values()} == {(0, 0)}
    assert FLEET["NOAA-16"].errors[5].delta_r_rate < 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_km": -1}, "positive max_km"),
        ({"max_seconds": float("nan")}, "positive max_km"),
        ({"seed": -1}, "seed"),
        ({"channels": [16]}, "no channel 16"),
        ({"channels": []}, "at least one channel"),
        ({"form": "bufr"}, "form"),
        ({"views": "some"}, "views"),
        ({"background_every": 0}, "number of scans"),
        ({"satellites": [PAIR[0], PAIR[0]]}, "different names"),
        ({"satellites": [replace(PAIR[0], name="Mine")]}, "no spacecraft code"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(UsageError, match=message):
        write_archive(tmp_path / "archive", **OPTIONS | {"satellites": PAIR} | options)
    assert not (tmp_path / "archive").exists()


@pytest.mark.parametrize(
    "change",
    [
        {"instrument": "MHS"},
        {"start": "2010-01-01"},
        {"end": date(2000, 1, 1)},
        {"altitude_km": 7200},
        {"norad_id": 100_000},
        {"noise_factor": -1},
        {"errors": {16: ChannelErrors(0, 0)}},
    ],
)
def test_an_impossible_satellite_is_refused(change):
    with pytest.raises(UsageError):
        replace(PAIR[0], **change)
