import struct

import numpy as np
import pandas as pd
import pytest
from helpers import planck, printed_table, quietly, rows, run
from hypothesis import given
from hypothesis import strategies as st

import snodb
from snodb.physics.operational import smoothed_counts

RECORD = 2560
ORBIT = "NSS.AMAX.NK.D11171.S1811.E1941.B6812425.WI"
COLD_5, WARM_5, A1_STATUS = 1932 + 2 * 2, 2084 + 2 * 2, 2142


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


@pytest.fixture
def short(shared_data):
    return bytearray((shared_data / "amsua-l1b" / ORBIT).read_bytes()[: 41 * RECORD])


@pytest.fixture
def calibrated(tmp_path):
    def calibrate(data, channel=5, **options):
        (tmp_path / "orbit").write_bytes(data)
        found = snodb.open(tmp_path / "orbit").calibrate(show="coefficients", **options).df()
        return found[found["channel"] == channel].reset_index(drop=True)

    return calibrate


def add(data, offset, change, scans, layout=">H"):
    data = bytearray(data)
    for scan in scans:
        place = (scan + 1) * RECORD + offset
        struct.pack_into(layout, data, place, struct.unpack_from(layout, data, place)[0] + change)
    return data


def test_counts_and_thermometers_give_the_files_own_temperatures(shared_data, tmp_path):
    found = printed_table(
        "calibrate", shared_data / "amsua-l1b", "--output", tmp_path / "own.parquet"
    )
    assert found["channel"].tolist() == [*range(1, 11), 12, 13, 15]
    assert found["p95_change_k"].max() < 0.02 and not found["n_not_calibrated"].any()
    written = pd.read_parquet(tmp_path / "own.parquet")
    p95_k = (
        (written["tb_k"] - written["operational_tb_k"])
        .abs()
        .groupby(written["channel"])
        .quantile(0.95)
    )
    np.testing.assert_allclose(found["p95_change_k"], p95_k, atol=2e-4)


def test_the_files_own_coefficients_are_not_used(short, calibrated):
    a0_of_channel_5 = 80 + 12 * 4 + 8
    spoiled = add(short, a0_of_channel_5, 50_000, range(40), ">i")
    pd.testing.assert_frame_equal(calibrated(spoiled), calibrated(short))


@given(
    st.lists(st.tuples(st.integers(1, 5), st.floats(0, 3e4) | st.none()), min_size=1, max_size=20)
)
def test_smoothing_equals_the_sum_written_out(scans):
    number = np.cumsum([step for step, _ in scans])
    counts = np.array([count for _, count in scans], float)
    weights = (4 - np.abs(number - number[:, None])).clip(0) * np.isfinite(counts)
    with np.errstate(invalid="ignore"):
        expected = weights @ np.nan_to_num(counts) / weights.sum(axis=1)
    np.testing.assert_allclose(smoothed_counts(counts[:, None], number)[0][:, 0], expected)


def test_a_gap_is_not_bridged(short, calibrated):
    later = add(add(short, WARM_5, 300, range(24, 40)), WARM_5 + 26, 300, range(24, 40))
    with_gap = later[: 21 * RECORD] + later[25 * RECORD :]
    pd.testing.assert_frame_equal(calibrated(with_gap)[:20], calibrated(short[: 21 * RECORD]))


def test_samples_that_differ_by_more_than_the_limit_are_dropped(short, calibrated):
    first, second = (
        struct.unpack_from(">H", short, 21 * RECORD + WARM_5 + step)[0] for step in (0, 26)
    )
    moved = [
        calibrated(add(short, WARM_5, second - first + excess, [20]))["warm_count"][20]
        for excess in (0, 18, 19, 500)
    ]
    assert moved[1] - moved[0] == pytest.approx(9 * 4 / 16)
    assert moved[2] == moved[3]


def test_the_moon_is_taken_out_or_its_scans_are_passed_over(short, calibrated):
    def with_moon(flags, scans):
        data = add(add(short, COLD_5, 40, scans), COLD_5 + 26, 40, scans)
        return calibrated(add(add(data, 28, flags, scans, "B"), 2528 + 4, 40, scans, "B"))

    clean = calibrated(short)
    pd.testing.assert_frame_equal(with_moon(0xC0, range(10, 30)), clean)
    flagged = with_moon(0x80, range(10, 30))
    assert flagged["a0"].isna().tolist() == [13 <= scan < 27 for scan in range(40)]
    assert (flagged["cold_count"] - clean["cold_count"]).abs().max() < 6


def test_metop_as_tables_with_both_oscillators_and_another_space_view(short, calibrated, tmp_path):
    store = snodb.open(tmp_path / "store")
    (tmp_path / "in").write_bytes(short)
    store.ingest(tmp_path / "in")
    shelf_c = rows(store, "select instrument_k[1] - 273.15 as c from scans order by scan_time")["c"]
    switched = add(short, A1_STATUS, (2 << 13) - 8, range(20, 40))
    tables = [
        snodb.schema.reference.DATA / "metop-a" / f"{name}.csv"
        for name in ("nonlinearity", "targets")
    ]
    found = calibrated(switched, channel=9, parameters=tables)
    first = np.interp(shelf_c, [18.57, 37.88], [2.313864, 2.223045])
    second = np.interp(shelf_c, [18.69, 37.91], [2.270486, 2.359])
    np.testing.assert_allclose(found["u"], [*first[:20], *second[20:]], atol=1e-4)
    np.testing.assert_allclose(found["cold_space_k"], np.repeat([2.73 + 1.72, 2.73 + 1.82], 20))
    scan, count = found.iloc[30], 15000
    cold, warm = (planck(scan[name], 57.290344) for name in ("cold_space_k", "warm_target_k"))
    x = (count - scan["warm_count"]) / (scan["warm_count"] - scan["cold_count"])
    expected = warm + (warm - cold) * x + scan["u"] * (warm - cold) ** 2 * x * (x + 1)
    assert scan["a0"] + scan["a1"] * count + scan["a2"] * count**2 == pytest.approx(
        expected, rel=1e-5
    )


def test_thermometers_take_their_polynomials_and_weights(short, calibrated, tmp_path):
    table = "module,sensor,f0,f1,f2,f3,weight\n" + "".join(
        f"A1,{41 + index},{290 + 0.1 * index},0,0,0,{weight}\n"
        for index, weight in enumerate([3, 1, 0, 0, 0])
    )
    (tmp_path / "loads.csv").write_text(table)
    found = calibrated(short, parameters=tmp_path / "loads.csv")
    np.testing.assert_allclose(found["warm_target_k"], 290.025 + 0.007, atol=3e-4)


def test_telemetry_reads_near_its_nominal_voltages(short, tmp_path):
    (tmp_path / "orbit").write_bytes(short)
    found = printed_table("calibrate", tmp_path / "orbit", "--show", "telemetry")
    nominal = found["place"].str.extract(r"([+-]15) V")[0].astype(float).dropna()
    assert len(nominal) == 400 and (found["value"][nominal.index] / nominal).between(1, 1.2).all()
    result = run("calibrate", tmp_path / "orbit", "--show", "telemetry", "--parameters", "metop-a")
    assert (
        "MetOp-A are applied to NOAA-15" in result.stderr
        and f"{4.315 * 157 * 0.02:.7g}" in result.stdout
    )


def test_overlapping_files_give_each_scan_once_and_a_bad_one_is_named(short, tmp_path):
    (tmp_path / "a").write_bytes(short[: 31 * RECORD])
    (tmp_path / "b").write_bytes(short[:RECORD] + short[21 * RECORD :])
    (tmp_path / "c").write_text("no orbit")
    result = run("calibrate", tmp_path, "--format", "csv")
    assert (result.exit_code, "c: it is not AMSU-A Level-1b" in result.stderr) == (1, True)
    assert "NOAA-15,5,1200," in result.stdout


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("channel,instrument_k,u\n5,18.5,0.4", "line 2: instrument_k is 18.5"),
        ("channel,instrument_k,u\n5,290,0.4\n5,290,0.5", "line 3: an earlier row"),
        ("channel,oscillator,instrument_k,u\n5,2,290,0.4", "only channels 9 to 14"),
        ("module,sensor,f0,f1,f2,f3\nA2,20,250,0,0,0", "has no sensor 20"),
        ("channel,u\n5,0.4", "no table of parameters"),
    ],
)
def test_bad_parameters_are_refused(tmp_path, text, said):
    (tmp_path / "bad.csv").write_text(text)
    result = run("calibrate", tmp_path, "--parameters", tmp_path / "bad.csv")
    assert (result.exit_code, said in result.stderr) == (1, True), result.stderr


def test_the_noise_of_a_failing_channel_is_not_screened_away(shared_data, tmp_path):
    data, random = (
        (shared_data / "amsua-l1b" / ORBIT).read_bytes()[: 301 * RECORD],
        np.random.default_rng(0),
    )
    for scan in range(300):
        data = add(data, WARM_5, round(random.normal(0, 200)), [scan])
    (tmp_path / "orbit").write_bytes(data)
    store = snodb.open(tmp_path / "store")
    store.ingest(tmp_path / "orbit")
    found = rows(store, "from instrument_health where period = 'day' and channel = 5").iloc[0]
    assert found["nedt_k"] * found["gain_counts_per_k"] == pytest.approx(200 / 2**0.5, rel=0.1)


def test_an_input_is_never_the_output(short, tmp_path):
    (tmp_path / "orbit.nc").write_bytes(short)
    for command in (["calibrate"], ["recalibrate", "--solution", "zou-wang-2011"]):
        result = run(*command, tmp_path, "--output", tmp_path / "orbit.nc")
        assert (result.exit_code, (tmp_path / "orbit.nc").read_bytes()) == (2, short)
