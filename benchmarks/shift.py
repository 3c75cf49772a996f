"""The 121 trial shifts of AMSU-A channel 6 beside pyrtlib, and the memory of a simulated decade.

PYTHONPATH=scripts python benchmarks/shift.py

pyrtlib is GPL, and so no dependency of snodb. Install it for this benchmark alone.
"""

import multiprocessing
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from peak_memory import snodb_peak_mb

N_PROFILES = 5000


def speed() -> None:
    from pyrtlib.climatology import AtmosphericProfiles
    from pyrtlib.tb_spectrum import TbCloudRTE

    from snodb.analytics.forward.effects import TRIAL_SHIFTS_MHZ
    from snodb.analytics.forward.model import radiometer
    from snodb.physics.atmosphere import Profiles
    from snodb.schema.reference import instruments

    km, hpa, _, kelvin, _ = AtmosphericProfiles.gl_atm(AtmosphericProfiles.SUBARCTIC_WINTER)
    start = time.process_time()
    peer = TbCloudRTE(km, hpa, kelvin, 0 * km, 54.4 + TRIAL_SHIFTS_MHZ / 1000, np.array([90.0]))
    peer.init_absmdl("R24")
    peer_k, peer_s = peer.execute()["tbtotal"].to_numpy(), time.process_time() - start

    levels = (np.tile(each[::-1], (N_PROFILES, 1)) for each in (hpa, kelvin, 0 * hpa))
    profiles = Profiles(*levels, *np.tile([[hpa[0]], [kelvin[0]], [1], [0]], N_PROFILES))
    start = time.process_time()
    radiometer(instruments()["AMSU-A"], 6, tuple(TRIAL_SHIFTS_MHZ)).tb_k(profiles)
    own_s = (time.process_time() - start) / N_PROFILES

    # pyrtlib has one frequency a shift, where snodb has averaged over the band.
    own_k = [
        radiometer(instruments()["AMSU-A"], 6, (mhz,), False).tb_k(profiles.take(slice(1)))[0, 0]
        for mhz in TRIAL_SHIFTS_MHZ[::20]
    ]
    np.testing.assert_allclose(own_k, peer_k[::20], atol=0.6)
    print(f"a profile: {1000 * own_s:.2f} ms, pyrtlib {peer_s:.1f} s, ratio {peer_s / own_s:,.0f}")


def write_decade(folder: Path) -> None:
    from studies import shift

    warnings.simplefilter("ignore")
    store = shift.matched_store(folder, shift.pair(10, max_km=650), 1, 36.25)
    print(f"{store.sql('select count(*) from matchups').fetchall()[0][0]:,} matchups within 650 km")


def memory(folder: Path) -> None:
    # In a process of its own, since a child inherits its parent's peak.
    writer = multiprocessing.Process(target=write_decade, args=(folder,))
    writer.start()
    writer.join()
    for command, *arguments in (
        ("status",),
        ("profiles", folder / "reanalysis.nc"),
        ("shift", "NOAA-15", "--channel", 6, "--reference", "NOAA-18", "--reference-mu", 3),
    ):
        print(f"{command}: {snodb_peak_mb(command, folder / 'store', *arguments):.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        memory(Path(scratch))
    speed()
