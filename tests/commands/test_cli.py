import json
import os
import pty
import subprocess
import sys

import pandas as pd
import pytest
from helpers import overpasses, printed_table, rows, run, store_of

import snodb
from snodb.cli import app


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return store_of(
        tmp_path_factory.mktemp("cli"), *overpasses([[0.5, 0.75], [0.25]]), views="nadir"
    )


def test_one_bad_file_is_named_and_the_rest_land(tmp_path):
    folder = tmp_path / "files"
    (folder / "deeper").mkdir(parents=True)
    for name, table in zip(("a.csv", "deeper/b.csv"), overpasses([[0.5]]), strict=True):
        table.to_csv(folder / name)
    (folder / "bad.dat").write_bytes(bytes(range(256)))
    (folder / "empty.dat").touch()
    (folder / "README.txt").write_text("About these files")
    result = run("ingest", folder / "store", folder, tmp_path / "absent")
    errors = [line for line in result.stderr.splitlines() if line.startswith("error")]
    assert result.exit_code == 1
    assert [line.split(": ")[1].split("/")[-1] for line in errors] == [
        "absent",
        "bad.dat",
        "empty.dat",
    ]
    assert len(rows(snodb.open(folder / "store"), "from footprints")) == 2
    for name in ("bad.dat", "empty.dat"):
        (folder / name).unlink()
    assert run("ingest", folder / "store", folder).exit_code == 0  # the store itself is passed over


def test_the_three_formats(store):
    query = "select satellite_b, time_a, dtb_k, null as gap, 'nan'::double as x from matchup_channels order by 2 limit 1"
    assert run("sql", store.path, query).stdout.splitlines()[2].split() == [
        "NOAA-18", "2008-03-31", "23:00:00", "0.5", "NULL", "nan"
    ]  # fmt: skip
    assert run("sql", store.path, query, "--format", "csv").stdout == (
        "satellite_b,time_a,dtb_k,gap,x\nNOAA-18,2008-03-31T23:00:00.000000,0.5,,nan\n"
    )
    assert json.loads(run("sql", store.path, query, "--format", "json").stdout) == [
        {
            "satellite_b": "NOAA-18",
            "time_a": "2008-03-31T23:00:00.000000",
            "dtb_k": 0.5,
            "gap": None,
            "x": None,
        }
    ]


@pytest.mark.parametrize("command", ["status", "check", "match", "solve"])
def test_standard_output_holds_the_result_alone(store, command):
    assert len(json.loads(run(command, store.path, "--format", "json").stdout)) > 0


def test_status(store):
    status = printed_table("status", store.path).set_index(["what", "of"])
    assert status.loc[("footprints", "NOAA-15"), "count"] == 3
    assert status.loc[("matchups", "NOAA-15 / NOAA-18"), "detail"] == "45 km, 50 s, nadir views"


def test_text_stays_text_in_a_spreadsheet_and_a_terminal(store):
    query = "select '=1+1' as a, -2 as b, chr(27) || '[31m' as c"
    assert (
        run("sql", store.path, query, "--format", "csv")
        .stdout.splitlines()[1]
        .startswith("'=1+1,-2,")
    )
    assert "\x1b" not in run("sql", store.path, query).stdout


@pytest.mark.parametrize(
    ("name", "read"), [("o'ut.parquet", pd.read_parquet), ("out.csv", pd.read_csv)]
)
def test_a_result_can_be_saved(store, tmp_path, name, read):
    assert run("sql", store.path, "from bias", "--output", tmp_path / name).exit_code == 0
    assert read(tmp_path / name)["bias_k"].tolist() == [0.5]
    assert (
        run(
            "sql", store.path, "select error('late') from bias", "--output", tmp_path / name
        ).exit_code
        == 1
    )
    assert (os.listdir(tmp_path), len(read(tmp_path / name))) == ([name], 1)


@pytest.mark.parametrize(
    "statement",
    [
        "delete from matchups",
        "drop view bias",
        "create table t as select 1",
        "copy bias to 'OUT'",
        "explain analyze copy bias to 'OUT'",
        "select 1; attach 'OUT'",
    ],
)
def test_queries_are_read_only(store, tmp_path, statement):
    result = run("sql", store.path, statement.replace("OUT", str(tmp_path / "out")))
    assert (result.exit_code, "read-only" in result.stderr, os.listdir(tmp_path)) == (1, True, [])


def test_a_pivot_and_a_temporary_table_are_reading(store):
    query = "create temp table t as from bias_by_hemisphere; pivot t on hemisphere using first(bias_k) group by channel_a"
    assert printed_table("sql", store.path, query).values.tolist() == [[5, 0.625, 0.25]]


def test_a_script_on_standard_input(store):
    script = "-- a remark; with a semicolon\nselect 'a;\nb' as x,\n min_samples(0.76, 0.1, 0.95) as n;\n.schema bias\nselect 7 as last"
    result = run("sql", store.path, stdin=script)
    assert result.exit_code == 0
    assert all(part in result.stdout for part in ("222", "clustered by event", "last"))
    assert run("sql", store.path, stdin="select nothing_here;\nselect 1;").exit_code == 1


def test_the_prompt_outlives_an_error(store):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"select nothing_here;\nselect min_samples(0.76, 0.1, 0.95);\n.quit\n")
    command = [sys.executable, "-m", "snodb", "sql", store.path]
    result = subprocess.run(
        command, stdin=terminal, capture_output=True, text=True, timeout=120, check=True
    )
    os.close(keyboard), os.close(terminal)
    assert "snodb> " in result.stdout and "222" in result.stdout and "nothing_here" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["match", "--max-km", -1], 2, "--max-km is -1"),
        (["match", "--max-km", "nan"], 2, "--max-km is nan"),
        (["match", "--views", "some"], 2, "same-angle"),
        (["match", "NOAA-51"], 1, "Did you mean"),
        (["match", "NOAA-15", "NOAA-19"], 1, "Ingest files of NOAA-19"),
        (
            ["predict", "n15", "n18", "--start", "03/04/2008", "--end", "2009-01-01"],
            2,
            "Write it like",
        ),
        (["predict", "n15", "n18", "--start", "2009-01-01", "--end", "2009-01-01"], 2, "not after"),
        (["solve", "--channel", "five"], 2, "--channel"),
        (["solve", "--reference-mu", "5:1"], 2, "--reference-mu"),
        (["solve", "--name", ""], 2, "name"),
        (["sql", "from nowhere"], 1, "nowhere"),
        (["sql", "select min_samples(1, 0, 2)"], 1, "precision_k above 0"),
        (["sql", "from bias", "--output", "/no/such/folder/x.parquet"], 1, "cannot be written"),
    ],
)
def test_bad_input_gets_one_message(store, arguments, status, said):
    result = run(arguments[0], store.path, *arguments[1:])
    assert (result.exit_code, result.stdout) == (status, "")
    assert said in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize("command", ["status", "check", "match", "solve", "sql"])
def test_only_ingest_creates_a_store(tmp_path, command):
    result = run(command, tmp_path / "typo")
    assert (result.exit_code, "is not a snodb store" in result.stderr, os.listdir(tmp_path)) == (
        1,
        True,
        [],
    )


def test_the_demo_keeps_out_of_a_folder_in_use(store):
    assert "not empty" in run("demo", store.path).stderr


@pytest.mark.parametrize("command", [each.callback.__name__ for each in app.registered_commands])
def test_each_command_has_an_example_and_a_method(command):
    assert "Example: snodb" in run(command, "--help").stdout
    assert command == "demo" or callable(getattr(snodb.open("."), command))


def test_help_imports_nothing_heavy():
    script = (
        "import sys, snodb.cli; print({'numpy', 'duckdb', 'pyarrow', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
