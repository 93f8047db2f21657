"""Section 2: paths and statistics under strong forcing."""

import numpy as np

from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.streams import Streams
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.paper import ModelOf, study
from kalmanac.papers.fast_forcing.designs import TABLES
from kalmanac.papers.slow_fast.statistics import exact_and_sampled, sampled_statistics
from kalmanac.steps.simulation import Schedule, simulate_truth


def _strongly_forced(model: SlowFastTriad, rate: float, seed: int, end: float) -> SlowFastTriad:
    strong = {"bursts": (), "burst_amplitude": 50.0, "burst_rate": rate, "burst_length": 0.6}
    return model.model_copy(update=strong).realise(seed, end)


def _bursts(model: SlowFastTriad) -> Record:
    return {"bursts": Variable(("burst", "start_end_amplitude"), np.reshape(model.bursts, (-1, 3)))}


@study(ModelOf(TABLES))
def paths(model: SlowFastTriad, seed: int) -> Record:
    """A nonlinear and a linear path with the same bursts and the same noise."""
    forced, schedule = _strongly_forced(model, 0.2, seed, 100), Schedule(interval=0.02, cycles=5000)
    nonlinear, linear = (
        simulate_truth(each, schedule, None, Streams(seed))
        for each in (forced, forced.linearised())
    )
    return {**nonlinear, "linear_state": linear["state"], **_bursts(forced)}


@study(ModelOf(TABLES))
def moments(model: SlowFastTriad, seed: int) -> Record:
    """Exact and sampled statistics under frequent bursts."""
    forced, random = _strongly_forced(model, 1.3, seed, 8), Streams(seed).named("monte carlo")
    return exact_and_sampled(forced, np.linspace(0, 8, 641), random) | _bursts(forced)


@study(ModelOf(TABLES))
def skewness(model: SlowFastTriad, seed: int) -> Record:
    """The skewness of Re u2 with and without bursts."""
    times, random = np.linspace(0, 30, 1201), Streams(seed).named("monte carlo")
    forced = _strongly_forced(model, 1.3, seed, times[-1])
    record = coordinate("time", times) | _bursts(forced)
    for name, each in (("forced", forced), ("unforced", forced.model_copy(update={"bursts": ()}))):
        record[name] = Variable(("time",), sampled_statistics(each, times, random)["skewness"])
    return record
