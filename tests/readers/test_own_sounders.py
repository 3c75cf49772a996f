"""Satellites and instruments from the user's tables, and matching across instruments."""

import pandas as pd
import pytest
from helpers import footprints, printed_table, quietly, rows, run, store_of

import snodb

INSTRUMENT = """instrument,n_views,step_deg,scan_period_s,channel,frequency_ghz,equivalent
MWTS-2,90,1.1,2.667,4,53.596,AMSU-A 5
MWTS-2,90,1.1,2.667,2,51.76,
"""
SATELLITE = "satellite,instrument,launch_date,aliases\nFY-3C,MWTS-2,2003-09-23,f3c\n"


@pytest.fixture
def files(tmp_path):
    folder = tmp_path / "files"
    folder.mkdir()
    own = footprints(
        "f3c",
        [0, 0, 0],
        80.0,
        0.0,
        instrument="mwts2",
        fov=[45, 45, 1],
        channel=[4, 2, 4],
        tb_k=241.5,
    )
    pd.concat([own, footprints("NOAA-15", 5, 80.0, 0.0)]).to_csv(folder / "a.csv", index=False)
    (folder / "b.csv").write_text(SATELLITE)
    (folder / "c.csv").write_text(INSTRUMENT)
    return folder


def test_tables_add_a_sounder_to_one_store_and_travel_in_an_extract(files, tmp_path):
    store, other = tmp_path / "store", tmp_path / "other"
    assert run("ingest", store, files).exit_code == 0
    assert "To add one, ingest a table" in run("ingest", other, files / "a.csv").stderr
    assert printed_table("match", store, "fy3c")["n"].tolist() == [1]
    assert run("export", store, tmp_path / "x.parquet").exit_code == 0
    assert run("ingest", other, tmp_path / "x.parquet").exit_code == 0
    found = rows(snodb.open(other), "select satellite_b, channel_a, channel_b, bias_k from bias")
    assert found.to_numpy().tolist() == [["FY-3C", 5, 4, 1.5]]
    assert "FY-3C" in run("status", other).stdout and run("check", other).exit_code == 0


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (SATELLITE.replace("2003", "2013"), "has data of another definition"),
        (SATELLITE.replace("FY-3C", "NOAA-15"), "knows NOAA-15 already"),
        (SATELLITE.replace("FY-3C", "FY-3D"), "f3c would stand for two"),
        (SATELLITE.replace("FY-3C", "../x"), "line 2: satellite is '../x'"),
        (INSTRUMENT.replace("AMSU-A 5", "AMSU-A 9"), "line 2: AMSU-A 9 is at 57.29"),
        (INSTRUMENT.replace("1.1,", "11,"), "would miss the Earth"),
        (INSTRUMENT.replace("2.667,2", "8,2"), "line 3: the scan of MWTS-2 differs"),
    ],
)
def test_refusals(files, tmp_path, text, said):
    run("ingest", tmp_path / "store", files)
    (tmp_path / "bad.csv").write_text(text)
    result = run("ingest", tmp_path / "store", tmp_path / "bad.csv")
    assert result.exit_code == 1 and said in result.stderr


def test_each_instrument_meets_only_its_equivalents(tmp_path):
    def seen(satellite, instrument, fov, tb_k, *channels):
        return footprints(
            satellite,
            [0] * len(channels),
            80.0,
            0.0,
            instrument=instrument,
            fov=fov,
            channel=channels,
            tb_k=tb_k,
        )

    store = store_of(
        tmp_path,
        seen("NOAA-14", "MSU", 6, 240, 2),
        *(
            seen(name, "AMSU-A", 15, tb_k, 1, 5)
            for name, tb_k in (("NOAA-18", 241), ("MetOp-A", 243))
        ),
        *(seen(name, "MHS", 45, tb_k, 1) for name, tb_k in (("NOAA-18", 200), ("MetOp-A", 207))),
        seen("S-NPP", "ATMS", 48, 250, 4, 6),
    )
    with quietly():
        store.match()
    query = "select instrument_a, channel_a, instrument_b, channel_b, bias_k from bias where 'NOAA-18' in (satellite_a, satellite_b) order by all"
    assert rows(store, query).to_numpy().tolist() == [
        ["AMSU-A", 1, "AMSU-A", 1, 2],
        ["AMSU-A", 5, "AMSU-A", 5, 2],
        ["AMSU-A", 5, "ATMS", 6, 9],
        ["MHS", 1, "MHS", 1, 7],
        ["MSU", 2, "AMSU-A", 5, 1],
    ]
