"""Simulated: solve an AMSU-A constellation with no mu given, and judge it on other data.

Run `python -m studies.constellation FOLDER` in scripts/. It takes half an hour and 15 GB.
"""

import shutil
import sys
import warnings
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path

import pandas as pd

import snodb
from snodb.simulation import Weather, amsua_constellation, write_archive

JUDGED = """
    select
        solution, channel, satellite_a, satellite_b,
        avg(dtb_before_k) filter (period = 'pentad') as bias_before_k,
        avg(dtb_k) filter (period = 'pentad') as bias_k,
        stddev(dtb_before_k) filter (period = 'month') as std_before_k,
        stddev(dtb_k) filter (period = 'month') as std_k,
        stddev(dtb_k) filter (period = 'pentad') as pentad_std_k,
        10 * regr_slope(dtb_before_k, decimal_year(mean_time)) filter (period = 'pentad')
            as drift_before_k,
        10 * regr_slope(dtb_k, decimal_year(mean_time)) filter (period = 'pentad') as drift_k,
    from calibrated_ocean_differences
    where solution <> 'zou-wang-2011' and n_footprints >= 500
    group by all
"""


def constellation(start, end, names=None):
    """Without NOAA-15's frequency shift, which no choice of these coefficients removes."""
    return [
        replace(each, errors={c: replace(e, shift_mhz=0) for c, e in each.errors.items()})
        for each in amsua_constellation(start, end)
        if names is None or each.name in names
    ]


def simulate(folder, years, channels, seed, max_km, names=None, every=17, waves=1.0):
    """A year at a time, to save disk."""
    store = snodb.open(folder / "store")
    for first, last in pairwise(years):
        archive = write_archive(
            folder / "archive",
            constellation(date(first, 1, 1), date(last, 1, 1), names),
            seed=seed,
            max_km=max_km,
            max_seconds=min(max_km, 50),
            channels=channels,
            form="table",
            views="nadir",
            background_every=every,
            weather=Weather(waves=waves),
        )
        store.ingest([path for path in archive.paths if path.suffix != ".tle"])
        shutil.rmtree(folder / "archive")
    store.means()
    return store


def write_truth(path, satellites, channels):
    rows = [
        {"satellite": each.name, "channel": channel, **vars(each.errors[channel])}
        | ({} if each.has_counts else {"mu": None, "mu_rate": None})
        for each in satellites
        for channel in channels
    ]
    pd.DataFrame(rows).to_csv(path, index=False)


def judge(fitted, held_out, names, folder):
    """Each pair's differences in the held-out store, for the solutions and for the truth."""
    for name in names:
        fitted.export_solution(name, folder / "solution.csv")
        held_out.import_solution(folder / "solution.csv")
    held_out.import_solution(folder / "truth.csv")
    judged = held_out.sql(JUDGED).df().set_index(["channel", "satellite_a", "satellite_b"])
    truth = judged[judged["solution"] == "truth"]
    # The held-out weather has a trend of its own, which the true coefficients leave too.
    return judged.join(truth["drift_k"].rename("drift_of_weather_k")).assign(
        drift_of_calibration_k=lambda rows: rows["drift_k"] - rows["drift_of_weather_k"]
    )


def main(folder):
    years, channels = range(2002, 2013), range(4, 11)
    if not (folder / "truth.csv").exists():
        simulate(folder / "fitted", years, channels, seed=1, max_km=45).match()
        simulate(folder / "held-out", years, channels, seed=2, max_km=1)
        flying = constellation(date(years[0], 1, 1), date(years[-1], 1, 1))
        write_truth(folder / "truth.csv", flying, channels)
    fitted, held_out = (snodb.open(folder / name / "store") for name in ("fitted", "held-out"))
    references = {"default": None, "from NOAA-16": "NOAA-16", "from Aqua": "Aqua"}
    for name, reference in references.items():
        solved = fitted.solve(name=name, reference=reference).df()
        if reference is None:
            truth = pd.read_csv(folder / "truth.csv")
            print(solved.merge(truth, on=["satellite", "channel"], suffixes=("", "_true")).to_csv())
        else:
            compared = fitted.compare_solutions("default", name).df().groupby("channel")
            spread_k = (compared["max_k"].max() - compared["min_k"].min()).max()
            print(f"{name}: differs from the default by one offset, within {spread_k:.1g} K")
    fitted.solve(name="sequential", method="sequential")
    judged = judge(fitted, held_out, ["default", "sequential"], folder)
    judged.to_csv(folder / "judged.csv")
    worst = judged.set_index("solution", append=True).abs().groupby(["solution", "channel"]).max()
    print(worst.round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", snodb.SnodbWarning)
    main(Path(sys.argv[1]))
