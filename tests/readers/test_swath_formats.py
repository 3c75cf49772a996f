import gzip
import struct
import sys
from datetime import datetime

import made_up_swaths as made
import netCDF4
import numpy as np
import pandas as pd
import pytest
from helpers import planck, quietly, rows

import snodb
from snodb.errors import SnodbError
from snodb.ingest.readers.swaths import aqua, atms, eps, msu
from snodb.ingest.readers.swaths.clock import tai93_to_utc_us

EVERYTHING = "from observations order by time, channel"


def ingested(folder, *contents, **options):
    paths = [folder / f"file{index}" for index in range(len(contents))]
    for path, data in zip(paths, contents, strict=True):
        path.write_bytes(data)
    store = snodb.open(folder / "store")
    with pytest.warns(snodb.SnodbWarning) as caught:
        store.ingest(paths, **options)
    return store, " ".join(str(each.message) for each in caught)


@pytest.fixture(scope="module")
def granule(shared_data):
    (path,) = (shared_data / "aqua-l1b").glob("*.hdf")
    return path.read_bytes()


def test_the_real_aqua_granule(granule, tmp_path):
    store, said = ingested(tmp_path, gzip.compress(granule))
    assert said.endswith("channels with no values are left out: 4.")
    seen = rows(store, EVERYTHING)
    assert len(seen) == 45 * 30 * 14
    first = seen.query("fov == 15 and channel == 5").iloc[0]
    assert (first["satellite"], first["temperature_kind"]) == ("Aqua", "antenna")
    assert (first["lat"], first["lon"]) == pytest.approx((65.209694, 63.561259), abs=1e-6)
    assert first["tb_k"] == pytest.approx(257.74, abs=0.005)
    # 615,508,532.084365 s of TAI, less the 8 leap seconds from 1993 to July 2012.
    assert seen["time"][0].tz_localize(None) == pd.Timestamp("2012-07-03 22:35:24.084365")
    assert not seen["is_ascending"].any()
    store.check()


def test_aqua_in_another_mode_is_left_out(granule, tmp_path):
    from pyhdf import HDF, VS  # noqa: F401

    (tmp_path / "edited").write_bytes(granule)
    file = HDF.HDF(str(tmp_path / "edited"), HDF.HC.WRITE)
    tables = file.vstart()
    state = tables.attach("state2", write=1)
    state[0] = [1]
    state.detach(), tables.end(), file.close()
    store, _ = ingested(tmp_path, (tmp_path / "edited").read_bytes(), views="nadir")
    counts = rows(store, EVERYTHING)["channel"].value_counts()
    assert counts[[1, 2, 3]].tolist() == [88, 88, 90]


def test_a_cut_aqua_granule_is_refused(granule):
    with pytest.raises(SnodbError, match="damaged or truncated"):
        made.read(aqua, granule[:300_000])


def test_without_pyhdf_the_install_command_is_given(granule, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyhdf.SD", None)
    with pytest.raises(SnodbError, match=r"^made\.up: .*`pip install pyhdf`"):
        made.read(aqua, granule)


def test_tai_around_a_leap_second():
    midnight = datetime(2017, 1, 1)
    tai_s = (midnight - datetime(1993, 1, 1)).total_seconds() + 10
    utc_us = tai93_to_utc_us(np.array([tai_s - 1.5, tai_s - 0.5, tai_s, -9999]))
    after_s = utc_us / 1e6 - (midnight - datetime(1970, 1, 1)).total_seconds()
    np.testing.assert_array_equal(after_s, [-0.5, np.nan, 0, np.nan])


def eps_orbit(n_scans=12, **options):
    seconds = 8.0 * np.arange(n_scans)
    return made.eps_file(made.stamps(made.EPS_START, seconds), *made.swath(seconds, 30), **options)


def eps_scan(scan):
    return 3307 + 27 + 3464 * scan


def test_eps_gives_the_values_of_a_real_product(tmp_path):
    seconds = 8.0 * np.arange(40)
    fine = np.linspace(1100, 1400, 30_000)
    at = fine[np.abs(made.swath(fine, 30)[0][:, 0] - 65.5792).argmin()]
    lat, lon = made.swath(at + seconds, 30)
    lon = (lon - lon[0, 0] - 168.0057 + 180) % 360 - 180
    tb_k = 200.0 + np.arange(30)[:, None] + np.arange(15)
    data = made.eps_file(made.stamps(made.EPS_START, seconds), lat, lon, tb_k)
    struct.pack_into(">i", data, eps_scan(0) + 22, 11880)
    struct.pack_into(">2i", data, eps_scan(0) + 2082, 655792, -1680057)
    store, said = ingested(tmp_path, data)
    assert "unverified" in said and "left out" not in said
    seen = rows(store, EVERYTHING)
    first = seen.iloc[0]
    assert (first["satellite"], first["temperature_kind"]) == ("MetOp-B", "unknown")
    assert (first["lat"], first["lon"], first["zenith_deg"]) == (65.5792, -168.0057, 12.34)
    assert first["scan_time"].tz_localize(None) == made.EPS_START
    assert first["tb_k"] == pytest.approx(228.3, abs=0.05)
    np.testing.assert_allclose(seen["tb_k"][1:], np.tile(tb_k.ravel(), 40)[1:], atol=0.011)


def test_eps_flags_fills_and_gap_records(tmp_path):
    data = eps_orbit()
    struct.pack_into(">H", data, eps_scan(1) + 1822, 1 << 5)
    struct.pack_into(">i", data, eps_scan(2) + 22 + 4 * 2, -(2**31))
    struct.pack_into(">I", data, eps_scan(4) + 2442, 1 << 31)
    data[eps_scan(7) : eps_scan(8)] = struct.pack(">BBBBI13x", 8, 13, 1, 2, 21)
    store, said = ingested(tmp_path, data)
    counts = rows(store, EVERYTHING)["channel"].value_counts()
    assert counts[[3, 4, 5]].tolist() == [299, 300, 270]
    assert "damage" not in said


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (eps_orbit(INSTRUMENT_ID="MHSx"), "instrument 'MHSx'"),
        (eps_orbit(SPACECRAFT_ID="M02"), "not that of its PRODUCT_NAME"),
        (eps_orbit(SPACECRAFT_ID="M03", PRODUCT_NAME="AMSA"), "before the launch of MetOp-C"),
        (eps_orbit(FORMAT_MAJOR_VERSION="   11"), "version is '11'"),
        (eps_orbit() * 2, "joined"),
        (eps_orbit()[:3000], "ends within its header"),
        (eps_orbit(0) + struct.pack(">BBBBI12x", 3, 0, 0, 1, 20) * 100_001, "over 100,000 records"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_eps_refusals(data, cause):
    with pytest.raises(SnodbError, match=cause):
        made.read(eps, data)


def test_level1b_with_counts_wins_over_eps(shared_data, tmp_path):
    real = next((shared_data / "amsua-l1b").glob("*D11171*")).read_bytes()
    seconds = 8.0 * np.arange(12)
    with_counts = made.klm_file(
        real, made.stamps(made.EPS_START, seconds), *made.swath(seconds, 30)
    )
    struct.pack_into(">H", with_counts, 72, 11)
    store, _ = ingested(tmp_path, eps_orbit(), with_counts)
    seen = rows(store, EVERYTHING)
    assert seen["scan_time"].nunique() == 12
    assert seen["earth_count"].notna().all()


def atms_granule(path, platform="J1", utc_error_s=0, n_scans=20):
    seconds = np.arange(20) * 8 / 3
    view_s = seconds[:, None] + 0.018 * np.arange(96)
    with netCDF4.Dataset(path, "w") as file:
        file.platform = platform
        for name, size in {"atrack": n_scans, "xtrack": 96, "channel": 22, "utc": 8}.items():
            file.createDimension(name, size)

        def put(name, kind, values, *inner):
            axes, chunk = ("atrack", "xtrack", *inner), (20, 96, *[8] * len(inner))
            variable = file.createVariable(name, kind, axes, chunksizes=chunk)
            variable[:20] = values
            return variable

        lat, lon = made.swath(seconds, 96, 1200)
        put("lat", "f4", lat)[9, 3] = np.ma.masked
        put("lon", "f4", lon)
        put("sat_zen", "f4", np.full(lat.shape, 20))
        put("instrument_state", "u1", np.zeros(lat.shape))[4] = 2
        put("antenna_temp", "f4", np.zeros((20, 96, 1)) + 200 + np.arange(22), "channel")
        start_s = (datetime(2019, 5, 1, 12) - datetime(1993, 1, 1)).total_seconds() + 10
        put("obs_time_tai93", "f8", start_s + view_s)
        whole_s, ms = np.divmod(np.round((view_s + utc_error_s) * 1000), 1000)
        utc = np.broadcast_arrays(2019, 5, 1, 12, whole_s // 60, whole_s % 60, ms, 0)
        put("obs_time_utc", "u2", np.stack(utc, axis=2), "utc")
    return path.read_bytes()


def test_atms(tmp_path):
    store, said = ingested(tmp_path, atms_granule(tmp_path / "a.nc"), views="nadir")
    assert "unverified" in said
    seen = rows(store, EVERYTHING)
    assert len(seen) == 18 * 2 * 22
    assert (seen["tb_k"] == 199 + seen["channel"]).all()
    first = seen.iloc[0]
    assert first[["satellite", "instrument", "fov"]].tolist() == ["NOAA-20", "ATMS", 48]
    assert first[["temperature_kind", "zenith_deg", "is_ascending"]].tolist() == [
        "antenna",
        20,
        True,
    ]
    assert first["time"].tz_localize(None) == pd.Timestamp("2019-05-01 12:00:00.846")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"platform": "Aqua"}, "satellite with an ATMS"),
        ({"utc_error_s": 10}, "none of its 20 scans"),
        ({"n_scans": 10**8}, "100,000,000 scans"),
    ],
)
def test_atms_refusals(tmp_path, options, cause):
    with pytest.raises(SnodbError, match=cause):
        made.read(atms, atms_granule(tmp_path / "a.nc", **options))


MSU_SECONDS = 25.6 * np.arange(120)


def msu_orbit(start=made.MSU_START, **options):
    return made.msu_file(made.stamps(start, MSU_SECONDS), MSU_SECONDS, **options)


def test_msu_counts_and_calibration(tmp_path):
    store, said = ingested(tmp_path, msu_orbit())
    assert "unverified" in said and "left out" not in said
    seen = rows(store, EVERYTHING)
    scene_k, warm_k = made.msu_truth(MSU_SECONDS)
    assert set(seen["satellite"] + seen["temperature_kind"]) == {"NOAA-12antenna"}
    assert seen["time"][20].tz_localize(None) == pd.Timestamp("1993-03-05 10:00:09.2")
    np.testing.assert_allclose(seen["lon"][::4], made.swath(MSU_SECONDS, 11)[1].ravel(), atol=0.004)
    np.testing.assert_array_equal(seen["earth_count"], np.round(made.msu_count(scene_k)).ravel())
    np.testing.assert_allclose(seen["tb_k"], scene_k.ravel(), atol=0.15)
    np.testing.assert_allclose(seen["warm_target_k"], np.repeat(warm_k, 44), atol=0.25)
    scene, cold = planck(scene_k, made.MSU_GHZ), planck(4.78, made.MSU_GHZ)
    z = (scene - cold) * (scene - planck(warm_k[:, None, None], made.MSU_GHZ))
    np.testing.assert_allclose(seen["linear_radiance"], scene.ravel(), rtol=1.2e-3)
    np.testing.assert_allclose(seen["z"], z.ravel(), rtol=6e-3)


def test_an_msu_pair_is_matched_and_its_offset_solved(tmp_path):
    starts = [made.MSU_START.replace(day=day) for day in range(1, 13)]
    files = [msu_orbit(start, code=1) for start in starts]
    files += [msu_orbit(start.replace(second=9), offset_k=0.6) for start in starts]
    store, _ = ingested(tmp_path, *files, views="nadir")
    with quietly():
        store.match()
        store.solve(channel=2, reference="NOAA-11", reference_mu=0)
    assert rows(store, "from bias where channel_a = 2")["bias_k"][0] == pytest.approx(0.6, abs=0.02)
    assert len(rows(store, "from regression_inputs where channel_a = 2")) == 12 * 120
    after = rows(store, "from calibrated_bias where solution = 'default'")
    assert abs(after["bias_k"][0]) < 0.02


@pytest.mark.parametrize("length", [437, 440])
@pytest.mark.parametrize("has_tbm", [False, True])
def test_msu_containers_read_alike(length, has_tbm):
    _, seen, _ = made.read(msu, msu_orbit(length=length, has_tbm=has_tbm))
    pd.testing.assert_frame_equal(seen, made.read(msu, msu_orbit())[1])
    assert len(seen) == 120 * 11


@pytest.mark.parametrize(
    ("code", "year", "name"),
    [(1, 1980, "TIROS-N"), (1, 1990, "NOAA-11"), (2, 1983, "NOAA-6"), (3, 2004, "NOAA-14")],
)
def test_msu_spacecraft_codes(code, year, name):
    assert made.read(msu, msu_orbit(datetime(year, 2, 1), code=code))[0] == name


def changed(offset, layout, change, scans=range(120)):
    data = msu_orbit()
    for scan in scans:
        at = 440 * (scan + 1) + offset
        struct.pack_into(
            layout, data, at, int(change(struct.unpack_from(layout, data, at)[0], scan))
        )
    return data


def word(position, number):
    return 160 + 16 * position + 2 * number


@pytest.mark.parametrize(
    ("offset", "layout", "change", "cause"),
    [
        (4, ">I", lambda ms, scan: ms + 6400 * scan, "advance by 25.6 s"),
        (4, ">I", lambda ms, _: ms + 60_000, "not the header's"),
        (116, ">h", lambda *_: 91 * 128, "latitudes"),
        (116 + 20, ">h", lambda lat, _: lat / 2, "view 6"),
        (116, ">h", lambda lat, _: -lat, "views 1 and 11"),
        (word(11, 4), ">H", lambda count, scan: count + scan % 2 * 300, "not steady"),
        (word(12, 6), ">H", lambda *_: 450, "not steady and apart"),
        (word(11, 5), ">H", lambda *_: 2800, "Earth counts"),
        (16, ">i", lambda slope, _: slope * 2, "warm target about 270"),
        (word(11, 3), ">H", lambda count, _: count + 200, "cold space"),
        (word(5, 4), ">H", lambda count, _: count - 700, "channel 2 at nadir"),
        (word(8, 2), ">H", lambda *_: 3900, "between its references"),
        (word(7, 1), ">H", lambda count, _: 4000 - (count & 0xFFF), "does not track"),
    ],
)
def test_each_msu_check_refuses(offset, layout, change, cause):
    with pytest.raises(SnodbError, match=rf"made\.up: it fails a check.*{cause}"):
        made.read(msu, changed(offset, layout, change))


def test_a_spike_in_an_msu_warm_count_stays_out_of_its_neighbours(tmp_path):
    store, _ = ingested(tmp_path, changed(word(12, 4), ">H", lambda count, _: count + 100, [50]))
    seen = rows(store, "from observations where channel = 2 and fov = 6 order by time")
    warm_k = np.delete(made.msu_truth(MSU_SECONDS)[1], 50)
    np.testing.assert_allclose(seen["warm_target_k"], warm_k, atol=0.25)


def test_an_absurd_number_of_msu_scans_is_refused():
    with pytest.raises(SnodbError, match="limit for one file"):
        made.read(msu, msu_orbit() + bytes(440 * 50_000))
