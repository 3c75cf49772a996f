import netCDF4
import numpy as np
import pytest
from helpers import quietly, rows

import snodb

N19, METOP_B = "amsua_n19.20211211T210000Z.nc4", "amsua_metop-b.20211211T210000Z.nc4"


@pytest.fixture(scope="module")
def store(shared_data, tmp_path_factory):
    store = snodb.open(tmp_path_factory.mktemp("ioda") / "store")
    with pytest.warns(snodb.SnodbWarning, match="left out: 15"):
        store.ingest(shared_data / "ioda" / N19, shared_data / "ioda" / METOP_B)
    return store


def test_footprints_and_values(store, shared_data):
    counts = rows(store, "select satellite, count(*) n from footprints group by all order by 1")
    assert counts.values.tolist() == [["MetOp-B", 9009], ["NOAA-19", 9238]]
    seen = rows(store, "from observations where satellite = 'MetOp-B'")
    assert set(seen["channel"]) == set(range(1, 15))
    assert set(seen["temperature_kind"]) == {"brightness"}
    assert seen["lon"].between(-180, 180).all()
    assert seen["earth_count"].isna().all()
    with netCDF4.Dataset(shared_data / "ioda" / METOP_B) as file:
        given = np.ma.masked_greater(file["ObsValue/brightnessTemperature"][:], 1e30).compressed()
    np.testing.assert_array_equal(np.sort(seen["tb_k"]), np.sort(given))


@pytest.mark.parametrize(
    ("max_km", "views", "expected"),
    [
        (45, "nadir", 1), (45, "same-angle", 60), (45, "all", 670),
        (111, "nadir", 1), (111, "same-angle", 143), (111, "all", 1409),
        (650, "nadir", 170), (650, "same-angle", 7121), (650, "all", 73382),
    ],
)  # fmt: skip
def test_pair_counts_are_those_of_brute_force(store, max_km, views, expected):
    with quietly():
        store.match(max_km=max_km, max_seconds=3600, views=views)
    assert len(rows(store, "from matchups")) == expected


def test_listed_biases(store):
    with quietly():
        store.match(max_km=111, max_seconds=3600, views="same-angle")
    bias = rows(store, "from bias where channel_a between 4 and 10")
    assert bias[["satellite_a", "satellite_b", "n"]].drop_duplicates().values.tolist() == [
        ["NOAA-19", "MetOp-B", 143]
    ]
    np.testing.assert_allclose(
        bias["bias_k"], [0.61, 0.53, 0.43, 0.22, -1.39, 0.23, 0.27], atol=0.005
    )
    with quietly():
        offset = store.solve(channel=5, reference="NOAA-19").df()
    assert offset["mu"].isna().all()
    after = rows(store, "from calibrated_bias where solution = 'default'")
    assert abs(after["bias_k"][0]) < 0.05


def test_nothing_matches_within_100_seconds(store):
    with pytest.warns(snodb.SnodbWarning) as caught:
        assert store.match(max_km=650, max_seconds=100, views="all").df()["n"].tolist() == [0]
    assert "Widen" in str(caught[-1].message)


def test_another_time_origin(shared_data, tmp_path):
    store = snodb.open(tmp_path / "store")
    store.ingest(shared_data / "ioda" / "amsua_n19.hofx.2020-12-14T210000Z.nc4")
    assert (
        rows(store, "from footprints")["time"].between("2020-12-14 21:00", "2020-12-15 03:00").all()
    )


@pytest.mark.parametrize(
    ("name", "size", "cause"), [("obs.nc4", None, "which satellite"), (N19, 50_000, "truncated")]
)
def test_refusals(shared_data, tmp_path, name, size, cause):
    (tmp_path / name).write_bytes((shared_data / "ioda" / N19).read_bytes()[:size])
    with pytest.raises(snodb.SkippedFilesError, match=cause):
        snodb.open(tmp_path / "store").ingest(tmp_path / name)


def test_another_sensor_does_not_pass_for_amsu_a(shared_data, tmp_path):
    path = tmp_path / "obs_n19.nc4"
    with netCDF4.Dataset(shared_data / "ioda" / N19) as real, netCDF4.Dataset(path, "w") as file:
        for name, dimension in real.dimensions.items():
            file.createDimension(name, len(dimension))
        for name in ("MetaData", "ObsValue"):
            for each in real[name].variables.values():
                if each.dtype is not str:
                    copy = file.createVariable(f"{name}/{each.name}", each.dtype, each.dimensions)
                    copy.units, copy[:] = getattr(each, "units", ""), each[:]
        file.createVariable("Channel", "i4", "Channel")[:] = range(1, 16)
        file.sensor = "mhs"
    with pytest.raises(snodb.SkippedFilesError, match=r"sensor \(mhs\)"):
        snodb.open(tmp_path / "store").ingest(path)
