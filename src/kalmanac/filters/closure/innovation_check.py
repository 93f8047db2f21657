"""Our safeguard against losing track: widen a forecast that the observations contradict."""

from functools import cache

import numpy as np

from kalmanac.core.records import Array
from kalmanac.filters.numpy_cycle import Present
from kalmanac.numerics.small_matrices import whitening_of

# A right filter's innovation is this surprising in fewer than one cycle in a thousand.
_FALSE_ALARMS = 8.6e-4


def missing_variance(present: Present, operator: Array, inflation: float) -> float:
    """What to add to each component's variance, before the inflation that `present` includes.

    It is zero unless a chi-squared test fails. Then it is fitted to each channel's excess of
    squared innovation, in units of its noise, so that one with a wide error bar counts little.
    """
    innovation, expected, noise = present.innovation, present.innovation_covariance, present.noise
    if inflation != 1:
        expected = (expected - noise) / inflation + noise
    if not innovation.size or _chi_squared(innovation, expected) <= _threshold(innovation.size):
        return 0.0
    excess = (innovation**2 - expected.diagonal()) / noise.diagonal()
    reach = (operator**2).sum(axis=1) / noise.diagonal()
    return float(max(reach @ excess, 0) / (reach @ reach)) if reach.any() else 0.0


def _chi_squared(innovation: Array, expected: Array) -> float:
    try:
        whitened = whitening_of(expected) @ innovation
    except np.linalg.LinAlgError:  # QG-DO's covariance need not be realizable
        return float(innovation @ np.linalg.solve(expected, innovation))
    return float(whitened @ whitened)


@cache
def _threshold(channels: int) -> float:
    from scipy.special import chdtri  # slow to import

    return float(chdtri(channels, _FALSE_ALARMS))
