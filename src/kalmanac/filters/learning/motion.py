"""Compiled forecasts of members [state, parameters], each of which moves with its own values.

Each function that is made here is an ADVANCE function. The first three move the state, and
`with_walk` adds what happens to the parameters meanwhile.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from kalmanac.compiler.callbacks import call_back
from kalmanac.compiler.progress import at_step
from kalmanac.compiler.routines import Routine, compiled, inlined, uncounted
from kalmanac.compiler.views import matrix_at, on_stack, vector_at
from kalmanac.core.records import Array
from kalmanac.filters.confinement import count_spans, span_of
from kalmanac.filters.learning.coefficients import by_powers
from kalmanac.models.capabilities.noisy_steps import NoisySteps
from kalmanac.numerics.linear_algebra import all_finite, total

Compiled = Callable[..., None]
Random = np.random.Generator


def one_by_one(model: Routine, fill: Callable[..., bool], law: Array, size: int) -> Routine:
    """For any model's routine of one member. `fill(law, ...)` gives it a member's coefficients."""
    packed = np.concatenate([[law.size], law, model.parameters])
    return Routine(_one_by_one(model.function, fill, size), packed, model.work_size)


@cache
def _one_by_one(advance: Compiled, fill: Callable[..., bool], size: int) -> Compiled:
    @inlined
    def move(
        parameters: Array, ensemble: Array, start: float, end: float, random: Random, work: Array
    ) -> None:
        rows, first = len(ensemble), 1 + int(parameters[0])
        law, own = parameters[1:first], parameters[first:]
        state, values = matrix_at(work, 0, size, 1), matrix_at(work, size, rows - size, 1)
        scratch = vector_at(work, rows, work.size - rows)
        for member in range(ensemble.shape[1]):
            for i in range(rows):
                work[i] = ensemble[i, member]
            scratch.fill(0.0)  # a model may keep there what it has derived from its coefficients
            if all_finite(values) and fill(law, values, matrix_at(own, 0, own.size, 1)):
                advance(own, state, start, end, random, scratch)
            else:
                state.fill(math.nan)
            for i in range(size):
                ensemble[i, member] = work[i]

    return move


def side_by_side(model: NoisySteps, law: Array, members: int) -> Routine:
    """For a small model whose noise is known: the compiler then vectorises across the members."""
    step, coefficients, work_size = model.step_routine(1)
    each = _step_each(step, model.dimension, coefficients.size, max(work_size, 1))
    steps = Routine(each, np.repeat(coefficients, members))
    advance, parameters, _ = model.noisy_steps(members, noise_first=False, steps=steps)
    packed = np.concatenate([[law.size], law, parameters])
    return Routine(_side_by_side(advance, model.dimension, coefficients.size), packed)


@cache
def _step_each(step: Compiled, size: int, count: int, work_size: int) -> Compiled:
    @uncounted
    def each(table: Array, states: Array, time: float, length: float, work: Array) -> None:
        members = states.shape[1]
        own, state = on_stack(1, count)[0], on_stack(size, 1)
        scratch = on_stack(1, work_size)[0]
        for member in range(members):
            for i in range(count):
                own[i] = table[i * members + member]
            for i in range(size):
                state[i, 0] = states[i, member]
            step(own, state, time, length, scratch)
            for i in range(size):
                states[i, member] = state[i, 0]

    return each


@cache
def _side_by_side(advance: Compiled, size: int, count: int) -> Compiled:
    @inlined
    def move(
        parameters: Array, ensemble: Array, start: float, end: float, random: Random, work: Array
    ) -> None:
        first, members = 1 + int(parameters[0]), ensemble.shape[1]
        table = matrix_at(parameters, parameters.size - count * members, count, members)
        by_powers(parameters[1:first], ensemble[size:], table)
        advance(parameters[first:], ensemble[:size], start, end, random, work)

    return move


def all_at_once(model: Routine, handle: float, size: int) -> Routine:
    """For a rule in Python that takes all members. The callback is first shown their values."""
    packed = np.append(handle, model.parameters)
    return Routine(_all_at_once(model.function, size), packed, model.work_size)


@cache
def _all_at_once(advance: Compiled, size: int) -> Compiled:
    @inlined
    def move(
        parameters: Array, ensemble: Array, start: float, end: float, random: Random, work: Array
    ) -> None:
        call_back(parameters[:1], ensemble[size:], start, matrix_at(work, 0, 1, 1))
        advance(parameters[1:], ensemble[:size], start, end, random, work[len(ensemble) :])

    return move


def with_walk(move: Routine, table: Array, step: float, since: float, rows: int) -> Routine:
    """Let the parameters take a random step after each `step` of the model, or with 0 at the end.

    The table has a row for each: its ceiling at the time `since`, how fast that rises, the walk's
    variance per unit of time, and its lower and upper limit.
    """
    packed = np.concatenate([[len(table), step, since], table.ravel(), move.parameters])
    return Routine(_with_walk(move.function), packed, rows + move.work_size)


@cache
def _with_walk(move: Compiled) -> Compiled:
    @compiled
    def advance(
        parameters: Array, ensemble: Array, start: float, end: float, random: Random, work: Array
    ) -> None:
        count, step, since = int(parameters[0]), parameters[1], parameters[2]
        table, values = matrix_at(parameters, 3, count, 5), ensemble[len(ensemble) - count :]
        for i in range(count):
            if _any_outside(values[i], table[i, 3], table[i, 4]):
                ensemble[: len(ensemble) - count].fill(math.nan)
                return
            _limit_variance(values[i], table[i, 0] + table[i, 1] * (start - since))
        for index in range(count_spans(start, end, step)):
            at_step()
            first, last = span_of(start, end, step, index)
            move(parameters[3 + table.size :], ensemble, first, last, random, work)
            for i in range(count):
                _walk(values[i], table[i, 2] * (last - first), table[i, 3], table[i, 4], random)

    return advance


@compiled
def _any_outside(values: Array, lower: float, upper: float) -> bool:
    """Only a filter that neither clips nor weighs its members can let that happen."""
    outside = False
    for value in values:
        outside |= (value < lower) | (value > upper)
    return outside


@compiled
def _limit_variance(values: Array, ceiling: float) -> None:
    """Inflation would widen without end a parameter of which the observations say nothing."""
    if ceiling == math.inf:
        return
    mean, variance = total(values) / values.size, 0.0
    for value in values:
        variance += (value - mean) ** 2 / (values.size - 1)
    if variance > ceiling:
        for member in range(values.size):
            values[member] += (1 - math.sqrt(ceiling / variance)) * (mean - values[member])


@compiled
def _walk(values: Array, variance: float, lower: float, upper: float, random: Random) -> None:
    """A step across a limit is reflected, so that members neither pile up there nor are lost."""
    for member in range(values.size if variance > 0 else 0):
        value = values[member] + math.sqrt(variance) * random.standard_normal()
        value = (
            2 * lower - value if value < lower else 2 * upper - value if value > upper else value
        )
        values[member] = lower if value < lower else upper if value > upper else value
