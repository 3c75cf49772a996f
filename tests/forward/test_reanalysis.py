import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    START,
    assert_follows_cf,
    footprints,
    printed_table,
    quietly,
    rows,
    run,
    store_of,
)

import snodb
from snodb.ingest.reanalysis.profiles import Reanalysis

HPA = np.array([1000.0, 925, 850, 700, 500, 300, 200, 100, 50, 20, 10, 1])
TIMES = pd.date_range(START.floor("D"), periods=9, freq="6h")


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


def air_k(hours, hpa, lat, lon):
    """Linear between the grid's points, so that interpolation is exact."""
    return 220 + 0.1 * hours + 0.06 * hpa + 0.1 * lat + 0.02 * abs(lon % 360 - 180)


def era5():
    axes = {
        "valid_time": TIMES,
        "pressure_level": ("pressure_level", HPA, {"units": "hPa"}),
        "latitude": np.arange(90.0, -91, -10),
        "longitude": np.arange(0.0, 360, 20),
    }
    data = xr.Dataset(coords=axes)
    hours = (data["valid_time"] - np.datetime64(START)) / np.timedelta64(1, "h")
    data["t"] = air_k(hours, data["pressure_level"], data["latitude"], data["longitude"])
    data["q"], data["sp"] = (
        0 * data["t"] + 1e-3,
        0 * data["t"][:, 0].drop_vars("pressure_level") + 90_000,
    )
    data["t"].attrs, data["q"].attrs, data["sp"].attrs = (
        {"units": each} for each in ("K", "kg kg**-1", "Pa")
    )
    return data


def merra2():
    """Every axis the other way, other units, and nothing below the ground."""
    data = era5().rename(
        valid_time="time",
        pressure_level="lev",
        latitude="lat",
        longitude="lon",
        t="T",
        q="QV",
        sp="PS",
    )
    data = data.assign_coords(lon=(data["lon"] + 180) % 360 - 180, lev=data["lev"] * 100).sortby(
        ["lon", "lat", "lev"]
    )
    data["T"], data["QV"], data["PS"] = (
        data["T"].where(data["lev"] < 95_000) - 273.15,
        data["QV"] * 1000,
        data["PS"] / 100,
    )
    for name, units in {"lev": "Pa", "T": "degC", "QV": "g/kg", "PS": "millibars"}.items():
        data[name].attrs = {"units": units}
    return data.transpose("time", "lon", "lat", "lev")


def saved(folder, data, by=None):
    folder.mkdir(exist_ok=True)
    for index, piece in enumerate([each for _, each in data.groupby(by)] if by else [data]):
        piece.to_netcdf(folder / f"{index}.nc")
    return folder


@pytest.mark.parametrize(("make", "by"), [(era5, None), (merra2, "time.day")])
def test_profiles_are_interpolated_in_space_and_time(tmp_path, make, by):
    hours, lat, lon = np.random.default_rng(0).uniform([-23, -90, -180], [25, 90, 180], (200, 3)).T
    hours[:2] = -27, 29
    time_us = START.value // 1000 + (hours * 3.6e9).astype(np.int64)
    with Reanalysis([saved(tmp_path, make(), by)], None) as reanalysis:
        found, is_found = reanalysis.profiles(time_us, lat, lon, 0)
    assert np.flatnonzero(~is_found).tolist() == [0, 1]
    expected_k = air_k(hours[2:, None], HPA[:0:-1], lat[2:, None], lon[2:, None])
    np.testing.assert_allclose(found.temperature_k[:, :11], expected_k, atol=2e-4)
    np.testing.assert_allclose(found.surface_hpa, 900, rtol=1e-6)
    np.testing.assert_allclose(found.vapour_share[:, :12], 1.6067e-3, rtol=1e-4)


def test_only_the_box_and_times_around_a_point_are_read(tmp_path):
    data = era5()
    is_near = (abs(data["latitude"] - 75) < 6) & (abs(data["longitude"] - 30) < 11)
    data["t"] = data["t"].where(is_near & data["valid_time"].isin(TIMES[3:5]), 9999)
    with Reanalysis([saved(tmp_path, data)], None) as reanalysis:
        at = np.array([START.value // 1000]), np.array([75.0])
        assert reanalysis.profiles(*at, np.array([30.0]), 0)[1].all()
        with pytest.raises(snodb.SnodbError, match=r"0.nc: t has the value 9999"):
            reanalysis.profiles(*at, np.array([50.0]), 0)


def test_a_region_gives_nothing_outside_itself(tmp_path):
    region = era5().isel(latitude=[0, 1, 2, 16, 17, 18], longitude=[0, 1, 17])
    with Reanalysis([saved(tmp_path, region)], None) as reanalysis:
        lat, lon = np.array([[75.0, -10], [-75, 10], [0, 0], [75, 180]]).T
        is_found = reanalysis.profiles(np.full(4, START.value // 1000), lat, lon, 0)[1]
    assert is_found.tolist() == [True, True, False, False]


def test_era5_gives_the_layers_of_rss(shared_data, tmp_path):
    folder = shared_data / "reanalysis"
    for path in folder.glob("era5*2024_01.nc"):
        with xr.open_dataset(path) as whole:
            whole.isel(latitude=slice(0, None, 4), longitude=slice(0, None, 4)).to_netcdf(
                tmp_path / path.name
            )
    options = ("--instrument", "MSU", "--channel", "2-4", "--central-views", 9)
    means = printed_table(
        "forward", *tmp_path.iterdir(), *options, "--output", tmp_path / "grid.nc"
    )
    assert_follows_cf(tmp_path / "grid.nc")
    grid = xr.load_dataset(tmp_path / "grid.nc")["tb_k"].sel(time="2024-01").squeeze()
    for found, mean_k, layer in zip(grid, means["tb_k"], ("TMT", "TTS", "TLS"), strict=True):
        rss = xr.load_dataset(folder / f"ERA5_{layer}_Tbs_2024_01.test.nc")["tbs"][::4, ::4]
        assert xr.corr(found, rss) > 0.999
        assert mean_k == pytest.approx(
            rss.weighted(np.cos(np.radians(rss["lat"]))).mean().item(), abs=0.1
        )


def test_ncep_has_another_layout_and_the_same_climate(shared_data):
    folder, options = shared_data / "reanalysis", ("--instrument", "MSU", "--channel", "2,3")
    ncep = printed_table("forward", folder / "NCEP_06_climo.nc", *options)
    era = printed_table("forward", *folder.glob("era5*2000_01.nc"), *options)
    # June against January.
    assert (ncep["tb_k"] - era["tb_k"]).between(0, 2.5).all() and ncep["time"].isna().all()
    assert "different grids" in run("forward", *folder.glob("era5_T_*"), *options).stderr


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (era5().drop_vars("t"), "no variable is a temperature"),
        (era5().expand_dims(number=2), "has the dimension number"),
        (era5().assign(sp=era5()["sp"].assign_attrs(units="hPa")), "sp has the value 90000"),
        (era5().assign(t=era5()["t"].assign_attrs(units="degF")), "the unit of t is 'degF'"),
    ],
)
def test_refusals(tmp_path, data, said):
    result = run("forward", saved(tmp_path, data), "--instrument", "MSU", "--channel", 2)
    assert (result.exit_code, said in result.stderr, str(tmp_path) in result.stderr) == (
        1,
        True,
        True,
    )


def test_a_truncated_file_is_refused(tmp_path):
    for form in ("NETCDF3_64BIT", "NETCDF4"):
        era5().to_netcdf(tmp_path / "cut.nc", format=form)
        (tmp_path / "cut.nc").write_bytes((tmp_path / "cut.nc").read_bytes()[:-20_000])
        assert "Fetch it again" in run("forward", tmp_path / "cut.nc", "--instrument", "MSU").stderr


def test_double_differences_compare_msu_with_amsu_a(tmp_path):
    """MSU reads 0.3 K too warm. The last matchup straddles the end of the month."""
    seconds, lat, tables = np.array([0, 1500, 3599]), np.array([75, -75, 80]), []
    for name, instrument, fov, channel, zenith_deg, delay_s, error_k in (
        ("NOAA-14", "MSU", 6, 2, 0, 0, 0.3),
        ("NOAA-15", "AMSU-A", 15, 5, 1.9, 5, 0),
    ):
        levels = pd.DataFrame(
            {"profile": index, "p": hpa, "q": 1e-3, "t": air_k(each / 3600, hpa, lat[index], 10)}
            for index, each in enumerate(seconds)
            for hpa in [900, *HPA[2:]]
        )
        levels.to_csv(tmp_path / "levels.csv", index=False)
        true = snodb.open(tmp_path / "levels.csv").forward(
            instrument=instrument, channel=channel, zenith_deg=zenith_deg
        )
        own = {
            "instrument": instrument,
            "fov": fov,
            "channel": channel,
            "tb_k": true.df()["tb_k"] + error_k,
        }
        tables.append(footprints(name, seconds + delay_s, lat, 10, **own))
    store = store_of(tmp_path, *tables, max_km=45)
    for _ in range(2):
        done = printed_table(
            "profiles", store.path, saved(tmp_path / "era5", era5()), "--emissivity", 0.95
        )
    assert done["n_simulated"].tolist() == [3, 3] and store.check()
    found = rows(store, "from double_differences")
    np.testing.assert_allclose(found["dtb_k"], [-0.3] * 3, atol=0.005)
    assert rows(store, "from bias")["bias_k"][0] > 0.5

    own = pd.concat(tables).assign(
        tb_k=[240, 240, 240, 241, 241, None], time=lambda t: t["time"] + pd.Timedelta("0.6s")
    )
    own.to_csv(tmp_path / "own.csv", index=False)
    assert (
        "1 of 6 matched footprints lie outside"
        in run("profiles", store.path, tmp_path / "own.csv").stderr
    )
    found = rows(store, "from double_differences order by time_a")[:2]
    np.testing.assert_allclose(found["dtb_k"], found["tb_b_k"] - found["tb_a_k"] - 1)
    late = era5().assign_coords(valid_time=TIMES + pd.Timedelta("30D"))
    assert (
        "reaches none of the 6"
        in run("profiles", store.path, saved(tmp_path / "late", late)).stderr
    )
