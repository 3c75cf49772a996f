"""A made-up thermal-vacuum test of an AMSU-A, as the table that `snodb prelaunch` reads."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from snodb.simulation.instruments import INSTRUMENTS, find_channel
from snodb.simulation.radiometer import planck
from snodb.simulation.weather import check_seed

# The scene temperatures and their numbers of scans, as in Table 2 of Mo (2006).
SCANS_BY_SCENE_K = {84: 400, 130: 400, 180: 550, 230: 725, 280: 725, 330: 900}
WARM_LOAD_SET_SCANS = 400
COLD_TARGET_K = 84.0
WANDER_K = 0.1
GAIN_DRIFT = 2e-4  # over one scene temperature


@dataclass(frozen=True)
class ChamberTruth:
    """One channel at one instrument temperature. The warm target is 1 K above the instrument."""

    channel: int
    instrument_k: float
    u: float
    nedt_k: float
    warm_correction_k: float = 0.0
    oscillator: int = 1


def write_thermal_vacuum(path: Path | str, truths: Iterable[ChamberTruth], *, seed: int) -> Path:
    """Each setting has the six scenes, and one at the warm target's temperature."""
    check_seed(seed)
    random, tables = np.random.default_rng(seed), []
    for truth in truths:
        scenes = SCANS_BY_SCENE_K | {truth.instrument_k + 1: WARM_LOAD_SET_SCANS}
        tables += [_plateau(truth, scene_k, n_scans, random) for scene_k, n_scans in scenes.items()]
    pyarrow.csv.write_csv(pa.concat_tables(tables), Path(path))
    return Path(path)


def _plateau(
    truth: ChamberTruth, scene_k: float, n_scans: int, random: np.random.Generator
) -> pa.Table:
    instrument = INSTRUMENTS["AMSU-A"]
    wavenumber = find_channel("AMSU-A", truth.channel).wavenumber_per_cm
    progress = np.linspace(0, 1, n_scans)
    kelvin = {
        name: level_k + WANDER_K * np.sin(2 * np.pi * (progress + random.uniform()))
        for name, level_k in {
            "instrument_k": truth.instrument_k,
            "scene_target_k": scene_k,
            "cold_target_k": COLD_TARGET_K,
            "warm_target_k": truth.instrument_k + 1,
        }.items()
    }
    per_kelvin = planck(wavenumber, 251.0) - planck(wavenumber, 250.0)
    gain = instrument.counts_per_k / per_kelvin * (1 + GAIN_DRIFT * progress)

    def counts(target_k: np.ndarray, n_samples: int) -> np.ndarray:
        """A detector whose output x obeys R = x + u (x - middle)², with its gain at 190 K."""
        middle = planck(wavenumber, 190.0)
        seen_k = target_k + truth.nedt_k * random.normal(size=(n_samples, n_scans))
        above = planck(wavenumber, seen_k) - middle
        output = middle + 2 * above / (1 + np.sqrt(1 + 4 * truth.u * above))
        return (instrument.cold_count + gain * output).mean(axis=0).round(2)

    return pa.table(
        {
            "channel": np.full(n_scans, truth.channel),
            "oscillator": np.full(n_scans, truth.oscillator),
            **{name: values.round(3) for name, values in kelvin.items()},
            "scene_count": counts(kelvin["scene_target_k"], 1),
            "cold_count": counts(kelvin["cold_target_k"], 2),
            "warm_count": counts(kelvin["warm_target_k"] + truth.warm_correction_k, 2),
        }
    )
