"""Angles in radians, which are the same after a whole turn.

Angles are averaged by first moving them by whole turns onto one branch, within half a turn of
their circular mean. Ordinary means and covariances then do not depend on where the cut was.
"""

import math

import numpy as np

from kalmanac.compiler.routines import compiled, inlined
from kalmanac.core.records import Array

TURN = 2 * math.pi


def nearest_branch(angles: Array, reference: Array | float) -> Array:
    """The angles moved by whole turns into [reference - π, reference + π)."""
    return np.asarray(angles - TURN * np.floor((angles - reference) / TURN + 0.5))


def on_one_branch(angles: Array) -> Array:
    """Each column of angles (sample, channel) on the branch around its circular mean."""
    apart = angles - angles[0]
    centre = angles[0] + np.arctan2(np.sin(apart).sum(axis=0), np.cos(apart).sum(axis=0))
    return nearest_branch(angles, centre)


@inlined
def wrap(angle: float) -> float:
    """The same angle in [-π, π), for compiled code."""
    return float(angle - TURN * np.floor(angle / TURN + 0.5))


@compiled
def gather_on_one_branch(angles: Array, weights: Array) -> None:
    """As `on_one_branch` for one channel, in place and with weights."""
    sine = cosine = 0.0
    for k in range(angles.size):
        sine += weights[k] * math.sin(angles[k])
        cosine += weights[k] * math.cos(angles[k])
    centre = math.atan2(sine, cosine)
    for k in range(angles.size):
        angles[k] = centre + wrap(angles[k] - centre)
