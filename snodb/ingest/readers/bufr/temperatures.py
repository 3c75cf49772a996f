"""Which temperature to take, and whether the antenna correction is in it."""

import numpy as np

from snodb.ingest.readers.bufr.elements import Elements
from snodb.schema.arrays import Array
from snodb.schema.tables import TEMPERATURE_KINDS

# By the last three digits of NC021xxx. All but ATMS have one field, TMBR, whatever it holds.
NCEP_KINDS = {
    22: "unknown",  # MSU
    23: "antenna",  # AMSU-A, but see below
    27: "antenna",  # MHS, which NCEP's assimilation corrects itself
    123: "antenna",  # AMSU-A
    203: "brightness",  # ATMS, where TMANT is absent
}
# NC021023 is titled Tb, but NCEP's encoder has the correction's coefficients only for NOAA-15 and
# -16, and passes the others on as they are: github.com/NOAA-EMC/GSI/issues/380.
_NCEP_AMSU_A, _CORRECTED_BY_NCEP = 23, (206, 207)


def temperatures(elements: Elements, ncep_type: int | None) -> tuple[Array, Array]:
    """Kelvin by [footprint, slot], and each footprint's index into TEMPERATURE_KINDS."""
    antenna, brightness, unknown = map(
        TEMPERATURE_KINDS.index, ("antenna", "brightness", "unknown")
    )
    if ncep_type is None:
        # ATOVS level 1c names the correction that it applied. ATMS has a field for each kind.
        is_corrected = (elements["correction_version"] > 0) | elements["has_antenna_field"]
        kind = np.where(is_corrected, brightness, unknown)
    else:
        is_corrected = np.isin(elements["satellite"], _CORRECTED_BY_NCEP)
        is_corrected &= ncep_type == _NCEP_AMSU_A
        kind = np.where(is_corrected, brightness, TEMPERATURE_KINDS.index(NCEP_KINDS[ncep_type]))
    # Antenna temperatures come first, since files with counts give those.
    has_antenna = np.asarray(np.isfinite(elements["antenna_k"]).any(axis=1))
    tb_k = np.where(has_antenna[:, None], elements["antenna_k"], elements["brightness_k"])
    return tb_k, np.where(has_antenna, antenna, kind)
