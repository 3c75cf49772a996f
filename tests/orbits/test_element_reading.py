import gzip
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_elements import ONE_SET, input_file, omm_fields, omm_text, tle_lines, with_checksum

from snodb.errors import SnodbError
from snodb.ingest.elements import reading as elements
from snodb.ingest.files.input_file import InputFile
from snodb.schema.orbit_tables import ELEMENTS

NOTATIONS = ["csv", "json", "xml", "kvn"]
FIRST, SECOND = tle_lines()


def read_rows(content):
    file = input_file(content)
    assert elements.recognises(file)
    sets = elements.read(file)
    assert sets.schema == ELEMENTS
    return sets.to_pylist()


def values(row):
    return {name: row[name] for name in ONE_SET}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("name_line", ["TESTSAT 1      ", "0 TESTSAT 1"])
def test_three_line_set(name_line, newline, encoding):
    (row,) = read_rows(newline.join([name_line, FIRST, SECOND]).encode(encoding))
    assert values(row) == ONE_SET
    assert (row["line"], row["read_fault"], row["drop_reason"]) == (2, None, None)


def test_a_name_belongs_to_one_set_only():
    rows = read_rows("\n".join(["1KUNS", FIRST, SECOND, "", *tle_lines("    5")]))
    assert [(row["norad_id"], row["object_name"]) for row in rows] == [(90001, "1KUNS"), (5, None)]


@pytest.mark.parametrize(("field", "number"), [("A0001", 100_001), ("Z9999", 339_999)])
def test_alpha5_number(field, number):
    assert read_rows("\n".join(tle_lines(field)))[0]["norad_id"] == number


@pytest.mark.parametrize(
    ("field", "epoch"),
    [
        ("07366.50000000", datetime(2008, 1, 1, 12)),
        ("08366.50000000", datetime(2008, 12, 31, 12)),
        ("57277.00000001", datetime(1957, 10, 4, 0, 0, 0, 864)),
        ("80  3.25000000", datetime(1980, 1, 3, 6)),
    ],
)
def test_tle_epoch(field, epoch):
    assert read_rows("\n".join(tle_lines(epoch=field)))[0]["epoch"] == epoch


def edited(old, new):
    return [with_checksum(line.replace(old, new)) for line in (FIRST, SECOND)]


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ([FIRST, SECOND.replace("98.7654", "98.7655")], "bad checksum"),
        ([FIRST, SECOND[:60]], "line is not 69 characters"),
        ([FIRST, " ".join(SECOND.split())], "line is not 69 characters"),
        ([FIRST, tle_lines("90002")[1]], "lines disagree on the number"),
        ([FIRST], "incomplete set"),
        ([SECOND], "incomplete set"),
        (edited(" 12.3456", "   .  56"), "unreadable field"),
        (edited(" 12.3456", "     nan"), "unreadable field"),
        (edited("08061", "08461"), "unreadable field"),
        (edited(" 98.7654", "198.7654"), "impossible value"),
        (edited("14.21234567", " 0.00000000"), "impossible value"),
        (edited("-4 0 ", "-4 4 "), "not an SGP4 set"),
    ],
)
def test_garbled_tle_is_a_row_with_its_line(lines, fault):
    rows = read_rows("\n".join([FIRST, SECOND, *lines, FIRST, SECOND]))
    assert [row["read_fault"] for row in rows] == [None, fault, None]
    assert (rows[1]["line"], rows[1]["norad_id"]) == (3, 90001)


@given(st.integers(0, 138), st.sampled_from("0123456789 -.X\né"))
def test_one_wrong_character_never_loses_a_set_or_moves_its_orbit(place, character):
    text = f"{FIRST}\n{SECOND}"
    rows = read_rows(f"{text}\n{text[:place]}{character}{text[place + 1 :]}")
    assert len(rows) >= 2
    for row in rows:
        assert row["read_fault"] or values(row) == ONE_SET | {"object_name": None}


def test_odd_letters_in_a_name_cost_no_set():
    file = input_file(f"SAT\0É\n{FIRST}\n{SECOND}".encode("cp1252"))
    assert elements.read(file)["object_name"].to_pylist() == ["SAT \N{REPLACEMENT CHARACTER}"]
    assert "not UTF-8" in file.notes[0]


def test_stray_text_is_noted():
    file = input_file(f"{FIRST}\n{SECOND}\nend of listing\n")
    assert len(elements.read(file)) == 1
    assert "line 3" in file.notes[0]


@pytest.mark.parametrize("notation", NOTATIONS)
def test_omm(notation):
    rows = read_rows(omm_text(notation, [omm_fields(), omm_fields(NORAD_CAT_ID=800_000_001)]))
    assert [values(row) for row in rows] == [ONE_SET, ONE_SET | {"norad_id": 800_000_001}]
    assert rows[0]["line"] < rows[1]["line"]


@pytest.mark.parametrize(
    "change",
    [
        {"EPOCH": "2008-061T06:00:00Z"},
        {"EPOCH": "2008-03-01 08:00:00+02:00"},
        {"INCLINATION": "98.7654 [deg]"},
        {"MEAN_ELEMENT_THEORY": "SGP/SGP4"},
    ],
)
def test_other_spellings(change):
    assert values(read_rows(omm_text("kvn", [omm_fields(**change)]))[0]) == ONE_SET


def test_csv_from_a_european_spreadsheet():
    text = omm_text("csv", [omm_fields(EPOCH="2008-03-01 06:00:00")])
    assert values(read_rows("My sets\n" + text.replace(",", ";").replace(".", ","))[0]) == ONE_SET


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"EPOCH": "2008-03-01T06:00"}, "unreadable field"),
        ({"EPOCH": "01/03/2008 06:00:00"}, "unreadable field"),
        ({"MEAN_ANOMALY": "NaN"}, "unreadable field"),
        ({"NORAD_CAT_ID": 2**33}, "unreadable field"),
        ({"BSTAR": ""}, "incomplete set"),
        ({"ECCENTRICITY": 1.2}, "impossible value"),
        ({"TIME_SYSTEM": "TAI"}, "not an SGP4 set"),
    ],
)
def test_garbled_omm(notation, change, fault):
    good = omm_fields(TIME_SYSTEM="UTC")
    rows = read_rows(omm_text(notation, [good, good | change, good]))
    assert [row["read_fault"] for row in rows] == [None, fault, None]


@pytest.mark.parametrize("notation", NOTATIONS)
def test_cut_omm_gives_its_whole_sets(notation):
    text = omm_text(notation, [omm_fields()] * 2)
    rows = read_rows(text[: text.rindex("125.43") + 5])
    assert [row["read_fault"] for row in rows] == [None, "incomplete set"]


def test_cut_gzip_is_noted(tmp_path):
    path = tmp_path / "sets.gz"
    path.write_bytes(gzip.compress(f"{FIRST}\n{SECOND}\n".encode() * 9, compresslevel=0)[:-100])
    file = InputFile.from_path(path)
    assert elements.read(file)["read_fault"].null_count == 8
    assert "cut short" in file.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("No GP data found", "error reply"),
        (omm_text("csv", [omm_fields(EPOCH="1/3/08 6:00")]), "line 2.*EPOCH '1/3/08 6:00'"),
        (FIRST, r"no usable element set \(line 1: incomplete set\)"),
        (
            "EPOCH,MEAN_MOTION\n2008-03-01T06:00:00,14.2\n",
            "NORAD_CAT_ID, EPOCH, MEAN_MOTION, ECCENTRICITY",
        ),
        ('<!DOCTYPE ndm [<!ENTITY n "14">]><ndm><MEAN_MOTION>&n;</MEAN_MOTION></ndm>', "DOCTYPE"),
    ],
)
def test_unusable_file_is_named_with_its_cause(content, message):
    with pytest.raises(SnodbError, match=f"^sets.txt: .*{message}"):
        read_rows(content)


@pytest.mark.parametrize(
    "content",
    [
        "satellite,instrument,time,fov,lat,lon,channel,tb_k\nn15,AMSU-A,2008-03-01,1,2,3,5,250\n",
        "1 apple\n2 pears\n",
        "",
        bytes(range(256)),
    ],
)
def test_other_files_are_not_claimed(content):
    assert not elements.recognises(input_file(content))


def download(shared_data, name):
    return (shared_data / "elements" / "downloads" / name).read_bytes()


@pytest.mark.parametrize(("group", "count"), [("weather", 70), ("resource", 161)])
def test_real_tle_and_json_agree(shared_data, group, count):
    from_tle, from_json = (
        {row["norad_id"]: row for row in read_rows(download(shared_data, f"celestrak_{group}.{x}"))}
        for x in ("tle", "json")
    )
    assert len(from_tle) == count
    for number, row in from_tle.items():
        other = from_json[number]
        assert row["read_fault"] is other["read_fault"] is None
        assert row["epoch"] == other["epoch"]
        for name in list(ONE_SET)[3:]:
            assert row[name] == pytest.approx(other[name], abs=2e-7), name


def test_real_csv_and_xml_agree(shared_data):
    (from_csv,), (from_xml,) = (
        read_rows(download(shared_data, f"sample_omm.{x}")) for x in ("csv", "xml")
    )
    assert values(from_csv) == values(from_xml)
    assert from_csv["norad_id"] == 5


def test_real_error_reply(shared_data):
    with pytest.raises(SnodbError, match=r"error reply.*Invalid query.*download it again"):
        read_rows(download(shared_data, "celestrak_error_reply.tle"))
