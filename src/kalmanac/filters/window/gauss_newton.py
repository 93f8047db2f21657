"""The variational analysis: the Gauss-Newton method with a line search.

The state at the window's start is x = background + root @ w, where root rootᵀ = B. With the
innovation d(w) scaled to unit noise, and Y the derivative of the scaled channels by w,

    cost = (|w|² + |d|²) / 2,    gradient = w - Yᵀ d,    Hessian ≈ G = I + Yᵀ Y.

A step of -G⁻¹ gradient leads to G⁻¹ Yᵀ (d + Y w), which is the Kalman update of the problem
linearised at w. It is shortened until the cost falls, so the result is never worse than the start.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from kalmanac.compiler.routines import MATRIX, VECTOR, apart
from kalmanac.core.records import Array
from kalmanac.filters.ensemble.moments import record_moments
from kalmanac.filters.ensemble.spectrum import kalman_weights, spectrum_of, sum_of_squares
from kalmanac.filters.ensemble.update import (
    by_channels,
    correct_mean,
    factorised,
    shrink_triangularly,
    update_symmetrically,
)
from kalmanac.filters.window.cycle import Analysis
from kalmanac.filters.window.outlook import (
    FORECAST,
    TRIAL,
    Outlook,
    Run,
    Window,
    innovation_at_background,
    is_finite,
    look_ahead,
    squared_length,
)
from kalmanac.numerics.linear_algebra import add_scaled, cholesky_solve, copy_into, dot, product

# Of the background's variance to the noise's. Beyond it, a Cholesky factor of G would keep under
# half of its digits, and Y's singular values take over.
PRECISE = 1e8
_NEGLIGIBLE = 1e-6**2  # a step's squared length, in standard deviations of the analysis
_SUFFICIENT = 0.25  # of the fall in cost that the gradient promises; a linear problem gives 0.5
_DIFFERENCE_STEPS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


class _Settings(NamedTuple):
    root: Array
    iterations: int
    gradient_errors: Array  # (time,), or empty if they are not wanted


class _Point(NamedTuple):
    weights: Array  # w, as one column
    state: Array  # at the window's start
    outlook: Outlook
    cost: float  # infinite where it or its gradient is not defined
    gradient: Array


def gauss_newton(root: Array, iterations: int, gradient_errors: Array) -> Analysis:
    """Columns after the first, if there are any, get a root of the analysis covariance."""
    settings_type = types.NamedTuple([MATRIX, types.int64, VECTOR], _Settings)
    return Analysis(_minimise, _Settings(root, iterations, gradient_errors), settings_type)


@apart
def beside(state: Array, root: Array) -> Array:
    """Columns: the first of `state`, then those of the root."""
    columns = np.empty((len(root), 1 + root.shape[1]))
    for i in range(len(root)):
        columns[i, 0] = state[i, 0]
        copy_into(columns[i, 1:], root[i])
    return columns


@apart
def _evaluate(
    run: Run, window: Window, background: Array, root: Array, weights: Array, is_forecast: bool
) -> _Point:
    state = product(root, weights)
    for i in range(len(state)):
        state[i, 0] += background[i, 0]
    outlook = look_ahead(run, window, beside(state, root), is_forecast)
    gradient = weights.copy()
    add_scaled(gradient, -1.0, product(outlook.predicted.T, outlook.innovation))
    cost = (squared_length(weights) + squared_length(outlook.innovation)) / 2
    return _Point(weights, state, outlook, cost if is_finite(outlook) else math.inf, gradient)


@apart
def _moved(weights: Array, share: float, step: Array) -> Array:
    moved = weights.copy()
    add_scaled(moved, share, step)
    return moved


@apart
def _proposed_step(point: _Point) -> tuple[Array, float]:
    """The step, and its squared length under G, by which the gradient says the cost will fall."""
    predicted = point.outlook.predicted
    innovation = innovation_at_background(point.outlook.innovation, predicted, point.weights)
    if sum_of_squares(predicted) > PRECISE:
        target = np.empty_like(point.weights)
        copy_into(target, kalman_weights(spectrum_of(predicted, innovation)))
    elif by_channels(predicted):
        target = product(predicted.T, cholesky_solve(factorised(predicted), innovation))
    else:
        target = cholesky_solve(factorised(predicted), product(predicted.T, innovation))
    step = _moved(target, -1.0, point.weights)
    return step, -dot(point.gradient.ravel(), step.ravel())


@apart
def _shrink(anomalies: Array, outlook: Outlook) -> float:
    """Give them the Kalman update's covariance, and return the innovation's log-density."""
    unused_mean, innovation, predicted = (
        np.zeros(len(anomalies)),
        outlook.innovation,
        outlook.predicted,
    )
    if sum_of_squares(predicted) > PRECISE:
        return update_symmetrically(unused_mean, anomalies, predicted, innovation)
    factor = factorised(predicted)
    log_likelihood = correct_mean(unused_mean, anomalies, predicted, innovation, factor)
    shrink_triangularly(anomalies, predicted, factor)
    return log_likelihood


@apart
def _minimise(settings: _Settings, run: Run, window: Window, columns: Array) -> tuple[int, float]:
    root, series, cycle, size = settings.root, run.series, window.cycle, len(columns)
    point = _evaluate(run, window, columns, root, np.zeros((size, 1)), FORECAST)
    if not point.cost < math.inf:
        return 0, math.nan
    series.log_likelihood[cycle] += _shrink(np.empty((0, size)), point.outlook)
    if settings.gradient_errors.size:
        settings.gradient_errors[cycle] = _gradient_error(run, window, root, point)

    taken, (step, promised) = 0, _proposed_step(point)
    while taken < settings.iterations and promised > (_NEGLIGIBLE if taken else 0.0):
        better = _search_line(run, window, columns, root, point, step, promised)
        if not better.cost < point.cost:
            break
        point, taken = better, taken + 1
        step, promised = _proposed_step(point)

    anomalies = np.empty((2 * size, size))  # at the window's start, then at its end
    copy_into(anomalies[:size], root)
    copy_into(anomalies[size:], point.outlook.anomalies)
    _shrink(anomalies, point.outlook)
    means, variances = series.analysis_mean[cycle], series.analysis_variance[cycle]
    record_moments(point.outlook.mean, anomalies[size:], means, variances)
    corrected = beside(point.state, anomalies[:size])
    for i in range(size):
        copy_into(columns[i], corrected[i])
    return taken, promised


@apart
def _search_line(
    run: Run,
    window: Window,
    background: Array,
    root: Array,
    point: _Point,
    step: Array,
    promised: float,
) -> _Point:
    """The first point along the step whose cost is low enough (Armijo), or else the last tried."""
    share = 1.0
    while True:
        weights = _moved(point.weights, share, step)
        trial = _evaluate(run, window, background, root, weights, TRIAL)
        fall, linear_fall = point.cost - trial.cost, share * promised
        if fall >= _SUFFICIENT * linear_fall or not _NEGLIGIBLE < linear_fall < math.inf:
            return trial
        # Go to the lowest point of the parabola that has this slope and these two costs.
        share *= max(0.1, linear_fall / (2 * (linear_fall - fall)))


@apart
def _gradient_error(run: Run, window: Window, root: Array, point: _Point) -> float:
    """Along a random direction, how far the gradient is from the cost's own central difference.

    Long differences suffer from curvature and short ones from round-off, so the best one counts.
    """
    direction, least = np.empty_like(point.weights), math.inf
    for i in range(len(direction)):
        direction[i, 0] = run.random.standard_normal()
    slope = dot(point.gradient.ravel(), direction.ravel())
    for length in _DIFFERENCE_STEPS:
        difference = 0.0
        for sign in (1.0, -1.0):
            weights = _moved(point.weights, sign * length, direction)
            difference += sign * _evaluate(run, window, point.state, root, weights, TRIAL).cost
        error = abs(difference / (2 * length) - slope)
        least = error if error < least else least
    return least / (math.sqrt(squared_length(point.gradient)) or 1.0)
