"""Blocks that are calibrated by a polynomial for each scan, and how they compare with the file."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from snodb.analytics.level1c.applying import set_radiance
from snodb.analytics.level1c.block import Block, block_of, noise_k
from snodb.physics.radiometry import radiance_per_kelvin
from snodb.schema.arrays import Array, expand, list_lengths, pick, to_numpy
from snodb.schema.reference import instruments
from snodb.schema.scan_views import flatten_views

_BIN_K, _N_BINS = 1e-4, 100_000


def operational_block(
    satellite: str, scans: pa.Table, time_us: Array, by_channel: dict[str, Array]
) -> Block:
    """`by_channel` has the calibration of the scans at `time_us`, for all 15 channels."""
    instrument = instruments()["AMSU-A"]
    block = block_of(satellite, instrument, scans, flatten_views(scans), list(instrument.channels))
    scan = np.searchsorted(time_us, block.place["scan_time"])
    own, count = (
        {name: values[scan] for name, values in by_channel.items()},
        block.values["earth_count"],
    )
    per_kelvin = np.array([radiance_per_kelvin(each) for each in block.wavenumber_per_cm])
    per_count_k = (own["a1"] + 2 * own["a2"] * count) / per_kelvin
    block.values |= {name: own[name] for name in ("cold_count", "warm_count")}
    shares = own["cold_variance_share"], own["warm_variance_share"]
    block.values["noise_k"] = noise_k(block, _noise_counts(scans) * per_count_k, *shares)
    block.values["calibration_uncertainty_k"] = np.full(count.shape, np.nan)
    set_radiance(block, own["a0"] + count * (own["a1"] + count * own["a2"]))
    return block


def _noise_counts(scans: pa.Table) -> Array:
    """By channel, from the two samples of the warm target."""
    item = expand(list_lengths(scans["channel"]))
    channel, difference, warm = (
        to_numpy(pick(scans[name], *item))
        for name in ("channel", "warm_count_difference", "warm_count")
    )
    channel, squares = channel[np.isfinite(warm)] - 1, difference[np.isfinite(warm)] ** 2
    n = np.bincount(channel, minlength=15)
    return np.sqrt(np.bincount(channel, squares, 15) / np.where(n, 2 * n, np.nan))


class Agreement:
    """Own less the file's temperatures. A histogram holds the percentile in fixed memory."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, int], Array] = defaultdict(lambda: np.zeros(_N_BINS, int))
        self._sums: dict[tuple[str, int], Array] = defaultdict(lambda: np.zeros(2))

    def add(self, block: Block) -> None:
        differences_k = block.values["tb_k"] - block.values["operational_tb_k"]
        for index, channel in enumerate(block.channels):
            own_k, key = (
                differences_k[block.is_present[:, index], index],
                (block.satellite, channel),
            )
            if len(own_k):
                bins = (np.abs(own_k[np.isfinite(own_k)]) / _BIN_K).clip(0, _N_BINS - 1).astype(int)
                self._counts[key] += np.bincount(bins, minlength=_N_BINS)
                self._sums[key] += np.nansum(own_k), np.isnan(own_k).sum()

    def table(self) -> pa.Table:
        rows = []
        for key, counts in sorted(self._counts.items()):
            n, (total_k, n_void) = int(counts.sum()), self._sums[key]
            above = int(np.searchsorted(np.cumsum(counts), 0.95 * n)) + 1
            rows.append(
                {
                    "satellite": key[0],
                    "channel": key[1],
                    "n": n,
                    "n_not_calibrated": int(n_void),
                    "mean_change_k": total_k / n if n else None,
                    "p95_change_k": round(above * _BIN_K, 4) if n and above < _N_BINS else None,
                }
            )
        return pa.Table.from_pylist(rows)
