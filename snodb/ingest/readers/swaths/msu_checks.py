"""What an MSU file must pass, since a wrong offset or scale in msu_layout would give wrong numbers.

The checks go by medians and shares: a wrong layout spoils every scan, and damage only some.
"""

from collections.abc import Iterator

import numpy as np

from snodb.ingest.files.input_file import InputFile
from snodb.ingest.readers.swaths import msu_layout as layout
from snodb.ingest.readers.swaths.msu_layout import COLD, EARTH, NADIR, WARM, Records
from snodb.physics.geodesy import separation_km, unit_vectors
from snodb.schema.arrays import Array

WARM_RANGE_K, MAX_COLD_K = (265.0, 305.0), 10.0
_CHANNEL_2_RANGE_K = (195.0, 275.0)
_STEP_KM, _SWATH_KM = (150.0, 190.0), (1700.0, 2300.0)
MIN_TARGET_SPAN_COUNTS = 100
_MAX_TARGET_STEP = 0.02  # of the span between the targets
# Of the way from the cold count to the warm. A desert is warmer than the warm target.
_EARTH_SHARE = (0.0, 1.2)
_MOST = 0.8
# A change of the warm target that stands clear of the noise of its estimate, 0.1 K.
_MIN_WARMING_K = 0.5


def check_layout(file: InputFile, records: Records, temperature_k: Array, warm_k: Array) -> None:
    """`temperature_k` is that of each of the counts, and `warm_k` is by [scan, channel]."""
    for holds, failure in _checks(records, temperature_k, warm_k):
        if not holds:
            raise file.error(
                f"it fails a check of the MSU Level-1b layout: {failure}. It is damaged, unpacked "
                "or channel-selected, or snodb's unverified layout is wrong. Fetch the whole "
                "packed file, or convert it to a footprint table."
            )


def _checks(records: Records, temperature_k: Array, warm_k: Array) -> Iterator[tuple[object, str]]:
    """Each may rely on those before it."""
    time_us, order = np.unique(records.time_us, return_index=True)
    is_step = layout.is_regular_step(np.diff(time_us))
    yield 2 * is_step.sum() > len(is_step), "its times do not advance by 25.6 s"
    yield (
        np.abs(np.array([time_us[0], records.time_us[0]]) - records.start_us).min()
        <= layout.SCAN_PERIOD_US,
        "its first scan's time is not the header's",
    )

    yield (np.abs(records.lat) <= 90).all(axis=1).mean() >= _MOST, "its latitudes pass 90 degrees"
    points = unit_vectors(records.lat[order], records.lon[order])
    step_km = separation_km(points[1:, NADIR], points[:-1, NADIR])[is_step]
    yield _is_typically(step_km, *_STEP_KM), "view 6 does not move about 170 km a scan"
    swath_km = separation_km(points[:, 0], points[:, -1])
    yield _is_typically(swath_km, *_SWATH_KM), "views 1 and 11 are not about 2000 km apart"

    counts = records.counts[order]
    cold, span = (
        np.median(counts[:, COLD], axis=0),
        np.median(counts[:, WARM] - counts[:, COLD], axis=0),
    )
    target_step = np.median(np.abs(np.diff(counts[:, [COLD, WARM]], axis=0)), axis=0)
    yield (
        (np.abs(span) >= MIN_TARGET_SPAN_COUNTS).all()
        and (target_step <= _MAX_TARGET_STEP * np.abs(span)).all(),
        "a channel's cold and warm counts are not steady and apart",
    )
    share = (counts[:, EARTH] - cold) / span
    yield (
        (((share > _EARTH_SHARE[0]) & (share < _EARTH_SHARE[1])).mean(axis=(0, 1)) >= _MOST).all(),
        "a channel's Earth counts do not lie between its targets'",
    )

    yield (
        _is_typically(temperature_k[:, WARM], *WARM_RANGE_K),
        "its coefficients do not make the warm target about 270 to 300 K",
    )
    yield (
        _is_typically(temperature_k[:, COLD], -MAX_COLD_K, MAX_COLD_K),
        "its coefficients do not make cold space under 10 K",
    )
    yield (
        _is_typically(temperature_k[:, NADIR, 1], *_CHANNEL_2_RANGE_K),
        "channel 2 at nadir is not about 200 to 270 K",
    )

    is_between = (records.thermometer_share > 0) & (records.thermometer_share < 1)
    yield (
        (is_between.mean(axis=0) >= _MOST).all(),
        "a thermometer's counts do not lie between its references",
    )
    # Target 1 serves channels 1 and 2, and target 2 the others.
    target_k = warm_k.reshape(-1, 2, 2).mean(axis=2)
    yield (
        all(
            _tracks(records.thermometer_share[:, target, chain], target_k[:, target])
            for target, chain in np.ndindex(2, 2)
        ),
        "a thermometer does not track the warm target's temperature",
    )


def _is_typically(values: Array, low: float, high: float) -> bool:
    median = np.median(values, axis=0)
    return bool(((median >= low) & (median <= high)).all())


def _tracks(share: Array, target_k: Array) -> bool:
    """Whether it reads more in the warmest third of the scans than in the coldest."""
    known = np.flatnonzero(np.isfinite(share + target_k))
    if len(known) < 3:
        return True
    coldest, _, warmest = np.array_split(known[np.argsort(target_k[known])], 3)
    warming_k, rise = (
        np.median(each[warmest]) - np.median(each[coldest]) for each in (target_k, share)
    )
    return bool(warming_k < _MIN_WARMING_K or rise > 0)
