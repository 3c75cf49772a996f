"""Events: the matchups of one encounter, which share weather and so count as one sample."""

import numpy as np

from snodb.ingest.encounter_ids import encounter_ids
from snodb.schema.arrays import SECOND_US, Array, run_starts
from snodb.schema.storage.pairs import Key

_GAP_US = 180 * SECOND_US
_LONGEST_US = 480 * SECOND_US
# A longer encounter is cut by the clock, so that the cuts do not depend on where the data start.
_PIECE_US = 300 * SECOND_US
# A matchup's event depends on no matchup further away than this.
REACH_US = _LONGEST_US + _GAP_US + SECOND_US


def event_ids(pair: Key, time_a_us: Array) -> Array:
    """For the matchups of a pair, in order of time."""
    is_start = np.diff(time_a_us, prepend=-(2**62)) > _GAP_US
    encounter = np.cumsum(is_start) - 1
    length_us = time_a_us[np.roll(is_start, -1)] - time_a_us[is_start]
    piece = np.where(length_us[encounter] > _LONGEST_US, time_a_us // _PIECE_US, 0)
    is_start = run_starts(encounter, piece)
    return encounter_ids(pair, time_a_us[is_start])[np.cumsum(is_start) - 1]


def merged_events(event_id: Array, time_a_us: Array, matchup: Array, n_stored: int) -> Array:
    """For stored rows followed by new ones; copies share their number in `matchup`.

    Stores matched at different distances cut one encounter differently. Where one side has all of
    the other's matchups and more, its events stand. Elsewhere events that overlap are joined.
    """
    joined = join_overlapping(event_id, time_a_us)
    encounter = np.unique(joined, return_inverse=True)[1]
    chosen = joined.copy()

    def n_matchups(rows: Array) -> Array:
        distinct = rows[np.unique(matchup[rows], return_index=True)[1]]
        return np.bincount(encounter[distinct], minlength=encounter.max() + 1)

    every = np.arange(len(matchup))
    # An earlier piece of the new rows may have stored the start of their event.
    sides = every[:n_stored], every[np.isin(event_id, event_id[n_stored:])]
    has_all = [n_matchups(side) >= n_matchups(every) for side in sides]
    for side, is_whole, is_other_whole in zip(sides, has_all, has_all[::-1], strict=True):
        own = np.full(matchup.max() + 1, -1)
        own[matchup[side]] = event_id[side]
        stands = (is_whole & ~is_other_whole)[encounter] & (own[matchup] >= 0)
        chosen[stands] = own[matchup][stands]
    return chosen


def join_overlapping(event_id: Array, time_a_us: Array) -> Array:
    """The lowest id wins."""
    ids, index = np.unique(event_id, return_inverse=True)
    first_us, last_us = np.full(len(ids), 2**62), np.full(len(ids), -(2**62))
    np.minimum.at(first_us, index, time_a_us)
    np.maximum.at(last_us, index, time_a_us)
    order = np.argsort(first_us, kind="stable")
    is_start = np.ones(len(ids), bool)
    is_start[1:] = first_us[order][1:] > np.maximum.accumulate(last_us[order])[:-1]
    joined = np.empty_like(ids)
    joined[order] = np.minimum.reduceat(ids[order], np.flatnonzero(is_start))[
        np.cumsum(is_start) - 1
    ]
    return joined[index]
