"""The linear model that a Gaussian filter has followed, which is what a smoother needs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalmanac.compiler.progress import at_cycle, at_step
from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    TENSOR,
    VECTOR,
    Bound,
    Routine,
    apart,
    bound_type,
    kernel,
)
from kalmanac.core.records import Array
from kalmanac.models.capabilities.moments import MOMENTS, TRANSITION, LinearDynamics
from kalmanac.models.capabilities.stepped import STEP, count_steps
from kalmanac.numerics.finite_differences import first_step
from kalmanac.numerics.linear_algebra import cholesky, copy_into

# A forecast counts as linear if its covariance is within this share of the linear one.
LINEAR_WITHIN = 1e-8


class Trajectory(NamedTuple):
    """A filter's run: forecast k leads from moments k, the prior's at first, to time k + 1."""

    times: Array
    means: Array
    covariances: Array
    forecast_means: Array
    inflations: Array  # of each forecast


class LinearSystem(NamedTuple):
    """x ← matrices[k] @ x + offsets[k] + noise. A root S stands for the covariance Sᵀ S."""

    prior_mean: Array
    prior_root: Array
    matrices: Array
    offsets: Array
    noise_roots: Array
    inflations: Array
    forecast_means: Array  # about which the filter linearised its observations


def linear_system(forecast: Routine, run: Trajectory, jacobians: Array) -> LinearSystem:
    """Whatever of a forecast's covariance the Jacobian does not explain counts as noise."""
    images, noises, unexplained, is_linear = _beyond_linear(forecast, run, jacobians)
    noises[~is_linear] += unexplained[~is_linear]
    images[~is_linear] = run.forecast_means[~is_linear]
    offsets = images - np.einsum("kij,kj->ki", jacobians, run.means)
    prior_root, noise_roots = _roots(run.covariances[:1])[0], _roots(noises)
    return LinearSystem(
        run.means[0],
        prior_root,
        jacobians,
        offsets,
        noise_roots,
        run.inflations,
        run.forecast_means,
    )


def is_linear(forecast: Routine, run: Trajectory, jacobians: Array) -> NDArray[np.bool_]:
    """For each forecast, whether these Jacobians explain its covariance."""
    return _beyond_linear(forecast, run, jacobians)[3]


def _beyond_linear(
    forecast: Routine, run: Trajectory, jacobians: Array
) -> tuple[Array, Array, Array, NDArray[np.bool_]]:
    # The forecast of a state that is known exactly holds the noise alone, free of cancellation.
    images, noises = run.means.copy(), np.zeros_like(run.covariances)
    _forecast_each(forecast.bound(), run.times, images, noises)
    # After a vague prior, round-off may have left the filter's covariances indefinite.
    roots = _roots(run.covariances)
    covariances = roots.mT @ roots
    found = covariances.copy()
    _forecast_each(forecast.bound(), run.times, run.means.copy(), found)
    unexplained = found - jacobians @ covariances @ jacobians.mT - noises
    spreads = np.einsum("kij,kj->ki", abs(jacobians), _spreads(covariances)) + _spreads(noises)
    # Sigma points far from the origin are rounded to the spacing of the numbers there.
    allowed = LINEAR_WITHIN * spreads + 16 * np.spacing(abs(images))
    allowed = allowed[:, :, None] * spreads[:, None, :]
    return images, noises, unexplained, (abs(unexplained) <= allowed + allowed.mT).all(axis=(1, 2))


def _roots(covariances: Array) -> Array:
    roots = covariances.copy()
    _take_roots(roots)
    return roots


def never_singular(covariances: Array) -> Array:
    """With a trace of variance in every direction, as scales for differentiating.

    Round-off can leave a filter sure of a direction in which the smoother needs a derivative.
    A component without variance gets the least that it has at any other time.
    """
    variances = covariances.diagonal(0, 1, 2)
    least = np.where(variances > 0, variances, np.inf).min(axis=0)
    added = np.where(
        variances > 0, 1e-12 * variances, np.where(least < np.inf, least, 1) - variances
    )
    return np.asarray(covariances + added[:, :, None] * np.eye(least.size))


def _spreads(covariances: Array) -> Array:
    return np.asarray(np.sqrt(abs(covariances.diagonal(0, 1, 2))), order="C")


def transition_jacobians(model: LinearDynamics, times: Array) -> Array:
    jacobians = np.empty((times.size - 1, model.dimension, model.dimension))
    _collect(model.transition_routine().bound(), times, jacobians)
    return jacobians


def tangent_jacobians(tangent: Routine, step: float, run: Trajectory) -> Array:
    """The product of each forecast's steps' Jacobians, along the path of its mean."""
    jacobians = np.empty_like(run.covariances)
    # A power of two scales exactly.
    scales = np.ldexp(1.0, np.frexp(_spreads(never_singular(run.covariances)))[1])
    _follow_tangent(tangent.bound(), step, run.times, run.means, scales, jacobians)
    return jacobians


def difference_jacobians(forecast: Routine, run: Trajectory) -> Array:
    """By central differences of the forecast mean.

    For a Gaussian analysis, this derivative times its covariance is exactly its covariance with
    the forecast (Stein's lemma), however nonlinear the model is.
    """
    jacobians = np.zeros_like(run.covariances)
    _differentiate(forecast.bound(), run.times, run.means, run.covariances, jacobians)
    return jacobians


@kernel(TENSOR)
def _take_roots(covariances: Array) -> None:
    for matrix in covariances:
        cholesky(matrix)
        for i in range(len(matrix)):
            for j in range(i):
                matrix[j, i], matrix[i, j] = matrix[i, j], 0.0


@kernel(bound_type(MOMENTS), VECTOR, MATRIX, TENSOR)
def _forecast_each(forecasting: Bound, times: Array, means: Array, covariances: Array) -> None:
    forecast, parameters, work = forecasting
    for k in range(len(means)):
        at_cycle(k, len(means))
        forecast(parameters, means[k], covariances[k], times[k], times[k + 1], work)


@kernel(bound_type(TRANSITION), VECTOR, TENSOR)
def _collect(moving: Bound, times: Array, jacobians: Array) -> None:
    (transition, parameters, work), size = moving, jacobians.shape[1]
    matrix, offset, noise = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
    for cycle in range(len(jacobians)):
        at_cycle(cycle, len(jacobians))
        transition(parameters, times[cycle], times[cycle + 1], matrix, offset, noise, work)
        copy_into(jacobians[cycle], matrix)


@apart
def fill_by_tangent(
    stepping: Bound,
    whole: float,
    start: float,
    end: float,
    mean: Array,
    scales: Array,
    jacobian: Array,
) -> None:
    """The Jacobian of one forecast, whose steps have the length `whole`."""
    (tangent, parameters, work), size = stepping, mean.size
    columns = np.zeros((size, size + 1))
    for i in range(size):
        columns[i, 0], columns[i, i + 1] = mean[i], scales[i]
    count, last = count_steps(start, end, whole)
    for index in range(count):
        at_step()
        length = whole if index < count - 1 else last
        tangent(parameters, columns, start + index * whole, length, work)
    for i in range(size):
        for j in range(size):
            jacobian[i, j] = columns[i, j + 1] / scales[j]


@apart
def fill_by_differences(
    forecasting: Bound, start: float, end: float, mean: Array, covariance: Array, jacobian: Array
) -> None:
    """The Jacobian of one forecast, but for the columns of components that have no variance."""
    (forecast, parameters, work), size = forecasting, mean.size
    moved, spread = np.empty((2, size)), np.empty((size, size))
    for j in range(size):
        if not covariance[j, j] > 0:
            continue
        value = mean[j]
        step = first_step(value, math.sqrt(covariance[j, j]))
        # The forecast mean averages over the spread, and is smooth on that scale.
        step = max(step, 1e-4 * math.sqrt(covariance[j, j]))
        for side in range(2):
            copy_into(moved[side], mean)
            copy_into(spread, covariance)
            moved[side, j] = value - step if side else value + step
            forecast(parameters, moved[side], spread, start, end, work)
        for i in range(size):
            jacobian[i, j] = (moved[0, i] - moved[1, i]) / ((value + step) - (value - step))


@kernel(bound_type(STEP), REAL, VECTOR, MATRIX, MATRIX, TENSOR)
def _follow_tangent(
    stepping: Bound, whole: float, times: Array, means: Array, scales: Array, jacobians: Array
) -> None:
    for k in range(len(means)):
        at_cycle(k, len(means))
        fill_by_tangent(stepping, whole, times[k], times[k + 1], means[k], scales[k], jacobians[k])


@kernel(bound_type(MOMENTS), VECTOR, MATRIX, TENSOR, TENSOR)
def _differentiate(
    forecasting: Bound, times: Array, means: Array, covariances: Array, jacobians: Array
) -> None:
    for k in range(len(means)):
        at_cycle(k, len(means))
        fill_by_differences(
            forecasting, times[k], times[k + 1], means[k], covariances[k], jacobians[k]
        )
