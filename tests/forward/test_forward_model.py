import numpy as np
import pandas as pd
import pytest
from helpers import overpasses, printed_table, quietly, rows, run, store_of
from hypothesis import given, settings
from hypothesis import strategies as st
from itur.models import itu676

import snodb
from snodb.physics.absorption import absorption_per_km

HPA = np.geomspace(1013, 0.01, 60)


def made_up(**columns):
    kelvin = np.interp(np.log(HPA), np.log([0.01, 1, 100, 1013]), [190, 270, 200, 300])
    own = {"profile": "warm", "pressure_hpa": HPA, "temperature_k": kelvin}
    return pd.DataFrame(own | {"vapour_pressure_hpa": 28 * (HPA / 1013) ** 4} | columns)


@pytest.fixture
def forward(tmp_path):
    def simulate(table, **options):
        table.to_csv(tmp_path / "profiles.csv", index=False)
        with quietly():
            opened = snodb.open(tmp_path / "profiles.csv")
            return opened.forward(**{"instrument": "AMSU-A"} | options).df()

    return simulate


@settings(max_examples=60)
@given(st.floats(20, 190), st.floats(0.01, 1050), st.floats(170, 320), st.floats(0, 0.04))
def test_the_absorption_is_that_of_itur(ghz, hpa, kelvin, share):
    db_per_km = itu676.gamma_exact(ghz, hpa * (1 - share), 216.7 * hpa * share / kelvin, kelvin)
    found = absorption_per_km(*np.array([[ghz], [hpa], [kelvin], [hpa * share]]))
    assert found[0] * 10 / np.log(10) == pytest.approx(db_per_km.value, rel=1e-9)


def test_the_reference_temperatures_and_their_response_to_a_shift(shared_data, forward):
    profiles = pd.read_csv(shared_data / "reference" / "afgl_profiles.csv")
    expected = pd.read_csv(shared_data / "reference" / "nadir_tb.csv")
    expected["passband"] = np.where(expected["kind"].str.startswith("boxcar"), "flat", "centre")
    found = pd.concat(
        forward(profiles, channel="4-10", shift_mhz=mhz, passband=band, emissivity=0.95)
        .rename(columns={"profile": "atmosphere"})
        .merge(own)
        for (mhz, band), own in expected.groupby(["shift_mhz", "passband"])
    ).set_index(["shift_mhz", "atmosphere", "passband", "channel"])
    assert len(found) == len(expected)
    for column, limit_k in (("tb_r24_k", 0.6), ("tb_p676_12_k", 0.15)):
        error_k = found["tb_k"] - found[column]
        assert error_k.abs().max() < limit_k
        assert max((error_k[mhz] - error_k[0]).abs().max() for mhz in (-40, 40)) < 0.05


@pytest.mark.parametrize(("channel", "ghz"), [(1, 23.8), (3, 50.3), (4, 52.8), (8, 55.5), (15, 89)])
def test_a_slant_view_of_high_sea_equals_brute_force(forward, channel, ghz):
    """In radiance, on 400 thin layers, with itur's absorption."""
    table, edges_hpa = made_up(surface_k=290)[1:], np.linspace(0.1, HPA[1] ** 0.5, 401) ** 2
    hpa = (edges_hpa[1:] + edges_hpa[:-1]) / 2
    kelvin = np.interp(np.log(hpa), np.log(HPA[::-1]), made_up()["temperature_k"][::-1])
    vapour_hpa, height_km = 28 * (hpa / 1013) ** 4, 7 * np.log(1013 / hpa)
    db_per_km = itu676.gamma_exact(ghz, hpa - vapour_hpa, 216.7 * vapour_hpa / kelvin, kelvin).value
    kg_per_m3 = 100 * (hpa - 0.378 * vapour_hpa) / 287.05 / kelvin
    km = 0.1 * np.diff(edges_hpa) / kg_per_m3 / (9.807 - 0.00308 * height_km)
    passed, quantum_k = 10 ** (-db_per_km * km / np.cos(np.radians(50)) / 10), 0.047992 * ghz
    photons = 1 / np.expm1(quantum_k / 2.73)
    for order in (slice(None), slice(None, None, -1)):
        for share, own_k in zip(passed[order], kelvin[order], strict=True):
            photons = photons * share + (1 - share) / np.expm1(quantum_k / own_k)
        expected_k = quantum_k / np.log1p(1 / photons)
        photons = 0.45 * photons + 0.55 / np.expm1(quantum_k / 290)
    found = forward(table, channel=channel, passband="centre", zenith_deg=50, emissivity=0.55)
    assert found["tb_k"][0] == pytest.approx(expected_k, abs=0.06)


def test_the_weights_make_up_the_temperature_and_resemble_grodys(forward, tmp_path):
    options = {"instrument": "MSU", "channel": "2-4", "emissivity": 1}
    weights, store = (
        forward(made_up(), show="weights", **options),
        store_of(tmp_path, *overpasses([[0]])),
    )
    for (channel, own), tb_k in zip(
        weights.groupby("channel"), forward(made_up(), **options)["tb_k"], strict=True
    ):
        hpa = own["pressure_hpa"].to_numpy()
        share = own["weight"] * np.diff(own["bottom_hpa"], prepend=0) / hpa
        kelvin = np.interp(np.log(hpa), np.log(HPA[::-1]), made_up()["temperature_k"][::-1])
        assert share @ kelvin + 300 * own["transmittance"].iloc[-1] == pytest.approx(
            tb_k, abs=0.001
        )
        query = "select msu_transmittance(?, p, 0) as t, msu_weight(?, p, 0) as w from unnest(?) as at_each (p)"
        closed = store.sql(query, [channel, channel, own["bottom_hpa"].tolist()]).df()
        assert np.abs(np.sort(closed["t"])[::-1] - own["transmittance"]).max() < 0.08
        assert closed["w"].max() == pytest.approx(own["weight"].max(), rel=0.2)


def test_grodys_own_figures(tmp_path):
    found = rows(
        store_of(tmp_path, *overpasses([[0]])),
        """select msu_transmittance(channel, 1013, 0) as tau, surface_effect_k(tau, 0.95, 10) as day_k,
           emissivity_effect_k(tau, 288, (0.95 - 0.5) / 510) as ice_k,
           msu_transmittance(channel, 1013 * sqrt(0.5), 60) as slant
           from range(2, 5) as each_of (channel) order by channel""",
    )
    assert found["tau"].round(3).tolist() == [0.104, 0.001, 0]
    assert (found["day_k"][0].round(), found["ice_k"][0].round(3)) == (1, 0.003)
    np.testing.assert_allclose(found["slant"], found["tau"])


def test_the_forms_of_humidity_and_the_order_of_rows_change_nothing(forward):
    table = made_up()
    hpa, celsius = table.pop("vapour_pressure_hpa"), table["temperature_k"] - 273.15
    saturated_hpa = 6.1094 * np.exp(17.625 * celsius / (celsius + 243.04))
    expected_k = forward(made_up(), channel=1, emissivity=0.5)["tb_k"][0]
    for column in (
        {"q": 0.622 * hpa / (HPA - 0.378 * hpa)},
        {"RH": (100 * hpa / saturated_hpa).clip(0, 150)},
    ):
        both = pd.concat([table.assign(**column), table[5:].assign(profile="high")])
        found = forward(both.sample(frac=1, random_state=0), channel=1, emissivity=0.5)
        assert found.set_index("profile")["tb_k"]["warm"] == pytest.approx(expected_k, abs=0.15)


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (made_up(pressure_hpa=100 * HPA), [], "line 2: pressure_hpa is 101300"),
        (made_up(pressure_hpa=HPA / 10), [], "down to 101.3 hPa"),
        (made_up(temperature_k=15), [], "line 2: temperature_k is 15"),
        (pd.concat([made_up(), made_up()[:1]]), [], "line 62: this profile has the pressure twice"),
        (made_up(), ["--central-views", 9], "AMSU-A has 30 views"),
        (made_up(), ["--emissivity", 95], "--emissivity is 95"),
        (made_up(), ["--channel", 16], "has no channel 16"),
    ],
)
def test_refusals(tmp_path, table, options, said):
    table.to_csv(tmp_path / "bad.csv", index=False)
    result = run("forward", tmp_path / "bad.csv", "--instrument", "amsua", *options)
    assert result.exit_code > 0 and said in result.stderr


def test_a_low_top_is_named_with_the_channels_that_it_spoils(tmp_path):
    made_up().query("pressure_hpa > 9").to_csv(tmp_path / "low.csv", index=False)
    asked = ("forward", tmp_path / "low.csv", "--instrument", "AMSU-A", "--channel", "6,13")
    assert "of AMSU-A channel 13, which" in run(*asked).stderr
    assert printed_table(*asked).columns.tolist() == ["profile", "channel", "tb_k"]


def test_missing_levels_are_named_and_humidity_aloft_does_not_dry_the_ground(forward, tmp_path):
    made_up().query("not 400 < pressure_hpa < 1000").to_csv(tmp_path / "gap.csv", index=False)
    assert "give more levels" in run("forward", tmp_path / "gap.csv", "--instrument", "MSU").stderr
    aloft, none = (
        made_up(vapour_pressure_hpa=np.where(top > HPA, 4e-6 * HPA, np.nan)) for top in (100, 0)
    )
    found_k = [forward(each, channel=1, emissivity=0.5)["tb_k"][0] for each in (aloft, none)]
    assert found_k[0] == pytest.approx(found_k[1], abs=0.1)
