"""Large models, which step a few members at a time so that all they use stays in the cache."""

from abc import abstractmethod
from functools import cache
from typing import ClassVar

import numpy as np

from kalmanac.compiler.lanes import LANES
from kalmanac.compiler.routines import Routine, apart, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.core.settings import Count
from kalmanac.models.capabilities.noisy_steps import NoisySteps
from kalmanac.models.shared_steps import CACHE_LINE, Step, aligned, one_group
from kalmanac.numerics.runge_kutta import Tendency, runge_kutta


class Grouped(NoisySteps):
    """A large model that steps a few members at a time, so that all they use stays in the cache.

    A member's path has the same bits in any ensemble, and at any place in it.
    """

    group_size: ClassVar[int] = LANES

    @abstractmethod
    def group_routine(self, with_tangent: bool) -> Routine:
        """A compiled step, like that of `step_routine`, for exactly `group_size` columns.

        With the tangent there are twice the rows: below each state stands a perturbation of about
        its size, which is to be multiplied by the step's Jacobian.
        """

    def step_routine(self, columns: int) -> Routine:
        step, parameters, work_size = self.group_routine(with_tangent=False)
        work_size += CACHE_LINE + self.dimension * self.group_size
        return Routine(_in_groups(step, self.group_size), parameters, work_size)

    def independent_step(self) -> tuple[Routine, int]:
        return self.group_routine(with_tangent=False), self.group_size

    def tangent_routine(self, columns: int) -> Routine:
        step, parameters, work_size = self.group_routine(with_tangent=True)
        work_size += CACHE_LINE + (2 * self.dimension + 1) * self.group_size
        return Routine(_tangent_in_groups(step, self.group_size), parameters, work_size)


class GroupedEquation(Grouped):
    """A large differential equation that is at most quadratic, integrated by Runge-Kutta steps.

    Parameters
    ----------
    substeps : int
        How many Runge-Kutta steps of fourth order make one `step`. More are more accurate, and
        leave the noise as it is.
    """

    substeps: Count = 1

    @abstractmethod
    def group_tendency(self) -> tuple[Tendency, Array]:
        """The right-hand side for exactly `group_size` columns, and its parameters."""

    def group_routine(self, with_tangent: bool) -> Routine:
        tendency, parameters = self.group_tendency()
        if with_tangent:
            tendency = _with_quadratic_tangent(tendency)
        shape = (1 + with_tangent) * self.dimension, self.group_size
        return runge_kutta(tendency, parameters, self.substeps, shape, coupled=True)

    def steps_over(self, duration: float) -> float:
        return self.substeps * max(duration / self.step, 1)


@cache
def _in_groups(step: Step, width: int) -> Step:
    step_group = one_group(step, width)

    @apart
    def grouped(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        for first in range(0, states.shape[1], width):
            step_group(first, parameters, states, time, length, work)

    return grouped


@inlined
def _largest(states: Array, column: int) -> float:
    largest = 0.0
    for i in range(len(states)):
        largest = max(largest, abs(states[i, column]))
    return largest


@cache
def _tangent_in_groups(step: Step, width: int) -> Step:
    @apart
    def grouped(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        (rows, columns), work = states.shape, aligned(work)
        group, sizes = matrix_at(work, width, 2 * rows, width), work[:width]
        typical = max(_largest(states, 0), 1.0)
        for first in range(1, max(columns, 2), width):
            for j in range(width):
                column = min(first + j, columns - 1)
                sizes[j] = _largest(states, column) / typical or 1.0
                for i in range(rows):
                    group[i, j], group[rows + i, j] = states[i, 0], states[i, column] / sizes[j]
            step(parameters, group, time, length, work[width + group.size :])
            for j in range(min(width, columns - first)):
                for i in range(rows):
                    states[i, first + j] = group[rows + i, j] * sizes[j]
        for i in range(rows):
            states[i, 0] = group[i, 0]

    return grouped


@cache
def _with_quadratic_tangent(tendency: Tendency) -> Tendency:
    """A quadratic's central difference is exact however long it is: f(x + v) - f(x - v) = 2 J v."""

    @apart
    def both(parameters: Array, states: Array, time: float, rates: Array) -> None:
        rows, size = len(states) // 2, states.size // 2
        moved = np.empty_like(states[:rows])
        for sign, results in ((1.0, rates[rows:]), (-1.0, rates[:rows])):
            for i in range(size):
                moved.flat[i] = states.flat[i] + sign * states.flat[size + i]
            tendency(parameters, moved, time, results)
        for i in range(size):
            rates.flat[size + i] = (rates.flat[size + i] - rates.flat[i]) / 2
        tendency(parameters, states[:rows], time, rates[:rows])

    return both
