"""The model and the observations as the variational methods need them: without noise, and with
their derivatives. Column 0 is a state, and any others are perturbations of it.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from kalmanac.compiler.routines import ByColumn, Routine, compiled, inlined
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.filters.gaussian.linearised_channels import without_cuts
from kalmanac.models.base import Model
from kalmanac.models.capabilities.moments import ExactMoments, LinearDynamics
from kalmanac.models.capabilities.noisy_steps import without_noise
from kalmanac.models.capabilities.stepped import Stepped
from kalmanac.models.custom import CustomModel
from kalmanac.numerics.finite_differences import differentiated, first_step, work_size
from kalmanac.numerics.linear_algebra import multiply
from kalmanac.observations.network import Observations
from kalmanac.observations.routines import Observed


def advance_state(model: Model, columns: int) -> Routine:
    """An ADVANCE function for one state. A model that has no steps gives its exact mean."""
    if isinstance(model, Stepped):
        return without_noise(model, model.step_routine(columns))
    assert isinstance(model, ExactMoments)
    moments, parameters, own_work = model.moments_routine()
    return Routine(_mean_by(moments), parameters, model.dimension**2 + own_work)


def advance_with_tangent(model: Model, columns: int) -> Routine:
    """An ADVANCE function for a state and its perturbations, of a model without noise."""
    if isinstance(model, Stepped) and not model.has_numerical_tangent:
        return without_noise(model, model.tangent_routine(columns))
    advance, parameters, own_work = model.advance_routine(2 * columns - 1)
    typical = np.full(model.dimension, np.inf)
    if isinstance(model, CustomModel):
        typical[:] = model.typical_changes()
    return Routine(
        _by_differences(advance, is_linear=model.lacks(LinearDynamics) is None),
        np.append(typical, parameters),
        (model.dimension + 1) * 2 * columns + own_work,
    )


def observed_with_tangent(observations: Observations) -> Observed:
    """A linear network treats a perturbation as it does a state; a function is differentiated."""
    observed, network = Observed.of(observations), observations.network
    if not network.function:
        return observed
    function, parameters, _ = network.function_routine()
    branches = np.where(np.isin(range(network.channels), network.angles), 0.0, np.nan)
    measuring = Routine(_measure_with_tangent(function), np.append(branches, parameters))
    return observed._replace(measuring=measuring.bound(), cut_angles=observed.angles[:0])


@cache
def _mean_by(moments: Callable[..., None]) -> Callable[..., None]:
    @compiled
    def advance(
        parameters: Array,
        state: Array,
        start: float,
        end: float,
        random: np.random.Generator,
        work: Array,
    ) -> None:
        size = len(state)
        covariance = matrix_at(work, 0, size, size)
        covariance.fill(0.0)
        moments(parameters, vector_at(state, 0, size), covariance, start, end, work[size**2 :])

    return advance


@inlined
def _largest_change(columns: Array, i: int) -> float:
    largest = 0.0
    for column in range(1, columns.shape[1]):
        largest = max(largest, abs(columns[i, column]))
    return largest


@cache
def _by_differences(advance: Callable[..., None], is_linear: bool) -> Callable[..., None]:
    """Central differences, all from one ensemble: a user's model may take it in a single call.

    Each perturbation is shortened until it moves no component by more than a difference step.
    That step allows for a model that bends within the component's uncertainty, or within its
    typical size if that is less. A linear model does not bend, so its steps are long.
    """

    @compiled
    def advance_both(
        parameters: Array,
        columns: Array,
        start: float,
        end: float,
        random: np.random.Generator,
        work: Array,
    ) -> None:
        size, count = len(columns), columns.shape[1] - 1
        lengths, bundle = work[: count + 1], matrix_at(work, count + 1, size, 2 * count + 1)
        lengths.fill(0.0)  # of the perturbations, in difference steps
        for i in range(size):
            value, change = abs(columns[i, 0]), _largest_change(columns, i)
            scale = min(change, max(value, parameters[i]))
            step = value + change if is_linear else first_step(value, scale)
            for k in range(1, count + 1 if change else 0):
                lengths[k] = max(lengths[k], abs(columns[i, k]) / step)
        for i in range(size):
            bundle[i, 0] = columns[i, 0]
            for k in range(1, count + 1):
                offset = columns[i, k] / lengths[k] if lengths[k] else 0.0
                bundle[i, k], bundle[i, count + k] = bundle[i, 0] + offset, bundle[i, 0] - offset
        advance(parameters[size:], bundle, start, end, random, work[count + 1 + bundle.size :])
        for i in range(size):
            columns[i, 0] = bundle[i, 0]
            for k in range(1, count + 1):
                columns[i, k] = (bundle[i, k] - bundle[i, count + k]) * lengths[k] / 2

    return advance_both


@cache
def _measure_with_tangent(function: ByColumn) -> Callable[..., None]:
    """Its parameters are those of `without_cuts`."""
    differentiate = differentiated(without_cuts(function))

    @compiled
    def measure(parameters: Array, columns: Array, cycle: int, time: float, seen: Array) -> None:
        size, channels = len(columns), len(seen)
        state, scales, expected = np.empty((size, 1)), np.empty(size), np.empty((channels, 1))
        for i in range(size):
            state[i, 0], scales[i] = columns[i, 0], _largest_change(columns, i)
        function(parameters[channels:], state, time, expected)
        for channel in range(channels):
            if math.isfinite(parameters[channel] + expected[channel, 0]):
                parameters[channel] = expected[channel, 0]
        derivatives, work = np.empty((size, channels)), np.empty(work_size(size, channels))
        differentiate(parameters, state.ravel(), scales, time, derivatives, work)
        multiply(derivatives.T, columns, seen)
        for channel in range(channels):
            seen[channel, 0] = expected[channel, 0]

    return measure
