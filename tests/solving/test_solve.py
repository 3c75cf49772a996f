import json

import numpy as np
import pytest
from helpers import footprints, overpasses, planck, printed_table, quietly, rows, run, store_of

import snodb
from snodb.simulation import demo_constellation, msu_constellation, write_archive


def simulated_store(folder, satellites, channel, **criteria):
    archive = write_archive(
        folder / "in", satellites, seed=2, channels=[channel], views="nadir", **criteria
    )
    store = snodb.open(folder / "store")
    with quietly():
        store.ingest(
            [path for path in archive.paths if "tle" not in path.name.lower()], views="nadir"
        )
        store.match(**criteria)
    return store


def assert_recovered(solved, satellites, channel, n_sigmas):
    solved = solved.set_index("satellite")
    assert len(solved) == len(satellites)
    for satellite in satellites:
        own, true = solved.loc[satellite.name], satellite.errors[channel]
        assert abs(own["mu"] - true.mu) <= n_sigmas * own["mu_se"] + 1e-9, satellite.name
        assert abs(own["delta_r"] - true.delta_r) <= n_sigmas * own["delta_r_se"], satellite.name


@pytest.fixture(scope="module")
def msu(tmp_path_factory):
    return simulated_store(
        tmp_path_factory.mktemp("msu"), msu_constellation(), 2, max_km=111, max_seconds=100
    )


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


def test_the_nine_msu_satellites_are_recovered_from_noaa_10(msu):
    solved = msu.solve(channel=2, reference="NOAA-10", reference_mu=6.3).df()
    assert_recovered(solved, msu_constellation(), 2, n_sigmas=3)
    # The earlier five hang on the three months that NOAA-9 and NOAA-10 share.
    assert solved["mu_se"][-3:].max() < 0.6
    bias = rows(msu, "from calibrated_bias where solution = 'default' and n_events > 100")
    assert bias["bias_before_k"].abs().max() > 0.5
    assert (bias["bias_k"].abs() < 3 * bias["se_k"]).all()


@pytest.mark.parametrize("method", ["network", "sequential"])
def test_amsu_a_is_recovered_through_level1b(amsu_a, method):
    solved = amsu_a.solve(reference_mu=0.3, method=method, name=method).df()
    true = {each.name: each.errors[5] for each in demo_constellation()}
    # Least squares is biased low by about 0.2 here, however long the overlap.
    np.testing.assert_allclose(
        solved["mu"], [true[name].mu for name in solved["satellite"]], atol=0.55
    )
    if method == "network":
        assert_recovered(solved, demo_constellation(), 5, n_sigmas=3)
    bias = rows(amsu_a, f"from calibrated_bias where solution = '{method}'")
    assert bias["bias_k"].abs().max() < 0.03 < 0.5 < bias["bias_before_k"].abs().max()


@pytest.fixture(scope="module")
def amsu_a(tmp_path_factory):
    return simulated_store(
        tmp_path_factory.mktemp("amsu"), demo_constellation(), 5, max_km=45, max_seconds=50
    )


PAPERS_CHAIN = [(10, 9), (9, 6), (6, "TIROS-N"), (6, 7), (7, 8), (10, 11), (11, 12), (12, 14)]


def test_sequential_is_least_squares_along_the_papers_chain(msu):
    inputs, known = rows(msu, "from regression_inputs"), {"NOAA-10": (0.0, 6.3)}
    for step in PAPERS_CHAIN:
        first, second = (f"NOAA-{each}" if isinstance(each, int) else each for each in step)
        pair = inputs[
            inputs["satellite_a"].isin([first, second])
            & inputs["satellite_b"].isin([first, second])
        ]
        old, new = "ab" if pair["satellite_a"].iloc[0] == first else "ba"
        target = (
            pair[f"linear_radiance_{old}"] - known[first][0] + known[first][1] * pair[f"z_{old}"]
        )
        mu, intercept = np.polyfit(pair[f"z_{new}"], target - pair[f"linear_radiance_{new}"], 1)
        known[second] = (-intercept, mu)
    solved = msu.solve(reference_mu=6.3, method="sequential", name="papers").df()
    np.testing.assert_allclose(
        solved[["delta_r", "mu"]], [known[name] for name in solved["satellite"]], rtol=1e-6
    )
    errors = solved.set_index("satellite")["mu_se"]
    assert errors["NOAA-10"] == 0 < errors["NOAA-11"] < errors["NOAA-12"] < errors["NOAA-14"]


def test_a_chain_of_ones_own_and_its_record(msu):
    others = ["TIROS-N", "NOAA-6", "NOAA-7", "NOAA-8", "NOAA-9"]
    chains = ["--chain", "n10,n11,n14", "--chain", "n14,n12", "--exclude", ",".join(others)]
    solved = printed_table(
        "solve",
        msu.path,
        "--method",
        "sequential",
        "--reference-mu",
        6.3,
        "--name",
        "x'; --",
        *chains,
    )
    assert solved["satellite"].tolist() == ["NOAA-10", "NOAA-11", "NOAA-12", "NOAA-14"]
    (record,) = msu.sql("from solutions where solution = ?", ["x'; --"]).df().to_dict("records")
    used = [
        (each["satellite_a"], each["satellite_b"]) for each in json.loads(record["inputs"])["pairs"]
    ]
    assert used == [("NOAA-10", "NOAA-11"), ("NOAA-11", "NOAA-14"), ("NOAA-12", "NOAA-14")]
    assert (json.loads(record["options"])["reference_mu"], record["snodb_version"]) == (
        6.3,
        snodb.__version__,
    )


def test_a_short_overlap_draws_a_warning(msu):
    result = run(
        "solve",
        msu.path,
        "--channel",
        2,
        "--reference",
        "n10",
        "--reference-mu",
        6.3,
        "--name",
        "w",
    )
    assert result.exit_code == 0
    (line,) = [line for line in result.stderr.splitlines() if "insufficient" in line]
    assert "NOAA-9 and NOAA-10" in line and "NOAA-12 and NOAA-14" not in line


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            ["--reference-mu", 6.3, "--exclude", "NOAA-11,NOAA-12"],
            "no chain of matchups reaches NOAA-14",
        ),
        (["--reference-mu", 6.3, "--max-km", 200], "matched only within 111 km"),
        (["--reference-mu", 6.3, "--channel", 3], "No matchup has channel 3"),
        (["--reference", "NOAA-15"], "no matchups of NOAA-15"),
    ],
)
def test_refusals_store_nothing(msu, options, said):
    result = run("solve", msu.path, "--name", "refused", *options)
    assert (result.exit_code, said in result.stderr) == (1, True), result.stderr
    assert rows(msu, "from solutions where solution = 'refused'").empty


def exact_counts(table, true_k, delta_r, mu, warm_k):
    """Counts that obey the calibration equation at 53.596 GHz with no noise."""
    cold, warm, linear = planck(4.78, 53.596), planck(warm_k, 53.596), planck(true_k, 53.596)
    for _ in range(20):
        linear = planck(true_k, 53.596) + delta_r - mu * (linear - cold) * (linear - warm)
    earth = 1000 + 15000 * (linear - cold) / (warm - cold)
    counts = {
        "earth_count": earth,
        "cold_count": 1000,
        "warm_count": 16000,
        "warm_target_k": warm_k,
    }
    return table.drop(columns="tb_k").assign(**counts)


@pytest.mark.parametrize("method", ["network", "sequential"])
@pytest.mark.parametrize("shape", [(40, 1), (1, 8)], ids=["forty events", "one event"])
def test_noise_free_counts_give_the_exact_coefficients(tmp_path, method, shape):
    a, b = overpasses(np.zeros(shape))
    true_k = np.random.default_rng(0).uniform(210, 260, len(a))
    store = store_of(
        tmp_path,
        exact_counts(a, true_k, 0, 0.3, 283),
        exact_counts(b, true_k, -2e-5, 2.4, 291),
        max_km=45,
    )
    solved = store.solve(reference_mu=0.3, method=method).df()
    np.testing.assert_allclose(solved[["delta_r", "mu"]], [[0, 0.3], [-2e-5, 2.4]], rtol=1e-5)
    assert np.isnan(solved["mu_se"][1]) == (shape[0] == 1)
    for query in ("tb_b_k from calibrated_matchups", "tb_k from calibrated_observations"):
        seen = rows(
            store,
            f"select distinct round(tb, 3) tb from (select {query} where solution = 'default') t(tb) order by 1",
        )
        np.testing.assert_allclose(seen["tb"], np.sort(true_k), atol=1e-3)


@pytest.mark.parametrize("method", ["network", "sequential"])
def test_a_satellite_without_counts_gets_an_offset_alone(tmp_path, method):
    a, b = overpasses(np.zeros((40, 1)), b="Aqua")
    true_k = np.random.default_rng(0).uniform(210, 260, len(a))
    store = store_of(
        tmp_path, exact_counts(a, true_k, 0, 0.3, 283), b.assign(tb_k=true_k + 0.5), max_km=45
    )
    aqua = store.solve(reference_mu=0.3, method=method).df().iloc[1]
    assert aqua["delta_r"] == pytest.approx(planck(240.5, 53.596) - planck(240, 53.596), rel=1e-4)
    assert np.isnan(aqua["mu"])
    assert (
        rows(store, "from calibrated_matchups where solution = 'default'")["dtb_k"].abs().max()
        < 1e-4
    )


def test_a_name_collects_channels_and_replaces_its_own(tmp_path):
    a, b = overpasses([[0.5], [0.7]])
    store = store_of(tmp_path, a, b, a.assign(channel=7), b.assign(channel=7), max_km=45)
    for channel in (5, 7, 5):
        store.solve(channel=channel, name="mine")
    assert rows(store, "from coefficients where solution = 'mine' order by channel")[
        "channel"
    ].tolist() == [5, 5, 7, 7]


def test_a_satellite_that_never_overlaps_is_refused(tmp_path):
    store = store_of(
        tmp_path, *overpasses([[0.5], [0.7]]), footprints("NOAA-19", 1e7, 0, 0), max_km=45
    )
    with pytest.raises(snodb.SnodbError, match="reaches NOAA-19"):
        store.solve(channel=5)
    assert len(store.solve(channel=5, exclude="NOAA-19")) == 2


def test_one_scene_temperature_cannot_give_mu(tmp_path):
    a, b = overpasses(np.zeros((20, 2)))
    tables = (exact_counts(each, np.full(40, 240.0), 0, 0.3, 283) for each in (a, b))
    with pytest.raises(snodb.SnodbError, match="too few or too alike"):
        store_of(tmp_path, *tables, max_km=45).solve(reference_mu=0.3)
