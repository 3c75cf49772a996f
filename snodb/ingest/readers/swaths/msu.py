"""NOAA's pre-KLM MSU Level-1b (NSS.MSUX.*): TIROS-N to NOAA-14, with counts."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.scans import Scans
from snodb.ingest.readers.swaths import msu_checks as checks
from snodb.ingest.readers.swaths import msu_layout as layout
from snodb.ingest.readers.swaths.msu_layout import COLD, EARTH, WARM, Records
from snodb.ingest.readers.swaths.swath import Swath, build_scans
from snodb.ingest.readers.swaths.track import note_undeclared_gaps
from snodb.physics.radiometry import planck_temperature_k
from snodb.schema.arrays import Array
from snodb.schema.reference import Satellite, instruments, satellites

FORMAT = "NOAA MSU Level-1b"

# By spacecraft code, in order of launch.
_SATELLITES = {
    1: ("TIROS-N", "NOAA-11"),
    2: ("NOAA-6", "NOAA-13"),
    3: ("NOAA-14",),
    4: ("NOAA-7",),
    5: ("NOAA-12",),
    6: ("NOAA-8",),
    7: ("NOAA-9",),
    8: ("NOAA-10",),
}
_TIROS_N_END = "1982"
# Eleven scans cut a count's noise to a third, and the target's orbital cycle by under 1 %.
_AVERAGE_SCANS_EACH_SIDE = 5
# Ten times the noise of one count.
_MAX_SPIKE_K = 3.0


def recognises(file: InputFile) -> bool:
    return layout.find_header(file.data) is not None


def read(file: InputFile, nadir_only: bool) -> list[Scans]:
    records, instrument = layout.decode(file), instruments()["MSU"]
    if len(records.time_us) == 0:
        raise file.error("none of its scans has a valid time. Fetch it again.")
    wavenumbers = [channel.wavenumber_per_cm for channel in instrument.channels.values()]
    # Noise can make the radiance of cold space negative, so the sign is kept.
    magnitude_k = np.nan_to_num(planck_temperature_k(np.abs(records.radiance), wavenumbers))
    temperature_k = np.sign(records.radiance) * magnitude_k
    is_flagged = records.quality & layout.DO_NOT_USE != 0
    warm_target_k = _warm_target_k(records, temperature_k, is_flagged)
    checks.check_layout(file, records, temperature_k, warm_target_k)
    file.note(
        f"the reader of {FORMAT} is unverified: no real file has checked its layout, though this "
        "one passes the plausibility checks. warm_target_k is inferred from the file's calibration"
    )
    note_undeclared_gaps(
        file,
        instrument.scan_period_s,
        records.time_us,
        records.number,
        records.quality & layout.FOLLOWS_GAP != 0,
    )
    earth = records.counts[:, EARTH]
    is_usable = np.isfinite(warm_target_k)[:, None] & (earth > 0) & (earth < layout.MAX_COUNT)
    swath = Swath(
        _satellite(records),
        instrument,
        "antenna",
        view_time_us=records.time_us[:, None] + layout.VIEW_PERIOD_US * np.arange(11),
        lat=records.lat,
        lon=records.lon,
        zenith_deg=np.full(records.lat.shape, np.nan),
        tb_k=np.where(is_usable, temperature_k[:, EARTH], np.nan),
        is_flagged=is_flagged,
        earth_count=earth,
        targets={
            "cold_count": records.counts[:, COLD],
            "warm_count": records.counts[:, WARM],
            "warm_target_k": warm_target_k,
        },
        angle_scale=layout.ANGLE_SCALE,
    )
    return build_scans(file, swath, nadir_only)


def _satellite(records: Records) -> Satellite:
    first, *later = (satellites()[name] for name in _SATELLITES[records.spacecraft])
    date = str(np.datetime64(int(records.start_us), "us"))
    if first.name == "TIROS-N" and date >= _TIROS_N_END:
        return later[0]
    return next((each for each in later if each.launch_date <= date), first)


def _warm_target_k(records: Records, temperature_k: Array, is_flagged: Array) -> Array:
    """By [scan, channel]; NaN where the scan's calibration does not fit its targets.

    The thermometers' polynomials are not in the file. But NOAA's calibration passes through the
    warm target, so it turns the warm count back into the temperature that NOAA used.
    """
    warm_k, cold_k = temperature_k[:, WARM], temperature_k[:, COLD]
    is_sound = (warm_k >= checks.WARM_RANGE_K[0]) & (warm_k <= checks.WARM_RANGE_K[1])
    is_sound &= (np.abs(cold_k) <= checks.MAX_COLD_K) & ~is_flagged[:, None]
    warm_k = np.where(is_sound, warm_k, np.nan)
    typical_k = np.ma.median(_nearby(records.time_us, warm_k), axis=2).filled(np.nan)
    warm_k[~(np.abs(warm_k - typical_k) <= _MAX_SPIKE_K)] = np.nan
    mean_k = _nearby(records.time_us, warm_k).mean(axis=2).filled(np.nan)
    return np.where(np.isnan(warm_k), np.nan, mean_k)


def _nearby(time_us: Array, values: Array) -> np.ma.MaskedArray:
    """By [scan, channel, neighbour]: the values of the scans around, each time counted once."""
    reach = _AVERAGE_SCANS_EACH_SIDE
    distinct_us, first, place = np.unique(time_us, return_index=True, return_inverse=True)
    index = sliding_window_view(np.arange(-reach, len(first) + reach), 2 * reach + 1)
    inside = index.clip(0, len(first) - 1)
    is_near = (
        np.abs(distinct_us[inside] - distinct_us[:, None]) < (reach + 0.5) * layout.SCAN_PERIOD_US
    )
    around = np.where((is_near & (index == inside))[..., None], values[first][inside], np.nan)
    return np.ma.masked_invalid(around.transpose(0, 2, 1)[place])
