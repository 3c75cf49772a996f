import bz2
import gzip
import hashlib
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pytest
from helpers import footprints, rows, run

import snodb

PACKERS = {"": bytes, "gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}


def table(index):
    seconds = 1000 * index + 8 * np.arange(100)
    return (
        footprints("NOAA-15", seconds, 10.0, seconds / 100, tb_k=230 + index)
        .to_csv(index=False)
        .encode()
    )


def tarred(members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            (entry := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def ingested(folder, data):
    (folder / "order").write_bytes(data)
    result = run("ingest", folder / "store", folder / "order")
    found = rows(
        snodb.open(folder / "store"), "select tb_k, count(*) as n from observations group by all"
    )
    return result, dict(found.to_numpy().tolist())


MEMBERS = {
    "a/0.csv": table(0),
    "../1.csv.bz2": bz2.compress(table(1)[:999]) + bz2.compress(table(1)[999:]),
    "/inner.zip": zipped({"2.csv.gz": gzip.compress(table(2)), "again.csv": table(0)}),
    "00README.txt": b"satellite, time and lat are in each file",
    "files.lst": f"{hashlib.md5(table(0)).hexdigest()}  0.csv\n".encode(),
    "__MACOSX/._0.csv": b"\0\5\x16\7",
}


@pytest.mark.parametrize("packing", [*PACKERS, "zip"])
def test_a_mixed_archive_lands_and_writes_nothing_beside(tmp_path, packing):
    data = zipped(MEMBERS) if packing == "zip" else PACKERS[packing](tarred(MEMBERS))
    result, found = ingested(tmp_path, data)
    assert result.exit_code == 0 and found == {230: 100, 231: 100, 232: 100}
    assert "00README.txt and 1 more: passed over" in result.stderr
    assert sorted(each.name for each in tmp_path.iterdir()) == ["order", "store"]


@pytest.mark.parametrize("cut", [8, 512, 700])
@pytest.mark.parametrize("packing", ["", "gz"])
def test_a_truncated_tar_gives_its_whole_files_and_an_error(tmp_path, cut, packing):
    whole = tarred({"0": table(0), "1": table(1)})
    short = whole[: (len(table(0)) // 512 + 2) * 512 + cut - 8]
    result, found = ingested(tmp_path, gzip.compress(short)[:-8] if packing else short)
    assert result.exit_code == 1 and "order: the archive is damaged" in result.stderr
    assert found == {230: 100}


def test_a_changed_digit_in_a_packed_tar_lands_nothing(tmp_path):
    data = gzip.compress(tarred({"0": table(0), "1": bytes(2**21)}), 0).replace(b",230", b",239", 1)
    result, found = ingested(tmp_path, data)
    assert "damaged packed data" in result.stderr and not found


def test_a_bad_member_is_named_and_the_others_land(tmp_path):
    members = {"bad.dat": b"\1\2", "bad.gz": gzip.compress(table(1))[:-8] + bytes(8)}
    result, found = ingested(tmp_path, tarred(members) + tarred({"good": table(0)}))
    assert "order/bad.dat: its format is none" in result.stderr and found == {230: 100}


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: gzip.compress(bytes(2**20)) * 5000, "250 times its size"),
        (lambda: bz2.compress(bytes(2**20)) * 5000, "250 times its size"),
        (lambda: zipped({"a": bytes(2**26 + 1)}), "250 times its size"),
        (
            lambda: zipped({str(n): bz2.compress(bytes(2**20)) * 99 for n in range(9)}),
            "250 times",
        ),
        (lambda: zipped({"a": zipped({"b": zipped({"c": zipped({"d": table(0)})})})}), "3 deep"),
        (lambda: zipped({"[Content_Types].xml": b"<a/>"}), "Save the table as CSV"),
        (lambda: zipped({"a": table(0)})[:-30], "damaged or truncated"),
        (lambda: zipped({}), "holds no files"),
    ],
)
def test_refusals(tmp_path, make, said):
    result, found = ingested(tmp_path, make())
    assert result.exit_code == 1 and result.stderr.count(said) == 1 and not found
