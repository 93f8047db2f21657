"""A smoother that inverts no covariance and subtracts none, for ill-conditioned problems.

It is the two-filter smoother (Fraser and Potter 1969) in square roots. Forwards, a Kalman filter
carries a matrix S with P = Sᵀ S. Backwards, all later observations are gathered into n made-up
ones, G x = g + unit noise. The smoothed moments are the filter's, updated by those. Each step is an
orthogonal elimination, so the noise, the transition and the prior may all be singular.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import MATRIX, TENSOR, VECTOR, apart, compiled, kernel
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.linear_system import LinearSystem
from kalmanac.filters.gaussian.linearised_channels import ROWS, Linearise, Rows
from kalmanac.filters.gaussian.update import CHANNELS, Channels, made_independent
from kalmanac.numerics.elimination import eliminate
from kalmanac.numerics.linear_algebra import copy_into, dot

# Without noise, what the future says of a growing direction has no bound. This is as good as exact.
_MOST_PRECISE = 1e140


def smooth_by_two_filters(
    system: LinearSystem, channels_at: tuple[Array, Rows, Array, Channels], linearise: Linearise
) -> tuple[Array, Array]:
    """The smoothed means and covariances.

    `channels_at` holds the observations and what `linearise` needs beside the system's forecasts.
    """
    values, measured, forecasts, channels = channels_at
    cycles, size = system.offsets.shape
    # Independent channels with unit noise, as rows [h, y]; at most n of them say all that they do.
    observed = np.zeros((cycles, size, size + 1))
    _gatherer(linearise)(values, measured, system.forecast_means, forecasts, channels, observed)
    means, roots = np.empty((cycles, size)), np.empty((cycles, size, size))
    noises = system.noise_roots.copy()
    arrays = system.matrices, system.offsets, noises, observed, means, roots
    _forwards(system.prior_mean.copy(), system.prior_root.copy(), system.inflations, *arrays)
    _backwards(*arrays)
    return means, roots.mT @ roots


@cache
def _gatherer(linearise: Linearise) -> Callable[..., None]:
    @kernel(MATRIX, ROWS, MATRIX, TENSOR, CHANNELS, TENSOR)
    def gather(
        values: Array,
        measured: Rows,
        means: Array,
        covariances: Array,
        channels: Channels,
        observed: Array,
    ) -> None:
        count, size = channels.operator.shape
        rows, sums = np.zeros((count, size + 1)), np.empty(size + 1)
        for cycle in range(len(values)):
            at_cycle(cycle, len(values))
            given = values[cycle].copy()
            linearise(measured, cycle, means[cycle].copy(), covariances[cycle], given, channels)
            operator, independent, variances, _ = made_independent(given, channels)
            rows.fill(0.0)
            for i in range(count):
                if not math.isnan(independent[i]):
                    spread = math.sqrt(variances[i])
                    for j in range(size):
                        rows[i, j] = operator[i, j] / spread
                    rows[i, size] = independent[i] / spread
            for i in range(eliminate(rows, 0, 0, size, sums) if count > size else count):
                copy_into(observed[cycle, i], rows[i])

    return gather


@apart
def _condition(mean: Array, root: Array, observed: Array, joint: Array, sums: Array) -> None:
    """The Kalman update by each row [h, y], from the array [[1, 0], [S h, S]]."""
    size = mean.size
    for row in observed:
        joint[0].fill(0.0)
        joint[0, 0] = 1.0
        for i in range(size):
            joint[i + 1, 0] = dot(root[i], row[:size])
            copy_into(joint[i + 1, 1:], root[i])
        eliminate(joint, 0, 0, 1, sums)
        innovation = (row[size] - dot(row[:size], mean)) / joint[0, 0]
        for i in range(size):
            mean[i] += joint[0, i + 1] * innovation
            copy_into(root[i], joint[i + 1, 1:])


@compiled
def _add_rows(root: Array, more: Array, weight: float, stack: Array, sums: Array) -> None:
    """Add weight times the covariance of `more` to that of `root`."""
    size = len(root)
    for i in range(size):
        for j in range(size):
            stack[i, j], stack[size + i, j] = root[i, j], math.sqrt(weight) * more[i, j]
    eliminate(stack, 0, 0, size, sums)
    copy_into(root, stack)


@kernel(VECTOR, MATRIX, VECTOR, TENSOR, MATRIX, TENSOR, TENSOR, MATRIX, TENSOR)
def _forwards(
    mean: Array,
    root: Array,
    inflations: Array,
    matrices: Array,
    offsets: Array,
    noises: Array,
    observed: Array,
    means: Array,
    roots: Array,
) -> None:
    """What inflation adds to a forecast is added to `noises`, where the way back needs it."""
    size = mean.size
    stack, joint = np.empty((2 * size, size)), np.empty((size + 1, size + 1))
    sums = np.empty(size + 1)
    for cycle in range(len(means)):
        at_cycle(cycle, len(means))
        moved, noise = roots[cycle], noises[cycle]
        for i in range(size):
            means[cycle, i] = offsets[cycle, i] + dot(matrices[cycle, i], mean)
            for j in range(size):
                moved[i, j] = dot(root[i], matrices[cycle, j])
        if inflations[cycle] > 1:
            for i in range(noise.size):
                noise.flat[i] *= math.sqrt(inflations[cycle])
            _add_rows(noise, moved, inflations[cycle] - 1, stack, sums)
        _add_rows(moved, noise, 1.0, stack, sums)
        _condition(means[cycle], moved, observed[cycle], joint, sums)
        copy_into(mean, means[cycle])
        copy_into(root, moved)


@kernel(TENSOR, MATRIX, TENSOR, TENSOR, MATRIX, TENSOR)
def _backwards(
    matrices: Array, offsets: Array, noises: Array, observed: Array, means: Array, roots: Array
) -> None:
    """With x' = A x + b + Lᵀ w and w of unit variance, rows in (w, x) are rid of w."""
    size = means.shape[1]
    later, both = np.zeros((size, size + 1)), np.empty((3 * size, 2 * size + 1))
    joint, sums = np.empty((size + 1, size + 1)), np.empty(2 * size + 1)
    for cycle in range(len(means) - 1, 0, -1):
        at_cycle(len(means) - 1 - cycle, len(means))
        both.fill(0.0)
        for i in range(2 * size):
            row = later[i] if i < size else observed[cycle, i - size]
            for j in range(size):
                both[i, j] = dot(row[:size], noises[cycle, j])
                for k in range(size):
                    both[i, size + k] += row[j] * matrices[cycle, j, k]
            both[i, 2 * size] = row[size] - dot(row[:size], offsets[cycle])
        for j in range(size):
            both[2 * size + j, j] = 1.0
        top = eliminate(both, 0, 0, size, sums)
        count = eliminate(both, top, size, 2 * size, sums) - top
        later.fill(0.0)
        for i in range(count):
            largest = _MOST_PRECISE
            for j in range(size):
                largest = max(largest, abs(both[top + i, size + j]))
            for j in range(size + 1):
                later[i, j] = both[top + i, size + j] * (_MOST_PRECISE / largest)
        _condition(means[cycle - 1], roots[cycle - 1], later[:count], joint, sums)
