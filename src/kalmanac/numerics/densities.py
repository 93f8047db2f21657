"""The Gaussian log-density, of which every filter's likelihood is made."""

import math

import numpy as np

from kalmanac.compiler.routines import inlined
from kalmanac.core.records import Array

_LOG_TWO_PI = math.log(2 * math.pi)


@inlined
def log_density(innovation: float, variance: float) -> float:
    return -(_LOG_TWO_PI + math.log(variance) + innovation**2 / variance) / 2


def gaussian_log_density(innovation: Array, covariance: Array) -> float:
    factor = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(factor, innovation)
    return float(-np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum() - whitened @ whitened / 2)
