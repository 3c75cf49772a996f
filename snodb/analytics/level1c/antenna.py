"""From antenna to brightness temperature, with the efficiencies of CRTM's ACCoeff files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from snodb.analytics.level1c.block import Block
from snodb.errors import SnodbError, warn
from snodb.physics.operational import COSMIC_BACKGROUND_K
from snodb.physics.radiometry import planck_radiance, planck_temperature_k
from snodb.schema.arrays import Array
from snodb.schema.reference import instruments, satellites
from snodb.schema.tables import TEMPERATURE_KINDS

_ANTENNA, _BRIGHTNESS, _UNKNOWN = range(len(TEMPERATURE_KINDS))
_INSTRUMENT, _WMO_SENSOR = "AMSU-A", 570
_MAX_BYTES = 2**20


class Antennas:
    """As in CRTM, the platform is taken to be as warm as the scene."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.files: dict[str, Path] = {}
        self._space_share: dict[str, Array] = {}
        for given in paths:
            for path in sorted(given.glob("amsua*ACCoeff*.nc")) if given.is_dir() else [given]:
                satellite, share = _read(path)
                self.files[satellite], self._space_share[satellite] = path, share

    def correct(self, block: Block) -> None:
        kind = block.place["temperature_kind"]
        if (kind == _UNKNOWN).any():
            warn(f"{block.satellite} has temperatures of unknown kind, which are left as they are.")
        if not (kind == _ANTENNA).any():
            return
        if block.satellite not in self.files or block.instrument.name != _INSTRUMENT:
            raise SnodbError(
                f"--antenna has no efficiencies for {block.satellite}. Add its ACCoeff file, or "
                "choose other satellites with --satellite."
            )
        shares = self._space_share[block.satellite][np.array(block.channels) - 1]
        space = shares.T[block.place["fov"] - 1] * (kind == _ANTENNA)[:, None]
        values, wavenumber = block.values, block.wavenumber_per_cm
        cosmic = planck_radiance(COSMIC_BACKGROUND_K, wavenumber)
        for name in ("operational_tb_k", "tb_k"):
            radiance = (planck_radiance(values[name], wavenumber) - space * cosmic) / (1 - space)
            values[name] = planck_temperature_k(radiance, wavenumber)
        values["radiance"] = radiance
        for name in ("noise_k", "calibration_uncertainty_k"):
            values[name] = values[name] / (1 - space)
        block.place["temperature_kind"] = np.where(kind == _ANTENNA, _BRIGHTNESS, kind)


def _read(path: Path) -> tuple[str, Array]:
    """The satellite, and the share of each channel and view's beam that sees space."""
    import netCDF4

    instrument = instruments()[_INSTRUMENT]
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError("it is over 1 MiB")
        # From memory, so that the library never takes the name for an address.
        with netCDF4.Dataset("efficiencies", memory=path.read_bytes()) as file:
            file.set_auto_mask(False)
            earth, space, platform = (
                file[f"A_{part}"][:] for part in ("earth", "space", "platform")
            )
            sensor, wmo_id, channels = (
                file.WMO_Sensor_Id,
                file.WMO_Satellite_Id,
                file["Sensor_Channel"][:],
            )
        total = earth + space + platform
        if sensor != _WMO_SENSOR or list(channels) != list(instrument.channels):
            raise ValueError("it is of another sounder")
        if total.shape[1] != instrument.n_views or not (np.abs(total - 1) < 0.01).all():
            raise ValueError("its efficiencies do not add up to 1")
        name = {each.wmo_id: each.name for each in satellites().values()}[wmo_id]
    except (OSError, ValueError, LookupError, AttributeError, RuntimeError) as error:
        raise SnodbError(
            f"{path} cannot be read as AMSU-A antenna efficiencies ({error}). Give CRTM's netCDF "
            "file, such as amsua_n15.ACCoeff.nc, or its folder."
        ) from error
    return name, space / total
