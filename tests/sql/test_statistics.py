import duckdb
import numpy as np
import pytest
from helpers import overpasses, planck, rows, store_of
from write_reference import PAGE, reference

import snodb
from snodb.physics import radiometry


@pytest.fixture(scope="module")
def events():
    random = np.random.default_rng(5)
    return [
        0.4 + random.normal(0, 0.5) + random.normal(0, 0.2, random.integers(1, 9))
        for _ in range(60)
    ]


@pytest.fixture(scope="module")
def store(events, tmp_path_factory):
    distance_km = np.resize([10, 40, 100], sum(map(len, events)))
    tables = overpasses(events, distance_km=distance_km)
    return store_of(tmp_path_factory.mktemp("bias"), *tables, max_km=111, max_seconds=100)


def test_bias_and_its_clustered_error(store, events):
    (bias,) = rows(store, "from sample_sufficiency").to_dict("records")
    every = np.concatenate(events)
    assert (bias["n"], bias["n_events"]) == (len(every), 60)
    assert (bias["bias_k"], bias["std_k"]) == pytest.approx((every.mean(), every.std(ddof=1)))
    # An outside estimate of the same error: resampling whole events.
    draws = np.random.default_rng(0).integers(0, 60, (4000, 60))
    sums, sizes = np.array([[each.sum(), len(each)] for each in events]).T
    assert bias["se_k"] == pytest.approx((sums[draws].sum(1) / sizes[draws].sum(1)).std(), rel=0.05)
    assert bias["n_required"] == np.ceil((1.959964 * bias["std_k"] / 0.1) ** 2)
    assert bias["n_effective"] == pytest.approx((bias["std_k"] / bias["se_k"]) ** 2)
    # The paper's count would pass, but these matchups are not independent.
    assert bias["n"] > bias["n_required"] > bias["n_effective"]
    assert not bias["is_sufficient"]


@pytest.mark.parametrize(("n_events", "is_sufficient"), [(1, False), (9, False), (12, True)])
def test_a_tight_sample_suffices_from_ten_events(tmp_path, n_events, is_sufficient):
    differences = np.random.default_rng(1).normal(1, 0.02, (n_events, 3))
    (test,) = rows(
        store_of(tmp_path, *overpasses(differences), max_km=45), "from sample_sufficiency"
    ).to_dict("records")
    assert test["is_sufficient"] == is_sufficient
    assert np.isnan(test["se_k"]) == (n_events == 1)


@pytest.mark.parametrize(
    ("view", "column", "label"),
    [
        ("bias_by_month", "month", lambda pairs: pairs["time_a"].dt.to_period("M").dt.start_time),
        (
            "bias_by_hemisphere",
            "hemisphere",
            lambda pairs: np.where(pairs["lat_a"] > 0, "north", "south"),
        ),
        (
            "bias_by_scene_temperature",
            "scene_k",
            lambda pairs: (pairs["tb_a_k"] + pairs["tb_b_k"]) // 10 * 5 + 2.5,
        ),
    ],
)
def test_bias_by_group(store, view, column, label):
    pairs = rows(store, "from matchup_channels")
    expected = pairs.groupby(label(pairs))["dtb_k"].agg(["count", "mean", "std"])
    found = rows(store, f"from {view}")
    assert len(found) == 2
    assert found[column].tolist() == expected.index.tolist()
    np.testing.assert_allclose(found[["n", "bias_k", "std_k"]], expected)


def test_narrower_criteria(store):
    pairs = rows(store, "from matchup_channels where distance_km < 50")
    for macro in ("bias_within", "sample_sufficiency_within"):
        bias = rows(store, f"from {macro}(45, 50)")
        assert (bias["n"][0], bias["bias_k"][0]) == pytest.approx(
            (len(pairs), pairs["dtb_k"].mean())
        )
    assert rows(store, "from bias_within(45, 4)").empty


@pytest.mark.parametrize(
    "query",
    [
        "from bias_within(112, 100)",
        "from bias_within(45, 101) where channel_a = 1",
        "from matchups_within(650, 100, satellites := ['NOAA-15', 'NOAA-18']) limit 0",
        "select count(*) from regression_inputs_within(650, 100)",
        "from sample_sufficiency_within(650, 100)",
    ],
)
def test_wider_than_was_matched_is_an_error(store, query):
    with pytest.raises(snodb.SnodbError, match="matched only within 111 km and 100 s"):
        store.sql(query).fetchall()


def test_min_samples(store):
    query = "select min_samples(sigma, 0.1, level) from (values (0.76, 0.95), (0.76, 0.99), (null, 0.9)) t(sigma, level)"
    assert store.sql(query).fetchall() == [(222,), (384,), (None,)]
    with pytest.raises(duckdb.Error, match="between 0 and 1"):
        store.sql("select min_samples(0.76, 0.1, 95)").fetchall()


def test_planck_in_sql_in_numpy_and_from_the_si_constants(store):
    wavenumber = 53.74 / 29.9792458
    assert planck(4.78, 53.74) == pytest.approx(9.6e-5, abs=5e-7)
    for temperature_k in (4.78, 250.0):
        query = "select planck_radiance($1, $2) as r, planck_temperature(r, $2)"
        ((radiance, back_k),) = store.sql(query, [temperature_k, wavenumber]).fetchall()
        assert radiance == pytest.approx(planck(temperature_k, 53.74), rel=1e-12)
        assert radiance == pytest.approx(
            radiometry.planck_radiance(temperature_k, wavenumber), rel=1e-12
        )
        assert back_k == pytest.approx(temperature_k, rel=1e-12)


def test_drifts_count_from_the_published_epochs(store):
    """NOAA-16's channel 5 drifts 0.27 K a decade; mu's drift is zero in 1998."""
    query = "select planck_temperature(calibrated_radiance(0.0066, ?, ?::timestamp, 0, ?, 0, ?), 1.78777)"

    def temperature_k(*arguments):
        return store.sql(query, arguments).fetchall()[0][0]

    plain_k = temperature_k(0, "2001-01-01", 0, 0)
    assert temperature_k(0, "2011-01-01", -7.248e-7, 0) - plain_k == pytest.approx(0.27, abs=0.005)
    assert temperature_k(-1e-5, "1998-01-01", 0, 0.442) == pytest.approx(plain_k, abs=1e-3)


def test_every_view_and_column_has_a_comment(store):
    for listing in ("duckdb_views()", "duckdb_columns()"):
        found = rows(
            store, f"select comment from {listing} where not internal and schema_name = 'main'"
        )
        assert len(found) > 15 and found["comment"].notna().all()


def test_the_reference_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run `make reference`"
