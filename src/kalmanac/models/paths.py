"""Let a model run without observations: as an ensemble, or along one long path."""

from collections.abc import Callable, Iterator

import numpy as np

from kalmanac.compiler.code_cache import link
from kalmanac.compiler.progress import at_cycle, restart
from kalmanac.compiler.routines import MATRIX, RANDOM, VECTOR, kernel, raise_if_interrupted
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.models.base import ADVANCE, Model, check_path


def follow_ensemble(
    model: Model, ensemble: Array, times: Array, random: np.random.Generator
) -> Iterator[Array]:
    """Yield the ensemble (component, member) at each time; it is given at the first.

    The same array is yielded every time, so copy what is to be kept; a change to it is followed.
    """
    check_path(model, times[-1] - times[0])
    members = np.array(ensemble, dtype=float, order="C")
    routine = model.advance_routine(members.shape[1])
    advance, work = link(routine.function, ADVANCE.signature), routine.work()
    yield members
    restart()
    for start, end in zip(times[:-1].tolist(), times[1:].tolist(), strict=True):
        advance(routine.parameters, members, start, end, random, work)
        raise_if_interrupted()
        yield members


def follow_path(model: Model, first: Array, times: Array, random: np.random.Generator) -> Array:
    """One path (time, component) from a state at the first time."""
    check_path(model, times[-1] - times[0])
    states = np.empty((times.size, model.dimension))
    states[0] = first
    advance = model.advance_routine(1)
    _follow(advance.function, advance.parameters, times, states, random, advance.work())
    if not np.isfinite(states).all():
        time = times[~np.isfinite(states).all(axis=1)][0]
        raise InputError(f"its path overflows at time {time:g}", "model")
    return states


@kernel(ADVANCE, VECTOR, VECTOR, MATRIX, RANDOM, VECTOR)
def _follow(
    advance: Callable[..., None],
    parameters: Array,
    times: Array,
    states: Array,
    random: np.random.Generator,
    work: Array,
) -> None:
    member = states[0].copy().reshape(-1, 1)
    for cycle in range(1, times.size):
        at_cycle(cycle - 1, times.size - 1)
        advance(parameters, member, times[cycle - 1], times[cycle], random, work)
        for i in range(member.shape[0]):
            states[cycle, i] = member[i, 0]
