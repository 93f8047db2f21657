"""How the Gaussian filters turn a nonlinear observation function into the Kalman update's form.

Each cycle, h(x) becomes ŷ + H (x - mean), with an extra noise for what that leaves out.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from kalmanac.compiler.routines import compiled, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.update import Channels
from kalmanac.numerics.finite_differences import differentiated, work_size
from kalmanac.numerics.linear_algebra import dot, solve_upper
from kalmanac.numerics.sigma_points import moments_of, place_sigma_points, reach

# linearise(parameters, mean, covariance, observed, channels) rewrites the last two. The parameters
# are the observations' own noise covariance, then the function's.
Linearise = Callable[[Array, Array, Array, Array, Channels], None]


@inlined
def already_linear(
    parameters: Array, mean: Array, covariance: Array, observed: Array, channels: Channels
) -> None:
    pass


@inlined
def _shift(observed: Array, expected: Array, mean: Array, channels: Channels) -> None:
    for channel in range(observed.size):
        if not math.isfinite(expected[channel]) and not math.isnan(observed[channel]):
            mean.fill(math.nan)  # a divergence, which must not pass for a gap
        observed[channel] += dot(channels.operator[channel], mean) - expected[channel]
    channels.present.fill(-1.0)  # so that the whitening is done afresh


@cache
def by_tangent(function: Callable[..., None]) -> Linearise:
    """H is the Jacobian at the forecast mean."""
    differentiate = differentiated(function)

    @compiled
    def linearise(
        parameters: Array, mean: Array, covariance: Array, observed: Array, channels: Channels
    ) -> None:
        own, spread = parameters[observed.size**2 :], np.empty(mean.size)
        for i in range(mean.size):
            spread[i] = math.sqrt(covariance[i, i])
        expected, derivatives = np.empty(observed.size), np.empty((mean.size, observed.size))
        function(
            own, matrix_at(mean, 0, mean.size, 1), 0.0, matrix_at(expected, 0, expected.size, 1)
        )
        differentiate(
            own, mean, spread, 0.0, derivatives, np.empty(work_size(mean.size, observed.size))
        )
        for i in range(observed.size):
            for j in range(mean.size):
                channels.operator[i, j] = derivatives[j, i]
        _shift(observed, expected, mean, channels)

    return linearise


@cache
def by_sigma_points(function: Callable[..., None]) -> Linearise:
    """H is the regression over the sigma points, which makes the update the unscented one."""

    @compiled
    def linearise(
        parameters: Array, mean: Array, covariance: Array, observed: Array, channels: Channels
    ) -> None:
        size, count = mean.size, observed.size
        points, images = np.empty((size, 2 * size + 1)), np.empty((count, 2 * size + 1))
        factor, regression = covariance.copy(), np.empty((size, count))
        place_sigma_points(mean, factor, points)
        function(parameters[count**2 :], points, 0.0, images)
        # Opposite points differ by a column of the factor. Working with covariances instead, here
        # or for the residuals, would square the round-off that a vague prior brings.
        for j in range(size):
            for i in range(count):
                regression[j, i] = (images[i, 1 + j] - images[i, 1 + size + j]) / (2 * reach(size))
        solve_upper(factor, regression)
        for i in range(count):
            for j in range(size):
                channels.operator[i, j] = regression[j, i]
                for k in range(2 * size + 1):
                    images[i, k] -= regression[j, i] * (points[j, k] - mean[j])
        expected = np.empty(count)
        moments_of(images, expected, channels.covariance)
        for i in range(count):
            for k in range(count):
                channels.covariance[i, k] += parameters[i * count + k]
            channels.variance[i] = channels.covariance[i, i]
        _shift(observed, expected, mean, channels)

    return linearise
