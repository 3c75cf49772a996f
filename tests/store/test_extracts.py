import json
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from helpers import overpasses, quietly, rows, run, store_of

import snodb
from snodb.simulation import amsua_constellation, write_archive

ALL = "from matchup_channels order by satellite_a, satellite_b, time_a, time_b, channel_a"
CRITERIA = {"max_km": 80, "max_seconds": 60}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    flying = amsua_constellation(date(2013, 1, 1), date(2013, 3, 15))
    flying = [each for each in flying if each.name in ("NOAA-15", "NOAA-18", "Aqua")]
    return write_archive(tmp_path_factory.mktemp("in"), flying, seed=3, channels=[5, 7], **CRITERIA)


@pytest.fixture(scope="module")
def store(archive, tmp_path_factory):
    store = snodb.open(tmp_path_factory.mktemp("owner") / "store")
    with quietly():
        store.ingest(archive.paths, views="nadir")
        store.match(**CRITERIA)
    return store


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


def received(store, folder, *filters):
    colleague = snodb.open(folder / "colleague")
    for index, each in enumerate(filters):
        store.export(folder / f"{index}.parquet", **each)
        colleague.ingest(folder / f"{index}.parquet")
    colleague.check()
    return colleague


def test_pandas_reads_it_and_it_describes_itself(store, tmp_path):
    path = tmp_path / "out.parquet"
    filters = [
        "--satellite",
        "n15,n18",
        "--channel",
        5,
        "--start",
        "2013-01-10",
        "--end",
        "2013-02-20",
    ]
    assert (
        run("export", store.path, path, *filters, "--max-km", 45, "--max-seconds", 30).exit_code
        == 0
    )
    expected = rows(
        store,
        "from matchup_channels_within(45, 30, satellites := ['NOAA-15', 'NOAA-18']) "
        "where channel_a = 5 and time_a >= '2013-01-10' and time_a < '2013-02-20' order by time_a, time_b",
    )
    read = pd.read_parquet(path)
    assert len(read) > 20 and str(read["time_a"].dtype) == "datetime64[us, UTC]"
    np.testing.assert_array_equal(read["dtb_k"], expected["dtb_k"])
    described = json.loads(pq.read_schema(path).metadata[b"snodb"])
    assert (described["units"]["dtb_k"], described["criteria"][0]["max_km"]) == ("K", 45)
    assert {each["source_id"] for each in described["sources"]} == {
        *read["source_id_a"],
        *read["source_id_b"],
    }


@pytest.mark.parametrize(
    "filters",
    [
        [{}],
        [{"end": "2013-02-10"}, {"start": "2013-01-20"}, {"satellite": "Aqua"}],
        [{"channel": 7}, {"max_km": 30}, {"channel": 5}],
    ],
    ids=["whole", "overlapping periods", "channels and distances"],
)
def test_a_colleague_gets_the_same_matchups_biases_and_coefficients(store, tmp_path, filters):
    colleague = received(store, tmp_path, *filters)
    for query in (ALL, "from sample_sufficiency_within(80, 60)"):
        pd.testing.assert_frame_equal(rows(colleague, query), rows(store, query))
    solved = [each.solve(reference="NOAA-15", reference_mu=0.3).df() for each in (store, colleague)]
    pd.testing.assert_frame_equal(*solved, rtol=1e-6, atol=1e-14)
    assert rows(
        colleague, "from matchup_channels anti join sources on source_id = source_id_b"
    ).empty


def test_an_extract_is_no_wider_than_its_criteria(store, tmp_path):
    colleague = received(store, tmp_path, {"max_km": 30})
    with pytest.raises(snodb.SnodbError, match="only within 30 km"):
        colleague.sql("from bias_within(45, 50)")
    with pytest.raises(snodb.SnodbError, match="only within 80 km"):
        store.export(tmp_path / "wide.parquet", max_km=111)


def test_matching_the_source_files_too_adds_no_duplicate_and_loses_nothing(
    store, archive, tmp_path
):
    colleague = received(store, tmp_path, {})
    colleague.ingest(archive.paths, views="nadir")
    for criteria in (CRITERIA, {"max_km": 20}):
        colleague.match(**criteria)
        pd.testing.assert_frame_equal(rows(colleague, ALL), rows(store, ALL))


def test_stores_matched_at_different_distances_share_their_events(tmp_path):
    tables = overpasses([[0.1, 0.2, 0.3], [0.4]], distance_km=[100, 10, 10, 10])
    narrow, wide = (store_of(tmp_path / str(km), *tables, max_km=km) for km in (45, 111))
    wide.export(tmp_path / "wide.parquet")
    narrow.ingest(tmp_path / "wide.parquet")
    pd.testing.assert_frame_equal(rows(narrow, "from bias"), rows(wide, "from bias"))


def test_an_empty_selection_writes_nothing(store, tmp_path):
    (tmp_path / "out.parquet").write_text("earlier work")
    result = run("export", store.path, tmp_path / "out.parquet", "--start", "2020-01-01")
    assert (result.exit_code, (tmp_path / "out.parquet").read_text()) == (1, "earlier work")


def newer(table):
    return table.replace_schema_metadata({"snodb": json.dumps({"format_version": 2})})


def voided(table):
    column = pc.if_else(pc.equal(table["satellite_b"], "NOAA-18"), None, table["tb_b_k"])
    return table.set_column(table.schema.get_field_index("tb_b_k"), "tb_b_k", column)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda table: table.replace_schema_metadata(), "not their criteria"),
        (newer, "Upgrade snodb"),
        (lambda table: table.drop_columns("fov_b"), "damaged or was edited"),
        (voided, "values of tb_b_k are missing"),
    ],
)
def test_an_edited_extract_is_refused_whole(store, tmp_path, edit, cause):
    path = tmp_path / "out.parquet"
    store.export(path)
    pq.write_table(edit(pq.read_table(path)), path)
    colleague = snodb.open(tmp_path / "colleague")
    with pytest.raises(snodb.SkippedFilesError, match=cause):
        colleague.ingest(path)
    assert rows(colleague, "from matchups").empty


def test_extracts_that_workers_meet_land_as_in_one_process(store, tmp_path):
    serial = received(store, tmp_path, {"channel": 5}, {"channel": 7})
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as packed:
        packed.write(tmp_path / "1.parquet", "1.parquet")
    shared = snodb.open(tmp_path / "shared")
    landed = shared.ingest(tmp_path / "0.parquet", tmp_path / "packed.zip", workers=2)
    assert landed.df()["files"].tolist() == [2]
    assert shared.sql(ALL).fetchall() == serial.sql(ALL).fetchall() != []
