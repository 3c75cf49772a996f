"""The written files, decoded by literal offsets with the same code that decodes a real one."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow.parquet as pq
import pytest

from snodb.errors import UsageError
from snodb.simulation import demo_constellation, write_archive

SATELLITE = replace(demo_constellation()[0], start=date(2011, 6, 20), end=date(2011, 6, 21))
OPTIONS = {"seed": 3, "max_km": 45, "max_seconds": 50, "channels": [1, 5, 7, 15]}
# For a channel: the offsets of the thermometers' counts and polynomials, the warm load's
# thermometers, the shelf's thermometer, and the row of the shelf's reference temperatures.
A1_1, A1_2 = (1984, 976, range(36, 40), 32, 0), (1984, 976, range(40, 45), 33, 1)
ANTENNA = {1: (2444, 1920, range(12, 19), 10, 2), 5: A1_2, 7: A1_1, 15: A1_1}


class Decoded:
    def __init__(self, path):
        content = path.read_bytes()
        self.content = content[len(content) % 2560 :]
        self.n_scans = len(self.content) // 2560 - 1

    def header(self, offset, kind, n=1):
        return np.frombuffer(self.content, f">{kind}", n, offset).astype(np.int64)

    def scans(self, offset, kind, n=1, stride=0):
        shape, strides = (self.n_scans, n), (2560, stride)
        return np.ndarray(shape, f">{kind}", self.content, 2560 + offset, strides).astype(np.int64)

    def lat_lon(self):
        return self.scans(652, "i4", 30, 8) / 1e4, self.scans(656, "i4", 30, 8) / 1e4

    def counts(self, channel):
        """Earth, cold and warm."""
        a1, a2 = 2 * (channel - 3), 2 * (channel - 1)
        fields = [(912 + a1, 30, 34), (1932 + a1, 2, 26), (2084 + a1, 2, 26)]
        if channel <= 2:
            fields = [(2196 + a2, 30, 8), (2436 + a2, 2, 4), (2488 + a2, 2, 4)]
        return [self.scans(offset, "u2", n, stride) for offset, n, stride in fields]

    def temperature_k(self, channel, count):
        a2, a1, a0 = (self.scans(68 + 12 * channel, "i4", 3, 4) / [1e19, 1e13, 1e9]).T[..., None]
        wavenumber = self.header(676 + 12 * channel, "i4") / 1e6
        radiance = a0 + a1 * count + a2 * count**2
        return 1.4387769 * wavenumber / np.log1p(1.191043e-5 * wavenumber**3 / radiance)

    def warm_target_k(self, channel):
        counts_at, polynomials_at, load, shelf, row = ANTENNA[channel]

        def thermometer_k(j):
            polynomial = self.header(polynomials_at + 16 * j, "i4", 4) / [1e4, 1e9, 1e16, 1e20]
            return np.polyval(polynomial[::-1], self.scans(counts_at + 2 * j, "u2"))

        references_k = self.header(216 + 6 * row, "i2", 3) / 1e2
        corrections_k = self.header(256 + 8 * channel, "i2", 3) / 1e3
        correction_k = np.interp(thermometer_k(shelf), references_k, corrections_k)
        return np.mean([thermometer_k(j) for j in load], axis=0) + correction_k


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("level1b")
    return write_archive(folder, [SATELLITE], background_every=7, **OPTIONS).paths[1]


@pytest.fixture(scope="module")
def simulated(path):
    return Decoded(path)


@pytest.fixture(scope="module")
def real(shared_data):
    return Decoded(shared_data / "amsua-l1b" / "NSS.AMAX.NK.D11171.S1811.E1941.B6812425.WI")


def test_the_file_says_that_it_is_simulated(path, simulated):
    assert path.name.startswith("SIM.AMAX.NK.D11171.")
    assert b"SIMULATE" in simulated.content[22:64]
    assert simulated.header(144, "u2") == simulated.n_scans == 1543


@pytest.mark.parametrize("channel", ANTENNA)
def test_level1b_holds_what_the_table_holds(tmp_path, simulated, channel):
    table = write_archive(tmp_path, [SATELLITE], background_every=7, form="table", **OPTIONS)
    rows = pq.read_table(table.paths[1], filters=[("channel", "=", channel)])

    def column(name):
        return rows[name].to_numpy().reshape(-1, 30)

    earth, cold, warm = simulated.counts(channel)
    view_us = 1000 * simulated.scans(8, "u4") + 88_050 + 202_516 * np.arange(30)
    since_midnight = column("time") - np.datetime64("2011-06-20")
    np.testing.assert_array_equal(since_midnight / np.timedelta64(1, "us"), view_us)
    np.testing.assert_array_equal(simulated.scans(12, "u2") < 2**15, column("is_ascending")[:, :1])
    for decoded, name, tolerance in [
        (simulated.lat_lon()[0], "lat", 0.0001),
        (simulated.lat_lon()[1], "lon", 0.0001),
        (simulated.scans(474, "i2", 30, 6) / 100, "zenith_deg", 0.01),
        (earth, "earth_count", 0.501),
        (cold.mean(axis=1, keepdims=True), "cold_count", 0.501),
        (warm.mean(axis=1, keepdims=True), "warm_count", 0.501),
        (simulated.warm_target_k(channel), "warm_target_k", 0.006),
        (simulated.temperature_k(channel, earth), "tb_k", 0.07),
    ]:
        assert np.abs(decoded - column(name)).max() < tolerance, name


def test_other_channels_are_dead_and_no_thermometer_is_stuck(simulated):
    _, cold, warm = simulated.counts(6)
    assert np.all(warm - cold < 100)
    assert not simulated.scans(140, "i4", 3, 4).any()
    windows = np.lib.stride_tricks.sliding_window_view(simulated.scans(2054, "u2", 10, 2), 16, 0)
    assert np.ptp(windows, axis=-1).min() > 0


def test_fixed_fields_equal_those_of_a_real_file(simulated, real):
    assert simulated.content[:3] == real.content[:3]
    for field in [
        (10, "u2", 3),
        (72, "u2"),
        (76, "u2"),
        (80, "u4"),
        (84, "u2", 2),
        (120, "u4"),
        (132, "u4"),
        (688, "i4", 42),  # the real channel 15 is one higher in its last digit
    ]:
        np.testing.assert_array_equal(simulated.header(*field), real.header(*field), str(field))
    for field in [(2, "u4"), (896, "u2"), (900, "u1"), (2142, "u2"), (2188, "u1"), (2502, "u2")]:
        assert np.all(simulated.scans(*field) == real.scans(*field)[100]), field


def test_the_scan_has_the_shape_of_a_real_one(simulated, real):
    def shape(file):
        lat, lon = file.lat_lon()
        is_northbound = file.scans(12, "u2")[:, 0] < 2**15
        chosen = is_northbound & (np.abs(lat[:, 14]) < 10)
        east_deg = (lon - lon[:, 14:15] + 180) % 360 - 180
        parts = (lat - lat[:, 14:15], east_deg, file.scans(474, "i2", 30, 6) / 100)
        return [part[chosen].mean(axis=0) for part in parts]

    np.testing.assert_allclose(shape(simulated), shape(real), atol=0.25)
    assert simulated.scans(470, "u2").mean() == pytest.approx(real.scans(470, "u2").mean(), abs=100)


@pytest.mark.parametrize("channel", [5, 7])
def test_the_radiometer_resembles_the_real_one(simulated, real, channel):
    def figures(file):
        earth, cold, warm = file.counts(channel)
        tb_k, warm_k = file.temperature_k(channel, earth), file.temperature_k(channel, warm)
        return {
            "nadir_k": np.median(tb_k[:, 14]),
            "limb_k": np.median(tb_k[:, 0] - tb_k[:, 14]),
            "span_counts": np.median(warm - cold),
            "noise_k": np.std(warm_k[:, 0] - warm_k[:, 1]) / np.sqrt(2),
            "warm_closure_k": np.median(warm_k - file.warm_target_k(channel)),
        }

    tolerances = {
        "nadir_k": 4,
        "limb_k": 3,
        "span_counts": 400,
        "noise_k": 0.04,
        "warm_closure_k": 0.02,
    }
    ours, theirs = figures(simulated), figures(real)
    for name, tolerance in tolerances.items():
        assert ours[name] == pytest.approx(theirs[name], abs=tolerance), name


def test_a_value_beyond_its_field_is_refused(tmp_path):
    with pytest.raises(UsageError, match="does not fit"):
        hot = replace(SATELLITE, warm_target_k=340)
        write_archive(tmp_path, [hot], background_every=500, **OPTIONS)
