"""The Gaussian log-density, of which every filter's likelihood is made."""

import math

import numpy as np

from kalmanac.compiler.routines import apart, inlined
from kalmanac.core.records import Array

_LOG_TWO_PI = math.log(2 * math.pi)


@inlined
def log_density(innovation: float, variance: float) -> float:
    return -(_LOG_TWO_PI + math.log(variance) + innovation**2 / variance) / 2


@apart
def lower_normal_quantile(probability: float) -> float:
    """The standard normal's quantile, for a probability from 1e-300 to a half.

    Newton's method on the logarithm of the distribution, which is concave, rises to it from below.
    """
    point = -math.sqrt(-2 * math.log(probability))
    for _ in range(20):
        below = math.erfc(-point / math.sqrt(2)) / 2
        step = math.log(probability / below) * below / math.exp(log_density(point, 1.0))
        point += step
        if step < 1e-8:  # the next would be its square
            break
    return point


def gaussian_log_density(innovation: Array, covariance: Array) -> float:
    factor = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(factor, innovation)
    return float(-np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum() - whitened @ whitened / 2)
