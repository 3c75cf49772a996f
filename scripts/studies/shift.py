"""Simulated: NOAA-15's channel 6 with a wrong mu, with and without a frequency shift.

Run `python -m studies.shift` in scripts/. It takes a quarter of an hour.
"""

import tempfile
import warnings
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import snodb
from snodb.simulation import ChannelErrors, amsua_constellation, observe_pairs, pair_geometry
from studies import polar_air

# The operational calibration knows none of these.
ERRORS = {"NOAA-15": ChannelErrors(1.4e-5, 5.0), "NOAA-18": ChannelErrors(0, 3.0)}
MAX_SECONDS = 100
_PER_KELVIN = 2.7258e-5  # the slope of Planck's function at 54.4 GHz


def pair(n_years, max_km=111):
    flying = amsua_constellation(date(2006, 1, 1), date(2006 + n_years, 1, 1))
    a, b = (replace(each, errors={6: ERRORS[each.name]}) for each in flying if each.name in ERRORS)
    return a, b, pair_geometry(a, b, max_km, MAX_SECONDS)


def footprints(name, side, seed, shift_mhz):
    """The simulator's noisy counts, moved from its own scene to that of `polar_air`."""
    rows = pd.DataFrame(vars(side)).drop_duplicates(["time", "fov"])
    time_s = rows["time"].to_numpy().astype("datetime64[s]").astype(float)
    scene_k = polar_air.seen_k(seed, time_s, *rows[["lat", "lon"]].to_numpy().T, shift_mhz)
    change_k = scene_k - rows.pop("true_tb_k")
    span_k, middle_k = rows["warm_target_k"] - 4.78, scene_k - change_k / 2
    gain = 1 + ERRORS[name].mu * _PER_KELVIN * (2 * middle_k - rows["warm_target_k"] - 4.78)
    rows["earth_count"] += change_k / gain * (rows["warm_count"] - rows["cold_count"]) / span_k
    return rows.drop(columns="tb_k").assign(satellite=name, instrument="AMSU-A", channel=6), time_s


def matched_store(folder, flying, seed, shift_mhz):
    """With reanalysis.nc beside it."""
    a, b, geometry = flying
    seen, store = observe_pairs(geometry, a, b, 6, seed), snodb.open(folder / "store")
    shifted, times_s = footprints(a.name, seen.a, seed, shift_mhz)
    steady, other_times_s = footprints(b.name, seen.b, seed, 0)
    pd.concat([shifted, steady]).to_parquet(folder / "footprints.parquet")
    polar_air.write_reanalysis(folder / "reanalysis.nc", seed, np.append(times_s, other_times_s))
    store.ingest(folder / "footprints.parquet")
    store.match(max_km=np.ceil(geometry.distance_km.max()), max_seconds=MAX_SECONDS)
    return store


def run(flying, seed, shift_mhz):
    with tempfile.TemporaryDirectory() as scratch:
        store = matched_store(Path(scratch), flying, seed, shift_mhz)
        store.profiles(Path(scratch) / "reanalysis.nc")
        store.solve(reference="NOAA-18", reference_mu=3, name="unshifted", auto_drift=False)
        found = store.shift("NOAA-15", channel=6, reference="NOAA-18", reference_mu=3).df()
        mus = store.sql(
            "select solution, mu + 13 * mu_rate from coefficients "
            "where satellite = 'NOAA-15' and solution in ('default', 'unshifted')"
        )
        return found.assign(true_mhz=shift_mhz, **{f"mu_{name}": mu for name, mu in mus.fetchall()})


def main():
    flying = pair(n_years=10)
    found = pd.concat(run(flying, seed, mhz) for mhz in (36.25, 0) for seed in range(10))
    print(found.drop(columns=["satellite", "channel"]).round(2).to_string(index=False))
    print(found.groupby("true_mhz").agg(dict.fromkeys(found.columns[2:], ("mean", "std"))).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore", snodb.SnodbWarning)
    main()
