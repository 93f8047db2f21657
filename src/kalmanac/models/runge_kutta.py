"""The one integrator: the classical Runge-Kutta scheme of fourth order."""

from collections.abc import Callable
from functools import cache

from kalmanac.compiling import Routine, inlined
from kalmanac.linear_algebra import matrix_at
from kalmanac.records import Array

# tendency(parameters, states, time, rates) fills rates (component, column) with d states / dt.
Tendency = Callable[[Array, Array, float, Array], None]


def runge_kutta(
    tendency: Tendency, parameters: Array, substeps: int, dimension: int, columns: int
) -> Routine:
    """A STEP function. Applied to a linearised tendency, it is its own exact tangent."""
    return Routine(_scheme(tendency, substeps), parameters, 3 * dimension * columns)


@cache
def _scheme(tendency: Tendency, substeps: int) -> Callable[..., None]:
    @inlined
    def step(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        rows, columns = states.shape
        trial = matrix_at(work, 0, rows, columns)
        rates = matrix_at(work, states.size, rows, columns)
        total = matrix_at(work, 2 * states.size, rows, columns)
        x, y, k, weighted = states.flat, trial.flat, rates.flat, total.flat
        h = length / substeps
        for substep in range(substeps):
            now = time + substep * h
            tendency(parameters, states, now, rates)
            for i in range(states.size):
                weighted[i], y[i] = k[i], x[i] + h / 2 * k[i]
            tendency(parameters, trial, now + h / 2, rates)
            for i in range(states.size):
                weighted[i], y[i] = weighted[i] + 2 * k[i], x[i] + h / 2 * k[i]
            tendency(parameters, trial, now + h / 2, rates)
            for i in range(states.size):
                weighted[i], y[i] = weighted[i] + 2 * k[i], x[i] + h * k[i]
            tendency(parameters, trial, now + h, rates)
            for i in range(states.size):
                x[i] += h / 6 * (weighted[i] + k[i])

    return step
