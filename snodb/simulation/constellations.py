"""Ready-made constellations, from data/satellites.csv and data/errors.csv.

Altitudes and crossing times are rounded from the real element histories. The MSU periods follow
Table 1 of Zou's short-overlaps paper and Table 4 of Grody et al. (2004); the MSU errors are
invented. The AMSU-A errors are modelled on Table 3 of Zou and Wang (2011).
"""

from dataclasses import replace
from datetime import date

from snodb.errors import UsageError
from snodb.simulation.instruments import read_rows
from snodb.simulation.radiometer import coefficients_at
from snodb.simulation.satellites import ChannelErrors, Satellite
from snodb.simulation.sky import YEAR_DAYS, midnight_s

DEMO_SATELLITES = ("NOAA-15", "NOAA-16", "NOAA-18", "MetOp-A")
DEMO_CHANNELS = (4, 5, 7, 9)
DEMO_START, DEMO_END = date(2013, 1, 1), date(2014, 1, 1)


def msu_constellation() -> list[Satellite]:
    """The nine MSU satellites, channels 2-4. NOAA-10 has no offset."""
    return _satellites("MSU")


def amsua_constellation(start: date, end: date) -> list[Satellite]:
    """Those of NOAA-15 to 18, MetOp-A and Aqua that observed in the period, channels 4-10.

    NOAA-15 has no offset, except in channel 6, where NOAA-18 has none.
    """
    satellites = [
        _within(satellite, start, end)
        for satellite in _satellites("AMSU-A")
        if max(start, satellite.start) < min(end, satellite.end)
    ]
    if not satellites:
        raise UsageError(f"No simulated AMSU-A flies from {start} to {end}; try 1999 to 2018.")
    return satellites


def demo_constellation() -> list[Satellite]:
    """Four AMSU-A through 2013, with errors that do not drift. NOAA-15 has no offset."""
    return [
        replace(satellite, errors={c: _frozen(satellite.errors[c]) for c in DEMO_CHANNELS})
        for satellite in amsua_constellation(DEMO_START, DEMO_END)
        if satellite.name in DEMO_SATELLITES
    ]


def _frozen(errors: ChannelErrors) -> ChannelErrors:
    delta_r, mu = coefficients_at(errors, midnight_s(DEMO_START))
    return ChannelErrors(round(float(delta_r), 7), float(mu), prelaunch_mu=errors.prelaunch_mu)


def _within(satellite: Satellite, start: date, end: date) -> Satellite:
    start, end = max(start, satellite.start), min(end, satellite.end)
    drift_h = satellite.crossing_drift_h_per_year * (start - satellite.start).days / YEAR_DAYS
    return replace(satellite, start=start, end=end, crossing_hour=satellite.crossing_hour + drift_h)


def _satellites(instrument: str) -> list[Satellite]:
    errors: dict[str, dict[int, ChannelErrors]] = {}
    for row in read_rows("errors.csv"):
        name, channel = row.pop("satellite"), int(row.pop("channel"))
        numbers = {column: float(text) for column, text in row.items()}
        errors.setdefault(name, {})[channel] = ChannelErrors(**numbers)
    return [
        _satellite(row, errors[row["name"]])
        for row in read_rows("satellites.csv")
        if row["instrument"] == instrument
    ]


def _satellite(row: dict[str, str], errors: dict[int, ChannelErrors]) -> Satellite:
    day = date.fromisoformat
    return Satellite(
        name=row["name"],
        instrument=row["instrument"],
        norad_id=int(row["norad_id"]),
        start=day(row["start"]),
        end=day(row["end"]),
        altitude_km=float(row["altitude_km"]),
        crossing_hour=float(row["crossing_hour"]),
        crossing_drift_h_per_year=float(row["crossing_drift_h_per_year"]),
        phase_deg=float(row["phase_deg"]),
        errors=errors,
        has_counts=row["has_counts"] == "true",
        warm_target_k=float(row["warm_target_k"]),
        warm_k_per_beta_deg=float(row["warm_k_per_beta_deg"]),
        outages=((day(row["outage_start"]), day(row["outage_end"])),) if row["outage_end"] else (),
    )
