import numpy as np
import pandas as pd
import pytest
from helpers import footprints, planck, printed_table, quietly, rows, run, store_of

import snodb

LATS = np.arange(-59.5, 60)
PENTAD = "from ocean_differences where period = 'pentad' order by period_start"


def sweep(satellite, days, fovs=range(1, 31), bias_k=0.0, lats=LATS, lon=-150):
    """Both nodes over the Pacific, with a limb effect, a gradient, a season and a diurnal cycle."""
    day, node, lat, fov = (
        each.ravel() for each in np.meshgrid(days, [0, 1], lats, fovs, indexing="ij")
    )
    zenith = np.arcsin(1.13 * np.sin(np.radians(np.abs(fov - 15.5) * 10 / 3)))
    limb_k = 15 * np.log(np.cos(zenith)) + 0.01 * (fov - 15.5)
    return footprints(
        satellite,
        3600 + day * 86400 + node * 43200 + (lat + 90) * 16,
        lat,
        lon,
        fov=fov,
        zenith_deg=np.degrees(zenith),
        is_ascending=node == 1,
        tb_k=240 + 0.2 * lat + 0.5 * day + (node - 0.5) + limb_k + bias_k,
    )


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


@pytest.mark.parametrize(
    ("lat", "lon", "expected"),
    [
        (0, -150, True),
        (0, 180, True),
        (90, 0, True),
        (-72, -175, True),  # the Ross Sea
        (-81.5, -175, False),  # the Ross, Ronne, Amery and Larsen C ice shelves
        (-78.5, -61, False),
        (-69.75, 71, False),
        (-67.5, -62.5, False),
        (-90, 0, False),
        (48.86, 2.35, False),
        (-25, 135, False),
        (42, 51, False),  # the Caspian
    ],
)
def test_the_mask(empty, lat, lon, expected):
    assert empty.sql("select is_ocean(?, ?)", [lat, lon]).fetchall() == [(expected,)]


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return store_of(tmp_path_factory.mktemp("empty"), footprints("NOAA-15", 0, 0, 0))


def test_a_year_has_73_pentads_and_the_leap_day_joins_the_twelfth(empty):
    lengths = rows(
        empty,
        "select pentad_start(day) as start, count(*) as n "
        "from range(date '2007-01-01', date '2009-01-01', interval 1 day) t(day) group by 1 order by 1",
    )
    assert len(lengths) == 146
    assert lengths[lengths["n"] != 5].astype(str).values.tolist() == [["2008-02-25", "6"]]


def test_means_are_those_of_the_nadir_views(tmp_path):
    store = store_of(tmp_path, sweep("NOAA-15", [0, 1]))
    store.means()
    zonal = rows(store, "from zonal_means where period = 'month' and is_ocean and abs(lat) < 15")
    assert zonal["n_footprints"].tolist() == [2 * 10 * 22] * 4
    expected_k = 240 + 0.2 * zonal["lat"] + 0.25 + (zonal["is_ascending"] - 0.5) - 0.008
    np.testing.assert_allclose(zonal["tb_k"], expected_k.astype(float), atol=0.01)
    ocean = rows(store, "from ocean_means where period = 'pentad' order by is_ascending")
    assert ocean["tb_k"].diff()[1] == pytest.approx(1, abs=0.01)
    # The southern hemisphere has more sea: its middle lies near 6° S.
    assert ocean["tb_k"].mean() == pytest.approx(240.25 - 0.2 * 6, abs=0.3)


@pytest.mark.parametrize(
    "gaps",
    [
        {"fovs": [15, 16]},
        {"fovs": range(1, 19)},
        {"days": [0, 1]},
        {"lats": np.arange(-13.5, 47)},
    ],
    ids=["nadir alone", "one side", "days", "latitudes"],
)
def test_gaps_leak_nothing_into_a_difference(tmp_path, gaps):
    later = sweep(**{"satellite": "NOAA-18", "days": range(5), "bias_k": 0.3} | gaps)
    store = store_of(tmp_path, sweep("NOAA-15", range(5)), later)
    store.means()
    assert rows(store, PENTAD)["dtb_k"].tolist() == pytest.approx([0.3], abs=0.01)


def test_a_missing_node_leaks_no_diurnal_cycle(tmp_path):
    a, b = sweep("NOAA-15", range(10), [15]), sweep("NOAA-18", range(10), [15], bias_k=0.3)
    b["tb_k"] -= 2 * (b["is_ascending"] - 0.5)
    store = store_of(tmp_path, a, b[b["is_ascending"] | (b["time"] < "2008-04-03")])
    store.means()
    assert rows(store, PENTAD)["dtb_k"].tolist() == pytest.approx([0.3], abs=0.01)


def test_a_view_whose_limb_effect_is_unknown_is_left_out(tmp_path):
    store = store_of(tmp_path, sweep("NOAA-15", [0], [6]))
    assert "100% of NOAA-15's new values are left out" in run("means", store.path).stderr
    assert rows(store, "from zonal_means").empty
    assert store.means().df()["n_months_read"].tolist() == [0]


def test_sums_give_the_mean_for_any_trial_coefficients(tmp_path):
    table = sweep("NOAA-15", [0], [15, 16]).drop(columns="tb_k")
    random = np.random.default_rng(0)
    table = table.assign(
        earth_count=random.uniform(12000, 14000, len(table)),
        cold_count=1000,
        warm_count=16000,
        warm_target_k=random.uniform(280, 290, len(table)),
    )
    store = store_of(tmp_path, table)
    store.means()
    own = table[table["is_ascending"] & table["lat"].between(-30, -20)]
    cold = planck(4.78, 53.596)
    slope = (planck(own["warm_target_k"], 53.596) - cold) / 15000
    z = slope**2 * (own["earth_count"] - 1000) * (own["earth_count"] - 16000)
    expected = (cold + slope * (own["earth_count"] - 1000) + 7 * z).mean()
    found = rows(store, "from zonal_means where lat = -25 and is_ascending and period = 'month'")
    assert (found["linear_radiance"] + 7 * found["z"]).tolist() == pytest.approx(
        [expected], rel=1e-6
    )


def test_only_changed_months_are_read_and_stale_means_draw_a_warning(tmp_path):
    first, more = sweep("NOAA-15", [0, 40], [15, 16]), sweep("NOAA-15", [41], [15, 16])
    store, whole = store_of(tmp_path / "a", first), store_of(tmp_path / "b", first, more)
    assert printed_table("means", store.path)["n_months_read"].tolist() == [2]
    more.to_parquet(tmp_path / "more.parquet")
    store.ingest(tmp_path / "more.parquet")
    with pytest.warns(snodb.SnodbWarning, match="Run `snodb means"):
        store.sql("from ocean_means")
    assert store.means().df()["n_months_read"].tolist() == [1]
    whole.means()
    pd.testing.assert_frame_equal(
        *(rows(each, "from zonal_means order by all") for each in (store, whole))
    )
    store.check()


def test_the_limb_adjustment_of_a_real_orbit_agrees_with_its_nadir_views(shared_data, tmp_path):
    found = []
    for views in ("all", "nadir"):
        store = snodb.open(tmp_path / views)
        store.ingest(shared_data / "amsua-l1b", views=views)
        store.means()
        found.append(
            rows(
                store,
                "select channel, avg(tb_k) as tb_k from zonal_means where period = 'month' and is_ocean "
                "and abs(lat) < 40 and channel between 5 and 8 group by 1 order by 1",
            )["tb_k"]
        )
    # Unadjusted, the 22 central views are 1 to 2 K colder.
    np.testing.assert_allclose(*found, atol=0.15)
