"""Let a model run without observations: as an ensemble, or along one long path."""

from collections.abc import Iterator

import numpy as np

from kalmanac.compiling import link
from kalmanac.models.base import ADVANCE, Model
from kalmanac.records import Array
from kalmanac.simulation import Schedule, simulate_truth
from kalmanac.streams import Streams


def follow_ensemble(
    model: Model, ensemble: Array, times: Array, random: np.random.Generator
) -> Iterator[Array]:
    """Yield the ensemble (component, member) at each time; it is given at the first.

    The same array is yielded every time, so copy what is to be kept.
    """
    members = np.array(ensemble, dtype=float, order="C")
    routine = model.advance_routine(members.shape[1])
    advance, work = link(routine.function, ADVANCE.signature), routine.work()
    yield members
    for start, end in zip(times[:-1].tolist(), times[1:].tolist(), strict=True):
        advance(routine.parameters, members, start, end, random, work)
        yield members


def long_run(model: Model, interval: float, count: int) -> Array:
    """States (time, component) of the model's own climate, the same at every call.

    Its stream belongs to no replicate, so it is independent of every truth.
    """
    streams = Streams(seed=0, replicate=2**32 - 1)
    path = simulate_truth(model, Schedule(interval=interval, cycles=count), None, streams)
    return path["state"].data[1:]
