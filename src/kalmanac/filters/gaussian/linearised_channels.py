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
from kalmanac.numerics.finite_differences import central_difference, nudged_states
from kalmanac.numerics.linear_algebra import cholesky_solve, copy_into, dot
from kalmanac.numerics.sigma_points import moments_of, place_sigma_points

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

    @compiled
    def linearise(
        parameters: Array, mean: Array, covariance: Array, observed: Array, channels: Channels
    ) -> None:
        own, spread = parameters[observed.size**2 :], np.empty(mean.size)
        for i in range(mean.size):
            spread[i] = math.sqrt(covariance[i, i])
        nudged, results = nudged_states(mean, spread), np.empty((observed.size, 2 * mean.size))
        expected = np.empty(observed.size)
        function(own, nudged, 0.0, results)
        function(
            own, matrix_at(mean, 0, mean.size, 1), 0.0, matrix_at(expected, 0, expected.size, 1)
        )
        for i in range(observed.size):
            for j in range(mean.size):
                channels.operator[i, j] = central_difference(nudged, results, i, j)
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
        points = np.empty((size + count, 2 * size + 1))
        centre = np.empty(size + count)
        joint = np.empty((size + count, size + count))
        factor = covariance.copy()
        place_sigma_points(mean, factor, points)
        function(parameters[count**2 :], points[:size], 0.0, points[size:])
        moments_of(points, centre, joint)
        regression = joint[:size, size:].copy()
        cholesky_solve(factor, regression)
        copy_into(channels.covariance, parameters)
        for i in range(count):
            for j in range(size):
                channels.operator[i, j] = regression[j, i]
            for k in range(count):
                explained = dot(channels.operator[i], joint[size + k, :size])
                channels.covariance[i, k] += joint[size + i, size + k] - explained
            channels.variance[i] = channels.covariance[i, i]
        _shift(observed, centre[size:], mean, channels)

    return linearise
