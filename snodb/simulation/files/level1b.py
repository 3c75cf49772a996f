"""Write a swath as a NOAA KLM AMSU-A Level-1b file. Channels not simulated are left at zero."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyval

from snodb.errors import UsageError
from snodb.simulation.files.level1b_layout import (
    ANTENNAS,
    HEADER,
    MODULES,
    RECORD_BYTES,
    SCAN,
    SPACECRAFT,
    Module,
)
from snodb.simulation.instruments import channels_of
from snodb.simulation.noise import standard_normal
from snodb.simulation.radiometer import COLD_SPACE_K, Counts, warm_target_k
from snodb.simulation.satellites import Satellite
from snodb.simulation.swath import Swath

AMSUA_DATA_TYPE = 10
COSMIC_BACKGROUND_K = 2.73
SOUTHBOUND_BIT, CLOCK_CORRECTED_BIT, AFTER_GAP_BIT, FULL_SCAN_BIT = 1 << 15, 1 << 14, 1 << 29, 2
PLLO_CHANNELS = slice(8, 14)
CALIBRATION_SCALES = np.array([1e19, 1e13, 1e9])  # a2, a1, a0

THERMOMETER_POLYNOMIAL = np.array([254.0, 1.68e-3, 6.2e-9, 3.2e-14])
THERMOMETER_SCALES = np.array([1e4, 1e9, 1e16, 1e20])
THERMOMETER_STEP_K = 0.05  # between the polynomials of neighbours, so that a mix-up shows
THERMOMETER_NOISE_COUNTS = 1.2
THERMOMETER_STREAM = 100  # in the noise, where channels go by number
SHELF_ABOVE_TARGET_K = 4.0
SHELF_REFERENCES_K = np.array([270.5, 291.0, 311.5])
WARM_CORRECTIONS_K = np.array([0.04, 0.09, 0.12])


def write_level1b(
    folder: Path, satellite: Satellite, swath: Swath, counts: Sequence[Counts], seed: int
) -> Path:
    name = _data_set_name(satellite, swath)
    records = _records(swath)
    _put_thermometers(records, satellite, swath, seed)
    for channel_counts in counts:
        _put_channel(records, channel_counts)
    path = folder / f"SIM.{name[4:]}"
    with path.open("wb") as file:
        _header(name, satellite, swath, records).tofile(file)
        records.tofile(file)
    return path


def _data_set_name(satellite: Satellite, swath: Swath) -> str:
    """Readers know the format by its site code, so the mark of a simulation is the block."""
    start, end = swath.scan_time_ms[[0, -1]].astype("datetime64[ms]").tolist()
    letters = SPACECRAFT[satellite.name][1]
    return f"NSS.AMAX.{letters}.D{start:%y%j}.S{start:%H%M}.E{end:%H%M}.SIMULATE.XX"


def _header(name: str, satellite: Satellite, swath: Swath, records: np.ndarray) -> np.ndarray:
    header = np.zeros((), HEADER)
    header["site"], header["name"], header["block"] = name[:3], name, name[31:39]
    header["version_year_day"] = 4, 2006, 25
    header["record_and_block_bytes"] = RECORD_BYTES
    header["n_headers"] = 1
    header["spacecraft"] = SPACECRAFT[satellite.name][0]
    header["data_type"] = AMSUA_DATA_TYPE
    for end, row in (("start", 0), ("end", -1)):
        day = np.datetime64(int(swath.scan_time_ms[row]), "ms").astype("datetime64[D]")
        header[f"{end}_days_from_1950"] = (day - np.datetime64("1950-01-01")).astype(int)
        header[f"{end}_year_day"] = records["year_day"][row]
        header[f"{end}_ms"] = records["ms"][row]
    header["n_records_and_good_scans"] = records.size
    header["n_gaps"] = np.count_nonzero(records["quality"] & AFTER_GAP_BIT)
    header["ellipsoid"] = "WGS-84  "
    header["n_lunar_scans"] = -1

    channels = channels_of(satellite.instrument).values()
    corrections_k = [*WARM_CORRECTIONS_K, COLD_SPACE_K - COSMIC_BACKGROUND_K]
    _put(header["shelf_and_mux_references"], 1e2 * SHELF_REFERENCES_K)
    _put(header["target_corrections"], 1e3 * np.array(corrections_k))
    _put(header["pllo2_warm_corrections"], 1e3 * WARM_CORRECTIONS_K)
    prelaunch_mu = np.array([[satellite.errors_of(c.number).prelaunch_mu] for c in channels])
    _put(header["nonlinearity"], 1e6 * prelaunch_mu)
    _put(header["pllo2_nonlinearity"], 1e6 * prelaunch_mu[PLLO_CHANNELS])
    bands = np.array([[channel.wavenumber_per_cm, 0, 1] for channel in channels])
    _put(header["wavenumber_and_band"], 1e6 * bands)
    for module in MODULES:
        header[f"{module.name}_status"] = module.status
        polynomials = np.tile(THERMOMETER_POLYNOMIAL, (module.n_thermometers, 1))
        polynomials[:, 0] += _thermometer_offsets_k(module)
        _put(header[f"{module.name}_polynomials"], polynomials * THERMOMETER_SCALES)
    return header


def _records(swath: Swath) -> np.ndarray:
    records = np.zeros(swath.scans.size, SCAN)
    time = swath.scan_time_ms.astype("datetime64[ms]")
    day, year = time.astype("datetime64[D]"), time.astype("datetime64[Y]")
    records["number"] = np.arange(1, records.size + 1)
    records["year_day"][:, 0] = year.astype(int) + 1970
    records["year_day"][:, 1] = (day - year).astype(int) + 1
    records["ms"] = (time - day).astype(int)
    records["scan_bits"] = CLOCK_CORRECTED_BIT | np.where(swath.is_ascending, 0, SOUTHBOUND_BIT)
    records["quality"][1:] = np.where(np.diff(swath.scans) > 1, AFTER_GAP_BIT, 0)
    _put(records["altitude"], 10 * swath.altitude_km)
    _put(records["angles"][..., 0], 1e2 * swath.solar_zenith_deg)
    _put(records["angles"][..., 1], 1e2 * swath.zenith_deg)
    _put(records["locations"][..., 0], 1e4 * swath.lat)
    _put(records["locations"][..., 1], 1e4 * swath.lon)
    for module in MODULES:
        records[f"{module.name}_sync"] = 0xFF
        records[f"{module.name}_mode"] = FULL_SCAN_BIT
        records[f"{module.name}_status"] = module.status
    return records


def _put_channel(records: np.ndarray, counts: Counts) -> None:
    number = counts.channel.number
    module = next(module for module in MODULES if number in module.channels)
    column = module.channels.index(number)
    counts = replace(
        counts, cold_samples=np.rint(counts.cold_samples), warm_samples=np.rint(counts.warm_samples)
    )
    _put(records[f"{module.name}_scenes"][..., module.n_position_words + column], counts.earth)
    _put(records[f"{module.name}_cold"][..., column], counts.cold_samples)
    _put(records[f"{module.name}_warm"][..., column], counts.warm_samples)
    calibration = np.hstack(counts.operational_polynomial()[::-1]) * CALIBRATION_SCALES
    _put(records["primary_calibration"][:, number - 1], calibration)
    _put(records["secondary_calibration"][:, number - 1], calibration)


def _put_thermometers(records: np.ndarray, satellite: Satellite, swath: Swath, seed: int) -> None:
    """The load's thermometers read low by the correction that the header says to add."""
    count_grid = np.arange(0, 2**15, 64)
    grid_k = polyval(count_grid, THERMOMETER_POLYNOMIAL)
    for stream, module in enumerate(MODULES, THERMOMETER_STREAM):
        reading_k = np.full((records.size, module.n_thermometers), satellite.warm_target_k, float)
        for antenna in (antenna for antenna in ANTENNAS if antenna.module is module):
            target_k = warm_target_k(satellite, swath, antenna.name)
            shelf_k = target_k + SHELF_ABOVE_TARGET_K
            correction_k = np.interp(shelf_k, SHELF_REFERENCES_K, WARM_CORRECTIONS_K)
            reading_k[:, antenna.shelf_thermometer] = shelf_k
            reading_k[:, antenna.load_thermometers] = (target_k - correction_k)[:, None]
        reading_k -= _thermometer_offsets_k(module)
        # Beyond the thermometers' range the count is one that `_put` refuses.
        counts = np.interp(reading_k, grid_k, count_grid, left=np.inf, right=np.inf)
        # Not scaled by noise_factor: a thermometer that never flickers is taken for stuck.
        counts += THERMOMETER_NOISE_COUNTS * standard_normal(
            (seed, satellite.norad_id, stream), swath.scans, np.arange(module.n_thermometers)
        )
        _put(records[f"{module.name}_thermometers"], counts)


def _thermometer_offsets_k(module: Module) -> np.ndarray:
    return THERMOMETER_STEP_K * np.arange(module.n_thermometers)


def _put(field: np.ndarray, values: np.ndarray) -> None:
    """Round into an integer field, which NumPy would let wrap around in silence."""
    rounded, limits = np.rint(values), np.iinfo(field.dtype)
    if not limits.min <= rounded.min() <= rounded.max() <= limits.max:
        raise UsageError(
            "A simulated value does not fit its Level-1b field. Keep the warm target within "
            '260-310 K and the noise and pre-launch mu lifelike, or use form="table".'
        )
    field[...] = rounded
