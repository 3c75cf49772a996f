"""Simulated: the whole chain from counts to trends, for the satellites of 1979 to 2010.

Run `python -m studies.record FOLDER` in scripts/. It takes half an hour and a few GB of disk.
"""

import shutil
import sys
import warnings
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

import snodb
from snodb.simulation import Weather, amsua_constellation, msu_constellation, write_archive

LAYERS = {"TMT": (2, 5), "TUT": (3, 7), "TLS": (4, 9)}
WEATHER = Weather(
    diurnal=0.3, land=1, troposphere_k_per_decade=0.14, stratosphere_k_per_decade=-0.33
)
# The grids get one scan in so many. Weather and noise are weakened to match, so that a monthly
# mean is about as noisy as one of whole orbits. The matchups have both at full strength.
EVERY, THINNED = {"MSU": 23, "AMSU-A": 71}, 0.2
# AMSU-A then sees other heights than MSU, by an amount that goes with place and season.
AMSUA_SHIFTS_MHZ = {5: -100, 7: -20, 9: 400}


def flying(start, end, channels=(2, 3, 4, 5, 7, 9)):
    """Aqua is left out, as in the paper's record."""
    found = []
    for each in msu_constellation() + amsua_constellation(date(1998, 1, 1), date(2019, 1, 1)):
        first, last = max(start, each.start), min(end, each.end)
        drift_h = each.crossing_drift_h_per_year * (first - each.start).days / 365.25
        errors = {
            channel: replace(each.errors[channel], shift_mhz=AMSUA_SHIFTS_MHZ.get(channel, 0))
            for channel in channels
            if (channel in AMSUA_SHIFTS_MHZ) == (each.instrument == "AMSU-A")
        }
        is_out = any(since <= first and last <= until for since, until in each.outages)
        if first < last and each.has_counts and not is_out:
            hour = each.crossing_hour + drift_h
            found.append(replace(each, start=first, end=last, crossing_hour=hour, errors=errors))
    return found


def ingest(store, folder, satellites, weather, every=None):
    """With `every`, scans for the grids; without, those of the overpasses."""
    for instrument in sorted({each.instrument for each in satellites}):
        own = [each for each in satellites if each.instrument == instrument]
        for group in [[each] for each in own] if every else [own]:
            archive = write_archive(
                folder / "archive",
                group,
                seed=1,
                max_km=111,
                max_seconds=100,
                background_every=every and every[instrument],
                weather=weather,
            )
            if paths := [path for path in archive.paths if path.suffix != ".tle"]:
                store.ingest(paths)
            shutil.rmtree(folder / "archive")


def simulate(folder):
    store, matched = snodb.open(folder / "store"), snodb.open(folder / "matched")
    for year in range(1979, 2011, 4):
        satellites = flying(date(year, 1, 1), date(year + 4, 1, 1))
        ingest(matched, folder, satellites, WEATHER)
        quiet = [replace(each, noise_factor=THINNED) for each in satellites]
        ingest(store, folder, quiet, replace(WEATHER, waves=THINNED), EVERY)
    matched.match()
    # As in the papers, each reference keeps a mu from before launch, which is wrong.
    for each in flying(date(1979, 1, 1), date(2011, 1, 1)):
        if each.name in ("NOAA-10", "NOAA-15"):
            mus = {channel: own.prelaunch_mu for channel, own in each.errors.items()}
            matched.solve(channel=list(mus), reference=each.name, reference_mu=mus)
    matched.export_solution("default", folder / "default.csv")
    store.import_solution(folder / "default.csv")


def main(folder):
    if not (folder / "store").exists():
        simulate(folder)
    store = snodb.open(folder / "store")
    trends = store.record().df()
    trends["true"] = [
        WEATHER.trend_k_per_decade("MSU", LAYERS[each][0]) for each in trends["layer"]
    ]
    print(trends.to_string(float_format="%.4f"))
    steps = store.sql("from record_steps where region = 'globe' and record = 'default'").df()
    print(steps.pivot(index="step", columns="layer", values="effect_k_per_decade").round(4))
    overlaps = store.sql("from record_overlaps where region = 'globe' or region like '%tudes'").df()
    worst = overlaps.set_index(["record", "layer", "region"])[["bias_k", "std_k"]].abs()
    print(worst.groupby(level=[0, 1, 2]).agg(["max", "median"]).round(4))
    store.record(name="plain", skip=["calibration", "diurnal", "warm-target", "cell-bias"])
    print(
        store.sql("from record_trends where record = 'plain' and region = 'globe'")
        .df()
        .T.to_string()
    )


if __name__ == "__main__":
    pd.set_option("display.width", 200)
    warnings.filterwarnings("ignore", ".*dead or uncalibrated")
    main(Path(sys.argv[1]))
