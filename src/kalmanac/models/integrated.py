"""Models given by a differential equation."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from kalmanac.compiling import Routine, compiled, inlined
from kalmanac.models.paths import follow_ensemble
from kalmanac.models.runge_kutta import Tendency, runge_kutta
from kalmanac.models.stepped import Stepped, count_steps
from kalmanac.records import Array
from kalmanac.settings import Count, NonNegative


class Equations(NamedTuple):
    tendency: Tendency
    # Like the tendency, but for the columns after the first: the Jacobian at column 0 times them.
    linearised: Tendency
    parameters: Array


class Integrated(Stepped):
    """An equation integrated in steps of length `step`, each of `substeps` Runge-Kutta steps.

    After each step every component gets independent noise of `noise_variance`. A gap that is no
    whole number of steps ends with a shorter one, whose noise is smaller in proportion.
    """

    spin_up_time: ClassVar[float] = 20.0

    substeps: Count = 1
    noise_variance: NonNegative = 0.0

    @abstractmethod
    def equations(self) -> Equations:
        """The compiled right-hand side, its linearisation, and their parameters."""

    @abstractmethod
    def rough_state(self, random: np.random.Generator) -> Array:
        """A random state from which the model reaches its attractor within `spin_up_time`."""

    def initial_state(self, random: np.random.Generator) -> Array:
        times = np.array([-self.step * math.ceil(self.spin_up_time / self.step), 0.0])
        *_, settled = follow_ensemble(self, self.rough_state(random)[:, None], times, random)
        return settled[:, 0]

    def step_routine(self, columns: int) -> Routine:
        tendency, _, parameters = self.equations()
        return runge_kutta(tendency, parameters, self.substeps, (self.dimension, columns))

    def tangent_routine(self, columns: int) -> Routine:
        tendency, linearised, parameters = self.equations()
        both = with_tangent(tendency, linearised)
        return runge_kutta(both, parameters, self.substeps, (self.dimension, columns), coupled=True)

    def step_covariance(self) -> Array:
        return self.noise_variance * np.eye(self.dimension)

    def advance_routine(self, members: int) -> Routine:
        return self.noisy_steps(members, noise_first=False)

    def noisy_steps(self, members: int, noise_first: bool) -> Routine:
        step, parameters, work_size = self.step_routine(members)
        header = [self.step, self.noise_variance]
        return Routine(_advance_by(step, noise_first), np.append(header, parameters), work_size)

    def seconds_to_advance(self, interval: float) -> float:
        return 4e-9 * self.dimension * self.substeps * math.ceil(interval / self.step)


@cache
def with_tangent(tendency: Tendency, linearised: Tendency) -> Tendency:
    """The tendency of column 0, and the linearised one of the other columns."""

    @inlined
    def both(parameters: Array, states: Array, time: float, rates: Array) -> None:
        linearised(parameters, states, time, rates)
        tendency(parameters, states[:, :1], time, rates[:, :1])

    return both


@cache
def _advance_by(step: Callable[..., None], noise_first: bool) -> Callable[..., None]:
    @compiled
    def advance(
        parameters: Array,
        ensemble: Array,
        start: float,
        end: float,
        random: np.random.Generator,
        work: Array,
    ) -> None:
        whole, variance = parameters[0], parameters[1]
        count, last = count_steps(start, end, whole)
        for index in range(count):
            length = whole if index < count - 1 else last
            if not noise_first:
                step(parameters[2:], ensemble, start + index * whole, length, work)
            if variance > 0:
                spread = math.sqrt(variance * length / whole)
                for i in range(ensemble.size):
                    ensemble.flat[i] += spread * random.standard_normal()
            if noise_first:
                step(parameters[2:], ensemble, start + index * whole, length, work)

    return advance
