from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import printed_table, quietly, rows, run
from studies.orbit_files import pair, write_orbits

import snodb
from snodb.simulation.orbit import Orbit

PERIOD = ("--start", "2008-01-01", "--end", "2009-01-01")
MATCHUPS = "select * exclude (source_id_a, source_id_b) from matchups order by all"


@pytest.mark.parametrize(
    ("hours_apart", "phase_deg", "views"), [(1, 9, "nadir"), (0.01, 4, "nadir"), (12, 170, "all")]
)
def test_no_matchup_is_lost_across_beside_or_head_on(tmp_path, hours_apart, phase_deg, views):
    a, b = pair(date(2008, 1, 1), 1)
    b = replace(b, crossing_hour=a.crossing_hour - hours_apart, phase_deg=phase_deg)
    files = [path for each in (a, b) for path in write_orbits(tmp_path / "files", each, [5], 7)]
    (tmp_path / "both.tle").write_text(Orbit(a).element_history() + Orbit(b).element_history())
    whole, near = snodb.open(tmp_path / "whole"), snodb.open(tmp_path / "near")
    with quietly():
        whole.ingest(files, tmp_path / "both.tle")
        whole.windows(
            [a.name, b.name],
            start="2008-01-01",
            end="2008-01-02",
            views=views,
            output=tmp_path / "w.csv",
        )
        near.ingest(files, within=tmp_path / "w.csv")
        for store in (whole, near):
            store.match(views=views)
    assert len(rows(whole, MATCHUPS)) and rows(near, MATCHUPS).equals(rows(whole, MATCHUPS))
    assert len(rows(near, "from scans")) < 0.8 * len(rows(whole, "from scans"))
    assert "wider criteria miss matchups" in run("match", near.path, "--max-km", 60).stderr
    assert "wrong elements" in run("match", near.path, "--max-km", 0).stderr
    with quietly():
        near.ingest(files)
    assert len(rows(near, "from scans")) == len(rows(whole, "from scans"))


def test_a_real_year_takes_few_files_and_keeps_every_crossing(shared_data, tmp_path):
    history, store = shared_data / "elements" / "history", tmp_path / "store"
    run("ingest", store, history / "TLE_noaa15.txt.gz", history / "TLE_noaa18.txt.gz")
    starts = pd.date_range("2008-01-01", "2008-12-31 23:00", freq="102min")
    names = [
        f"ftp/NSS.AMAX.{code}.D{start:%y%j}.S{start:%H%M}.E{start + pd.Timedelta('105min'):%H%M}.B0000000.GC  2048"
        for code in ("NK", "NN")
        for start in starts
    ]
    (tmp_path / "list.txt").write_text("\n".join(["Order 1", *names]))
    picked = printed_table(
        "windows", store, "n15", "n18", *PERIOD, "--files", tmp_path / "list.txt"
    )
    assert 0.02 < len(picked) / len(names) < 0.06
    (tmp_path / "lower.txt").write_text("\n".join(names * 2).lower())
    given = "--files", tmp_path / "lower.txt", "--output", tmp_path / "order.txt"
    assert run("windows", store, "n15", "n18", *PERIOD, *given).exit_code == 0
    assert (tmp_path / "order.txt").read_text().split("\n") == [*picked["file"].str.lower(), ""]
    assert "Give --files" in run("windows", store, "n15", "n18", *PERIOD, *given[2:]).stderr
    crossings = pd.read_csv(shared_data / "reference" / "crossings_noaa15_noaa18_2008.csv")
    crossings = crossings[crossings["dt_s"].abs() <= 50]
    for name, column in (("NOAA-15", "time_a"), ("NOAA-18", "time_b")):
        own = picked[picked["satellite"] == name]
        start, end = (pd.to_datetime(own[each]).to_numpy() for each in ("start_time", "end_time"))
        times = pd.to_datetime(crossings[column]).dt.tz_localize(None).to_numpy()[:, None]
        assert len(times) > 150 and np.any((start <= times) & (times <= end), axis=1).all()


def test_other_archives_names_and_a_period_without_elements(shared_data, tmp_path):
    history = shared_data / "elements" / "history"
    run("ingest", tmp_path / "store", history / "TLE_metopb.txt.gz", history / "TLE_snpp.txt")
    (tmp_path / "list").write_text(
        "AMSA_xxx_1B_M01_20160101234924Z_20160102013124Z_N_O_20160102003323Z.nat\n"
        "SNDR.SNPP.ATMS.20160101T0818.m06.g084.L1B.std.v03_15.G.210522233652.nc\n"
        "AIRS.2016.01.01.226.L1B.AMSU_Rad.v5.0.0.0.G12186110824.hdf\n"
        "HIRS_xxx_1B_M01_20160101234924Z_20160102013124Z_N_O_20160102003323Z.nat\n"
    )
    result = run(
        "windows",
        tmp_path / "store",
        "metopb",
        "npp",
        "--start",
        "2016-01-01",
        "--end",
        "2016-01-03",
        "--files",
        tmp_path / "list",
    )
    assert (
        "S-NPP has no elements" in result.stderr and "1 of the files are of other" in result.stderr
    )
    assert "other instruments are among those picked, such as HIRS" in result.stderr
    assert "2016-01-02 01:31:24" in result.stdout and "2016-01-01 08:25:00" in result.stdout
