import gzip
import io

import numpy as np
import pandas as pd
import pytest
from helpers import footprints, planck, quietly, rows, run, store_of

import snodb
from snodb.ingest.files import compression
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers import footprint_table

CLEAN = """satellite,instrument,time,fov,lat,lon,channel,tb_k
NOAA-15,AMSU-A,2008-03-14T05:06:07Z,15,71.25,-99.9,5,231.5
NOAA-15,AMSU-A,2008-03-14T05:06:07Z,15,71.25,-99.9,6,225.25
NOAA-15,AMSU-A,2008-03-14T17:06:15Z,16,-72.5,10.5,5,229.75
"""


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    file = InputFile.from_path(path)
    assert footprint_table.recognises(file)
    return footprint_table.read(file, nadir_only=False), file.notes


def test_the_clean_table(tmp_path):
    (tmp_path / "table.csv").write_text(CLEAN)
    store = snodb.open(tmp_path / "store")
    store.ingest(tmp_path / "table.csv")
    seen = rows(store, "from observations order by time, channel")
    expected = pd.read_csv(io.StringIO(CLEAN))
    expected["time"] = pd.to_datetime(expected["time"]).dt.tz_localize(None)
    assert seen[expected.columns].values.tolist() == expected.values.tolist()
    assert set(seen["temperature_kind"]) == {"unknown"}
    assert len(rows(store, "from footprints")) == 2


def retimed(first, second):
    return CLEAN.replace("2008-03-14T05:06:07Z", first).replace("2008-03-14T17:06:15Z", second)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", "   "),
        CLEAN.upper(),
        CLEAN.replace("lat,lon", "Latitude (deg),Longitude (deg)").replace("tb_k", "Tb [K]"),
        "Matchups, March\n\n" + CLEAN.replace("225.25\n", "225.25\n\n,,,,,,,\n# a remark\n"),
        CLEAN + CLEAN,
        CLEAN.replace("NOAA-15", "n15").replace("AMSU-A", "amsua"),
        CLEAN.replace("NOAA-15", "25338"),
        CLEAN.replace(",15,", ",15.0,"),
        CLEAN.replace("-99.9", "260.1"),
        retimed("2008-03-14 05:06:07", "2008-03-14T17:06:15Z"),
        retimed("2008-03-14T07:06:07+02:00", "2008-03-14T12:06:15-05:00"),
        retimed("14/03/2008 05:06:07", "14/03/2008 17:06:15"),
        retimed("3/14/2008 5:06:07 AM", "3/14/2008 5:06:15 PM"),
        retimed("14-Mar-2008 05:06:07 UTC", "20080314T170615Z"),
        pd.read_csv(io.StringIO(CLEAN), parse_dates=["time"]).to_parquet(),
    ],
    ids=range(22),
)
def test_a_table_saved_another_way_reads_the_same(tmp_path, content):
    ((clean,), _), ((other,), _) = read(tmp_path, CLEAN), read(tmp_path, content)
    assert (other.satellite, other.instrument) == ("NOAA-15", "AMSU-A")
    assert other.rows.drop_columns("lon").equals(clean.rows.drop_columns("lon"))
    np.testing.assert_allclose(other.rows["lon"].to_pylist(), [[-99.9], [10.5]], atol=1e-12)


@pytest.mark.parametrize("fill", ["", "NaN", "-999", "9.97e36", "0", "N/A"])
def test_a_fill_is_missing(tmp_path, fill):
    (scans,), _ = read(tmp_path, CLEAN.replace("225.25", fill))
    assert scans.rows["channel"].to_pylist() == [[5], [5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-72.5", "-92.5"), "line 4: lat -92.5"),
        (CLEAN.replace(",16,", ",31,"), "line 4: fov 31"),
        (CLEAN.replace(",6,", ",16,"), "line 3: channel 16"),
        (CLEAN.replace(",6,", ",5,"), "line 3: .* twice"),
        ("\n\n" + CLEAN.replace("225.25", "warm"), "line 5: tb_k is 'warm'"),
        (CLEAN.replace("225.25", "225,25"), "line 3: 9 fields"),
        (CLEAN.replace("225.25", '"225,25"'), "line 3: tb_k is '225,25'"),
        (CLEAN.replace("NOAA-15", "NOAA-51", 1), "line 2: Unknown satellite .* Did you mean"),
        (retimed("03/04/2008 05:06:07", "03/04/2008 17:06:15"), "line 2: .* ambiguous"),
        (retimed("1205471167", "1205514375"), "line 2: time"),
        (CLEAN.replace("fov", "beam"), "no column fov"),
        (CLEAN.replace("tb_k", "tb (C)"), "neither tb_k"),
        (CLEAN.replace(",2", ",-2").replace("-2008", "2008"), "no temperature in kelvin"),
        (CLEAN.splitlines()[0], "no rows"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(snodb.SnodbError, match=rf"table\.csv: .*{message}"):
        read(tmp_path, content)


def test_a_row_without_a_place_is_left_out_with_a_note(tmp_path):
    (scans,), notes = read(tmp_path, CLEAN.replace("-72.5", "-999"))
    assert len(scans.rows) == 1
    assert "line 4" in notes[0]


def test_counts_alone_give_the_linear_temperature(tmp_path):
    share = (planck(250, 53.74) - planck(4.78, 53.74)) / (planck(290, 53.74) - planck(4.78, 53.74))
    counts = {"earth_count": 1000 + 2000 * share, "cold_count": 1000, "warm_count": 3000}
    table = footprints(
        "NOAA-10", 0, 70, 0, instrument="MSU", fov=6, channel=2, warm_target_k=290, **counts
    )
    seen = rows(store_of(tmp_path, table.drop(columns="tb_k")), "from observations")
    assert seen["tb_k"][0] == pytest.approx(250, abs=1e-6)


def test_the_node_comes_from_neighbouring_footprints(tmp_path):
    table = footprints("NOAA-15", [0, 8, 3000, 3008, 9000], [10, 10.47, 10, 9.53, 10], 0)
    nodes = store_of(tmp_path, table).sql("select is_ascending from footprints order by time")
    assert nodes.fetchall() == [(True,), (True,), (False,), (False,), (None,)]


@pytest.mark.parametrize("step", [1, -1])
def test_files_of_one_channel_each_add_up_and_counts_win(tmp_path, step):
    counts = {"earth_count": 2700, "cold_count": 1000, "warm_count": 3000, "warm_target_k": 290}
    tables = [
        footprints("NOAA-15", [0, 8], [70, 70.5], 0, channel=5, tb_k=240),
        footprints("NOAA-15", [0, 8], [70, 70.5], 0, channel=6, tb_k=230),
        footprints("NOAA-15", [8], [70.5], 0, channel=5, tb_k=240.01, **counts),
    ]
    for index, table in enumerate(tables[::step]):
        table.to_csv(tmp_path / f"{index}.csv")
        snodb.open(tmp_path / "store").ingest(tmp_path / f"{index}.csv")
    seen = rows(snodb.open(tmp_path / "store"), "from observations order by time, channel")
    assert seen["tb_k"].tolist() == [240, 230, 240.01, 230]
    assert seen["earth_count"].notna().tolist() == [False, False, True, False]


def test_a_second_file_with_other_values_draws_a_warning(tmp_path):
    store = store_of(tmp_path, footprints("NOAA-15", 0, 70, 0))
    footprints("NOAA-15", 0, 70, 0, tb_k=241).to_csv(tmp_path / "corrected.csv")
    with pytest.warns(snodb.SnodbWarning, match="1 temperatures differ"):
        store.ingest(tmp_path / "corrected.csv")
    assert len(rows(store, "from observations")) == 1


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_input_past_the_size_limit_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(compression, "MAX_FILE_BYTES", 2**20)
    (tmp_path / "large").write_bytes(pack(bytes(2**20 + 1)))
    with quietly(), pytest.raises(snodb.SkippedFilesError, match="more than 1 MiB"):
        snodb.open(tmp_path / "store").ingest(tmp_path / "large")


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (footprints("NOAA-11", 0, 0, 0), "carries MSU, not AMSU-A"),
        (footprints("NOAA-19", 0, 0, 0), "precede the launch"),
        (footprints("NOAA-15", [3600, 90000], 0, 0), "every time is midnight"),
        (
            footprints("NOAA-15", [0, 0], 0, 0, channel=[5, 7], temperature_kind=["antenna", ""]),
            "another kind of temperature",
        ),
    ],
)
def test_the_unlikely_draws_a_warning(tmp_path, table, said):
    table.to_csv(tmp_path / "table.csv", index=False)
    assert said in run("ingest", tmp_path / "store", tmp_path / "table.csv").stderr


def test_a_coarsely_rounded_copy_is_no_second_footprint(tmp_path):
    exact, rounded = footprints("NOAA-15", 0.7, 10.04, 20.04), footprints("NOAA-15", 0, 10, 20)
    assert len(rows(store_of(tmp_path, exact, rounded), "from footprints")) == 1
