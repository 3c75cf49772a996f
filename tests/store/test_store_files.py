import errno
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import content, footprints, overpasses, rows, run, store_of

import snodb
from snodb.ingest import pipeline
from snodb.schema.storage import part_writing, transaction


@pytest.fixture
def store(tmp_path):
    return store_of(tmp_path, *overpasses([[0.5, 0.7], [0.3]]), views="nadir")


@pytest.fixture
def more(tmp_path):
    pd.concat(overpasses([[0.5, 0.7], [0.3], [0.9]])).to_csv(tmp_path / "more.csv")
    return tmp_path / "more.csv"


def files_of(store):
    return {
        path: path.read_bytes()
        for path in store.path.rglob("*")
        if path.suffix in (".json", ".parquet")
    }


def from_catalog(folder, query):
    with duckdb.connect() as connection:
        path = str(folder / "snodb.duckdb").replace("'", "''")
        connection.execute(f"attach '{path}' as opened (read_only); use opened")
        return connection.execute(query).fetchall()


@pytest.mark.parametrize(
    "name", ["moved", "it's [a] *store*", "satellite=Aqua/month=1999-01-01/why?"]
)
def test_a_moved_store_and_its_catalog_work_from_anywhere(store, tmp_path, monkeypatch, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    moved = shutil.move(store.path, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert run("status", name).exit_code == 0
    monkeypatch.chdir("/")
    query = "select satellite_a, n, round(bias_k, 6), month::text from bias_within(45, 50), (select max(month) as month from matchups)"
    assert from_catalog(moved, query) == [("NOAA-15", 3, 0.5, "2008-03-01")]


@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_bytes(b"not a database")])
def test_the_catalog_is_a_cache(store, damage):
    damage(store.path / "snodb.duckdb")
    assert run("sql", store.path, "select 1").exit_code == 0
    assert from_catalog(store.path, "select count(*) from footprints") == [(6,)]
    assert from_catalog(
        store.path,
        "select tags['storage_version'] from duckdb_databases() where database_name = 'opened'",
    ) == [("v1.0.0+",)]


def test_the_catalog_follows_a_manifest_that_is_put_back(store, more):
    query, manifest = "select count(*) from footprints", store.path / "manifest.json"
    old = manifest.read_bytes()
    store.ingest(more)
    assert from_catalog(store.path, query) == store.sql(query).fetchall() != [(6,)]
    manifest.write_bytes(old)
    store.status()
    assert from_catalog(store.path, query) == [(6,)]


def test_rows_lead_back_to_their_files(store, tmp_path):
    sources = rows(
        store,
        "select distinct satellite, name, sha256 from observations join sources using (source_id) order by 1",
    )
    assert sources["name"].tolist() == ["table0.parquet", "table1.parquet"]
    assert (
        sources["sha256"][1]
        == hashlib.sha256((tmp_path / "table1.parquet").read_bytes()).hexdigest()
    )


@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
def test_a_command_that_fails_leaves_the_store_as_it_was(store, more, monkeypatch, fault):
    before, write, calls = files_of(store), part_writing.write_in_background, []

    def fail_at_the_second_file(path, content):
        write(path, content)
        calls.append(path)
        if len(calls) == 2:
            raise fault

    monkeypatch.setattr(part_writing, "write_in_background", fail_at_the_second_file)
    with pytest.raises((snodb.SnodbError, KeyboardInterrupt), match=r"No space|^$"):
        store.ingest(more)
    assert files_of(store) == before


def test_a_file_is_on_the_disk_before_a_journal_or_the_manifest_names_it(store, more, monkeypatch):
    synced, named = {path.stat().st_ino for path in store.path.rglob("*.parquet")}, {}
    old, rename = set(synced), os.replace

    def rename_if_safe(draft, path):
        if str(path).endswith(".json"):
            paths = re.findall(r'"(tables/[^"]+)"', Path(draft).read_text())
            named[Path(path).name] = {(store.path / each).stat().st_ino for each in paths}
            assert named[Path(path).name] | {Path(draft).stat().st_ino} <= synced
        rename(draft, path)

    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(os, "replace", rename_if_safe)
    monkeypatch.setattr(pipeline, "_NOTE_EVERY_S", 0)
    monkeypatch.setattr(pipeline, "_WORK_PER_NOTE", 1e9)
    pd.concat(overpasses([[0.5, 0.7], [0.3], [0.9], [0.1]])).to_csv(more.with_stem("last"))
    store.ingest(more, more.with_stem("last"))
    assert named["unfinished.json"] - old
    assert named["manifest.json"] - named["unfinished.json"] - old


def test_a_killed_writer_leaves_the_old_store_and_no_lock(store, more):
    script = (
        "import os, sys, snodb; from snodb.schema.storage import transaction;"
        "transaction.write_manifest = lambda *_: os.kill(os.getpid(), 9);"
        "snodb.open(sys.argv[1]).ingest(sys.argv[2])"
    )
    assert (
        subprocess.run([sys.executable, "-c", script, store.path, more], check=False).returncode
        == -9
    )
    store.check()
    assert len(rows(store, "from footprints")) == 6
    store.ingest(more)
    assert len(rows(store, "from footprints")) == 8


def test_a_second_writer_is_told_who_writes_and_readers_do_not_wait(store, more):
    with transaction.transact(store.path, "match"):
        result = run("ingest", store.path, more)
        assert len(rows(store, "from matchups")) == 3
    assert result.exit_code == 1
    assert f"`match`, process {os.getpid()}" in result.stderr


def test_a_query_keeps_its_files_until_they_are_old(store, more, tmp_path, monkeypatch):
    earlier = store.sql("select count(*) from observations")
    store.ingest(more)
    assert earlier.fetchall() == [(6,)]
    monkeypatch.setattr(transaction, "RETIRED_FILE_LIFE_S", 0)
    store.match()
    manifest = json.loads((store.path / "manifest.json").read_text())
    assert len(list(store.path.rglob("*.parquet"))) == len(manifest["parts"]) + len(
        manifest["retired"]
    )
    assert all("matchups" in path for path in manifest["retired"])


def test_many_small_ingests_leave_few_files(tmp_path):
    store = snodb.open(tmp_path / "store")
    for day in (3, 1, 4, 2, 6, 5):
        footprints("NOAA-15", 86400 * day, 0, 0).to_csv(tmp_path / f"{day}.csv")
        store.ingest(tmp_path / f"{day}.csv")
    assert store.check().filter("\"table\" = 'scans'").select("intact_files, rows").fetchall() == [
        (1, 6)
    ]


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (os.remove, "is missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "is damaged"),
    ],
)
def test_check_names_the_file(store, damage, said):
    assert run("check", store.path).exit_code == 0
    (path,) = (store.path / "tables" / "matchups").rglob("*.parquet")
    damage(path)
    result = run("check", store.path)
    assert result.exit_code == 1
    assert f"{path} {said}" in result.stderr and "Restore it" in result.stderr
    result = run("sql", store.path, "from bias")
    assert result.exit_code == 1 and "snodb check" in result.stderr


def spoil_a_value(path):
    """The last byte of a column's page: such damage often decodes, to a wrong number."""
    group = pq.read_metadata(path).row_group(0)
    columns = map(group.column, range(group.num_columns))
    column = next(each for each in columns if each.path_in_schema.startswith("tb_"))
    start = column.dictionary_page_offset or column.data_page_offset
    damaged = bytearray(path.read_bytes())
    damaged[start + column.total_compressed_size - 1] ^= 1
    path.write_bytes(damaged)


@pytest.mark.parametrize("has_page_checksums", [True, False])
def test_damage_is_not_written_again_as_sound(tmp_path, monkeypatch, has_page_checksums):
    options = part_writing._options
    monkeypatch.setattr(
        part_writing,
        "_options",
        lambda table: options(table) | {"write_page_checksum": has_page_checksums},
    )
    a, b = overpasses([[0.5, 0.4, 0.3]])
    store = store_of(tmp_path, a, b)
    (path,) = store.path.glob("tables/scans/satellite=NOAA-18/**/*.parquet")
    spoil_a_value(path)
    footprints("NOAA-18", 600, 0, 0).to_csv(tmp_path / "next.csv")
    for command in [("ingest", tmp_path / "next.csv"), ("check",)]:
        result = run(command[0], store.path, *command[1:])
        assert result.exit_code == 1 and path.name in result.stderr and "checksum" in result.stderr


@pytest.mark.parametrize(
    ("table", "command"),
    [
        ("scans", "match --max-km 46"),
        ("scans", "means"),
        ("matchups", "solve --reference-mu 0"),
        ("matchups", "export out.parquet"),
    ],
)
def test_nothing_is_made_from_a_damaged_value(tmp_path, monkeypatch, table, command):
    monkeypatch.chdir(tmp_path)
    store = store_of(tmp_path, *overpasses([[0.5, 0.4, 0.3]]), max_km=45)
    spoil_a_value(path := max((store.path / "tables" / table).rglob("*.parquet")))
    name, *options = command.split()
    assert re.search(
        f"{path.name} cannot be read.*checksum", run(name, store.path, *options).stderr
    )


def test_a_damaged_extract_is_refused(store, tmp_path):
    store.export(path := tmp_path / "extract.parquet")
    spoil_a_value(path)
    assert "extract is damaged" in run("ingest", tmp_path / "other", path).stderr


def test_match_makes_a_lost_file_again(tmp_path):
    store = store_of(tmp_path, *overpasses([[0.5, 0.1]] * 3), max_km=45)
    before = content(store.path)
    (lost := min((store.path / "tables" / "matchups").rglob("*.parquet"))).write_bytes(b"damaged")
    assert "delete it and run `snodb match" in run("check", store.path).stderr
    lost.unlink()
    for command in ("status", "compact"):
        assert "lacks 1 of its files" in run(command, store.path).stderr
    assert "or run `snodb match" in run("check", store.path).stderr
    assert "lacks" not in run("match", store.path).stderr
    assert content(store.path) == before and run("check", store.path).exit_code == 0


def test_check_finds_rows_that_would_count_twice(store):
    path = store.path / "manifest.json"
    manifest = json.loads(path.read_text())
    manifest["parts"] += [part for part in manifest["parts"] if part["table"] == "matchups"]
    path.write_text(json.dumps(manifest))
    with pytest.raises(snodb.SnodbError, match="count twice"):
        store.check()


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Upgrade snodb"),
        (lambda text: text[:99], "damaged"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused_untouched(store, more, edit, said):
    path = store.path / "manifest.json"
    path.write_text(edit(path.read_text()))
    before = files_of(store)
    for command in (["status"], ["ingest", more]):
        result = run(command[0], store.path, *command[1:])
        assert (result.exit_code, said in result.stderr) == (1, True)
    assert files_of(store) == before


def test_a_folder_of_other_files_is_not_made_a_store(tmp_path, more):
    result = run("ingest", tmp_path, more)
    assert (result.exit_code, os.listdir(tmp_path)) == (1, ["more.csv"])


def test_results_do_not_depend_on_the_time_zone(store, more):
    def printed(zone):
        query = "select time, epoch(time::timestamptz), month, time < '2008-03-31T23:30:00Z' from footprints order by all"
        command = [sys.executable, "-m", "snodb", "sql", store.path, query]
        return subprocess.run(
            command, env=os.environ | {"TZ": zone}, capture_output=True, check=True
        ).stdout

    assert printed("UTC") == printed("Pacific/Auckland")


def test_one_pair_and_month_reads_only_its_own_files(tmp_path):
    a, b = overpasses([[0.5]] * 3)  # the third falls into April
    store = store_of(tmp_path, a, b, b.assign(satellite="NOAA-19"), max_km=45)
    own = "satellite_a = 'NOAA-15' and satellite_b = 'NOAA-19' and month = '2008-04-01'"
    assert len(list((store.path / "tables" / "matchups").rglob("*.parquet"))) == 6
    plan = store.sql(f"explain analyze from bias_by_month where {own}").fetchall()[0][1]
    assert re.findall(r"Total Files Read: (\d+)", plan) == ["1"]


def test_compaction_joins_files_and_outdates_nothing(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(transaction, "MAX_PART_BYTES", 2**12)
        store = store_of(tmp_path, *overpasses([[0.5] * 9] * 4), max_km=45)
    store.means()
    copy = shutil.copytree(store.path, tmp_path / "copy")
    assert ["--keep-hours 0" in run("compact", copy).stderr for _ in range(2)] == [True, False]
    before, counts = content(store.path), store.compact().df().set_index("table")
    assert counts.loc["scans", "files_before"] > counts.loc["scans", "files_after"] == 4
    assert content(store.path) == before and not store.means().df()["n_months_read"].any()
