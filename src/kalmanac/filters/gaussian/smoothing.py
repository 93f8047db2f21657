"""The Rauch-Tung-Striebel smoother, which runs backwards over a Gaussian filter's moments."""

import math

import numpy as np

from kalmanac.compiler.routines import MATRIX, TENSOR, VECTOR, Bound, Routine, bound_type, kernel
from kalmanac.core.records import Array, Record, Variable
from kalmanac.models.capabilities.moments import MOMENTS, TRANSITION, LinearDynamics
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    cholesky,
    cholesky_solve,
    copy_into,
    dot,
    multiply,
    propagate,
    symmetrise,
)


def smooth(
    estimate: Record, forecasts: Array, analyses: Array, jacobians: Array, whole: bool
) -> Record:
    """`jacobians[k]` differentiates forecast k + 1 by analysis k. A diverged run stays NaN."""
    means, covariances = estimate["analysis_mean"].data.copy(), analyses.copy()
    _backwards(estimate["forecast_mean"].data, forecasts, jacobians, means, covariances)
    record = {
        "smoothed_mean": Variable(("time", "component"), means),
        "smoothed_variance": Variable(("time", "component"), covariances.diagonal(0, 1, 2).copy()),
    }
    if whole:
        record["smoothed_covariance"] = Variable(
            ("time", "component", "other_component"), covariances
        )
    return record


def transition_jacobians(model: LinearDynamics, times: Array) -> Array:
    jacobians = np.empty((times.size - 1, model.dimension, model.dimension))
    _collect(model.transition_routine().bound(), times, jacobians)
    return jacobians


@kernel(bound_type(TRANSITION), VECTOR, TENSOR)
def _collect(moving: Bound, times: Array, jacobians: Array) -> None:
    (transition, parameters, work), size = moving, jacobians.shape[1]
    matrix, offset, noise = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
    for cycle in range(len(jacobians)):
        transition(parameters, times[cycle], times[cycle + 1], matrix, offset, noise, work)
        copy_into(jacobians[cycle], matrix)


def differentiate_forecasts(
    forecast: Routine, times: Array, means: Array, covariances: Array
) -> Array:
    """By central differences of the forecast mean.

    For a Gaussian analysis, this derivative times its covariance is exactly its covariance with
    the forecast (Stein's lemma), however nonlinear the model is.
    """
    jacobians = np.empty_like(covariances[1:])
    _differentiate(forecast.bound(), times, means, covariances, jacobians)
    return jacobians


@kernel(bound_type(MOMENTS), VECTOR, MATRIX, TENSOR, TENSOR)
def _differentiate(
    forecasting: Bound, times: Array, means: Array, covariances: Array, jacobians: Array
) -> None:
    (forecast, parameters, work), size = forecasting, means.shape[1]
    moved, covariance = np.empty((2, size)), np.empty((size, size))
    for cycle in range(len(jacobians)):
        for j in range(size):
            nudge = (
                1e-4 * math.sqrt(covariances[cycle, j, j]) + 1e-6 * abs(means[cycle, j]) + 1e-150
            )
            for side in range(2):
                copy_into(moved[side], means[cycle])
                copy_into(covariance, covariances[cycle])
                moved[side, j] += nudge * (1 - 2 * side)
                forecast(parameters, moved[side], covariance, times[cycle], times[cycle + 1], work)
            for i in range(size):
                jacobians[cycle, i, j] = (moved[0, i] - moved[1, i]) / (2 * nudge)


@kernel(MATRIX, TENSOR, TENSOR, MATRIX, TENSOR)
def _backwards(
    forecast_means: Array, forecasts: Array, jacobians: Array, means: Array, covariances: Array
) -> None:
    size = means.shape[1]
    factor, solved, gain = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    change, shift = np.empty((size, size)), np.empty(size)
    for cycle in range(len(jacobians) - 1, -1, -1):
        copy_into(factor, forecasts[cycle + 1])
        cholesky(factor)
        multiply(jacobians[cycle], covariances[cycle], solved)
        cholesky_solve(factor, solved)
        for i in range(size):
            shift[i] = means[cycle + 1, i] - forecast_means[cycle + 1, i]
            for j in range(size):
                gain[i, j] = solved[j, i]
                change[i, j] = covariances[cycle + 1, i, j] - forecasts[cycle + 1, i, j]
        for i in range(size):
            means[cycle, i] += dot(gain[i], shift)
        propagate(gain, change, solved)
        add_scaled(covariances[cycle], 1.0, change)
        symmetrise(covariances[cycle])
