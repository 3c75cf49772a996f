import re

import numpy as np
import pandas as pd
import pytest
from helpers import printed_table, run

# Grody et al. (2004), Table 4, unadjusted: s, k, and s - k in the high and the low belt.
TABLE_4 = [
    ("N-6", "T-N", -0.24, -0.17),
    ("N-7", "N-6", 0.26, 0.15),
    ("N-8", "N-7", -0.17, -0.17),
    ("N-9", "N-6", 0.29, 0.01),
    ("N-9", "N-7", -0.05, -0.24),
    ("N-9", "N-8", 0.12, -0.06),
    ("N-10", "N-9", -0.03, 0.16),
    ("N-11", "N-10", -0.23, -0.34),
    ("N-12", "N-10", 0.01, 0.11),
    ("N-12", "N-11", 0.18, 0.39),
    ("N-14", "N-11", 0.30, 0.33),
    ("N-14", "N-12", 0.19, 0.05),
]
# Table 3, from TIROS-N to NOAA-14.
DT_K = np.array([0.14, 0.09, 0.09, -0.07, -0.40, 0, -0.46, 0.30, 0.06])
DU_PER_K = np.array([-0.35, -0.07, -0.45, -0.40, -1.21, -0.53, -0.94, -0.18, -0.77]) * 1e-4
ORDER = ["T-N", "N-6", "N-7", "N-8", "N-9", "N-10", "N-11", "N-12", "N-14"]
GIVEN = ("--reference", "NOAA-10", "--reference-du", "-0.53e-4")


def table_4():
    columns = ["satellite_b", "satellite_a", "dtb_high_k", "dtb_low_k"]
    return pd.DataFrame(TABLE_4, columns=columns).assign(z_low_k2=4500, z_high_k2=7100)


@pytest.fixture
def saved(tmp_path):
    def save(table):
        table.to_csv(tmp_path / "overlaps.csv", index=False)
        return tmp_path / "overlaps.csv"

    return save


def made_up(seed, noise_k=0.0):
    """Table 3's errors, with a Z of its own for each satellite, overlap and belt."""
    random, table = np.random.default_rng(seed), table_4()[["satellite_a", "satellite_b"]]
    for belt, usual_k2 in (("low", 4500), ("high", 7100)):
        table[f"dtb_{belt}_k"] = random.normal(0, noise_k, len(table))
        for side, sign in (("a", -1), ("b", 1)):
            own = table[f"satellite_{side}"].map(ORDER.index)
            z_k2 = table[f"z_{belt}_{side}_k2"] = usual_k2 + random.uniform(-2000, 2000, len(table))
            table[f"dtb_{belt}_k"] += sign * (DT_K[own] - z_k2 * DU_PER_K[own])
    return table


def test_table_4_gives_table_3(saved):
    found = printed_table("network", saved(table_4()), *GIVEN)
    assert np.abs(found["du_per_k"] - DU_PER_K).max().round(6) <= 0.17e-4
    assert np.abs(found["dt_k"] - DT_K).max().round(2) <= 0.10
    assert (
        printed_table("network", saved(table_4()), *GIVEN, "--show", "overlaps")["dtb_k"]
        .abs()
        .max()
        < 0.05
    )


def test_without_one_du_table_4_is_rank_deficient(saved):
    result = run("network", saved(table_4()))
    assert (
        result.exit_code == 1
        and "rank 16 for 17" in result.stderr
        and "--reference-du" in result.stderr
    )
    test = printed_table("network", saved(table_4()), "--show", "test").iloc[0]
    assert test[["n_overlaps", "n_loops", "n_equations", "is_determined"]].tolist() == [
        12,
        4,
        24,
        False,
    ]


def test_loops_with_differing_z_determine_every_du(saved):
    found = printed_table("network", saved(made_up(0)))
    np.testing.assert_allclose(found["du_per_k"], DU_PER_K, atol=1e-10)
    np.testing.assert_allclose(found["dt_k"], DT_K, atol=1e-7)
    assert (
        "close no loop" in run("network", saved(made_up(0).iloc[[0, 1, 2, 3, 6, 7, 9, 11]])).stderr
    )


def test_standard_errors_match_the_scatter(saved):
    found = pd.concat(printed_table("network", saved(made_up(seed, 0.01))) for seed in range(40))
    scores = (found["du_per_k"] - np.tile(DU_PER_K, 40)) / found["du_se_per_k"]
    assert 0.8 < scores.std() < 1.5  # Student's t with 7 degrees of freedom has 1.18


def test_the_spread_over_references(saved):
    spread = printed_table("network", saved(table_4()), "--show", "spread")
    du = printed_table("network", saved(table_4()), *GIVEN)["du_per_k"]
    # With one Z for all, another reference only shifts every dU.
    np.testing.assert_allclose(spread["du_max_per_k"], du - du.min(), atol=1e-12)
    np.testing.assert_allclose(spread["du_std_per_k"], du.std(), atol=1e-12)
    np.testing.assert_allclose(spread["dt_std_k"], 0, atol=1e-9)


def test_the_warm_target_regression(saved):
    warm_a_k, warm_b_k = np.random.default_rng(0).uniform(280, 290, (2, 60))
    dtb_k = 0.2 - 0.03 * (warm_b_k - warm_b_k.mean()) - 0.01 * (warm_a_k - warm_a_k.mean())
    table = (
        table_4()
        .iloc[[7] * 60]
        .assign(
            dtb_low_k=dtb_k, dtb_high_k=dtb_k, warm_target_k_a=warm_a_k, warm_target_k_b=warm_b_k
        )
    )
    found = printed_table("network", saved(table), "--show", "warm-target")
    expected = [[0, 0.01, warm_a_k.mean()], [0.2, -0.03, warm_b_k.mean()]]
    np.testing.assert_allclose(found[["a_k", "b", "t0_k"]], expected, atol=1e-8)
    assert (
        "warm targets are missing"
        in run("network", saved(table_4()), "--show", "warm-target").stderr
    )


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (table_4().drop(columns="z_low_k2"), "no column z_low_k2"),
        (table_4().assign(z_low_k2=-4500), "line 2: z_low_k2 is -4500"),
        (table_4().replace(0.26, np.nan), "line 3: dtb_high_k is missing"),
        (table_4().replace("N-14", "N-15"), "one kind of sounder"),
        (table_4().drop(index=6), "no overlaps lead from NOAA-10"),
        (table_4().assign(z_low_k2=7100), "lack two belts of different Z"),
    ],
)
def test_a_bad_table_is_refused(saved, table, said):
    result = run("network", saved(table), *GIVEN)
    assert (result.exit_code, said in result.stderr) == (1, True), result.stderr


def test_a_pair_may_be_named_either_way_round(saved):
    table = made_up(0, noise_k=0.01)
    turned = table.iloc[:1].rename(
        columns=lambda name: re.sub(
            r"_([ab])\b|_([ab])(?=_)", lambda m: "_b" if m[0] == "_a" else "_a", name
        )
    )
    turned[["dtb_low_k", "dtb_high_k"]] *= -1
    pd.testing.assert_frame_equal(
        printed_table("network", saved(pd.concat([table, turned]))),
        printed_table("network", saved(table)),
    )
