"""The covariance after a Kalman update, in NumPy."""

import numpy as np

from kalmanac.core.records import Array


def joseph_covariance(covariance: Array, gain: Array, operator: Array, noise: Array) -> Array:
    """Joseph's form (I - K H) P (I - K H)ᵀ + K R Kᵀ, which round-off in K cannot make negative."""
    kept = np.eye(len(gain)) - gain @ operator
    updated = kept @ covariance @ kept.T + gain @ noise @ gain.T
    return np.asarray((updated + updated.T) / 2)
