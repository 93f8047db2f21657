"""Models given by a differential equation."""

import math
from abc import abstractmethod
from functools import cache
from typing import NamedTuple

from kalmanac.compiler.routines import Routine, inlined
from kalmanac.core.records import Array
from kalmanac.core.settings import Count
from kalmanac.models.capabilities.noisy_steps import NoisySteps
from kalmanac.numerics.runge_kutta import Tendency, runge_kutta


class Equations(NamedTuple):
    """A differential equation as compiled functions ``f(parameters, states, time, rates)``.

    Both fill in `rates`, for states (component, column). `tendency` gives each column's rate of
    change. `linearised` multiplies the columns by the Jacobian at column 0.
    """

    tendency: Tendency
    linearised: Tendency
    parameters: Array


class Integrated(NoisySteps):
    """A differential equation, integrated by the classical Runge-Kutta scheme of fourth order.

    Parameters
    ----------
    substeps : int
        How many Runge-Kutta steps make one `step`. More are more accurate, and leave the noise
        as it is.
    """

    substeps: Count = 1

    @abstractmethod
    def equations(self) -> Equations:
        """The compiled right-hand side, its linearisation, and their parameters."""

    def step_routine(self, columns: int) -> Routine:
        tendency, _, parameters = self.equations()
        return runge_kutta(tendency, parameters, self.substeps, (self.dimension, columns))

    def tangent_routine(self, columns: int) -> Routine:
        tendency, linearised, parameters = self.equations()
        both = with_tangent(tendency, linearised)
        return runge_kutta(both, parameters, self.substeps, (self.dimension, columns), coupled=True)

    def steps_over(self, duration: float) -> float:
        return self.substeps * max(duration / self.step, 1)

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
