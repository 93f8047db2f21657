"""The forecast, as a linear step plus noise.

A linear model gives both. Otherwise the filter's own forecast of the mean and the covariance is
taken, and the model's Jacobian moves what that knows nothing of: the unknown directions and the
round-off. Where the Jacobian explains the covariance too, it moves the square root itself.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import types

from kalmanac.compiler.routines import REAL, TENSOR, Bound, Routine, apart, bound_type, compiled
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.degenerate.belief import (
    Belief,
    add_covariance,
    corner,
    deviations,
    move,
)
from kalmanac.filters.gaussian.degenerate.secants import secants_of
from kalmanac.filters.gaussian.degenerate.unknown import any_unknown, is_unknown
from kalmanac.filters.gaussian.linear_system import (
    LINEAR_WITHIN,
    fill_by_differences,
    fill_by_tangent,
)
from kalmanac.models.capabilities.moments import MOMENTS, TRANSITION, LinearDynamics
from kalmanac.models.capabilities.stepped import STEP, Stepped
from kalmanac.numerics.linear_algebra import add_scaled, all_finite, dot, product, transposed

# Where the Jacobian comes from.
TRANSITION_MATRIX, TANGENT, DIFFERENCES = range(3)
# How a forecast went.
EXPLAINED, UNEXPLAINED, OVERFLOWED, NONLINEAR = range(4)


@compiled
def _no_transition(
    parameters: Array,
    start: float,
    end: float,
    matrix: Array,
    offset: Array,
    noise: Array,
    work: Array,
) -> None:
    pass


@compiled
def _no_moments(
    parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
) -> None:
    pass


@compiled
def _no_tangent(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
    pass


class Dynamics(NamedTuple):
    """The routines of a forecast. Those that are not needed do nothing, so one loop serves all."""

    slopes_from: int
    has_exact_slopes: bool = True
    is_linear: bool = False
    runs_model: bool = True  # if not, even a forecast over no time changes the state
    step: float = 0.0
    transition: Bound = Routine(_no_transition, np.empty(0)).bound()
    moments: Bound = Routine(_no_moments, np.empty(0)).bound()
    tangent: Bound = Routine(_no_tangent, np.empty(0)).bound()
    # For the smoother, the Jacobians that the filter takes where the model's do not explain it.
    jacobians: Array = np.empty((0, 0, 0))

    @classmethod
    def linear(cls, model: LinearDynamics) -> Self:
        return cls(TRANSITION_MATRIX, is_linear=True, transition=model.transition_routine().bound())

    @classmethod
    def stepped(cls, model: Stepped, moments: Routine, tangent: Routine) -> Self:
        return cls(
            TANGENT,
            not model.has_numerical_tangent,
            not model.lacks(LinearDynamics),
            step=model.step,
            moments=moments.bound(),
            tangent=tangent.bound(),
        )

    @classmethod
    def of_moments(cls, moments: Routine, runs_model: bool) -> Self:
        return cls(DIFFERENCES, False, runs_model=runs_model, moments=moments.bound())


_ROUTINES = [bound_type(kind) for kind in (TRANSITION, MOMENTS, STEP)]
DYNAMICS = types.NamedTuple([types.int64, *[types.boolean] * 3, REAL, *_ROUTINES, TENSOR], Dynamics)


@apart
def finite_covariance(belief: Belief) -> Array:
    root = corner(belief.root, belief.used[0], belief.size)
    return product(transposed(root), root)


@apart
def with_trace(belief: Belief, covariance: Array) -> Array:
    """With a trace of variance in every direction, so that a known one has a derivative too."""
    widened = covariance.copy()
    for j in range(belief.size):
        trace = 1e-12 * covariance[j, j] + (1e-12 * belief.mean[j]) ** 2
        widened[j, j] += trace + belief.round_off[j, j]
    return widened


@apart
def scales_of(covariance: Array) -> Array:
    """A power of two near each standard deviation, since that scales exactly."""
    scales = deviations(covariance)
    for j in range(scales.size):
        scales[j] = math.ldexp(1.0, math.frexp(scales[j])[1])
    return scales


@apart
def by_transition(
    transition: Bound, belief: Belief, start: float, end: float, step: tuple[Array, Array, Array]
) -> int:
    """`step` holds the matrix, offset and noise, which the model keeps from cycle to cycle."""
    if end == start:
        return EXPLAINED
    (fill, parameters, work), (matrix, offset, noise) = transition, step
    fill(parameters, start, end, matrix, offset, noise, work)
    mean = offset.copy()
    for i in range(belief.size):
        mean[i] += dot(matrix[i], belief.mean)
    move(belief, matrix, mean)
    add_covariance(belief, 0, noise, deviations(noise))
    return EXPLAINED if all_finite(noise) else OVERFLOWED


@apart
def _forecast(window: tuple[Bound, float, float], mean: Array, covariance: Array) -> Array:
    """The new mean; the covariance is moved in place."""
    (forecast, parameters, work), start, end = window
    moved = mean.copy()
    forecast(parameters, moved, covariance, start, end, work)
    return moved


@apart
def _image(window: tuple[Bound, float, float], state: Array, size: int) -> Array:
    return _forecast(window, state, np.zeros((size, size)))


_secants = secants_of(_image)


@apart
def by_moments(dynamics: Dynamics, belief: Belief, start: float, end: float, cycle: int) -> int:
    """The filter's own forecast comes last, so that its `work` holds what the filter records."""
    size, window = belief.size, (dynamics.moments, start, end)
    mean, covariance = belief.mean[:size].copy(), finite_covariance(belief)
    if end == start and dynamics.runs_model:
        _forecast(window, mean, covariance)
        return EXPLAINED
    matrix, widened = np.zeros((size, size)), with_trace(belief, covariance)
    scales = scales_of(widened)
    if dynamics.slopes_from == TANGENT:
        fill_by_tangent(dynamics.tangent, dynamics.step, start, end, mean, scales, matrix)
    else:
        fill_by_differences(dynamics.moments, start, end, mean, widened, matrix)
    if not dynamics.is_linear and any_unknown(belief.unknown, size):
        _secants(window, mean, scales, belief.unknown, matrix)
        if not all_finite(matrix):
            return NONLINEAR
    noise, forecast = np.zeros((size, size)), covariance.copy()
    _forecast(window, mean, noise)
    mean = _forecast(window, mean, forecast)
    if not (all_finite(forecast) and all_finite(matrix)):
        return OVERFLOWED

    spreads, terms = deviations(covariance), deviations(forecast)
    for i in range(size):
        for j in range(size):
            terms[i] += abs(matrix[i, j]) * spreads[j]
    if _agree(_beyond(forecast, matrix, covariance), noise, terms, mean):
        move(belief, matrix, mean)
        add_covariance(belief, 0, noise, deviations(noise))
        return EXPLAINED
    if dynamics.jacobians.size:
        for j in range(size):
            for i in range(0 if is_unknown(belief.unknown, j) else size):
                matrix[i, j] = dynamics.jacobians[cycle, i, j]
        move(belief, matrix, mean)
        add_covariance(belief, 0, _beyond(forecast, matrix, covariance), terms)
    else:
        move(belief, matrix, mean)
        belief.root.fill(0.0)
        add_covariance(belief, 0, forecast, terms)
    return UNEXPLAINED


@apart
def _beyond(forecast: Array, matrix: Array, covariance: Array) -> Array:
    """F - A P Aᵀ."""
    rest = forecast.copy()
    add_scaled(rest, -1.0, product(matrix, product(covariance, transposed(matrix))))
    return rest


@apart
def _agree(one: Array, other: Array, terms: Array, mean: Array) -> bool:
    agree = True
    for i in range(terms.size):
        # Sigma points far from the origin are rounded to the spacing of the numbers there.
        allowed = LINEAR_WITHIN * terms[i] + 4e-15 * abs(mean[i])
        for j in range(terms.size):
            mirrored = (LINEAR_WITHIN * terms[j] + 4e-15 * abs(mean[j])) * terms[i]
            agree &= abs(one[i, j] - other[i, j]) <= allowed * terms[j] + mirrored
    return agree
