"""The models and filters under which the paper's tables reproduce.

The text states none of these conventions; they are inferred from the fit.

1. Noise enters before each step, yet the filters add its covariance after it.
2. The filters' linear models are Euler's I + J Δt, although the step itself is accurate.
3. The extended filter takes J at the forecast for Lorenz-63, and at the true state for the
   double well. That last is a reconstruction, picked from many variants because it fits.
"""

from collections.abc import Callable
from functools import cache
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.extended_kalman import ExtendedKalman
from kalmanac.filters.gaussian.interactive_kalman import InteractiveKalman
from kalmanac.models import double_well, lorenz63
from kalmanac.models.base import Capability, Model
from kalmanac.models.capabilities.integrated import Integrated
from kalmanac.models.capabilities.stepped import Stepped, linearise
from kalmanac.models.climate import long_run
from kalmanac.observations.network import Network


class NoiseFirst(Integrated):
    def advance_routine(self, members: int) -> Routine:
        return self.noisy_steps(members, noise_first=True)


class DoubleWell(double_well.DoubleWell, NoiseFirst):
    name: ClassVar[str] = "double_well_noise_first"


class Lorenz63(lorenz63.Lorenz63, NoiseFirst):
    name: ClassVar[str] = "lorenz63_noise_first"


def euler_tangent(model: Stepped, at_forecast: bool) -> Routine:
    """In the place of a model's tangent: its own step for the state, and I + J Δt for the rest."""
    assert isinstance(model, Integrated)
    size, step, equations = model.dimension, model.step_routine(1), model.equations()
    parameters = np.concatenate([[step.parameters.size], step.parameters, equations.parameters])
    function = _euler_with(step.function, equations.linearised, at_forecast)
    return Routine(function, parameters, size * (size + 2) + step.work_size)


class ExtendedAtForecast(ExtendedKalman):
    name: ClassVar[str] = "extended_euler_at_forecast"
    needs: ClassVar[tuple[type[Capability], ...]] = (Integrated,)

    def tangent_routine(self, problem: Problem[Stepped]) -> Routine:
        return euler_tangent(problem.model, at_forecast=True)


class ExtendedAtTruth(ExtendedKalman):
    """Takes J at the true state just after the noise has kicked it, which no real filter knows."""

    name: ClassVar[str] = "extended_euler_at_truth"
    reads_truth: ClassVar[bool] = True

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if not isinstance(model, DoubleWell):
            raise InputError(f"{self.name} works only on this paper's double well")

    def tangent_routine(self, problem: Problem[Stepped]) -> Routine:
        model, step = problem.model, problem.model.step_routine(1)
        steps = round((problem.observations.time[-1] - problem.start) / model.step)
        if problem.truth is None or len(problem.truth) <= steps:
            raise InputError(f"{self.name} needs the truth at every step; set 'truth_interval'")
        # The kicked state is the one that flows into the next true state.
        decay, after = np.exp(-2 * model.step), problem.truth[1:, 0] ** 2
        slopes = 1 + model.step * (1 - 3 * decay * after / (1 - (1 - decay) * after))
        header = [problem.start, step.parameters.size]
        return Routine(
            _given_slopes(step.function), np.concatenate([header, step.parameters, slopes])
        )


class EulerInteractive(InteractiveKalman):
    name: ClassVar[str] = "interactive_euler"
    needs: ClassVar[tuple[type[Capability], ...]] = (Integrated,)

    def regime_matrix(self, model: Stepped, state: Array) -> Array:
        return linearise(euler_tangent(model, at_forecast=False), state, model.step)[1]


class MarkovFit(InteractiveKalman):
    """A regime's matrix is the least-squares fit to a long run's anomalies from its state."""

    name: ClassVar[str] = "interactive_markov_fit"

    def regime_matrix(self, model: Stepped, state: Array) -> Array:
        anomalies = long_run(model, model.step, 20_000) - state
        return np.asarray(np.linalg.lstsq(anomalies[:-1], anomalies[1:])[0].T, dtype=float)


@cache
def _euler_with(
    step: Callable[..., None], linearised: Callable[..., None], at_forecast: bool
) -> Callable[..., None]:
    @inlined
    def tangent(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        size, columns = states.shape
        split = 1 + int(parameters[0])
        state, rates = matrix_at(work, 0, size, 1), matrix_at(work, size, size, columns)
        for i in range(size):
            state[i, 0] = states[i, 0]
        step(parameters[1:split], state, time, length, work[size + states.size :])
        if at_forecast:
            for i in range(size):
                states[i, 0] = state[i, 0]
        linearised(parameters[split:], states, time, rates)
        for i in range(size):
            states[i, 0] = state[i, 0]
            for column in range(1, columns):
                states[i, column] += length * rates[i, column]

    return tangent


@cache
def _given_slopes(step: Callable[..., None]) -> Callable[..., None]:
    @inlined
    def tangent(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        split = 2 + int(parameters[1])
        step(parameters[2:split], states[:, :1], time, length, work)
        slope = min(split + int((time - parameters[0]) / length + 0.5), parameters.size - 1)
        states[0, 1] *= parameters[slope]

    return tangent
