"""A linear Gaussian model in discrete time, given by its matrices."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from kalmanac.compiler.routines import Routine, compiled, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.core.settings import Covariance, Matrix, Positive, Vector, check_length
from kalmanac.models.base import check_whole_steps
from kalmanac.models.capabilities.moments import LinearDynamics
from kalmanac.models.capabilities.stepped import Stepped
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    copy_into,
    covariance_root,
    multiply,
    propagate,
)
from kalmanac.numerics.normals import fill_normal

Step = tuple[Array, Array, Array]  # matrix, offset, noise covariance


class Linear(LinearDynamics, Stepped):
    """x ← transition @ x + offset + N(0, noise_covariance), once for each `step` of time."""

    name: ClassVar[str] = "linear"

    transition: Matrix
    noise_covariance: Covariance
    offset: Vector | None = None
    step: Positive = 1.0

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        rows, columns = np.shape(self.transition)
        if rows != columns:
            raise InputError(f"must be square, but this is {rows} by {columns}", "transition")
        check_length(self.noise_covariance, rows, "components", "noise_covariance")
        check_length(self.offset, rows, "components", "offset")
        return self

    @property
    def dimension(self) -> int:
        return len(self.transition)

    def initial_state(self, random: np.random.Generator) -> Array:
        """A draw from the stationary distribution, or zero if the model has none."""
        from scipy.linalg import solve_discrete_lyapunov  # slow to import

        matrix = np.array(self.transition)
        if np.abs(np.linalg.eigvals(matrix)).max() > 1 - 1e-9:
            return np.zeros(self.dimension)
        mean = np.linalg.solve(np.eye(self.dimension) - matrix, self._offset())
        covariance = solve_discrete_lyapunov(matrix, np.array(self.noise_covariance))
        return mean + covariance_root(covariance) @ random.standard_normal(self.dimension)

    def check_times(self, times: Array) -> None:
        check_whole_steps(times, self.step)

    def moment_steps_over(self, duration: float) -> float:
        """None, by repeated squaring, for as long as a float can count the steps."""
        steps = self.steps_over(duration)
        return 0 if steps < 2**53 else steps

    def seconds_to_advance(self, interval: float) -> float:
        return (1e-7 + 1e-9 * self.dimension**2) * interval / self.step

    def advance_routine(self, members: int) -> Routine:
        root = covariance_root(np.array(self.noise_covariance))
        return Routine(_advance, self._pack(root), 2 * self.dimension * members)

    def transition_routine(self) -> Routine:
        return Routine(_transition, self._pack(np.array(self.noise_covariance)), 1)

    def step_routine(self, columns: int) -> Routine:
        return Routine(_step, self._pack(self.step_covariance()), self.dimension * columns)

    def tangent_routine(self, columns: int) -> Routine:
        return self.step_routine(columns)._replace(function=_step_and_tangent)

    def step_covariance(self) -> Array:
        return np.array(self.noise_covariance)

    def regime_states(self) -> dict[int, Array]:
        return {1: np.zeros((1, self.dimension))}

    def _offset(self) -> Array:
        return np.zeros(self.dimension) if self.offset is None else np.array(self.offset)

    def _pack(self, noise: Array) -> Array:
        return np.concatenate([[self.step], self._offset(), np.ravel(self.transition), noise.flat])


@inlined
def _unpack(parameters: Array, size: int) -> tuple[float, Array, Array, Array]:
    matrix = matrix_at(parameters, 1 + size, size, size)
    noise = matrix_at(parameters, 1 + size + size**2, size, size)
    return parameters[0], matrix, parameters[1 : 1 + size], noise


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
        _move(parameters, ensemble, members, work)
        fill_normal(draws, random)
        multiply(noise_root, draws, noise)
        add_scaled(ensemble, 1.0, noise)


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
    _repeat(steps, (step_matrix, step_offset, step_noise), (matrix, offset, noise))


@compiled
def _repeat(steps: int, single: Step, joined: Step) -> None:
    """Join equal steps by repeated squaring, so that a long gap costs only its logarithm."""
    matrix, offset, noise = joined
    matrix.fill(0.0)
    offset.fill(0.0)
    noise.fill(0.0)
    for i in range(offset.size):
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
    matrix, offset, noise = first
    next_matrix, next_offset, next_noise = second
    product = np.empty_like(matrix)
    multiply(next_matrix, matrix, product)
    copy_into(matrix, product)
    propagate(next_matrix, noise, product)
    previous_offset = offset.copy()
    for i in range(offset.size):
        offset[i] = next_offset[i]
        for j in range(offset.size):
            offset[i] += next_matrix[i, j] * previous_offset[j]
            noise[i, j] += next_noise[i, j]
