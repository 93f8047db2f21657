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
    """A model whose noise is Gaussian and is added to the state: `Stepped` or `Diffusing`."""

    ability: ClassVar[Message] = "moves by a deterministic step plus noise"


class Stepped(AdditiveNoise):
    """A model that moves by a deterministic step, after which Gaussian noise is added.

    Parameters
    ----------
    step : float
        The length of one step, in model time. An interval that is no whole number of steps ends
        with a shorter one.
    """

    step: Positive

    @abstractmethod
    def step_routine(self, columns: int) -> Routine:
        """The compiled function that moves this many states by one step, without noise.

        ``step(parameters, states, time, length, work)`` changes the states (component, column) in
        place.
        """

    @abstractmethod
    def tangent_routine(self, columns: int) -> Routine:
        """A compiled step that moves column 0, and multiplies the others by its Jacobian there.

        It takes the same arguments as that of `step_routine`.
        """

    @abstractmethod
    def step_covariance(self) -> Array:
        """The covariance of the noise of one whole step."""

    def advance_routine_within(self, members: int, lower: Array, upper: Array) -> Routine:
        """An `advance_routine` that, in a step from within these limits, tries no state outside."""
        return self.advance_routine(members)

    def draws_noise(self) -> bool:
        return bool(self.step_covariance().any())

    def steps_over(self, duration: float) -> float:
        return duration / self.step

    @property
    def has_numerical_tangent(self) -> bool:
        """Whether the Jacobian comes from finite differences.

        If so, give the tangent columns of a typical size, since they set the differences' steps.
        """
        return False

    def typical_changes(self) -> Array | float:
        """A typical change of each component, which sets the steps of finite differences.

        It serves a filter that has no uncertainty of its own to go by.
        """
        return 1.0

    def regime_states(self) -> dict[int, Array]:
        """The model's own sets of states (regime, component) for `InteractiveKalman`, by size."""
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
