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
    move_unknown,
)
from kalmanac.filters.gaussian.degenerate.secants import secants_of
from kalmanac.filters.gaussian.degenerate.unknown import count_unknown, is_unknown
from kalmanac.filters.gaussian.linear_system import (
    LINEAR_WITHIN,
    fill_by_differences,
    fill_by_tangent,
)
from kalmanac.models.capabilities.moments import MOMENTS, TRANSITION, LinearDynamics
from kalmanac.models.capabilities.stepped import STEP, Stepped, count_steps
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    all_finite,
    copy_into,
    dot,
    product,
    transposed,
)

# Where the Jacobian comes from.
TRANSITION_MATRIX, TANGENT, DIFFERENCES = range(3)
# How a forecast went.
EXPLAINED, UNEXPLAINED, OVERFLOWED, NONLINEAR = range(4)
_MOST_ROUNDINGS = 1e5  # beyond which real noise would too often pass for round-off
_MOST_PIECES = 64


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
    step: float = math.inf  # the time in which round-off is made once
    transition: Bound = Routine(_no_transition, np.empty(0)).bound()
    moments: Bound = Routine(_no_moments, np.empty(0)).bound()
    tangent: Bound = Routine(_no_tangent, np.empty(0)).bound()
    # For the smoother, the Jacobians that the filter takes where the model's do not explain it.
    jacobians: Array = np.empty((0, 0, 0))

    @classmethod
    def linear(cls, model: LinearDynamics) -> Self:
        return cls(
            TRANSITION_MATRIX,
            is_linear=True,
            step=model.short_interval(),
            transition=model.transition_routine().bound(),
        )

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
def _roundings(matrix: Array, steps: float) -> Array:
    """How often round-off has added up in each row: at every step, where components exchange.

    What they conserve never forgets an error, whereas a mode that decays does.
    """
    roundings = np.ones(len(matrix))
    for i in range(len(matrix)):
        for j in range(i):
            if matrix[i, j] != 0 and matrix[j, i] != 0:
                roundings[i] = roundings[j] = max(1.0, min(steps, _MOST_ROUNDINGS))
    return roundings


@apart
def _step(belief: Belief, matrix: Array, mean: Array, noise: Array, steps: float) -> None:
    roundings, scales = _roundings(matrix, steps), deviations(noise)
    for i in range(scales.size):
        scales[i] *= math.sqrt(roundings[i])
    move(belief, matrix, mean, roundings)
    add_covariance(belief, 0, noise, scales)


@apart
def _piece_ends(belief: Belief, step: float, start: float, end: float) -> Array:
    """Whole steps from start to end, in which a linear model moves the unknown directions.

    The matrix of a long interval would have lost its fastest-decaying modes to round-off. Once
    something is known, though, it is better to lose them: their round-off would outlast them, and
    make that unknown again.
    """
    pieces = _MOST_PIECES if count_unknown(belief.unknown, belief.size) == belief.size else 1
    length = step * math.ceil((end - start) / step / pieces)
    ends = np.full(max(count_steps(start, end, length)[0], 1) + 1, end)
    for i in range(ends.size - 1):
        ends[i] = start + i * length
    return ends


@apart
def by_transition(
    dynamics: Dynamics, belief: Belief, start: float, end: float, step: tuple[Array, Array, Array]
) -> int:
    """`step` holds the matrix, offset and noise, which the model keeps from cycle to cycle."""
    if end == start:
        return EXPLAINED
    (fill, parameters, work), (matrix, offset, noise) = dynamics.transition, step
    if count_unknown(belief.unknown, belief.size):
        ends = _piece_ends(belief, dynamics.step, start, end)
        for i in range(ends.size - 1):
            fill(parameters, ends[i], ends[i + 1], matrix, offset, noise, work)
            move_unknown(belief, matrix)
    fill(parameters, start, end, matrix, offset, noise, work)
    mean = offset.copy()
    for i in range(belief.size):
        mean[i] += dot(matrix[i], belief.mean)
    _step(belief, matrix, mean, noise, (end - start) / dynamics.step)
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
def by_moments(
    dynamics: Dynamics, belief: Belief, start: float, end: float, cycle: int, notes: Array
) -> int:
    """`notes` are filled from the front of the forecast's `work`."""
    size, window = belief.size, (dynamics.moments, start, end)
    mean, covariance = belief.mean[:size].copy(), finite_covariance(belief)
    if end == start and dynamics.runs_model:
        _forecast(window, mean, covariance)
        copy_into(notes, dynamics.moments[2])
        return EXPLAINED
    matrix, widened = np.zeros((size, size)), with_trace(belief, covariance)
    scales = scales_of(widened)
    if dynamics.slopes_from == TANGENT:
        fill_by_tangent(dynamics.tangent, dynamics.step, start, end, mean, scales, matrix)
    else:
        fill_by_differences(dynamics.moments, start, end, mean, widened, matrix)
    has_unknown = count_unknown(belief.unknown, size) > 0
    if has_unknown and not dynamics.is_linear:
        _secants(window, mean, scales, belief.unknown, matrix)
        if not all_finite(matrix):
            return NONLINEAR
    noise, forecast = np.zeros((size, size)), covariance.copy()
    _forecast(window, mean, noise)
    moved = _forecast(window, mean, forecast)
    copy_into(notes, dynamics.moments[2])
    if not (all_finite(forecast) and all_finite(matrix)):
        return OVERFLOWED

    spreads, terms = deviations(covariance), deviations(forecast)
    for i in range(size):
        for j in range(size):
            terms[i] += abs(matrix[i, j]) * spreads[j]
    is_explained = _agree(_beyond(forecast, matrix, covariance), noise, terms, moved)
    if is_explained:
        _step(belief, matrix, moved, noise, (end - start) / dynamics.step)
    else:
        _limit_tangent(window, belief, forecast, matrix, terms)
        for j in range(size if dynamics.jacobians.size else 0):
            for i in range(0 if is_unknown(belief.unknown, j) else size):
                matrix[i, j] = dynamics.jacobians[cycle, i, j]
        move(belief, matrix, moved, np.ones(size))
        if dynamics.jacobians.size:
            forecast = _beyond(forecast, matrix, covariance)
        else:
            belief.root.fill(0.0)
        add_covariance(belief, 0, forecast, terms)

    if has_unknown and dynamics.is_linear:
        ends, step = _piece_ends(belief, dynamics.step, start, end), dynamics.step
        for i in range(ends.size - 1):
            fill_by_tangent(dynamics.tangent, step, ends[i], ends[i + 1], mean, scales, matrix)
            move_unknown(belief, matrix)
    elif has_unknown:
        move_unknown(belief, matrix)
    return EXPLAINED if is_explained else UNEXPLAINED


@apart
def _limit_tangent(
    window: tuple[Bound, float, float], belief: Belief, forecast: Array, matrix: Array, terms: Array
) -> None:
    """A chaotic model's tangent soon outgrows all that can cancel in the filter's own forecast."""
    size, uncorrelated = belief.size, finite_covariance(belief)
    for i in range(size):
        for j in range(i):
            uncorrelated[i, j] = uncorrelated[j, i] = 0.0
    _forecast(window, belief.mean[:size], uncorrelated)
    for i in range(size):
        reach = math.sqrt(size * abs(uncorrelated[i, i])) + math.sqrt(abs(forecast[i, i]))
        if reach < terms[i]:
            for j in range(size):
                matrix[i, j] *= 1.0 if is_unknown(belief.unknown, j) else reach / terms[i]
            terms[i] = reach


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
