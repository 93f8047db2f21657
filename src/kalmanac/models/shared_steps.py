"""A large model's step, with its members shared among threads.

Only the deterministic step is shared. The noise that follows is drawn on one thread, in order.
"""

from collections.abc import Callable
from functools import cache

import numba
import numpy as np

from kalmanac.compiler.lanes import LANES, lanes_at
from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    VECTOR,
    Routine,
    callable_alone,
    inlined,
    unlocked,
)
from kalmanac.compiler.threads import Task, share, task_of
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.core.threads import allowed_threads

Step = Callable[[Array, Array, float, float, Array], None]
CACHE_LINE = 8  # numbers
_NUMBERS_PER_THREAD = 50_000  # whose step takes about a millisecond

# Compiled code holds only a key of this table, so that it can be cached.
_tasks: dict[float, Task] = {}


def threads_for_steps(dimension: int, members: int) -> int:
    """How many threads an ensemble can keep busy; 0 if it is too small to be shared at all."""
    threads = dimension * members // _NUMBERS_PER_THREAD
    if dimension >= 10_000:  # also its truth, which then needs no code of its own compiled
        return max(min(threads, members), 1)
    return threads if dimension >= 256 and threads > 1 else 0


def shared_step(group: Routine, width: int, dimension: int, members: int) -> Routine:
    """A STEP function for all members, from one for exactly `width` of them."""
    task = task_of(_stepping(group.function, width), VECTOR, MATRIX, REAL, REAL, VECTOR)
    _tasks[key := float(id(task))] = task
    threads = min(allowed_threads(), threads_for_steps(dimension, members))
    work_size = threads * (CACHE_LINE + dimension * width + group.work_size)
    return Routine(_step, np.append([key, width, threads], group.parameters), work_size)


@callable_alone
def _step(parameters: Array, states: Array, time: float, length: float, work: Array) -> None:
    with numba.objmode():
        _share_groups(parameters, states, time, length, work)


def _share_groups(
    parameters: Array, states: Array, time: float, length: float, work: Array
) -> None:
    key, width, threads = parameters[:3]
    # A model with inputs writes into its parameters, so each thread has a copy.
    arguments = [
        (parameters[3:].copy(), states, time, length, own) for own in work.reshape(int(threads), -1)
    ]
    share(_tasks[key], -(-states.shape[1] // int(width)), arguments)


@cache
def _stepping(step: Step, width: int) -> Callable[..., None]:
    step_group = one_group(step, width)

    @unlocked
    def step_groups(
        first: int,
        last: int,
        parameters: Array,
        states: Array,
        time: float,
        length: float,
        work: Array,
    ) -> None:
        for group in range(first, last):
            step_group(group * width, parameters, states, time, length, work)

    return step_groups


@inlined
def aligned(work: Array) -> Array:
    return work[-np.int64(work.ctypes.data // 8) % CACHE_LINE :]


@cache
def one_group(step: Step, width: int) -> Callable[..., None]:
    """Step a contiguous copy of the members from `first` on."""

    @inlined
    def step_group(
        first: int, parameters: Array, states: Array, time: float, length: float, work: Array
    ) -> None:
        (rows, columns), work = states.shape, aligned(work)
        group = matrix_at(work, 0, rows, width)
        is_whole = width == LANES and first + LANES <= columns  # so a row moves in one piece
        if is_whole:
            for i in range(rows):
                lanes_at(group, i)[0] = lanes_at(vector_at(states, i * columns + first, 1), 0)[0]
        else:  # the last member fills any spare places
            for i in range(rows):
                for j in range(width):
                    group[i, j] = states[i, min(first + j, columns - 1)]
        step(parameters, group, time, length, work[group.size :])
        if is_whole:
            for i in range(rows):
                lanes_at(vector_at(states, i * columns + first, 1), 0)[0] = lanes_at(group, i)[0]
        else:
            for j in range(min(width, columns - first)):
                for i in range(rows):
                    states[i, first + j] = group[i, j]

    return step_group
