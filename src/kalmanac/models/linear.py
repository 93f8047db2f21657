"""A linear Gaussian model in discrete time, given by its matrices."""

from collections.abc import Callable
from functools import cache
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import Routine, compiled, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.core.settings import Covariance, Matrix, Positive
from kalmanac.models.base import check_whole_steps
from kalmanac.models.capabilities.stepped import Stepped
from kalmanac.models.control import Controlled, combine, draw_stationary, unpack_control
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    copy_into,
    covariance_root,
    multiply,
    propagate,
)
from kalmanac.numerics.normals import fill_normal

Step = tuple[Array, Array, Array]  # matrix, offsets side by side, noise covariance


class Linear(Controlled, Stepped):
    """A linear model with Gaussian noise in discrete time, given by its matrices.

    Random walks, trends, seasons and ARMA processes all have this form. `filters.Kalman` gives its
    exact posterior.

    Parameters
    ----------
    transition : matrix (component, component)
        Multiplies the state in each step.
    noise_covariance : matrix (component, component)
        Of the noise that each step adds. It may be singular.
    step : float
        The model time that one step takes. Every interval must be a whole number of steps, while
        `ContinuousLinear` takes any.

    Notes
    -----
    This is the state equation of Kalman (1960). In each step::

        x ← transition @ x + offset + control @ inputs + w,    w ~ N(0, noise_covariance)

    A truth starts from the stationary distribution, or at zero if the model has none.

    Examples
    --------
    >>> trend = ka.models.Linear(transition=[[1, 1], [0, 1]], noise_covariance=np.zeros((2, 2)))
    >>> ka.simulate(trend, interval=1, cycles=2, start=[0, 3])["state"].values.tolist()
    [[0.0, 3.0], [3.0, 3.0], [6.0, 3.0]]
    """

    name: ClassVar[str] = "linear"
    noise_settings: ClassVar[tuple[str, ...]] = ("noise_covariance",)

    transition: Matrix
    noise_covariance: Covariance
    step: Positive = 1.0

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        self.check_shapes("transition", "noise_covariance")
        return self

    @property
    def dimension(self) -> int:
        return len(self.transition)

    def initial_state(self, random: np.random.Generator) -> Array:
        """A draw from the stationary distribution, or zero if the model has none."""
        matrix = np.array(self.transition)
        if np.abs(np.linalg.eigvals(matrix)).max() > 1 - 1e-9:
            return np.zeros(self.dimension)
        offset = self.offsets() @ self.first_inputs()
        return draw_stationary(matrix, offset, np.array(self.noise_covariance), random)

    def check_times(self, times: Array) -> None:
        check_whole_steps(times, self.step)

    def moment_steps_over(self, duration: float) -> float:
        """No steps, since repeated squaring leaps over any gap whose steps a float can count."""
        steps = self.steps_over(duration)
        return 0 if steps < 2**53 else steps

    def seconds_to_advance(self, interval: float) -> float:
        return (1e-7 + 1e-9 * self.dimension**2) * interval / self.step

    def advance_routine(self, members: int) -> Routine:
        root = covariance_root(np.array(self.noise_covariance))
        function = _driven_advance if self.control else _advance
        return Routine(function, self._pack(root), 2 * self.dimension * members)

    def transition_routine(self) -> Routine:
        parameters = self._pack(np.array(self.noise_covariance))
        if self.control:
            return Routine(_driven_transition, parameters, 1 + self.offsets().size)
        return Routine(_transition, parameters, 1)

    def step_routine(self, columns: int) -> Routine:
        function = _driven(_step) if self.control else _step
        return Routine(function, self._pack(self.step_covariance()), self.dimension * columns)

    def tangent_routine(self, columns: int) -> Routine:
        function = _driven(_step_and_tangent) if self.control else _step_and_tangent
        return self.step_routine(columns)._replace(function=function)

    def step_covariance(self) -> Array:
        return np.array(self.noise_covariance)

    def regime_states(self) -> dict[int, Array]:
        return {1: np.zeros((1, self.dimension))}

    def _pack(self, noise: Array) -> Array:
        parts = [[self.step], self.offsets()[:, 0], np.ravel(self.transition), noise.flat]
        return np.concatenate([*parts, self.packed_control() if self.control else []])


@inlined
def _unpack(parameters: Array, size: int) -> tuple[float, Array, Array, Array]:
    matrix = matrix_at(parameters, 1 + size, size, size)
    noise = matrix_at(parameters, 1 + size + size**2, size, size)
    return parameters[0], matrix, parameters[1 : 1 + size], noise


@inlined
def _control(parameters: Array, size: int, time: float) -> tuple[Array, Array]:
    return unpack_control(parameters[1 + size + 2 * size**2 :], size, time)


@inlined
def _take_inputs(parameters: Array, size: int, time: float) -> None:
    """Make the parameters' offset that of the row which holds at this time."""
    offsets, inputs = _control(parameters, size, time)
    combine(offsets, inputs, parameters[1 : 1 + size])


@inlined
def _move(parameters: Array, states: Array, offset_columns: int, work: Array) -> None:
    size, columns = states.shape
    _, matrix, offset, _ = _unpack(parameters, size)
    moved = matrix_at(work, 0, size, columns)
    multiply(matrix, states, moved)
    for i in range(size):
        for column in range(columns):
            states[i, column] = moved[i, column] + offset[i] * (column < offset_columns)


@inlined
def _step(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
    _move(parameters, states, states.shape[1], work)


@inlined
def _step_and_tangent(
    parameters: Array, states: Array, time: float, length: float, work: Array
) -> None:
    _move(parameters, states, 1, work)


@cache
def _driven(step: Callable[..., None]) -> Callable[..., None]:
    @inlined
    def driven(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        _take_inputs(parameters, len(states), time)
        step(parameters, states, time, length, work)

    return driven


@compiled
def _advance(
    parameters: Array,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
    work: Array,
) -> None:
    size, members = ensemble.shape
    step, _, _, noise_root = _unpack(parameters, size)
    draws, noise = matrix_at(work, 0, size, members), matrix_at(work, ensemble.size, size, members)
    for _ in range(round((end - start) / step)):
        at_step()
        _move(parameters, ensemble, members, work)
        fill_normal(draws, random)
        multiply(noise_root, draws, noise)
        add_scaled(ensemble, 1.0, noise)


@compiled
def _driven_advance(
    parameters: Array,
    ensemble: Array,
    start: float,
    end: float,
    random: np.random.Generator,
    work: Array,
) -> None:
    _take_inputs(parameters, len(ensemble), start)
    _advance(parameters, ensemble, start, end, random, work)


@compiled
def _transition(
    parameters: Array,
    start: float,
    end: float,
    matrix: Array,
    offset: Array,
    noise: Array,
    work: Array,
) -> None:
    size = offset.size
    step, step_matrix, step_offset, step_noise = _unpack(parameters, size)
    steps = round((end - start) / step)
    if work[0] == steps + 1:  # the outputs still hold this many steps
        return
    work[0] = steps + 1
    single = step_matrix, matrix_at(step_offset, 0, size, 1), step_noise
    _repeat(steps, single, (matrix, matrix_at(offset, 0, size, 1), noise))


@compiled
def _driven_transition(
    parameters: Array,
    start: float,
    end: float,
    matrix: Array,
    offset: Array,
    noise: Array,
    work: Array,
) -> None:
    """`work` keeps what the offset and a unit of each input add up to over the steps."""
    size = offset.size
    step, step_matrix, _, step_noise = _unpack(parameters, size)
    step_offsets, inputs = _control(parameters, size, start)
    steps, offsets = round((end - start) / step), matrix_at(work, 1, size, 1 + inputs.size)
    if work[0] != steps + 1:
        work[0] = steps + 1
        _repeat(steps, (step_matrix, step_offsets, step_noise), (matrix, offsets, noise))
    combine(offsets, inputs, offset)


@compiled
def _repeat(steps: int, single: Step, joined: Step) -> None:
    """Join equal steps by repeated squaring, so that a long gap costs only its logarithm."""
    matrix, offsets, noise = joined
    matrix.fill(0.0)
    offsets.fill(0.0)
    noise.fill(0.0)
    for i in range(len(matrix)):
        matrix[i, i] = 1.0
    leap = _copy(single)
    while steps:
        if steps % 2:
            _append(joined, leap)
        steps //= 2
        if steps:
            _append(leap, _copy(leap))


@compiled
def _copy(step: Step) -> Step:
    return step[0].copy(), step[1].copy(), step[2].copy()


@compiled
def _append(first: Step, second: Step) -> None:
    """Extend the first step by the second, in place."""
    matrix, offsets, noise = first
    next_matrix, next_offsets, next_noise = second
    product = np.empty_like(matrix)
    multiply(next_matrix, matrix, product)
    copy_into(matrix, product)
    propagate(next_matrix, noise, product)
    add_scaled(noise, 1.0, next_noise)
    previous = offsets.copy()
    for i in range(len(matrix)):
        for column in range(offsets.shape[1]):
            offsets[i, column] = next_offsets[i, column]
            for j in range(len(matrix)):
                offsets[i, column] += next_matrix[i, j] * previous[j, column]
