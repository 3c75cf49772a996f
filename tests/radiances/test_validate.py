import numpy as np
import pandas as pd
import pytest
from helpers import (
    footprints,
    haversine_km,
    overpasses,
    printed_table,
    quietly,
    rows,
    run,
    store_of,
)

import snodb


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


@pytest.mark.parametrize("views", ["nadir", "all"])
def test_collocation_on_a_real_orbit_equals_brute_force(shared_data, tmp_path, views):
    store = snodb.open(tmp_path / "store")
    store.ingest(next((shared_data / "amsua-l1b").glob("*D11171*")))
    seen = rows(
        store,
        "select time, fov, lat, lon, channel, tb_k, tb_before_k from calibrated_observations "
        "where solution = 'zou-wang-2011' and channel in (5, 9)",
    )
    random = np.random.default_rng(0)
    points = seen.sample(300, random_state=0)[["time", "lat", "lon", "channel"]].assign(tb_k=230)
    points["time"] += pd.to_timedelta(random.integers(-900, 900, 300), "s")
    points["lon"] = (points["lon"] + random.uniform(-2, 2, 300)) % 360
    points.to_csv(tmp_path / "points.csv", index=False)
    seen, near = seen[seen["fov"].isin([15, 16]) | (views == "all")], []
    for point in points.itertuples():
        is_near = haversine_km(seen["lat"], seen["lon"], point.lat, point.lon) <= 150
        is_near &= ((seen["time"] - point.time).abs() <= pd.Timedelta("600s")) & (
            seen["channel"] == point.channel
        )
        near.append(seen[is_near][["channel", "tb_before_k", "tb_k"]].mean())
    expected = pd.DataFrame(near).dropna().groupby("channel")
    found = store.validate(
        tmp_path / "points.csv", solution="zou-wang-2011", max_km=150, max_seconds=600, views=views
    ).df()
    assert found["n"].tolist() == expected.size().tolist() and found["n"].min() > 5
    np.testing.assert_allclose(found[["bias_before_k", "bias_k"]], expected.mean() - 230, atol=1e-4)
    np.testing.assert_allclose(found[["std_before_k", "std_k"]], expected.std(), atol=1e-4)
    assert "add --antenna" in run("validate", store.path, tmp_path / "points.csv").stderr


@pytest.fixture
def store(tmp_path):
    """NOAA-18 reads 0.5 K above NOAA-15, and that 0.2 K above the reference."""
    a, b = overpasses(np.full((40, 1), 0.5))
    reference = a.assign(tb_k=239.8 + 0.1 * (-1) ** (np.arange(40) // 20))
    reference.drop(columns=["instrument", "satellite"]).to_csv(tmp_path / "points.csv", index=False)
    store = store_of(tmp_path, a, b, max_km=45)
    store.solve()
    return store


def test_anchoring_moves_every_offset_and_adds_its_error(store, tmp_path):
    asked = ("validate", store.path, tmp_path / "points.csv", "--solution")
    before = printed_table(*asked, "default", "--anchor", "anchored")
    np.testing.assert_allclose(
        before[["bias_before_k", "bias_k"]], [[0.2, 0.2], [0.7, 0.2]], atol=1e-4
    )
    np.testing.assert_allclose(printed_table(*asked, "anchored")["bias_k"], 0, atol=1e-4)
    errors = rows(
        store, "select delta_r_se / 2.6458e-5 as k from coefficients where solution = 'anchored'"
    )
    np.testing.assert_allclose(errors["k"], before["se_k"], rtol=1e-3)
    assert before["se_k"][0] == pytest.approx(0.1 / 34**0.5, rel=0.15)


def test_refusals(store, tmp_path):
    def refusal(table, *options):
        table.to_csv(tmp_path / "bad.csv", index=False)
        return run("validate", store.path, tmp_path / "bad.csv", *options).stderr

    points = pd.read_csv(tmp_path / "points.csv")
    assert "lies near a reference point" in refusal(points.assign(lon=100))
    assert "lies near a reference point" in refusal(points.assign(channel=7))
    assert "line 2: tb_k is -33" in refusal(points.assign(tb_k=-33))
    assert "takes a --solution" in refusal(points, "--anchor", "new")
    footprints("NOAA-14", 0, 60, 10, instrument="MSU", fov=6, channel=2).to_csv(
        tmp_path / "msu.csv"
    )
    store.ingest(tmp_path / "msu.csv")
    assert "Add a column instrument" in refusal(points)
    assert refusal(points.assign(instrument="amsua")).startswith("next:")


def test_a_row_can_be_for_one_satellite_and_few_hours_draw_a_warning(store, tmp_path):
    points = pd.read_csv(tmp_path / "points.csv").iloc[[0, 1, 38, 39]].assign(satellite="n18")
    points.assign(tb_k=[230, 250, 250, 230]).to_csv(tmp_path / "few.csv", index=False)
    found = printed_table("validate", store.path, tmp_path / "few.csv")
    assert found["satellite"].tolist() == ["NOAA-18"]
    assert found["se_before_k"][0] >= found["std_before_k"][0] / 2 - 1e-9
    assert "n_hours is under 10" in run("validate", store.path, tmp_path / "few.csv").stderr
