import os
import random
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bufr_encoding import ATOVS, atms, atovs, message, ncep_level1b, whole
from helpers import quietly, rows, run

import snodb
from snodb.errors import SnodbError
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers import bufr
from snodb.ingest.readers.bufr import isolation, messages

GDAS = "bufr-ncep/gdas.t00z.1bmhs.tm00.bufr_d"
GDAS_TABLES_BYTES = 32648
# Sounder, footprints, kind; then the first footprint's time, place, a channel and its value.
LISTED = {
    "bufr-wmo/AMSUA.bufr": ("MetOp-A AMSU-A", 1350, "brightness", "2013-05-29 12:23:43.189", 44.1191, 114.403, 5, 243.53),
    "bufr-wmo/amsa_55.bufr": ("MetOp-A AMSU-A", 660, "brightness", "2012-10-31 00:01:23.540", 49.2875, 167.2984, 5, 238.08),
    "bufr-wmo/amsu_55.bufr": ("Aqua AMSU-A", 277, "unknown", "2012-10-31 01:30:09", 9.61734, 172.83592, 5, 252.82),
    "bufr-wmo/amsb_55.bufr": ("MetOp-B AMSU-A", 690, "brightness", "2012-11-02 00:01:19.274", 72.0597, -126.5797, 5, 230.2),
    "bufr-wmo/fy3a_154.bufr": ("FY-3A MWTS", 15, "unknown", "2012-11-02 00:01:17", 71.4671, -135.5169, 2, 228.4),
    "bufr-wmo/mhen_55.bufr": ("NOAA-18 MHS", 2070, "brightness", "2012-11-02 00:09:01.005", 67.5928, 164.5234, 1, 194.08),
    "bufr-wmo/metop_mhs.bufr": ("MetOp-A MHS", 6030, "brightness", "2012-05-15 07:21:50.818", -81.7869, 41.7632, 1, 162.14),
    "bufr-wmo/atms1.bufr": ("S-NPP ATMS", 192, "antenna", "2013-05-29 12:50:42.019", 17.37714, -6.36117, 1, 278.5),
    "bufr-wmo/atms_201.bufr": ("S-NPP ATMS", 189, "antenna", "2012-11-02 00:00:12.686", 4.67613, 32.87187, 1, 279.67),
    GDAS: ("MetOp-B MHS", 22336, "antenna", "2020-10-26 21:00:00", -72.0213, 74.1241, 1, 208.57),
}  # fmt: skip
BOTH_PACKINGS = pytest.mark.parametrize("compressed", [True, False])


def in_memory(data):
    return InputFile(Path("no/such/member.bin"), data, "", len(data))


def read(data, nadir_only=False):
    """A row for each footprint, and the notes."""
    file = in_memory(data)
    readers = [each for each in (bufr.wmo, bufr.ncep) if each.recognises(file)]
    assert len(readers) == 1
    frames = [
        pd.DataFrame(
            {
                "sounder": f"{scans.satellite} {scans.instrument}",
                "time": scans.rows["time"].to_numpy(),
                "kind": scans.rows["temperature_kind"].to_pylist(),
                **{n: np.ravel(scans.rows[n].to_pylist()) for n in ("fov", "lat", "lon")},
                "tb_k": [
                    {channel: value for channel, (value,) in zip(*each, strict=True)}
                    for each in zip(
                        scans.rows["channel"].to_pylist(),
                        scans.rows["tb_k"].to_pylist(),
                        strict=True,
                    )
                ],
            }
        )
        for scans in readers[0].read(file, nadir_only)
    ]
    return pd.concat(frames, ignore_index=True), " ".join(file.notes)


@pytest.fixture
def real(shared_data):
    return lambda name: (shared_data / (name if "/" in name else f"bufr-wmo/{name}")).read_bytes()


@pytest.fixture(scope="module")
def store(shared_data, tmp_path_factory):
    store = snodb.open(tmp_path_factory.mktemp("bufr") / "store")
    with quietly():
        store.ingest(shared_data / "bufr-wmo", shared_data / GDAS)
    return store


@pytest.mark.parametrize("name", LISTED)
def test_real_files_ingest_with_their_listed_values(store, name):
    sounder, n, kind, time, lat, lon, channel, tb_k = LISTED[name]
    own = f"satellite || ' ' || instrument = '{sounder}' and abs(epoch(time) - {pd.Timestamp(time).timestamp()}) < 20000"
    assert rows(store, f"select count(*) n from footprints where {own}")["n"][0] == n
    (first,) = rows(
        store,
        f"select epoch_us(time) us, tb_k, temperature_kind from observations where {own} and channel = {channel} "
        f"and abs(lat - {lat}) < 1e-4 and abs(lon - {lon}) < 1e-4",
    ).values.tolist()
    assert first == [pd.Timestamp(time).value // 1000, pytest.approx(tb_k, abs=1e-4), kind]


def test_the_real_overpass(shared_data, tmp_path):
    store = snodb.open(tmp_path / "store")
    with quietly():
        store.ingest([shared_data / "bufr-wmo" / n for n in ("amsb_55.bufr", "fy3a_154.bufr")])
        store.match(max_km=650, max_seconds=100, views="all")
        pairs = rows(store, "from matchups")
        store.match(max_km=111, max_seconds=100)
    is_near = pairs["distance_km"] <= 111
    is_nadir = (pairs["fov_a"] == 8) & pairs["fov_b"].isin([15, 16])
    n_matched = len(rows(store, "from matchups"))
    assert [n_matched, is_near.sum(), is_nadir.sum(), len(pairs)] == [6, 161, 26, 3112]
    bias = rows(store, "from sample_sufficiency order by channel_a")
    assert bias[["channel_a", "channel_b"]].values.tolist() == [[1, 3], [2, 5], [3, 7], [4, 9]]
    np.testing.assert_allclose(bias["bias_k"], [1.41, 1.86, 1.95, 0.09], atol=0.006)
    assert bias["n_events"].tolist() == [1] * 4
    assert bias["is_sufficient"].tolist() == [False] * 4


def test_harmless_flags_void_nothing(real):
    found, notes = read(real("amsa_55.bufr"))
    assert {tuple(each) for each in found["tb_k"]} == {(*range(1, 7), *range(8, 16))}
    assert "left out: 7" in notes
    assert "no good calibration readings: 3, 8" in notes


def test_concatenated_bulletins_of_both_dialects(real):
    header = b"\x01\r\r\n777\r\r\nINAX01 EUMP 020001\r\r\n"
    parts = [real(n) for n in ("amsb_55.bufr", "fy3a_154.bufr", "atms1.bufr", "amsb_55.bufr")]
    data = b"".join(header + part + b"\r\r\n\x03" + bytes(3000) for part in parts)
    found, notes = read(data + real(GDAS)[:42632] + real("mhen_55.bufr"))
    assert found["sounder"].value_counts().to_dict() == {
        "MetOp-B AMSU-A": 690, "FY-3A MWTS": 15, "S-NPP ATMS": 192, "NOAA-18 MHS": 2070, "MetOp-B MHS": 436,
    }  # fmt: skip
    assert "damaged" not in notes


def test_nadir_only(real):
    assert read(real("amsb_55.bufr"), True)[0]["fov"].tolist() == [15, 16] * 23


@BOTH_PACKINGS
def test_wmo_msu_and_amsu_a_in_one_message(compressed):
    subsets = [
        atovs({21: 250.5, 22: 240.25, 24: None}, satellite=205, sensor=1, fov=6, version=None),
        atovs({28: 180.0, 32: 245.75, 42: 201.0}),
        atovs({28: 181.0, 32: 246.75, 42: 202.0}, satellite=207, version=0),
        atovs({1: 220.0, 2: 220.0, 3: 220.0}, sensor=0),  # HIRS
    ]
    found, notes = read(message(ATOVS, subsets, compressed))
    assert found[["sounder", "kind", "fov", "tb_k"]].values.tolist() == [
        ["NOAA-14 MSU", "unknown", 6, {1: 250.5, 2: 240.25}],
        ["NOAA-15 AMSU-A", "brightness", 15, {1: 180.0, 5: 245.75, 15: 201.0}],
        ["NOAA-16 AMSU-A", "unknown", 15, {1: 181.0, 5: 246.75, 15: 202.0}],
    ]
    assert set(found["time"]) == {pd.Timestamp("2003-02-28 23:59:30")}
    assert "other instruments" in notes


def test_subsets_with_different_numbers_of_channels():
    subsets = [atovs({28: 180.0}, fov=1), atovs({29: 181.0, 30: 182.0}, fov=2)]
    assert read(message(ATOVS, subsets, False))[0]["tb_k"].tolist() == [{1: 180}, {2: 181, 3: 182}]


@pytest.mark.parametrize(
    ("fault", "channels"),
    [
        ({"status": 0x800000}, None), ({"status": 0x080000}, None), ({"scan": 0x000800}, None),
        ({"view": 0x000004}, None), ({"day": 29}, None), ({"year": 1997}, None),
        ({"hour": None}, None), ({"lat": 95}, None), ({"lat": None}, None), ({"fov": 31}, None),
        ({"view": 0x400000}, [2]), ({"status": 0x200000, "scan": 0x058000, "view": 0x800000}, [1, 2]),
        ({"status": None, "scan": None, "view": None}, [1, 2]),
    ],
)  # fmt: skip
def test_only_fatal_faults_void_data(fault, channels):
    tb_k = {28: 180.0, 29: 181.0}
    found, notes = read(message(ATOVS, [atovs(tb_k, fov=1), atovs(tb_k, **fault)], True))
    assert [list(each) for each in found["tb_k"][1:]] == ([channels] if channels else [])
    assert ("flagged bad" in notes) == (channels != [1, 2])


def test_copies_that_differ_and_foreign_channels_are_noted():
    subsets = [atovs({28: 180.0}), atovs({28: 180.5}), atovs({43: 200.0}, fov=2)]
    found, notes = read(message(ATOVS, subsets, True))
    assert found["tb_k"].tolist() == [{1: 180.0}]
    assert "given twice" in notes
    assert "not AMSU-A's" in notes


@BOTH_PACKINGS
@pytest.mark.parametrize("centre", [160, 7])
def test_atms_gives_antenna_temperatures_unless_absent(real, centre, compressed):
    subsets = [atms(1, 200, 201), atms(2, None, 211), atms(3, 220, 221, first_channel_flags=0x100)]
    tables = real(GDAS)[:GDAS_TABLES_BYTES] if centre == 7 else b""
    found, _ = read(tables + message([310061], subsets, compressed, centre, 21, 203))
    assert found["kind"].tolist() == ["antenna", "brightness", "antenna"]
    assert found["tb_k"].tolist() == [
        {n: base_k + n for n in range(first, 23)}
        for base_k, first in [(200, 1), (211, 1), (220, 2)]
    ]


@BOTH_PACKINGS
def test_ncep_types_and_their_kinds(real, compressed):
    data = b""
    for subtype, descriptor, satellites in [(22, 361222, [205]), (23, 361223, [206, 209]), (123, 361227, [207])]:  # fmt: skip
        subsets = [ncep_level1b(each, fov, subtype == 22) for each in satellites for fov in (5, 6)]
        data += real(GDAS)[:GDAS_TABLES_BYTES] * (subtype != 123)
        data += message([descriptor], subsets, compressed, 7, 21, subtype)
    found, notes = read(data)
    assert dict(found[["sounder", "kind"]].values) == {
        "NOAA-14 MSU": "unknown",
        "NOAA-15 AMSU-A": "brightness",
        "NOAA-18 AMSU-A": "antenna",
        "NOAA-16 AMSU-A": "antenna",
    }
    assert (len(found), notes) == (8, "")
    for each in found.itertuples():
        channels = range(1, 5 if each.sounder.endswith(" MSU") else 16)
        assert each.tb_k == {n: 200.25 + n + each.fov for n in channels}
        assert (each.lat, each.lon) == (-70.25, each.fov)
        assert each.time == pd.Timestamp("2008-02-28 23:59:07")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (
            message(ATOVS, [atovs({28: 180.0}, satellite=999)], True),
            "WMO number 999.*table of satellites",
        ),
        (message(ATOVS, [atovs({28: 180.0}, satellite=205)], True), "NOAA-14.*only MSU"),
        (message([1001], [[whole(3, 7)]], False, category=0), "no usable footprint.*other instr"),
        (message([1007], [[whole(3, 10)]], False), "no usable footprint.*other instr"),
        (message([361223], [ncep_level1b(206, 1, False)], True, 7, 21, 23), "without the tables"),
        (message(ATOVS, [atovs({28: 180.0})], True)[:-9], "cut short"),
        (b"BUFR\0\0\0\4" * 100_000, "over 200 of its messages are damaged"),
        (message([1007], [[whole(3, 10)]] * 65535, True) * 200, "more than 10,000,000 footprints"),
    ],
    ids=range(8),
)
def test_refusals_name_the_file_and_the_cause(data, expected):
    with pytest.raises(SnodbError, match=f"member.bin: .*{expected}"):
        read(data)


def test_text_that_mentions_bufr_is_not_taken_for_it():
    file = in_memory(b"BUFR files,satellite,7777\n")
    assert not bufr.wmo.recognises(file)
    assert not bufr.ncep.recognises(file)


@pytest.mark.parametrize(("name", "size", "n"), [("amsa_55.bufr", 11000, 256), (GDAS, 45000, 436)])
def test_a_cut_file_gives_its_whole_messages(real, name, size, n):
    found, notes = read(real(name)[:size])
    assert len(found) == n
    assert "cut short" in notes


@pytest.mark.parametrize(("name", "size"), [("amsa_55.bufr", None), (GDAS, 52616)])
def test_a_wrong_count_of_subsets_invents_no_footprint(real, name, size):
    data = real(name)[:size]
    last = messages.split(in_memory(data))[-1]
    count = last.n_subsets.to_bytes(2) + b"\xc0"
    for wrong in (1, 2, last.n_subsets - 1, last.n_subsets + 1):
        found, notes = read(
            data.replace(last.data, last.data.replace(count, wrong.to_bytes(2) + b"\xc0", 1))
        )
        assert len(found) == (640 if size is None else 436)
        assert "damaged" in notes


@pytest.mark.parametrize(("name", "size"), [("atms_201.bufr", None), ("fy3a_154.bufr", None), (GDAS, 42632)])  # fmt: skip
def test_seeded_damage_is_quiet_and_adds_no_footprints(real, capfd, name, size):
    data, draw = real(name)[:size], random.Random(7)
    n_whole, start, n_caught = len(read(data)[0]), GDAS_TABLES_BYTES if size else 0, 0
    for _ in range(15):
        damaged = bytearray(data)
        for _ in range(3):
            damaged[draw.randrange(start + 8, draw.choice([start + 200, len(data)]))] = draw.randrange(256)  # fmt: skip
        try:
            found, notes = read(bytes(damaged))
        except SnodbError as error:
            assert "member.bin" in str(error)
            n_caught += 1
        else:
            assert len(found) <= n_whole
            n_caught += "damaged" in notes
    assert n_caught  # not all: with no checksum, a changed value cannot be told
    assert capfd.readouterr() == ("", "")


def test_a_wrong_digit_in_ncep_tables_is_refused(real):
    data = real(GDAS)[:42632]
    scale = data.index(b"+2", data.index(b"012163TMBR"))
    with pytest.raises(SnodbError, match="damaged"):
        read(data[:scale] + b"+3" + data[scale + 2 :])


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_decoder_that_dies_is_replaced(real):
    read(real("fy3a_154.bufr"))
    data = message(ATOVS, [atovs({28: 180.0})] * 200, False) * 200  # takes seconds
    threading.Timer(0.3, os.kill, (isolation._child.process.pid, signal.SIGABRT)).start()
    with pytest.raises(isolation.CrashError):
        isolation.decode("eccodes", messages.split(in_memory(data)), b"")
    assert len(read(real("fy3a_154.bufr"))[0]) == 15


def test_a_decoder_that_takes_too_long_is_ended(real, monkeypatch):
    read(real("fy3a_154.bufr"))
    monkeypatch.setattr(isolation, "_TIMEOUT_S", 0.1)
    with pytest.raises(SnodbError, match="does not finish"):
        read(message(ATOVS, [atovs({28: 180.0})] * 200, False) * 200)


@pytest.mark.parametrize(("name", "package"), [("bufr-wmo/atms1.bufr", "eccodes"), (GDAS, "earth2bufr")])  # fmt: skip
def test_a_missing_library_gives_its_install_command(shared_data, tmp_path, monkeypatch, name, package):  # fmt: skip
    monkeypatch.setitem(sys.modules, package, None)
    result = run("ingest", tmp_path / "store", shared_data / name)
    assert result.exit_code == 1
    assert f"`pip install {package}`" in " ".join(result.stderr.split())
    assert Path(name).name in "".join(result.stderr.split())


def test_importing_the_readers_loads_no_library():
    code = "import sys, snodb.ingest.pipeline; sys.exit(bool({'eccodes', 'earth2bufr'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
