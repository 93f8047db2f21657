"""How the Gaussian filters bring each row of observations into the Kalman update's form.

A row may have its own variances and operator. An observed angle is moved by whole turns to the
branch nearest to its forecast. A nonlinear h(x) becomes ŷ + H (x - mean), with an extra noise for
what that leaves out.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numba import types
from numpy.typing import NDArray

from kalmanac.compiler.routines import MATRIX, TENSOR, VECTOR, ByColumn, compiled, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array, contiguous
from kalmanac.filters.gaussian.update import Channels
from kalmanac.numerics.angles import wrap
from kalmanac.numerics.finite_differences import differentiated, work_size
from kalmanac.numerics.linear_algebra import copy_into, dot, solve_upper
from kalmanac.numerics.sigma_points import moments_of, place_sigma_points, reach
from kalmanac.observations.network import Observations


class Rows(NamedTuple):
    """What the rows measure. A table is empty if it is the same in every row."""

    times: Array
    variances: Array  # (time, channel)
    operators: Array  # (time, channel, component)
    components: NDArray[np.int64]  # (time, channel), where the observed components move
    angles: NDArray[np.int64]  # channels
    noise: Array  # for a function: the covariance of the observations' own noise
    parameters: Array  # for a function: room for a value in each channel, then its own parameters

    @classmethod
    def of(cls, observations: Observations, parameters: Array | None = None) -> Self:
        network = observations.network
        variances, operators = network.row_variances, network.row_operators
        places = network.row_components
        return cls(
            observations.time,
            np.empty((0, 0)) if variances is None else contiguous(variances),
            np.empty((0, 0, 0)) if operators is None else contiguous(operators),
            np.empty((0, 0), np.int64) if places is None else np.ascontiguousarray(places),
            np.array(network.angles, np.int64),
            network.covariance().copy() if network.function else np.empty((0, 0)),
            np.append(np.zeros(network.channels), () if parameters is None else parameters),
        )


ROWS = types.NamedTuple(
    [VECTOR, MATRIX, TENSOR, types.int64[:, ::1], types.int64[::1], MATRIX, VECTOR], Rows
)

# linearise(rows, cycle, mean, covariance, observed, channels) rewrites the last two.
Linearise = Callable[[Rows, int, Array, Array, Array, Channels], None]


def values_to_shift(observations: Observations) -> Array:
    """The observed values, copied if linearising will change them."""
    network = observations.network
    return observations.value.copy() if network.function or network.angles else observations.value


@inlined
def same_in_every_row(
    rows: Rows, cycle: int, mean: Array, covariance: Array, observed: Array, channels: Channels
) -> None:
    pass


@inlined
def by_row(
    rows: Rows, cycle: int, mean: Array, covariance: Array, observed: Array, channels: Channels
) -> None:
    """For linear observations."""
    _take_variances(rows, cycle, channels)
    if rows.operators.size:
        copy_into(channels.operator, rows.operators[cycle])
        channels.present.fill(-1.0)  # so that the whitening is done afresh
    if rows.components.size:
        for channel, component in enumerate(rows.components[cycle]):
            channels.operator[channel].fill(0.0)
            channels.operator[channel, component] = 1.0 if component >= 0 else np.nan
        channels.present.fill(-1.0)
    for channel in rows.angles:
        observed[channel] = on_branch_of(dot(channels.operator[channel], mean), observed[channel])


@inlined
def on_branch_of(reference: float, angle: float) -> float:
    """The angle within half a turn of the reference. One that is so already keeps its bits."""
    return angle + (wrap(angle - reference) - (angle - reference))


@inlined
def _take_variances(rows: Rows, cycle: int, channels: Channels) -> None:
    for i in range(rows.variances.shape[1]):
        channels.variance[i] = rows.variances[cycle, i]
        if rows.noise.size:
            rows.noise[i, i] = channels.covariance[i, i] = channels.variance[i]


@inlined
def _shift(rows: Rows, observed: Array, expected: Array, mean: Array, channels: Channels) -> None:
    for channel in rows.angles:
        if math.isfinite(expected[channel]):
            observed[channel] = on_branch_of(expected[channel], observed[channel])
    for channel in range(observed.size):
        is_seen = not math.isnan(observed[channel])
        observed[channel] += dot(channels.operator[channel], mean) - expected[channel]
        if is_seen and not math.isfinite(observed[channel]):
            mean.fill(math.nan)  # a divergence, which must not pass for a gap
    channels.present.fill(-1.0)


@cache
def without_cuts(function: ByColumn) -> ByColumn:
    """Its parameters begin with the branch for each channel, or NaN for one that is no angle."""

    @inlined
    def continued(parameters: Array, states: Array, time: float, results: Array) -> None:
        function(parameters[len(results) :], states, time, results)
        for i in range(len(results)):
            if not math.isnan(parameters[i]):
                for k in range(results.shape[1]):
                    results[i, k] = on_branch_of(parameters[i], results[i, k])

    return continued


@cache
def by_tangent(function: ByColumn) -> Linearise:
    """H is the Jacobian at the forecast mean."""
    differentiate = differentiated(without_cuts(function))

    @compiled
    def linearise(
        rows: Rows, cycle: int, mean: Array, covariance: Array, observed: Array, channels: Channels
    ) -> None:
        size, count, time = mean.size, observed.size, rows.times[cycle]
        spread, expected, derivatives = np.empty(size), np.empty(count), np.empty((size, count))
        for i in range(size):
            spread[i] = math.sqrt(covariance[i, i])
        _take_variances(rows, cycle, channels)
        own = rows.parameters[count:]
        function(own, matrix_at(mean, 0, size, 1), time, matrix_at(expected, 0, count, 1))
        rows.parameters[:count].fill(math.nan)
        for channel in rows.angles:
            rows.parameters[channel] = expected[channel]
        work = np.empty(work_size(size, count))
        differentiate(rows.parameters, mean, spread, time, derivatives, work)
        for i in range(count):
            for j in range(size):
                channels.operator[i, j] = derivatives[j, i]
        _shift(rows, observed, expected, mean, channels)

    return linearise


@cache
def by_sigma_points(function: ByColumn) -> Linearise:
    """H is the regression over the sigma points, which makes the update the unscented one."""

    @compiled
    def linearise(
        rows: Rows, cycle: int, mean: Array, covariance: Array, observed: Array, channels: Channels
    ) -> None:
        size, count = mean.size, observed.size
        points, images = np.empty((size, 2 * size + 1)), np.empty((count, 2 * size + 1))
        factor, regression = covariance.copy(), np.empty((size, count))
        _take_variances(rows, cycle, channels)
        place_sigma_points(mean, factor, points)
        function(rows.parameters[count:], points, rows.times[cycle], images)
        for i in rows.angles:
            for k in range(1, 2 * size + 1):
                images[i, k] = on_branch_of(images[i, 0], images[i, k])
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
                channels.covariance[i, k] += rows.noise[i, k]
            channels.variance[i] = channels.covariance[i, i]
        _shift(rows, observed, expected, mean, channels)

    return linearise
