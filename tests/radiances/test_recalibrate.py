import json
from dataclasses import replace
from datetime import date

import netCDF4
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from helpers import assert_follows_cf, footprints, printed_table, quietly, rows, run, store_of

import snodb
from snodb.simulation import Weather, demo_constellation, write_archive

PUBLISHED = ("--solution", "zou-wang-2011")


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


@pytest.fixture(scope="module")
def orbit(shared_data):
    return next((shared_data / "amsua-l1b").glob("*D11171*"))


@pytest.fixture(scope="module")
def real(shared_data, tmp_path_factory):
    store = snodb.open(tmp_path_factory.mktemp("real"))
    with quietly():
        store.ingest(shared_data / "amsua-l1b")
    return store


def written(source, path, *options):
    printed_table("recalibrate", source, "--output", path, *options)
    return pd.read_parquet(path)


def test_table_3_moves_the_orbit_of_2011_as_the_methods_say(real, orbit, tmp_path):
    found = written(real.path, tmp_path / "out.parquet", *PUBLISHED, "--end", "2011-06-21")
    change_k = (found["tb_k"] - found["operational_tb_k"]).groupby(found["channel"]).mean()
    np.testing.assert_allclose(
        change_k, [0.26, -0.01, -0.33, 0.11, -0.19, 0.28, 0.10, -0.21, -0.43], atol=0.01
    )
    queried = rows(
        real,
        "select tb_k from calibrated_observations where solution = 'zou-wang-2011' and time < '2011-06-21' order by time, channel",
    )
    np.testing.assert_allclose(found["tb_k"].dropna(), queried["tb_k"], atol=3e-5)
    from_file = written(orbit, tmp_path / "file.parquet", *PUBLISHED)
    pd.testing.assert_frame_equal(from_file, found)
    about = json.loads(pq.read_metadata(tmp_path / "out.parquet").metadata[b"snodb_level1c"])
    assert [each["name"] for each in about["sources"]] == [orbit.name]
    assert (
        about["coefficients"][1].items()
        >= {"mu": 0.3, "cold_space_k": 4.78, "smoothing_scans": 1}.items()
    )
    assert found["calibration_uncertainty_k"].isna().all()
    assert (found["quality_flags"] & 16 != 0).sum() == 6 * 30 * 9  # three scans at each end


def test_the_netcdf_follows_cf_and_holds_the_same(real, tmp_path):
    options = (*PUBLISHED, "--start", "2014-01-01", "--channel", "5,6")
    table = written(real.path, tmp_path / "out.parquet", *options)
    printed_table("recalibrate", real.path, "--output", tmp_path / "out.nc", *options)
    assert_follows_cf(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as file:
        found = (
            file.drop_dims("source")
            .to_dataframe(["footprint", "channel"])
            .dropna(subset="operational_tb_k")
        )
        assert "D14118" in str(file["source_name"].values[0])
    assert abs(
        found["time"].values - table["time"].dt.tz_localize(None).to_numpy()
    ).max() < np.timedelta64(1, "us")
    for name in ("tb_k", "operational_tb_k", "radiance", "noise_k", "quality_flags", "lat", "fov"):
        np.testing.assert_allclose(found[name], table[name], rtol=1e-6)


def test_one_worker_reads_many_files_in_no_other_process(shared_data, tmp_path, monkeypatch):
    monkeypatch.setattr("snodb.ingest.pipeline._MUCH_WORK_BYTES", 0)
    monkeypatch.setattr("snodb.schema.storage.workers._n_cores", lambda: 4)
    monkeypatch.setattr("loky.ProcessPoolExecutor", lambda *_, **__: pytest.fail("started"))
    options = (*PUBLISHED, "--channel", 5, "--workers", 1)
    assert len(written(shared_data / "amsua-l1b", tmp_path / "out.parquet", *options))


def test_the_antenna_correction_undoes_crtms_equation(shared_data, orbit, tmp_path):
    options = (*PUBLISHED, "--channel", 5)
    plain = written(orbit, tmp_path / "plain.parquet", *options)
    corrected = written(
        orbit, tmp_path / "out.parquet", *options, "--antenna", shared_data / "antenna"
    )
    with netCDF4.Dataset(shared_data / "antenna" / "amsua_n15.ACCoeff.nc") as file:
        earth, platform, space = (
            file[f"A_{part}"][4].data[plain["fov"] - 1] for part in ("earth", "platform", "space")
        )
    for name in ("tb_k", "operational_tb_k"):
        np.testing.assert_allclose(
            (earth + platform) * corrected[name] + space * 2.73, plain[name], atol=0.005
        )
    assert set(corrected["temperature_kind"]) == {"brightness"}
    for wrong, said in (
        (shared_data / "antenna" / "amsua_n18.ACCoeff.nc", "no efficiencies for NOAA-15"),
        (orbit, "cannot be read as"),
    ):
        result = run(
            "recalibrate", orbit, *options, "--antenna", wrong, "--output", tmp_path / "out.parquet"
        )
        assert (result.exit_code, said in result.stderr) == (1, True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), corrected)


def test_a_dead_channel_and_the_noise_show_in_the_health_of_the_real_orbits(real):
    health = rows(
        real, "from instrument_health where period = 'month' and month = '2011-06-01'"
    ).set_index("channel")
    assert health.index[health["usable_share"] < 0.99].sort_values().tolist() == [11, 14]
    # Second differences along the scan leave the noise of the smooth stratosphere.
    seen_k = rows(
        real,
        "select tb_k from observations where channel = 13 and time < '2011-06-21' order by time",
    )
    assert health["nedt_k"][13] == pytest.approx(
        np.diff(seen_k["tb_k"].values.reshape(-1, 30), 2).std() / 6**0.5, rel=0.08
    )


@pytest.fixture(scope="module", params=["native", "table"])
def simulated(request, tmp_path_factory):
    """With the same scenes free of noise, and a solution."""
    folder, options = tmp_path_factory.mktemp("simulated"), {"max_km": 111, "max_seconds": 100}
    flying = [
        replace(each, end=date(2013, 3, 1))
        for each in demo_constellation()
        if each.name in ("NOAA-15", "NOAA-18")
    ]
    stores = []
    for factor in (1, 0):
        satellites = [replace(each, noise_factor=factor) for each in flying]
        archive = write_archive(
            folder / f"in{factor}", satellites, seed=1, channels=[5], form=request.param, views="nadir", weather=Weather(), **options
        )  # fmt: skip
        stores.append(snodb.open(folder / f"store{factor}"))
        with quietly():
            stores[-1].ingest(archive.paths, views="nadir")
    with quietly():
        stores[0].match(**options)
        stores[0].solve(reference_mu=0.3)
    stores[0].export_solution("default", folder / "default.csv")
    stores[1].import_solution(folder / "default.csv")
    return stores


def test_the_noise_is_the_scatter_and_the_uncertainty_survives_csv(simulated, tmp_path):
    noisy, quiet = (written(each.path, tmp_path / "out.parquet") for each in simulated)
    assert noisy["noise_k"].mean() == pytest.approx((noisy["tb_k"] - quiet["tb_k"]).std(), rel=0.06)
    np.testing.assert_allclose(
        noisy["calibration_uncertainty_k"], quiet["calibration_uncertainty_k"], atol=2e-3
    )
    health = rows(simulated[0], "from instrument_health where period = 'month' and channel = 5")
    np.testing.assert_allclose(health["nedt_k"], 0.15, rtol=0.15)
    np.testing.assert_allclose(health["gain_counts_per_k"], 16, rtol=0.03)


def test_the_uncertainty_is_the_spread_of_solutions_drawn_from_the_covariance(simulated, tmp_path):
    found = written(simulated[0].path, tmp_path / "out.parquet", "--satellite", "n18")
    seen = rows(
        simulated[0], "select z from observations where satellite = 'NOAA-18' order by time"
    )
    (covariance,) = simulated[0].sql("select covariance from internal.solutions").fetchall()[0]
    chosen = np.reshape(covariance, (8, 8))[np.ix_([4, 6], [4, 6])] / np.outer(
        [2.646e-5, 1], [2.646e-5, 1]
    )
    delta_k, mu = np.random.default_rng(0).multivariate_normal([0, 0], chosen, 4000).T
    for row in (seen["z"].idxmin(), seen["z"].idxmax(), 0):
        spread_k = (mu * seen["z"][row] / 2.646e-5 - delta_k).std()
        assert found["calibration_uncertainty_k"][row] == pytest.approx(spread_k, rel=0.05)


def test_offsets_and_operational_solutions_and_what_they_cannot_reach(tmp_path):
    msu = footprints(
        "NOAA-9", [0, 99], 0, 0, instrument="MSU", fov=6, channel=2, warm_target_k=[280, np.nan]
    )
    store = store_of(
        tmp_path, msu, footprints("Aqua", 0, 0, 0, channel=6), footprints("NOAA-19", 0, 0, 0)
    )
    grody = written(store.path, tmp_path / "out.parquet", "--solution", "grody-2004")
    assert grody["tb_k"][0] == pytest.approx(240.4 - 237.3 * 40 * 1.21e-4, abs=1e-3)
    assert grody["quality_flags"].tolist() == [0, 1] and np.isnan(grody["tb_k"][1])
    aqua = written(store.path, tmp_path / "out.parquet", *PUBLISHED)
    assert aqua[["tb_k", "quality_flags"]].values.tolist() == [
        [pytest.approx(240 - 1.667e-5 / 2.7258e-5, abs=1e-3), 64]
    ]
    assert (
        "no coefficients for NOAA-9, NOAA-19"
        in run("recalibrate", store.path, *PUBLISHED, "--output", tmp_path / "x.nc").stderr
    )
    for options, status in (
        (["--start", "2020-01-01", *PUBLISHED], 1),
        ([], 1),
        (["--output", "x.csv"], 2),
    ):
        assert (
            run("recalibrate", store.path, "--output", tmp_path / "none.nc", *options).exit_code
            == status
        )
    assert not (tmp_path / "none.nc").exists()


def test_coefficients_of_another_cold_space_are_refused(tmp_path):
    (tmp_path / "theirs.csv").write_text(
        "satellite,channel,delta_r,mu,cold_space_k\nn15,5,0,0.3,2.73"
    )
    with pytest.raises(snodb.SnodbError, match=r"cold_space_k is 2\.73"):
        store_of(tmp_path, footprints("NOAA-15", 0, 0, 0)).import_solution(tmp_path / "theirs.csv")
