"""Noise that belongs to a sample, whichever other samples are drawn with it.

A random generator's stream would give a footprint different noise in each selection of scans.
Hashing the sample's number does not.
"""

import numpy as np

SAMPLES_PER_SCAN = 128
# The constants of SplitMix64 (Steele, Lea and Flood 2014).
GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
MIXING_STEPS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))


def standard_normal(key: tuple[int, ...], scans: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Values by scan and sample. Each key gives an independent stream."""
    bits = (scans[:, None] * SAMPLES_PER_SCAN + samples).astype(np.uint64) * GOLDEN_GAMMA
    bits += np.random.SeedSequence(key).generate_state(1, np.uint64)
    for shift, multiplier in MIXING_STEPS:
        bits ^= bits >> shift
        bits *= multiplier
    bits ^= bits >> 31
    # Box and Muller's transform of the two halves.
    high, low = (bits >> 32).astype(np.uint32), bits.astype(np.uint32)
    radius = np.sqrt(-2 * np.log((high + 0.5) / 2**32))
    return radius * np.cos(low.astype(np.float32) * np.float32(2 * np.pi / 2**32))
