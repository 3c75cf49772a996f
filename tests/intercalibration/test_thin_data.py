"""What few matchups, or matchups without counts, can and cannot show."""

import numpy as np
import pandas as pd
import pytest
from helpers import footprints, printed_table, run, store_of


def pair(tmp_path, days, difference_k, **of_b):
    noise_k = np.random.default_rng(0).normal(0, 0.1, len(days))
    a = footprints("NOAA-15", 86400.0 * days, 80, 0)
    b = footprints("NOAA-18", 86400.0 * days, 80, 0, tb_k=240 + difference_k + noise_k, **of_b)
    return store_of(tmp_path, a, b, max_km=45)


def finding(store, bias_type):
    found = store.diagnose().df().set_index(["satellite", "bias_type"])
    return found.loc["NOAA-18", bias_type]


@pytest.mark.parametrize(
    ("days", "said"),
    [(np.arange(0, 4, 0.1), "Not tested"), (np.append(np.arange(0, 3, 0.1), 300), "Inconclusive")],
)
def test_a_large_offset_on_few_days_is_not_called_absent(tmp_path, days, said):
    found = finding(pair(tmp_path, days, 3.0), "offset")
    assert found["finding"].startswith(said) and pd.isna(found["is_present"])


def test_a_warm_target_without_counts_is_examined(tmp_path):
    days = np.arange(0, 200, 0.5)
    warm_k = 285 + 3 * np.sin(days / 9)
    found = finding(
        pair(tmp_path, days, 0.05 * (warm_k - 285), warm_target_k=warm_k), "warm target"
    )
    assert found["is_present"] and abs(found["size"] - 0.05) < 0.01


def test_a_drift_over_ten_days_draws_a_warning(tmp_path):
    store = pair(tmp_path, np.arange(0, 10, 0.2), 0.5)
    assert "span less than a year" in run("solve", store.path, "--drift", "n18").stderr
    assert "less than a year" not in run("solve", store.path).stderr


def test_a_steady_scene_still_gives_an_offset(tmp_path):
    solved = printed_table("solve", pair(tmp_path, np.arange(0, 10, 0.2), 0.5).path)
    assert abs(solved["delta_r"][1] / 2.6458e-5 - 0.5) < 0.05
