"""The 121 trial shifts of AMSU-A channel 6 beside pyrtlib, and the memory of a simulated decade.

pyrtlib is GPL, and so no dependency of snodb. `make benchmarks` installs it.
"""

import time
from pathlib import Path

import numpy as np
from measuring import command, report
from studies import shift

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
    report("121 shifts, times faster than pyrtlib", peer_s / own_s, f"{1000 * own_s:.2f} ms", 500)


def main(folder: Path) -> None:
    speed()
    for max_km in (111, 650):
        (own := folder / f"shift{max_km}").mkdir()
        store = shift.matched_store(own, shift.pair(10, max_km), 1, 36.25)
        ((n,),) = store.sql("select count(*) from matchups").fetchall()
        given = "NOAA-15", "--channel", 6, "--reference", "NOAA-18", "--reference-mu", 3
        for name, *arguments in (("profiles", own / "reanalysis.nc"), ("shift", *given)):
            seconds, peak_mb = command(name, store.path, *arguments)
            report(f"{name}, GB", peak_mb / 1000, f"{n:,} matchups, {seconds:.0f} s", most=1)
