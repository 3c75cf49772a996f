"""What a reanalysis file holds: its variables, their axes and units. No values are read here."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from snodb.errors import SnodbError
from snodb.physics.atmosphere import SURFACE_RANGE_HPA, TEMPERATURE_RANGE_K
from snodb.schema.arrays import Array
from snodb.schema.reference import squeeze

_MAGICS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# Above ERA5's 0.25° with 137 levels.
_MAX_VALUES_A_TIME = 2**28

# A unit, as `squeeze` spells it, with the factor and the offset that turn it into ours.
Units = dict[str, tuple[float, float]]


def _units(names: str, factor: float = 1, offset: float = 0) -> Units:
    return dict.fromkeys(names.split(), (factor, offset))


_KELVIN = _units("k kelvin degk degreesk") | _units("c degc celsius degreesc", offset=273.15)
_HPA = _units("hpa mb mbar millibar millibars") | _units("pa pascal pascals", 0.01)
_FRACTION = _units("1 01 fraction none dimensionless") | _units("percent", 0.01)
_SPECIFIC = _units("1 kgkg kgkg1") | _units("gkg gkg1 gramskg", 0.001)


@dataclass(frozen=True)
class Quantity:
    has_levels: bool
    names: str  # of variables or their standard names, the preferred first
    units: Units
    plausible: tuple[float, float]


QUANTITIES = {
    "temperature": Quantity(
        True, "t air ta tmp temp temperature air_temperature", _KELVIN, TEMPERATURE_RANGE_K
    ),
    "specific humidity": Quantity(True, "q qv shum hus specific_humidity", _SPECIFIC, (-0.01, 0.1)),
    "relative humidity": Quantity(
        True, "r rh rhum relhum hur relative_humidity", _FRACTION, (-0.5, 2)
    ),
    "surface pressure": Quantity(False, "sp ps pres surface_air_pressure", _HPA, SURFACE_RANGE_HPA),
    "skin temperature": Quantity(False, "skt ts surface_temperature", _KELVIN, TEMPERATURE_RANGE_K),
    "2 m temperature": Quantity(False, "t2m trefht tas", _KELVIN, TEMPERATURE_RANGE_K),
    "land": Quantity(False, "lsm land land_binary_mask", _FRACTION, (-0.01, 1.01)),
    "sea ice": Quantity(
        False, "siconc frseaice icec sea_ice_area_fraction", _FRACTION, (-0.01, 1.01)
    ),
}
_AXES = {
    "lat": "lat latitude degreesnorth",
    "lon": "lon longitude degreeseast",
    "time": "time validtime",
    "level": f"airpressure {' '.join(_HPA)}",
}


@dataclass(frozen=True, eq=False)
class Field:
    quantity: str
    path: Path
    variable: str
    roles: tuple[str, ...]  # of its dimensions: a key of _AXES, or "" for one of length 1
    lat: Array
    lon: Array
    pressure_hpa: Array | None
    time_us: Array | None  # None if it has no dates
    is_marked_as_mean: bool
    conversion: tuple[float, float]


def is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _MAGICS
    except OSError:
        return False


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise SnodbError(f"{path} cannot be read as netCDF ({error}). Fetch it again.") from error


def open_dataset(path: Path) -> Any:
    # Absolute, so that the library never takes the name for an address.
    return netCDF4.Dataset(path.resolve())


def fields_of(path: Path) -> list[Field]:
    found = []
    with reading(path), open_dataset(path) as file:
        _require_whole(path, file)
        for name, quantity in QUANTITIES.items():
            for variable in _candidates(file, quantity):
                roles = tuple(_role(file, each) for each in variable.dimensions)
                if {"lat", "lon"} <= set(roles) and (
                    quantity.has_levels == _has_levels(variable, roles)
                ):
                    found.append(_field(path, file, name, variable, roles))
                    break
    return found


def _require_whole(path: Path, file: Any) -> None:
    """The library reads zeros past the end of a truncated netCDF-3 file."""
    if file.data_model.startswith("NETCDF3"):
        n_bytes = sum(each.size * each.dtype.itemsize for each in file.variables.values())
        if path.stat().st_size < n_bytes:
            raise OSError("it is truncated")


def _candidates(file: Any, quantity: Quantity) -> Iterator[Any]:
    for name in quantity.names.split():
        for variable in file.variables.values():
            if name in (variable.name.lower(), getattr(variable, "standard_name", "")):
                yield variable


def _role(file: Any, dimension: str) -> str:
    axis = file.variables.get(dimension)
    words = {squeeze(str(getattr(axis, key, ""))) for key in ("name", "standard_name", "units")}
    return next((role for role, names in _AXES.items() if words & set(names.split())), "")


def _has_levels(variable: Any, roles: tuple[str, ...]) -> bool:
    sizes = zip(roles, variable.shape, strict=True)
    return any(role == "level" or (not role and size > 1) for role, size in sizes)


def _field(path: Path, file: Any, quantity: str, variable: Any, roles: tuple[str, ...]) -> Field:
    axes = {}
    for role, dimension, size in zip(roles, variable.dimensions, variable.shape, strict=True):
        if role:
            axes[role] = file[dimension]
        elif size > 1:
            raise SnodbError(
                f"{path}: {variable.name} has the dimension {dimension}, which is not time, "
                "pressure, latitude or longitude. Give one member, on pressure levels."
            )
    values = {role: np.ma.filled(axis[:].astype(float), np.nan) for role, axis in axes.items()}
    if not variable.size or not np.isfinite(np.concatenate(list(values.values()))).all():
        raise SnodbError(f"{path}: {variable.name} has an empty or gappy axis. Fetch it again.")
    if variable.size // len(values.get("time", [0])) > _MAX_VALUES_A_TIME:
        raise SnodbError(
            f"{path}: {variable.name} has over {_MAX_VALUES_A_TIME:,} values at one time, which "
            "is the limit. Coarsen it."
        )
    pressure_hpa = None
    if "level" in axes:
        pressure_hpa = values["level"] * _conversion(path, axes["level"], _HPA)[0]
        if not ((pressure_hpa > 0) & (pressure_hpa <= SURFACE_RANGE_HPA[1])).all():
            raise SnodbError(
                f"{path}: the levels do not lie from 0 to 1100 hPa. Check their units."
            )
    said = " ".join(
        str(each.getncattr(key))
        for each in (file, variable)
        for key in each.ncattrs()
        if key != "history"
    )
    return Field(
        quantity,
        path,
        variable.name,
        roles,
        values["lat"],
        values["lon"],
        pressure_hpa,
        _times_us(path, axes["time"]) if "time" in axes else None,
        bool(re.search(r"\bavg(ua|ad|id)\b|monthly", said, re.IGNORECASE)),
        _conversion(path, variable, QUANTITIES[quantity].units),
    )


def _conversion(path: Path, variable: Any, units: Units) -> tuple[float, float]:
    """The values are checked for plausibility, so a fraction may go without a unit."""
    given = str(getattr(variable, "units", ""))
    if (key := squeeze(given.replace("%", "percent")) or "1") in units:
        return units[key]
    raise SnodbError(
        f"{path}: the unit of {variable.name} is {given!r}, which snodb does not know for it. "
        f"Set the attribute `units`, for example to {next(iter(units))}."
    )


def _times_us(path: Path, axis: Any) -> Array | None:
    try:
        dates = netCDF4.num2date(
            axis[:],
            axis.units,
            getattr(axis, "calendar", "standard"),
            only_use_cftime_datetimes=False,
            only_use_python_datetimes=True,
        )
    except (ValueError, AttributeError, OverflowError) as error:
        if len(axis) == 1:
            return None
        raise SnodbError(
            f"{path}: its times are no real dates ({error}). Give them a unit such as "
            "`hours since 1900-01-01`, or split the file by time."
        ) from None
    return np.asarray(dates).astype("datetime64[us]").astype(np.int64)
