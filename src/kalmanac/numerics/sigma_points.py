"""Sigma points: 2n + 1 weighted states that have a given mean and covariance.

Julier's kappa = 3 - n also matches a Gaussian's fourth moments. Beyond three components it is
held at 0, since a negative weight could give a covariance that is not positive.
"""

import math

from kalmanac.compiler.routines import inlined
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import cholesky


@inlined
def reach(size: int) -> float:
    """How many standard deviations the outer points lie from the centre."""
    return math.sqrt(max(size, 3))


@inlined
def place_sigma_points(mean: Array, covariance: Array, points: Array) -> None:
    """Fill points (component, 2n + 1), the centre first. The covariance is overwritten."""
    size = mean.size
    cholesky(covariance)
    for i in range(size):
        points[i, 0] = mean[i]
        for j in range(size):
            offset = reach(size) * covariance[i, j] if j <= i else 0.0
            points[i, 1 + j], points[i, 1 + size + j] = mean[i] + offset, mean[i] - offset


@inlined
def moments_of(points: Array, mean: Array, covariance: Array) -> None:
    """The mean and covariance of moved sigma points, which are left centred."""
    rows, count = points.shape
    outer = 0.5 / max(count // 2, 3)
    centre = 1 - (count - 1) * outer
    for i in range(rows):
        total = 0.0
        for k in range(1, count):
            total += points[i, k]
        mean[i] = centre * points[i, 0] + outer * total
        for k in range(count):
            points[i, k] -= mean[i]
        for j in range(i + 1):
            total = 0.0
            for k in range(1, count):
                total += points[i, k] * points[j, k]
            covariance[i, j] = covariance[j, i] = (
                centre * points[i, 0] * points[j, 0] + outer * total
            )
