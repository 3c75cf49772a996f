import gzip
import struct

import numpy as np
import pandas as pd
import pytest
from helpers import footprints, planck, quietly, rows

import snodb
from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers import klm
from snodb.schema.scan_views import Channels, flatten_views

ORBITS = [
    "NSS.AMAX.NK.D11171.S1811.E1941.B6812425.WI",
    "NSS.AMAX.NK.D11172.S2050.E2244.B6813941.GC",
    "NSS.AMAX.NK.D14118.S0643.E0837.B8297374.WI",
]
RECORD = 2560
EVERYTHING = "select * exclude (source_id) from observations order by time, channel"


def content(shared_data, name):
    (path,) = (shared_data / "amsua-l1b").glob(f"{name}*")
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def cut(data, first, stop):
    header = bytearray(data[:RECORD])
    scans = data[(first + 1) * RECORD : (stop + 1) * RECORD]
    struct.pack_into(">H", header, 144, len(scans) // RECORD)
    return header + scans


def ingested(folder, *contents, **options):
    folder.mkdir(exist_ok=True)
    store = snodb.open(folder / "store")
    for index, data in enumerate(contents):
        (folder / f"{index}.l1b").write_bytes(data)
        with quietly():
            store.ingest(folder / f"{index}.l1b", **options)
    return store


@pytest.fixture(scope="module")
def store(shared_data, tmp_path_factory):
    store = snodb.open(tmp_path_factory.mktemp("orbits") / "store")
    with pytest.warns(snodb.SnodbWarning) as caught:
        store.ingest(shared_data / "amsua-l1b")
    said = " ".join(str(each.message) for each in caught)
    assert "left out: 11, 14" in said
    assert "thermometer 1 of the A1-1 warm load" in said
    return store


@pytest.fixture(scope="module")
def short(shared_data):
    return bytes(cut(content(shared_data, ORBITS[0]), 100, 160))


@pytest.fixture(scope="module")
def short_rows(short, tmp_path_factory):
    return rows(ingested(tmp_path_factory.mktemp("short"), short), EVERYTHING)


@pytest.mark.parametrize("name", ORBITS)
def test_agrees_with_nceps_decoder(store, shared_data, name):
    ncep = pd.read_csv(shared_data / "reference" / f"ncep_decoded_{name}.csv.gz")
    ncep["time"] = pd.to_datetime(ncep["time"], utc=True, format="ISO8601").dt.tz_localize(None)
    own = rows(store, f"from observations join sources using (source_id) where name ^@ '{name}'")
    own = own.pivot(
        index=["time", "fov", "lat", "lon", "zenith_deg"], columns="channel", values="tb_k"
    )
    assert list(own.columns) == [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15]
    own, ncep = own.reset_index(), ncep.sort_values("time", ignore_index=True)
    # NCEP drops a whole scan if one of its two modules is uncalibrated.
    own = own[own[[1, 2]].notna().any(axis=1)].reset_index(drop=True)
    assert len(own) == len(ncep)
    assert (own["time"] - ncep["time"]).abs().max() <= pd.Timedelta("2ms")
    assert (own["fov"] == ncep["fov"]).all()
    np.testing.assert_allclose(own[["lat", "lon"]], ncep[["lat", "lon"]], atol=1e-4, rtol=0)
    np.testing.assert_allclose(own["zenith_deg"], ncep["zenith_deg"].abs(), atol=0.01)
    for channel in own.columns[5:]:
        theirs = ncep[f"ta{channel}"]
        assert theirs.notna().mean() > 0.98
        assert own[channel][theirs.notna()].notna().all()
        assert (own[channel] - theirs).abs().max() <= 0.01


def test_warm_target_is_what_the_files_own_calibration_gives_the_warm_counts(store):
    """With the stuck thermometer averaged in, seven channels would be 3 K warmer."""
    seen = rows(store, "from observations where fov in (5, 15, 25)")
    assert seen["warm_target_k"].notna().mean() > 0.999
    for (_, channel), own in seen.dropna().groupby([seen["scan_time"].dt.date, "channel"]):
        share = (own["earth_count"] - own["cold_count"]) / (own["warm_count"] - own["cold_count"])
        implied_k = 4 + (own["tb_k"] - 4) / share
        assert abs((implied_k - own["warm_target_k"]).median()) < 0.8, channel
    thermometers = rows(
        store, "select count(thermometer_k[1]) a, count(thermometer_k[2]) b from scans"
    )
    assert (thermometers["a"][0], thermometers["b"][0]) == (0, 2378)


def test_linear_radiance_and_z_follow_the_calibration_equation(short_rows):
    own = short_rows[short_rows["channel"] == 6]
    cold, warm = planck(4.78, 54.4), planck(own["warm_target_k"], 54.4)
    slope = (warm - cold) / (own["warm_count"] - own["cold_count"])
    from_cold, from_warm = (own["earth_count"] - own[name] for name in ("cold_count", "warm_count"))
    np.testing.assert_allclose(own["linear_radiance"], cold + slope * from_cold, rtol=2e-6)
    np.testing.assert_allclose(own["z"], slope**2 * from_cold * from_warm, rtol=4e-6)


def test_the_node_is_the_direction_of_travel(store):
    nadir = rows(store, "from footprints where fov = 15 and abs(lat) < 75 order by time")
    is_next = nadir["time"].diff() < pd.Timedelta("9s")
    assert (nadir["is_ascending"] == (nadir["lat"].diff() > 0))[is_next].all()


def test_ingesting_twice_changes_nothing(store, shared_data):
    before = (store.path / "manifest.json").read_bytes()
    assert store.ingest(shared_data / "amsua-l1b").fetchall() == [("already in the store", 3, 0)]
    assert (store.path / "manifest.json").read_bytes() == before


@pytest.mark.parametrize("seed", [1, 2])
def test_overlapping_pieces_in_any_order_give_the_same_rows(store, shared_data, tmp_path, seed):
    random, pieces = np.random.default_rng(seed), []
    for name in ORBITS:
        data = content(shared_data, name)
        edges = [0, *np.sort(random.integers(5, 660, 2)), 900]
        pieces += [cut(data, max(edges[i] - 40, 0), edges[i + 1]) for i in range(3)]
    pieced = ingested(tmp_path, *(pieces[i] for i in random.permutation(len(pieces))))
    assert pieced.sql(EVERYTHING).to_arrow_table().equals(store.sql(EVERYTHING).to_arrow_table())
    pieced.check()


def swapped_by_field(data):
    """By the format sheet's widths, as an installation on a little-endian machine keeps it."""
    header = [(4, 22, 2), (72, 74, 2), (76, 80, 2), (144, 146, 2), (210, 420, 2), (420, 868, 4)]
    header += [(976, 1696, 4), (1920, 2224, 4)]
    scan = [
        (0, 8, 2),
        (8, 12, 4),
        (12, 16, 2),
        (24, 28, 4),
        (32, 64, 2),
        (80, 440, 4),
        (472, 652, 2),
    ]
    scan += [(652, 892, 4), (904, 2144, 2), (2192, 2504, 2)]
    records = np.frombuffer(data, np.uint8).reshape(-1, RECORD).copy()
    for block, spans in ((records[:1], header), (records[1:], scan)):
        for start, stop, width in spans:
            words = block[:, start:stop].reshape(len(block), -1, width)
            block[:, start:stop] = words[..., ::-1].reshape(len(block), -1)
    return records.tobytes()


@pytest.mark.parametrize(
    "repack",
    [
        gzip.compress,
        lambda data: b"ORDER 12345".ljust(512) + data,
        swapped_by_field,
        lambda data: np.frombuffer(data, "u2").byteswap().tobytes(),
        lambda data: data + bytes(2 * RECORD + 100),
    ],
    ids=["gzip", "archive header", "little-endian", "dd swab", "padded"],
)
def test_copies_read_alike(short, short_rows, tmp_path, repack):
    pd.testing.assert_frame_equal(rows(ingested(tmp_path, repack(short)), EVERYTHING), short_rows)


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_truncated_file_gives_its_whole_scans_and_a_warning(
    short, short_rows, tmp_path, is_packed
):
    data = gzip.compress(short) if is_packed else short
    (tmp_path / "cut").write_bytes(data[: len(data) * 2 // 3 + 7])
    store = snodb.open(tmp_path / "store")
    with pytest.warns(snodb.SnodbWarning) as caught:
        store.ingest(tmp_path / "cut")
    assert any("cut: truncated" in str(each.message) for each in caught)
    kept = rows(store, EVERYTHING)
    assert kept["scan_time"].nunique() in range(36, 41)
    pd.testing.assert_frame_equal(kept, short_rows[: len(kept)])


def test_nadir_views_can_be_widened_later_but_not_narrowed(short, short_rows, tmp_path):
    store = ingested(tmp_path, short, views="nadir")
    nadir = short_rows[short_rows["fov"].isin([15, 16])].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows(store, EVERYTHING), nadir)
    ingested(tmp_path, short)
    ingested(tmp_path, gzip.compress(short), views="nadir")
    pd.testing.assert_frame_equal(rows(store, EVERYTHING), short_rows)


def edited(data, offset, layout, value, scans):
    data = bytearray(data)
    for scan in scans:
        struct.pack_into(layout, data, (scan + 1) * RECORD + offset, value)
    return data


def test_a_thermometer_that_sticks_at_a_plausible_value_is_found(shared_data, tmp_path):
    data = content(shared_data, ORBITS[0])
    offset = 1984 + 2 * 41  # the second of the A1-2 load
    (count,) = struct.unpack_from(">H", data, RECORD + offset)
    store = ingested(tmp_path, edited(data, offset, ">H", count, range(673)))
    used = rows(store, "select avg((thermometer_k[7] is not null)::int) as share from scans")
    assert used["share"][0] < 0.05


@pytest.mark.parametrize(
    ("offset", "layout", "value"),
    [(24, ">I", 1 << 31), (2, ">H", 2012), (8, ">I", 2**31), (652, ">i", 950_000)],
    ids=["do not use", "wrong year", "no such time", "no such latitude"],
)
def test_a_bad_scan_is_left_out(short, tmp_path, offset, layout, value):
    store = ingested(tmp_path, edited(short, offset, layout, value, [20]))
    assert len(rows(store, "from scans")) == 59


def test_a_run_of_garbled_days_is_left_out(short, tmp_path):
    store = ingested(tmp_path, edited(short, 4, ">H", 200, [20, 21, 22]))
    assert len(rows(store, "from scans")) == 57


def test_a_spike_in_a_target_sample_voids_the_counts_but_not_the_temperature(short, tmp_path):
    store = ingested(tmp_path, edited(short, 2084 + 2 * 2, ">H", 20_000, [20]))
    void = rows(store, "from observations where z is null")
    assert (len(void), set(void["channel"])) == (30, {5})


@pytest.mark.parametrize("count", [0, 100, 32_000, 32_767])
def test_a_count_that_no_scene_can_give_is_left_out_alone(short, short_rows, tmp_path, count):
    """Channel 15 comes after this satellite's dead channels."""
    view_7_channel_15 = 904 + 2 * (6 * 17 + 16)
    seen = rows(ingested(tmp_path, edited(short, view_7_channel_15, ">H", count, [20])), EVERYTHING)
    spoilt = short_rows.query("fov == 7 and channel == 15").index[20]
    pd.testing.assert_frame_equal(
        seen.dropna(subset="earth_count").reset_index(drop=True),
        short_rows.drop(index=spoilt).reset_index(drop=True),
    )


def test_the_moon_in_the_space_view(short, short_rows, tmp_path):
    data = edited(edited(short, 28, "B", 0x80, [3]), 28, "B", 0xC0, [4])
    seen = rows(ingested(tmp_path, edited(data, 2528 + 4, "B", 9, [4])), EVERYTHING)
    change = (seen["cold_count"] - short_rows["cold_count"])[
        (seen["channel"] == 5) & (seen["fov"] == 1)
    ]
    np.testing.assert_array_equal(change[2:6], [0, np.nan, -9, 0])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:1000], "ends within its header"),
        (lambda data: data[:3000], "no whole scan"),
        (lambda data: data + data, "joined"),
        (lambda data: edited(data, 76, ">H", 11, [-1]), "not AMSU-A"),
        (lambda data: edited(data, 72, ">H", 99, [-1]), "spacecraft code 99"),
        (lambda data: edited(data, 688, ">i", 0, [-1]), "wavenumbers"),
        (lambda data: data[:RECORD] + np.random.default_rng(0).bytes(9 * RECORD), "none of its 9"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(short, tmp_path, damage, cause):
    with pytest.raises(snodb.SkippedFilesError, match=rf"0\.l1b: .*{cause}"):
        ingested(tmp_path, damage(short))


@pytest.mark.parametrize("table_first", [True, False])
def test_counts_win_over_the_same_views_in_a_table(short, short_rows, tmp_path, table_first):
    table = short_rows[["satellite", "instrument", "fov", "lat", "lon", "channel"]].round(2)
    table = table.assign(time=short_rows["scan_time"].dt.floor("s"), tb_k=short_rows["tb_k"] + 1)
    contents = [table.to_parquet(), short]
    store = ingested(tmp_path, *(contents if table_first else contents[::-1]))
    pd.testing.assert_frame_equal(rows(store, EVERYTHING), short_rows)


def test_footprints_with_and_without_counts_join_scans_of_their_time(short, short_rows, tmp_path):
    counts = {"earth_count": 15000.0, "cold_count": 12000.0, "warm_count": 17000.0}
    tables = [
        footprints("NOAA-15", 0, 0.0, 0.0, channel=5),
        footprints("NOAA-15", 0, 0.0, 0.0, channel=6),
        footprints("NOAA-15", 0, 30.0, 0.0, warm_target_k=285.0, **counts),
    ]
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "orbit").write_bytes(short)
    for index, table in enumerate(tables):
        table.assign(time=short_rows["time"].median()).to_parquet(tmp_path / f"in/{index}.parquet")
    with quietly():
        (store := snodb.open(tmp_path / "store")).ingest(tmp_path / "in")
    assert len(rows(store, "from observations")) == len(short_rows) + 3


def test_band_constants_correct_the_temperature_in_sql_and_in_arrays(short, short_rows, tmp_path):
    """The real header has an offset of 0 and a slope of 1, which would hide a wrong sign."""
    data = bytearray(short)
    struct.pack_into(">2i", data, 688 + 4 * 12 + 4, 500_000, 1_002_000)  # channel 5
    expected_k = (short_rows.query("channel == 5")["tb_k"].to_numpy() - 0.5) / 1.002
    in_sql = rows(ingested(tmp_path, data), EVERYTHING).query("channel == 5")["tb_k"]
    scans = klm.read(InputFile.from_path(tmp_path / "0.l1b"), nadir_only=False)[0].rows
    views = flatten_views(scans)
    in_arrays = Channels(scans, [5]).measured(views.row, views.slot)["tb_k"].ravel()
    assert len(expected_k) == 60 * 30
    for tb_k in (in_sql, in_arrays):
        np.testing.assert_allclose(tb_k, expected_k, rtol=0, atol=1e-8)
