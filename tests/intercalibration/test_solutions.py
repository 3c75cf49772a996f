import numpy as np
import pandas as pd
import pytest
from helpers import footprints, overpasses, planck, printed_table, quietly, rows, run, store_of

import snodb

HEADER = "satellite,channel,delta_r,mu"


@pytest.fixture
def store(tmp_path):
    return store_of(tmp_path, *overpasses([[0.5], [0.7]]), max_km=45)


def test_table_3_on_the_real_orbit_of_2011(shared_data, tmp_path):
    store = snodb.open(tmp_path)
    with quietly():
        store.ingest(shared_data / "amsua-l1b")
    with pytest.warns(snodb.SnodbWarning, match="NOAA-15 channel 6: delta_r_rate is printed as"):
        found = store.sql(
            "select avg(tb_k - tb_before_k) from calibrated_observations "
            "where solution = 'zou-wang-2011' and time < '2011-06-21' group by channel order by channel"
        ).fetchall()
    expected_k = [0.26, -0.01, -0.33, 0.11, -0.19, 0.28, 0.10, -0.21, -0.43]
    np.testing.assert_allclose(np.ravel(found), expected_k, atol=0.01)


def test_noaa_16_drifts_as_the_paper_says_and_its_channel_7_draws_a_warning(tmp_path):
    counts = {"earth_count": 14000, "cold_count": 1000, "warm_count": 16000, "warm_target_k": 285}
    decade = footprints("NOAA-16", [0, 3652.5 * 86400], 0, 0, **counts)
    query = "select max(tb_k) - min(tb_k) from calibrated_observations where channel = 5"
    result = run("sql", store_of(tmp_path / "5", decade).path, query, "--format", "csv")
    assert (float(result.stdout.split("\n")[1]), result.stderr) == (
        pytest.approx(0.27, abs=0.005),
        "",
    )
    assert (
        "1.4 K a decade"
        in run("sql", store_of(tmp_path / "7", decade.assign(channel=7)).path, query).stderr
    )


def test_grodys_table_3_corrects_the_operational_temperature(tmp_path):
    seen = footprints(
        "NOAA-9", 0, 0, 0, instrument="MSU", fov=6, channel=2, tb_k=250, warm_target_k=280
    )
    found = rows(
        store_of(tmp_path, seen), "from calibrated_observations where solution = 'grody-2004'"
    )
    expected_k = 250 + 0.40 + (250 - 2.7) * (280 - 250) * -1.21e-4
    assert found["tb_k"].tolist() == pytest.approx([expected_k], abs=1e-4)


@pytest.mark.parametrize("name", ["zou-wang-2011", "grody-2004", "=own; 'x'"])
def test_a_solution_survives_the_way_through_csv(store, tmp_path, name):
    with quietly():
        store.solve(name="=own; 'x'")
    assert run("solution", "export", store.path, name, tmp_path / "out.csv").exit_code == 0
    assert "\n=" not in (tmp_path / "out.csv").read_text()
    other = store_of(tmp_path / "other", footprints("NOAA-15", 0, 0, 0))
    copy = other.import_solution(tmp_path / "out.csv", name=None if "=" in name else "copy")
    query = "select * exclude (solution) from coefficients where solution = ? order by channel, satellite"
    pd.testing.assert_frame_equal(
        other.sql(query, [copy.fetchall()[0][0]]).df(),
        store.sql(query, [name]).df(),
        rtol=1e-14,
        atol=0,
    )


def test_two_solutions_are_compared_in_kelvin(store, tmp_path):
    per_kelvin = planck(241, 53.596) - planck(240, 53.596)
    (tmp_path / "old.csv").write_text(f"{HEADER}\nn18,5,0,\nn19,5,0,0\n")
    (tmp_path / "new.csv").write_text(
        f"{HEADER},kappa\nn18,5,{0.5 * per_kelvin},,\nn19,5,0,2,{0.01 * per_kelvin}\n"
    )
    for name in ("old", "new"):
        store.import_solution(tmp_path / f"{name}.csv")
    found = printed_table("solution", "compare", store.path, "old", "new")
    assert found["scenes"].tolist() == ["zonal means", "nominal"]
    assert found["mean_k"][0] == pytest.approx(-0.5, abs=1e-4)
    assert found["drift_k_per_decade"][1] == pytest.approx(-0.1, abs=1e-4)
    # The coldest nominal scene, five years after the launch in February 2009.
    assert found["min_k"][1] == pytest.approx(-2 * 195 * 85 * per_kelvin - 0.131, abs=0.003)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{HEADER}\nn16,5,-1.846,2.4", "line 2: delta_r is -1.846"),
        (f"{HEADER}\nn16,5,0.008,2.4", "line 2: delta_r amounts to 302 K"),
        (f"{HEADER}\nn16,5,,2.4", "line 2: delta_r is missing"),
        (f"{HEADER}\nn16,5,0,1\nn16,5,0,2", "line 3: this satellite and channel is given twice"),
        (f"{HEADER}\nn10,5,0,1", "channel 5 is none of MSU's"),
        (f"{HEADER},mu_rate\nn16,5,0,,1", "mu_rate is given without mu"),
        (f"{HEADER},solution\nn16,5,0,1,a\nn15,5,0,1,b", "a second solution"),
        (f"{HEADER},applies_to\nn16,5,0,1,counts", "applies_to is 'counts'"),
        ("satellite,channel,delta_r\nn16,5,0", "no column mu"),
        (HEADER + "\nn16,5,0,1" * 10_001, "10,000 rows at most"),
    ],
    ids=range(10),
)
def test_a_bad_table_is_refused(store, tmp_path, text, said):
    (tmp_path / "bad.csv").write_text(text)
    result = run("solution", "import", store.path, tmp_path / "bad.csv")
    assert (result.exit_code, said in result.stderr, "bad.csv" in result.stderr) == (1, True, True)
    assert rows(store, "from solutions where solution = 'bad'").empty


def test_published_solutions_cannot_be_overwritten_and_unknown_ones_are_named(store):
    assert run("solve", store.path, "--name", "grody-2004").exit_code == 2
    result = run("solution", "compare", store.path, "zou-wang", "grody-2004")
    assert (result.exit_code, "Did you mean zou-wang-2011" in result.stderr) == (1, True)


def test_the_papers_symbols_are_read_and_a_misspelt_column_is_named(store, tmp_path):
    (tmp_path / "own.csv").write_text("sat,chan,δR0,κ,μ0,mu_rat\nn16,5,0,1e-7,2,0.4\n", "utf-8")
    with pytest.warns(snodb.SnodbWarning, match="not used: 'mu_rat'"):
        store.import_solution(tmp_path / "own.csv")
    found = rows(store, "select delta_r_rate, mu from coefficients where solution = 'own'")
    assert found.values.tolist() == [[1e-7, 2]]
