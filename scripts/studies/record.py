"""Simulated: the whole chain from counts to trends, for the satellites of 1979 to 2010.

Run `python -m studies.record FOLDER` in scripts/. It takes half an hour and 6 GB of disk.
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
# One scan in so many is kept. The weather is weakened to match, so that the noise of sampling it
# is about that of whole orbits.
EVERY = {"MSU": 23, "AMSU-A": 97}
WEATHER = Weather(
    waves=0.2, diurnal=0.3, land=1, troposphere_k_per_decade=0.14, stratosphere_k_per_decade=-0.33
)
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


def ingest(store, folder, satellites, seed, every=EVERY, weather=WEATHER, max_km=111):
    for instrument in sorted({each.instrument for each in satellites}):
        archive = write_archive(
            folder / "archive",
            [each for each in satellites if each.instrument == instrument],
            seed=seed,
            max_km=max_km,
            max_seconds=min(max_km, 100),
            background_every=every[instrument],
            weather=weather,
        )
        store.ingest([path for path in archive.paths if path.suffix != ".tle"])
        shutil.rmtree(folder / "archive")


def main(folder):
    store = snodb.open(folder / "store")
    if not (folder / "store").exists():
        for year in range(1979, 2011):
            ingest(store, folder, flying(date(year, 1, 1), date(year + 1, 1, 1)), seed=1)
        store.match()
        # As in the papers, each reference keeps a mu from before launch, which is wrong.
        for each in flying(date(1979, 1, 1), date(2011, 1, 1)):
            if each.name in ("NOAA-10", "NOAA-15"):
                mus = {channel: own.prelaunch_mu for channel, own in each.errors.items()}
                store.solve(channel=list(mus), reference=each.name, reference_mu=mus)
    trends = store.record(output=folder / "record.nc").df()
    trends["true"] = [
        WEATHER.trend_k_per_decade("MSU", LAYERS[each][0]) for each in trends["layer"]
    ]
    print(trends.round(4).to_string())
    steps = store.sql("from record_steps where region = 'globe' and record = 'default'").df()
    print(steps.pivot(index="step", columns="layer", values="effect_k_per_decade").round(4))
    store.record(name="plain", skip=["calibration", "diurnal", "warm-target", "cell-bias"])
    print(store.sql("from record_trends where record = 'plain' and region = 'globe'").df().T)
    overlaps = store.sql("from record_overlaps where region = 'globe' or region like '%tudes'").df()
    worst = overlaps.set_index(["record", "layer", "region"])[["bias_k", "std_k"]].abs()
    print(worst.groupby(level=[0, 1, 2]).agg(["max", "median"]).round(4))


if __name__ == "__main__":
    pd.set_option("display.width", 200)
    warnings.simplefilter("always", snodb.SnodbWarning)
    main(Path(sys.argv[1]))
