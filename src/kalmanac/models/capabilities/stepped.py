"""Models that move by a deterministic step, after which Gaussian noise is added."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from kalmanac.compiler.code_cache import link
from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    VECTOR,
    Routine,
    compiled,
    function_type,
    raise_if_interrupted,
)
from kalmanac.core.errors import Message
from kalmanac.core.records import Array
from kalmanac.core.settings import Positive
from kalmanac.models.base import Capability, Model

# step(parameters, states, time, length, work); states are (component, column).
STEP = function_type(VECTOR, MATRIX, REAL, REAL, VECTOR)


class AdditiveNoise(Model, Capability):
    """A model that is either `Stepped` or `Diffusing`."""

    ability: ClassVar[Message] = "moves by a deterministic step plus noise"


class Stepped(AdditiveNoise):
    step: Positive

    @abstractmethod
    def step_routine(self, columns: int) -> Routine:
        """A STEP function that moves every column by one step, without noise."""

    @abstractmethod
    def tangent_routine(self, columns: int) -> Routine:
        """A STEP function that moves column 0, and multiplies the others by its Jacobian."""

    @abstractmethod
    def step_covariance(self) -> Array:
        """The covariance of the noise of one whole step."""

    def advance_routine_within(self, members: int, lower: Array, upper: Array) -> Routine:
        """An ADVANCE function that, in a step from within these limits, tries no state outside."""
        return self.advance_routine(members)

    def steps_over(self, duration: float) -> float:
        return duration / self.step

    @property
    def has_numerical_tangent(self) -> bool:
        """If so, give its tangent columns of a typical size: they set its difference steps."""
        return False

    def typical_changes(self) -> Array | float:
        """Such a size for each component, for a filter that has no uncertainty to go by."""
        return 1.0

    def regime_states(self) -> dict[int, Array]:
        """The sets of regimes (regime, component) that the model names, by their number."""
        return {}


@compiled
def count_steps(start: float, end: float, step: float) -> tuple[int, float]:
    """How many steps cross a gap, and the length of the last, which may be short."""
    steps = (end - start) / step
    # Times far from 0, such as Unix times, are rounded by more than a millionth of a step.
    slack = max(1e-6, min(1e-15 * abs(end) / step, 0.5))
    count = math.ceil(steps - slack)
    return count, step if steps > count - slack else (steps - count + 1) * step


def take_step(routine: Routine, states: Array, length: float, time: float = 0.0) -> Array:
    """Apply a STEP function from Python, to a copy of the states."""
    moved = np.array(states, dtype=float, order="C")
    link(routine.function, STEP.signature)(routine.parameters, moved, time, length, routine.work())
    raise_if_interrupted()
    return moved


def linearise(
    tangent: Routine, state: Array, length: float, scales: Array | float = 1.0
) -> tuple[Array, Array]:
    """A state's image under one step, and the step's Jacobian there."""
    moved = take_step(tangent, np.column_stack([state, np.eye(state.size) * scales]), length)
    return moved[:, 0], moved[:, 1:] / scales
