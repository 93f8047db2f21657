"""The double well."""

import math
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, inlined
from kalmanac.core.records import Array
from kalmanac.core.settings import Positive, Variances
from kalmanac.models.capabilities.integrated import Equations, Integrated


class DoubleWell(Integrated):
    """One variable with two stable states, between which noise kicks it now and then.

    It is the simplest model with regimes, and its posterior may have two peaks.

    Parameters
    ----------
    step : float
        The model time from one kick to the next.
    noise_variance : float
        The variance of each kick.
    substeps : int
        Has no effect here, since the flow is known in closed form and any step is exact.

    Notes
    -----
    Between the kicks (Bürger and Cane 1994, eq. 12)::

        dx/dt = x - x³

    The wells are at ±1, and the ridge between them at 0.

    Examples
    --------
    >>> quiet = ka.models.DoubleWell(noise_variance=0)
    >>> truth = ka.simulate(quiet, interval=2.7, cycles=2, start=[0.1])
    >>> truth["state"].values.ravel().round(2).tolist()
    [0.1, 0.83, 1.0]
    """

    name: ClassVar[str] = "double_well"

    step: Positive = 0.9
    noise_variance: Variances = 0.1

    @property
    def dimension(self) -> int:
        return 1

    def equations(self) -> Equations:
        return Equations(_tendency, _linearised, np.empty(0))

    def rough_state(self, random: np.random.Generator) -> Array:
        return random.choice([-1.0, 1.0], 1)

    def regime_states(self) -> dict[int, Array]:
        states = np.array([[1.0], [-1.0], [0.0]])
        return {3: states, 2: states[:2], 1: states[2:]}

    def step_routine(self, columns: int) -> Routine:
        return Routine(_flow, np.array([self.step, math.exp(-2 * self.step)]))

    def tangent_routine(self, columns: int) -> Routine:
        return self.step_routine(columns)._replace(function=_flow_and_tangent)


@inlined
def _tendency(parameters: Array, states: Array, time: float, rates: Array) -> None:
    for column in range(states.shape[1]):
        rates[0, column] = states[0, column] - states[0, column] ** 3


@inlined
def _linearised(parameters: Array, states: Array, time: float, rates: Array) -> None:
    for column in range(states.shape[1]):
        rates[0, column] = (1 - 3 * states[0, 0] ** 2) * states[0, column]


@inlined
def _decay(parameters: Array, length: float) -> float:
    return float(parameters[1]) if length == parameters[0] else math.exp(-2 * length)


@inlined
def _flow(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
    """1/x² relaxes to 1 at the rate 2."""
    decay = _decay(parameters, length)
    for column in range(states.shape[1]):
        states[0, column] /= math.sqrt(decay + (1 - decay) * states[0, column] ** 2)


@inlined
def _flow_and_tangent(
    parameters: Array, states: Array, time: float, length: float, work: Array
) -> None:
    decay = _decay(parameters, length)
    scale = 1 / math.sqrt(decay + (1 - decay) * states[0, 0] ** 2)
    states[0, 0] *= scale
    for column in range(1, states.shape[1]):
        states[0, column] *= decay * scale**3
