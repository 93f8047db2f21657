"""Jacobians of compiled functions that come without their own, by central differences.

A step must be long against round-off and short against the function's curvature. No fixed length
is both in all units, so each component's step comes from its value x and its uncertainty σ. It
starts at about (ε (|x| + σ) σ²)^⅓, which is best for a function that bends over a distance of σ.
Where that guess is in doubt, other steps are tried:

- shorter ones if σ is as large as x, since a vague prior says nothing about the function;
- longer ones if round-off shows in the result, as it does far from the origin.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from kalmanac.compiler.routines import ByColumn, apart, inlined
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array

# differentiate(parameters, state, scales, time, derivatives, work) fills (component, result).
# A component whose scale is 0 is known exactly, and its derivatives are left at 0.
Differentiate = Callable[[Array, Array, Array, float, Array, Array], None]

_EPSILON = 2.0**-52
_RATIO, _MOST_TRIALS = 8.0, 16  # of one step to the next, and how many are tried
# Errors of a derivative, by what they add to a result's uncertainty in proportion.
_NEGLIGIBLE, _GROSS = 1e-8, 1e-3


@inlined
def work_size(components: int, results: int) -> int:
    return 3 * components + 7 * results


@inlined
def first_step(value: float, scale: float) -> float:
    size = abs(value)
    step = 4 * scale * float(np.cbrt(_EPSILON * (size / scale + 1)))
    if size > 1e-8 * scale:  # the function may be undefined beyond zero
        step = min(step, size / 2)
    return max(step, 16 * _EPSILON * size)


@inlined
def _gauge(state: Array, scales: Array, derivatives: Array, spreads: Array, noises: Array) -> None:
    """Each result's uncertainty, and the round-off that it inherits from the state."""
    spreads.fill(0.0)
    noises.fill(0.0)
    for j in range(state.size):
        for i in range(spreads.size):
            if math.isfinite(derivatives[j, i]):
                spreads[i] += abs(derivatives[j, i]) * scales[j]
                noises[i] += abs(derivatives[j, i] * state[j]) * _EPSILON


@cache
def differentiated(function: ByColumn) -> Differentiate:
    @apart
    def difference(
        parameters: Array, pair: Array, j: int, step: float, time: float, results: Array, out: Array
    ) -> None:
        """Both columns of `pair` hold the state. `results` keeps the function's two values."""
        value = pair[j, 0]
        pair[j, 0], pair[j, 1] = value + step, value - step
        width = pair[j, 0] - pair[j, 1]
        function(parameters, pair, time, results)
        pair[j, 0] = pair[j, 1] = value
        for i in range(out.size):
            out[i] = (results[i, 0] - results[i, 1]) / width

    @apart
    def differentiate(
        parameters: Array, state: Array, scales: Array, time: float, derivatives: Array, work: Array
    ) -> None:
        size, count = derivatives.shape
        pair, steps = matrix_at(work, 0, size, 2), vector_at(work, 2 * size, size)
        results, rows = (
            matrix_at(work, 3 * size, count, 2),
            matrix_at(work, 3 * size + 2 * count, 5, count),
        )
        spreads, noises, trial, earlier, taken = rows[0], rows[1], rows[2], rows[3], rows[4]
        work.fill(0.0)
        for j in range(size):
            pair[j, 0] = pair[j, 1] = state[j]
        derivatives.fill(0.0)
        for j in range(size):
            if scales[j] != 0:
                steps[j] = first_step(state[j], scales[j])
                difference(parameters, pair, j, steps[j], time, results, derivatives[j])
        _gauge(state, scales, derivatives, spreads, noises)

        for j in range(size):
            if not steps[j] > 1e-4 * abs(state[j]):
                continue
            # Keep the longer of the two neighbouring steps that agree best.
            first, step, best = steps[j], steps[j], math.inf
            for i in range(count):
                earlier[i] = derivatives[j, i]
            for _ in range(_MOST_TRIALS):
                difference(parameters, pair, j, step / _RATIO, time, results, trial)
                miss = _miss(earlier, trial, results, noises, spreads, scales[j], step / _RATIO)
                if miss >= best and best < _GROSS:
                    break
                steps[j], best = step, miss
                for i in range(count):
                    derivatives[j, i], earlier[i] = earlier[i], trial[i]
                if miss < _NEGLIGIBLE:
                    break
                step /= _RATIO
            if steps[j] < first:
                _gauge(state, scales, derivatives, spreads, noises)

        for i in range(count):
            noises[i] += _EPSILON * abs(results[i, 0]) if math.isfinite(results[i, 0]) else 0.0
        for j in range(size):
            # A result takes the longer step for as long as round-off can explain the change.
            step, scale, longest = steps[j], scales[j], max(scales[j], 2e-5 * abs(state[j]))
            taken.fill(step)
            for _ in range(_MOST_TRIALS if step else 0):
                is_noisy = False
                for i in range(count):
                    is_noisy |= taken[i] == step and (
                        noises[i] * scale > _NEGLIGIBLE * spreads[i] * step
                    )
                if not (is_noisy and _RATIO * step <= longest):
                    break
                difference(parameters, pair, j, _RATIO * step, time, results, trial)
                if _miss(derivatives[j], trial, results, noises, spreads, scale, step) > _GROSS:
                    break
                for i in range(count):
                    if taken[i] == step and abs(trial[i] - derivatives[j, i]) * step <= noises[i]:
                        spreads[i] += (abs(trial[i]) - abs(derivatives[j, i])) * scale
                        derivatives[j, i], taken[i] = trial[i], _RATIO * step
                step *= _RATIO

    return differentiate


@apart
def _miss(
    one: Array,
    other: Array,
    results: Array,
    noises: Array,
    spreads: Array,
    scale: float,
    step: float,
) -> float:
    """How far two sets of derivatives differ, beyond the round-off of the shorter step."""
    worst = 0.0
    for i in range(one.size):
        noise = noises[i] + _EPSILON * abs(results[i, 0])
        excess = (abs(one[i] - other[i]) - noise / step) * scale
        if not math.isfinite(excess):
            return math.inf
        if excess > 0:
            worst = max(worst, excess / (spreads[i] + abs(other[i]) * scale))
    return worst


@cache
def linearised_numerically(function: ByColumn) -> ByColumn:
    """The Jacobian at column 0 times each later column, whose sizes give the components' scales."""
    differentiate = differentiated(function)

    @apart
    def linearised(parameters: Array, states: Array, time: float, rates: Array) -> None:
        size, columns = states.shape
        # One allocation, which is as slow as a small model's whole Jacobian.
        space = np.zeros(size * (size + 2) + work_size(size, size))
        state, scales = vector_at(space, 0, size), vector_at(space, size, size)
        derivatives = matrix_at(space, 2 * size, size, size)
        work = vector_at(space, size * (size + 2), work_size(size, size))
        for j in range(size):
            state[j] = states[j, 0]
            for column in range(1, columns):
                scales[j] = max(scales[j], abs(states[j, column]))
        differentiate(parameters, state, scales, time, derivatives, work)
        rates.fill(0.0)  # Below, `space` is read by name, which keeps it from being freed before.
        for i in range(size):
            for j in range(size):
                for column in range(1, columns):
                    rates[i, column] += space[(2 + j) * size + i] * states[j, column]

    return linearised
