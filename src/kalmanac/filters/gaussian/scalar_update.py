"""The Kalman update by one channel: a row h of the operator, with noise of variance r."""

from kalmanac.compiler.routines import inlined
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import add_scaled, dot, symmetrise


@inlined
def forecast_channel(
    mean: Array, covariance: Array, row: Array, cross: Array
) -> tuple[float, float]:
    """The mean and variance of h @ state; cross becomes P h."""
    expected = 0.0
    for i in range(mean.size):
        cross[i] = 0.0
    for j in range(mean.size):
        weight = row[j]
        if weight != 0:
            expected += weight * mean[j]
            for i in range(mean.size):
                cross[i] += weight * covariance[j, i]
    return expected, dot(vector_at(cross, 0, mean.size), row)


@inlined
def update_by_channel(
    mean: Array, covariance: Array, row: Array, value: float, noise: float, cross: Array
) -> float:
    """Condition on one value, and return its log-likelihood. `cross` is scratch space.

    Joseph's form, P ← (I - k hᵀ) P (I - k hᵀ)ᵀ + r k kᵀ, survives round-off where P - k hᵀ P
    does not: when the prior is far vaguer than the observation.
    """
    expected, variance = forecast_channel(mean, covariance, row, cross)
    innovation, variance = value - expected, variance + noise
    add_scaled(mean, innovation / variance, cross)
    for i in range(mean.size):
        gain, remainder = cross[i] / variance, 0.0
        for j in range(mean.size):
            covariance[i, j] -= gain * cross[j]
            remainder += covariance[i, j] * row[j]
        correction = (noise * gain - remainder) / variance
        for j in range(mean.size):
            covariance[i, j] += correction * cross[j]
    symmetrise(covariance)
    return log_density(innovation, variance)
