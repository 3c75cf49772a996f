"""For a pair that has no matchup: how near it came."""

import numpy as np

from snodb.ingest.matching.pieces import chosen_views, instruments_of, widen, windows_of
from snodb.physics.geodesy import EARTH_RADIUS_KM, separation_km, unit_vectors
from snodb.schema.arrays import DAY_US, SECOND_US
from snodb.schema.scan_views import VIEW_COLUMNS
from snodb.schema.storage.manifest import ALL_TIME
from snodb.schema.storage.pairs import Criteria, Key
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import SCANS

_SEARCHED_DAYS = 10
_LEAST_KM, _LEAST_S = 45, 50
_MOST_FOOTPRINTS = 50_000


def nearest_miss(store: Snapshot, key: Key, criteria: Criteria) -> str | None:
    """The two footprints that the least widening of both limits would match."""
    from scipy.spatial import KDTree

    start_us = next(windows_of(store, key, criteria, ALL_TIME), ALL_TIME)[0]
    span = widen((start_us, start_us + _SEARCHED_DAYS * DAY_US), DAY_US // 24)
    views = "all" if criteria.views == "all" else "nadir"
    a, b = (
        chosen_views(store.read(SCANS, sounder, span, VIEW_COLUMNS), instrument, views)
        for sounder, instrument in zip((key[:2], key[2:]), instruments_of(key), strict=True)
    )
    if not (len(a.row) and len(b.row)):
        return None
    a = a.take(slice(None, None, len(a.row) // _MOST_FOOTPRINTS + 1))
    places = [unit_vectors(each.lat, each.lon) for each in (a, b)]
    points_a, points_b = (
        np.column_stack(
            [
                place * EARTH_RADIUS_KM / max(criteria.max_km, _LEAST_KM),
                (each.time_us - start_us) / SECOND_US / max(criteria.max_seconds, _LEAST_S),
            ]
        )
        for place, each in zip(places, (a, b), strict=True)
    )
    reach, partner = KDTree(points_b, balanced_tree=False).query(points_a, p=np.inf)
    i, j = reach.argmin(), partner[reach.argmin()]
    return (
        f"In the first {_SEARCHED_DAYS} days, {views} views of {key[0]} and {key[2]} would match "
        f"within {np.ceil(separation_km(places[0][i], places[1][j])):,.0f} km and "
        f"{np.ceil(abs(b.time_us[j] - a.time_us[i]) / SECOND_US):,.0f} s."
    )
