import re
import shlex
import shutil
from html import unescape

import numpy as np
import pytest
from helpers import footprints, haversine_km, overpasses, quietly, rows, run, store_of

import snodb
from snodb.simulation import ChamberTruth, write_thermal_vacuum

NAME = "</p><script>alert(1)</script> $x^$"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """NOAA-18 is 0.5 K warmer in the north, and 0.3 K in the south."""
    folder = tmp_path_factory.mktemp("showing")
    noise_k = np.random.default_rng(0).normal(0, 0.01, (24, 3))
    differences_k = noise_k + np.tile([[0.5], [0.3]], (12, 1))
    store = store_of(folder / "<b>&", *overpasses(differences_k.tolist()), max_km=45)
    with quietly():
        store.solve(name=NAME)
    return store


def test_figures_show_the_stores_numbers(store):
    north, south = store.plot("poles").axes[0].lines[:2]
    np.testing.assert_allclose(
        [np.mean(each.get_ydata()) for each in (north, south)], [0.5, 0.3], atol=0.02
    )
    shown = store.plot("bias-map").axes[0].collections[-1].get_array()
    assert shown[[30, 5], 38].tolist() == pytest.approx([0.5, 0.3], abs=0.02)
    before, after = (each.lines[0].get_ydata() for each in store.plot("scene").axes[0].containers)
    assert before == pytest.approx([0.4], abs=0.01) and abs(after.mean()) < 0.01
    with quietly():
        assert set(store.plot("samples").axes[0].lines[0].get_ydata()) == {72}


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_formats_and_a_name_that_looks_like_mathematics(store, tmp_path, suffix, start):
    assert run("plot", store.path, "scene", "--output", tmp_path / f"a.{suffix}").exit_code == 0
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


def test_a_satellite_keeps_its_colour(store, demo):
    def colours(figure):
        return [tuple(each.get_facecolor()[0]) for each in figure.axes[0].collections]

    of_the_demo = colours(snodb.open(demo / "store").plot("timeline"))
    assert len(set(of_the_demo)) == 4 and colours(store.plot("timeline")) == of_the_demo[::2]


def test_the_chamber(tmp_path):
    truths = [ChamberTruth(5, kelvin, u, 0.2) for kelvin, u in ((275, 1.5), (290, 2), (305, 2.5))]
    write_thermal_vacuum(tmp_path / "chamber.csv", truths, seed=1)
    lines = snodb.open(tmp_path / "chamber.csv").plot("prelaunch").axes[3].lines
    assert [each.get_ydata()[0] for each in lines] == pytest.approx([1.5, 2, 2.5], abs=0.15)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["seres"], "Did you mean series"),
        (["series"], "Run `snodb record"),
        (["mu"], "without --reference-mu"),
        (["ocean"], "whole orbits"),
        (["beta"], "warm targets"),
        (["scene", "--channel", 9], "no data of that channel"),
        (["scene", "--satellite", "NOAA-61"], "Did you mean"),
        (["scene", "--output", "a.jpg"], "end the name with .png"),
    ],
)
def test_what_is_lacking_is_said(store, arguments, said):
    result = run("plot", store.path, *arguments)
    assert result.exit_code > 0 and said in result.stderr


def test_the_reports_commands_make_the_store_again(store, tmp_path):
    with quietly():
        store.report(output=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "NOAA-18 reads 0.40" in page and str(store.path) not in unescape(page)
    files = sorted(store.path.parent.glob("*.parquet"))
    places = {"STORE": [tmp_path / "again"], "FILES": files}
    for line in unescape(re.search(r"<pre>(.*)</pre>", page, re.DOTALL)[1]).splitlines():
        words = [
            each for word in shlex.split(line, comments=True) for each in places.get(word, [word])
        ]
        assert run(*words[1:]).exit_code == 0
    query = "from coefficients order by all"
    assert rows(snodb.open(tmp_path / "again"), query).equals(rows(store, query))


def test_the_report_in_a_browser(store, demo, tmp_path, chromium):
    with quietly():
        store.report(output=tmp_path / "named.html")
        store_of(tmp_path, footprints("NOAA-15", 0, 0.0, 0.0)).report(output=tmp_path / "bare.html")
    shutil.copy(demo / "report.html", tmp_path)
    for name, n_figures, said in (
        ("report", 7, "simulated data"),
        ("named", 6, NAME),
        ("bare", 1, "snodb match"),
    ):
        page, faults, address = chromium.new_page(), [], (tmp_path / f"{name}.html").as_uri()
        for event in ("console", "pageerror", "dialog", "request"):
            page.on(event, faults.append)
        page.goto(address)
        assert [getattr(each, "url", each) for each in faults] == [address]
        assert said in page.inner_text("body") and page.inner_text("h2") == "What was found"
        widths = page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth)")
        assert len(widths) == n_figures and min(widths) > 500


def test_an_empty_match_names_the_nearest_miss(tmp_path):
    a = footprints("NOAA-15", [0, 900], [70.0, 10.0], 0.0)
    store = store_of(tmp_path, a, footprints("NOAA-18", [80, 1000], [70.0, 60.0], 2.0))
    assert (
        f"within {np.ceil(haversine_km(70, 0, 70, 2)):.0f} km and 80 s"
        in run("match", store.path).stderr
    )


def test_an_empty_prediction_names_the_nearest_miss(demo, tmp_path):
    run("ingest", tmp_path / "store", *(demo / "archive").glob("*.tle"))
    asked = (
        "predict",
        tmp_path / "store",
        "n15",
        "n18",
        "--start",
        "2013-01-02",
        "--end",
        "2013-01-03",
    )
    seconds = re.search(r"([\d,]+) s apart at best", run(*asked).stderr)[1].replace(",", "")
    assert "NOAA-18" in run(*asked, "--max-seconds", seconds).stdout
    assert "NOAA-18" not in run(*asked, "--max-seconds", int(seconds) - 1).stdout


def test_a_channel_is_found_on_the_later_side_too(shared_data, tmp_path):
    store = snodb.open(tmp_path / "store")
    with quietly():
        store.ingest(
            shared_data / "bufr-wmo" / name
            for name in ("amsb_55.bufr", "fy3a_154.bufr", "mhen_55.bufr")
        )
        store.match(max_km=111, max_seconds=100)
        for instrument in ("AMSU-A", "MWTS"):
            assert store.plot("poles", instrument=instrument).axes[0].lines[
                0
            ].get_ydata() == pytest.approx([1.86], abs=0.01)
        lacking = store.report(output=tmp_path / "report.html").df().set_index("figure")["lacks"]
    assert lacking[["samples", "poles", "bias-map"]].isna().all()
    assert "Do not rely on them" in (tmp_path / "report.html").read_text()
