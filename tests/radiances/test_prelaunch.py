import numpy as np
import pandas as pd
import pytest
from helpers import printed_table, run

from snodb.simulation import ChamberTruth, write_thermal_vacuum

TRUTHS = [
    ChamberTruth(1, 266.2, u=4.0, nedt_k=0.19, warm_correction_k=0.02),
    ChamberTruth(5, 270.6, u=0.46, nedt_k=0.17, warm_correction_k=-0.07),
    ChamberTruth(5, 311.6, u=0.41, nedt_k=0.30, warm_correction_k=-0.17),
    ChamberTruth(9, 291.7, u=2.9, nedt_k=0.19, warm_correction_k=0.26),
    ChamberTruth(9, 291.8, u=-8.0, nedt_k=0.19, warm_correction_k=0.29, oscillator=2),
]


@pytest.fixture(scope="module")
def chamber(tmp_path_factory):
    return write_thermal_vacuum(tmp_path_factory.mktemp("chamber") / "scans.csv", TRUTHS, seed=1)


def true(name):
    return np.array([getattr(each, name) for each in TRUTHS])


def test_a_simulated_test_gives_back_what_was_put_in(chamber):
    found = printed_table("prelaunch", chamber)
    np.testing.assert_allclose(found["instrument_k"], true("instrument_k"), atol=0.01)
    # Channel 1's radiances are a fifth of the others', so it fixes u a fifth as well.
    assert (np.abs(found["u"] - true("u")) < [0.4, 0.1, 0.15, 0.1, 0.1]).all()
    np.testing.assert_allclose(found["nedt_k"], true("nedt_k"), rtol=0.1)
    np.testing.assert_allclose(found["warm_correction_k"], true("warm_correction_k"), atol=0.04)
    np.testing.assert_allclose(found["gain_counts_per_k"], 16, rtol=0.003)
    np.testing.assert_allclose(found["intercept_counts"][:3], 12000, atol=10)
    passes = found[["accuracy_passes", "nonlinearity_passes", "nedt_passes"]].values.tolist()
    assert passes == [
        [True] * 3,
        [True] * 3,
        [True, True, False],
        [True, False, True],
        [False, False, True],
    ]


def test_accuracy_and_nonlinearity_follow_the_parabola(chamber):
    scenes = printed_table("prelaunch", chamber, "--show", "scenes").query(
        "channel == 9 and oscillator == 1"
    )
    six = scenes[scenes["scene_target_k"].round() != 293]
    scene_k, per_kelvin = six["scene_target_k"], 3.023e-5
    expected_k = 2.9 * per_kelvin * (scene_k - 84) * (scene_k - 292.96)
    np.testing.assert_allclose(six["accuracy_k"], expected_k, atol=0.06)
    line_k = np.polyval(np.polyfit(scene_k, expected_k, 1), scene_k)
    np.testing.assert_allclose(six["nonlinearity_k"], expected_k - line_k, atol=0.03)


def test_without_the_special_scene_the_curve_gives_the_warm_load_correction(chamber, tmp_path):
    scans = pd.read_csv(chamber)
    scans[(scans["scene_target_k"] - scans["warm_target_k"]).abs() > 1].to_parquet(
        tmp_path / "six.parquet"
    )
    found = printed_table("prelaunch", tmp_path / "six.parquet")
    np.testing.assert_allclose(found["warm_correction_k"], true("warm_correction_k"), atol=0.04)
    assert "taken from the curve" in run("prelaunch", tmp_path / "six.parquet").stderr


def test_the_operational_calibration_takes_its_parameters(chamber, shared_data, tmp_path):
    found = printed_table("prelaunch", chamber, "--output", tmp_path / "parameters.csv")
    orbit = next((shared_data / "amsua-l1b").glob("*D11171*"))
    used = printed_table(
        "calibrate", orbit, "--parameters", tmp_path / "parameters.csv", "--show", "coefficients"
    )
    np.testing.assert_allclose(used[used["channel"] == 9]["u"], found["u"][3])
    assert used[used["channel"] == 5]["u"].between(*sorted(found["u"][1:3])).all()


def test_table_4_gives_the_papers_largest_correction():
    found = printed_table("prelaunch", "metop-a")
    assert len(found) == 3 * (15 + 6)
    assert 1.7 <= found[found["channel"] == 6]["on_orbit_correction_k"].max() <= 1.9
    assert found["on_orbit_correction_k"].max() < 2


def test_callendar_van_dusen_gives_the_standard_table(tmp_path):
    """IEC 60751 for a Pt100: 92.160 ohms at -20 °C, 107.794 at 20 and 119.397 at 50."""
    (tmp_path / "pt100.csv").write_text(
        "module,sensor,r0_ohm,alpha,delta,beta,ohm0,ohm1\nA1,36,100,0.00385055,1.49979,0.10863,90,0.001\n"
    )
    (found,) = printed_table("prelaunch", tmp_path / "pt100.csv").to_dict("records")
    kelvin = np.polyval([found[f"f{power}"] for power in (3, 2, 1, 0)], [2160, 17794, 29397])
    np.testing.assert_allclose(kelvin, [253.15, 293.15, 323.15], atol=0.003)
    assert found["error_k"] < 0.01


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda scans: scans[scans["scene_target_k"] < 200], "has 3 scene temperatures"),
        (lambda scans: scans.assign(instrument_k=18.5), "instrument_k is 18.5"),
        (lambda scans: scans.drop(columns="cold_count"), "no column cold_count"),
        (lambda scans: scans.assign(warm_count=0), "not above the cold"),
    ],
)
def test_a_bad_table_is_refused(chamber, tmp_path, spoil, said):
    spoil(pd.read_csv(chamber).query("channel == 1")).to_csv(tmp_path / "bad.csv", index=False)
    result = run("prelaunch", tmp_path / "bad.csv", "--output", tmp_path / "out.csv")
    assert (result.exit_code, said in result.stderr, "bad.csv" in result.stderr) == (1, True, True)
    assert not (tmp_path / "out.csv").exists()


def test_a_spike_is_screened_and_a_dead_channel_left_out(chamber, tmp_path):
    scans, clean = pd.read_csv(chamber), printed_table("prelaunch", chamber)
    scans.loc[[5000, 6000], ["scene_count", "cold_count"]] = 0
    scans.loc[scans["channel"] == 1, "scene_count"] = 15000
    scans.to_csv(tmp_path / "bad.csv", index=False)
    said = run("prelaunch", tmp_path / "bad.csv").stderr
    assert "2 of its scans lie far" in said and "Left out: channel 1 at 266 K" in said
    found = printed_table("prelaunch", tmp_path / "bad.csv")
    np.testing.assert_allclose(found["u"], clean["u"][1:], atol=0.01)


def test_a_short_range_of_scenes_gives_no_pass(chamber, tmp_path):
    scans = pd.read_csv(chamber).query("channel == 5 and scene_target_k < 240")
    scans.to_csv(tmp_path / "short.csv", index=False)
    assert printed_table("prelaunch", tmp_path / "short.csv")["accuracy_passes"].isna().all()
