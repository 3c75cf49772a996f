import numpy as np
import pandas as pd
import pytest
from helpers import printed_table, run
from scipy.signal import lfilter
from scipy.stats import linregress

MONTHS = pd.date_range("1990-01-01", periods=360, freq="MS")
YEARS = np.arange(len(MONTHS)) / 12


def series():
    noise_k = np.random.default_rng(0).normal(0, 0.1, len(MONTHS))
    return pd.DataFrame({"date": MONTHS, "Global": (0.02 * YEARS + noise_k).round(3)})


def trend_of(table, folder, *options, **csv):
    table.to_csv(folder / "series.csv", index=False, **csv)
    return printed_table("trend", folder / "series.csv", *options).set_index("region")


@pytest.mark.parametrize(
    ("name", "listed"), [("RSS*", -0.264), ("uahncdc.ls", -0.340), ("uahncdc_lt*", 0.133)]
)
def test_the_published_series_give_their_trends(shared_data, name, listed):
    (path,) = (shared_data / "products").glob(name)
    found = printed_table("trend", path).set_index("region")["trend_k_per_decade"]
    assert round(found["globe"], 3) == listed and {"north", "tropics"} <= set(found.index)
    for line in path.read_text().splitlines():
        if line.startswith(" Trend"):
            np.testing.assert_allclose(found[:24], np.array(line.split()[1:25], float), atol=0.006)


def test_the_intervals_cover_the_truth_where_plain_least_squares_fails(tmp_path):
    noise_k = lfilter([1], [1, -0.8], np.random.default_rng(1).normal(0, 0.1, (400, 460)))[:, 100:]
    noise_k[:, 50:70] = np.nan
    table = pd.DataFrame((0.02 * YEARS + noise_k).T).add_prefix("run").assign(date=MONTHS)
    found = trend_of(table, tmp_path)
    error = (found["trend_k_per_decade"] - 0.2).abs()
    assert 0.91 < (error < found["ci95_k_per_decade"]).mean() < 0.98
    plain = linregress(YEARS / 10, table["run0"], nan_policy="omit")
    assert found["trend_k_per_decade"]["run0"] == pytest.approx(plain.slope)
    assert (error < 2 * plain.stderr).mean() < 0.6


@pytest.mark.parametrize(
    "spelt",
    [
        *(
            lambda t, form=form: t.assign(date=MONTHS.strftime(form), remarks="none")
            for form in ("%Y-%m", "%b %Y", "%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%dT00:00+01:00")
        ),
        lambda t: t.assign(date=MONTHS.strftime("15 %b %Y"))[::-1],
        lambda t: t.drop(columns="date").assign(Year=MONTHS.year, Mo=MONTHS.month),
        lambda t: t.drop(columns="date").assign(year=MONTHS.year, month=MONTHS.strftime("%B")),
        lambda t: t.assign(date=(1990 + YEARS).round(2)),
        lambda t: t.assign(date=(1990 + YEARS + 1 / 24).round(3)),
        lambda t: t.rename(columns={"Global": "anomaly_k"}).assign(region="globe", n=1),
        lambda t: pd.concat(
            [t, pd.DataFrame({"date": pd.to_datetime(["2020", "2021"]), "Global": [-99.9, -9.99]})]
        ),
    ],
)
def test_spellings_of_a_table(tmp_path, spelt):
    found = trend_of(spelt(series()), tmp_path, sep=";", decimal=",").loc["globe"]
    expected = np.polyfit(YEARS / 10, series()["Global"], 1)[0]
    assert found["trend_k_per_decade"] == pytest.approx(expected)
    assert (found["first_month"], found["n_months"]) == ("1990-01-01", 360)


def test_a_seasonal_cycle_does_not_enter_and_the_end_is_exclusive(tmp_path):
    table = series().assign(Global=0.02 * YEARS + 5 * np.sin(2 * np.pi * YEARS))
    found = trend_of(table, tmp_path, "--start", "1995-04", "--end", 1999).loc["globe"]
    assert found["trend_k_per_decade"] == pytest.approx(0.2) and found["n_months"] == 45


def test_a_file_of_rss_for_one_surface_is_not_called_the_globe(tmp_path):
    path = tmp_path / "RSS_Monthly_MSU_AMSU_Channel_TLT_Anomalies_Ocean_v04_0.txt"
    lines = [f" {m.year} {m.month:2} {y:8.3f} -99.900" for m, y in zip(MONTHS, YEARS, strict=True)]
    path.write_text("\n".join(["     -70.0/ -25.0/", "year mon 82.5 25.0", "-----", *lines]))
    assert printed_table("trend", path)["region"].tolist() == ["ocean"]
    assert "no trend for lat -25 to 25 ocean" in run("trend", path).stderr


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (series()[:20], "has 20 months"),
        (pd.concat([series(), series()[:1]]), "line 362: this month comes twice"),
        (series().assign(date=MONTHS.strftime("05/%m/%Y")), "is ambiguous"),
        (series().assign(date=MONTHS.year)[::12], "one value a year"),
        (series().replace({"Global": {series()["Global"][3]: -77}}), "far from the others"),
        (series().drop(columns="date").assign(x=1), "no line names the columns"),
    ],
)
def test_refusals(tmp_path, table, said):
    table.to_csv(tmp_path / "bad.csv", index=False)
    result = run("trend", tmp_path / "bad.csv")
    assert result.exit_code == 1 and said in result.stderr and "bad.csv" in result.stderr
