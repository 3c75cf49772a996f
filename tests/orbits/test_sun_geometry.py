from datetime import datetime

import numpy as np
import pytest
from made_up_elements import good_history

from snodb.physics.sun import ascending_node_local_time_h, beta_angle_deg
from snodb.schema.arrays import to_microseconds, to_numpy

MARCH_EQUINOX_US = to_microseconds(datetime(2020, 3, 20, 3, 50))
JUNE_SOLSTICE_US = to_microseconds(datetime(2020, 6, 20, 21, 44))


@pytest.mark.parametrize(
    ("time_us", "inclination_deg", "node_deg", "beta_deg"),
    [
        (JUNE_SOLSTICE_US, 0, 0, 23.44),
        (JUNE_SOLSTICE_US, 23.44, 0, 0),
        (MARCH_EQUINOX_US, 98, 0, 0),
        (MARCH_EQUINOX_US, 98, 90, 82),
        (MARCH_EQUINOX_US, 90, 330, -30),
    ],
)
def test_beta_angle_at_equinox_and_solstice(time_us, inclination_deg, node_deg, beta_deg):
    assert beta_angle_deg(time_us, inclination_deg, node_deg) == pytest.approx(beta_deg, abs=0.02)


def test_node_over_greenwich_has_universal_time():
    # Greenwich mean sidereal time was 8h 34m 57.09s (Meeus, Astronomical Algorithms, ex. 12.b).
    time_us = to_microseconds(datetime(1987, 4, 10, 19, 21))
    node_deg = 15 * (8 + 34 / 60 + 57.09 / 3600)
    assert ascending_node_local_time_h(time_us, node_deg) == pytest.approx(19.35, abs=0.001)


@pytest.mark.parametrize(("name", "hours"), [("metopa", 21.5), ("metopb", 21.5), ("snpp", 13.42)])
def test_maintained_orbits_keep_their_published_crossing_time(shared_data, name, hours):
    sets = good_history(shared_data, name)
    found = ascending_node_local_time_h(to_numpy(sets["epoch"]), to_numpy(sets["node_deg"]))
    assert np.abs(found - hours).max() < 3 / 60
