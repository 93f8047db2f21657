"""What a radar at the origin measures."""

import numpy as np


def bearing_and_range(state):
    """The bearing runs clockwise from north, between -π and π."""
    east, north = state[0], state[1]
    return np.arctan2(east, north), np.hypot(east, north)
