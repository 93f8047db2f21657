"""Derivatives of compiled functions that come without their own."""

from functools import cache

import numpy as np

from kalmanac.compiler.routines import ByColumn, compiled, inlined
from kalmanac.core.records import Array

# The cube root of round-off balances it against the truncation error of central differences.
_NUDGE = 6e-6


@inlined
def nudged_states(state: Array, scale: Array) -> Array:
    """Columns 2j and 2j + 1 are the state with component j moved up and down."""
    nudged = np.empty((state.size, 2 * state.size))
    for i in range(state.size):
        nudged[i].fill(state[i])
        nudge = _NUDGE * (abs(state[i]) + scale[i])
        nudged[i, 2 * i] += nudge or _NUDGE
        nudged[i, 2 * i + 1] -= nudge or _NUDGE
    return nudged


@inlined
def central_difference(nudged: Array, results: Array, i: int, j: int) -> float:
    """The derivative of result i by component j."""
    return float(
        (results[i, 2 * j] - results[i, 2 * j + 1]) / (nudged[j, 2 * j] - nudged[j, 2 * j + 1])
    )


@cache
def linearised_numerically(function: ByColumn) -> ByColumn:
    """The Jacobian at column 0 times each column. Components are taken to be of order 1 or more."""

    @compiled
    def linearised(parameters: Array, states: Array, time: float, rates: Array) -> None:
        size, columns = states.shape
        nudged, results = nudged_states(states[:, 0], np.ones(size)), np.empty((size, 2 * size))
        function(parameters, nudged, time, results)
        rates.fill(0.0)
        for i in range(size):
            for j in range(size):
                entry = central_difference(nudged, results, i, j)
                for column in range(columns):
                    rates[i, column] += entry * states[j, column]

    return linearised
