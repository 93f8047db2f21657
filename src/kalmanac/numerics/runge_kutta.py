"""The one integrator: the classical Runge-Kutta scheme of fourth order."""

from collections.abc import Callable
from functools import cache

from kalmanac.compiler.routines import Routine, inlined, spliced, uncounted
from kalmanac.compiler.views import constant_size, matrix_at, on_stack, vector_at
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import copy_into

# tendency(parameters, states, time, rates) fills rates (component, column) with d states / dt.
Tendency = Callable[[Array, Array, float, Array], None]


_CHUNK = 32  # members


def runge_kutta(
    tendency: Tendency,
    parameters: Array,
    substeps: int,
    shape: tuple[int, int],
    coupled: bool = False,
) -> Routine:
    """A STEP function for states of this shape, whose columns are independent unless `coupled`.

    Applied to a linearised tendency, it is its own exact tangent.
    """
    rows, columns = shape
    together = columns if coupled else 1
    if constant_size(rows) and together <= rows + 1:
        return Routine(_in_registers(tendency, substeps, rows, together), parameters)
    if not coupled and columns > 2 * _CHUNK:
        return Routine(_in_chunks(tendency, substeps, rows), parameters, 4 * rows * _CHUNK)
    return Routine(_in_memory(tendency, substeps), parameters, 3 * rows * columns)


@cache
def with_clipped_stages(tendency: Tendency) -> Tendency:
    """A stage can overshoot a bound that the solution respects, so it is put back on that bound.

    The parameters are the tendency's own, then the lower limits, then the upper ones.
    """

    @inlined
    def clipped(parameters: Array, states: Array, time: float, rates: Array) -> None:
        own = parameters.size - 2 * len(states)
        for i in range(len(states)):
            lower, upper = parameters[own + i], parameters[own + len(states) + i]
            for column in range(states.shape[1]):
                value = states[i, column]
                states[i, column] = lower if value < lower else upper if value > upper else value
        tendency(vector_at(parameters, 0, own), states, time, rates)

    return clipped


@cache
def _stages(tendency: Tendency, substeps: int) -> Callable[..., None]:
    @spliced
    def stages(
        parameters: Array, x: Array, time: float, length: float, y: Array, k: Array, weighted: Array
    ) -> None:
        h = length / substeps
        for substep in range(substeps):
            now = time + substep * h
            tendency(parameters, x, now, k)
            for i in range(x.size):
                weighted.flat[i], y.flat[i] = k.flat[i], x.flat[i] + h / 2 * k.flat[i]
            tendency(parameters, y, now + h / 2, k)
            for i in range(x.size):
                weighted.flat[i] += 2 * k.flat[i]
                y.flat[i] = x.flat[i] + h / 2 * k.flat[i]
            tendency(parameters, y, now + h / 2, k)
            for i in range(x.size):
                weighted.flat[i] += 2 * k.flat[i]
                y.flat[i] = x.flat[i] + h * k.flat[i]
            tendency(parameters, y, now + h, k)
            for i in range(x.size):
                x.flat[i] += h / 6 * (weighted.flat[i] + k.flat[i])

    return stages


@cache
def _in_memory(tendency: Tendency, substeps: int) -> Callable[..., None]:
    stages = _stages(tendency, substeps)

    @inlined
    def step(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        rows, columns = states.shape
        y = matrix_at(work, 0, rows, columns)
        k = matrix_at(work, states.size, rows, columns)
        weighted = matrix_at(work, 2 * states.size, rows, columns)
        stages(parameters, states, time, length, y, k, weighted)

    return step


@cache
def _in_chunks(tendency: Tendency, substeps: int, rows: int) -> Callable[..., None]:
    """A large ensemble a few members at a time, so that all four stages stay in the cache."""
    stages, size = _stages(tendency, substeps), rows * _CHUNK

    @inlined
    def step(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        # Constant shapes unroll the model's loops. The last chunk's spare columns are ignored.
        x, y = matrix_at(work, 0, rows, _CHUNK), matrix_at(work, size, rows, _CHUNK)
        k = matrix_at(work, 2 * size, rows, _CHUNK)
        weighted = matrix_at(work, 3 * size, rows, _CHUNK)
        for first in range(0, states.shape[1], _CHUNK):
            width = min(_CHUNK, states.shape[1] - first)
            for i in range(rows):
                copy_into(vector_at(x[i], 0, width), vector_at(states[i], first, width))
            stages(parameters, x, time, length, y, k, weighted)
            for i in range(rows):
                copy_into(vector_at(states[i], first, width), x[i])

    return step


@cache
def _in_registers(
    tendency: Tendency, substeps: int, rows: int, together: int
) -> Callable[..., None]:
    """A small model's members one by one: the compiler unrolls each, and vectorises across them."""
    stages = _stages(tendency, substeps)

    @uncounted
    def step(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
        x, y = on_stack(rows, together), on_stack(rows, together)
        k, weighted = on_stack(rows, together), on_stack(rows, together)
        for group in range(states.shape[1] // together):
            for i in range(rows):
                for j in range(together):
                    x[i, j] = states[i, group * together + j]
            stages(parameters, x, time, length, y, k, weighted)
            for i in range(rows):
                for j in range(together):
                    states[i, group * together + j] = x[i, j]

    return step
