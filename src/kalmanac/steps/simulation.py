"""The truth of a twin experiment: one path of a model."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from kalmanac.core.errors import InputError, under
from kalmanac.core.limits import check_memory
from kalmanac.core.records import Array, Record, Variable, coordinate
from kalmanac.core.settings import Count, Positive, Settings, Vector, check_length
from kalmanac.core.streams import Streams
from kalmanac.models.base import Model, check_path
from kalmanac.models.capabilities.noisy_steps import NoisySteps
from kalmanac.models.paths import follow_path
from kalmanac.observations.network import check_increasing


class Schedule(Settings):
    """When the state is recorded after time 0: at an `interval`, or at listed `times`."""

    interval: Positive | None = None
    cycles: Count | None = None
    duration: Positive | None = None
    times: Vector | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_together("times", "interval")
        self.refuse_together("times", "cycles", "duration")
        if self.times is not None:
            with under("times"):
                if self.times[0] <= 0:
                    raise InputError("the truth starts at time 0, and these must come after it")
                check_increasing(np.array(self.times))
        elif self.interval is None:
            raise InputError("is required, unless 'times' are listed", "interval")
        elif self.cycles is None and self.duration is None:
            raise InputError("is required, unless 'duration' is given", "cycles")
        elif self.duration and self.duration / self.interval > 2**62:
            with under("duration"):
                check_memory(self.duration / self.interval)
        elif self.count == 0:
            raise InputError(f"is shorter than the interval, {self.interval:g}", "duration")
        return self

    @property
    def count(self) -> int:
        if self.duration and self.interval:
            return math.floor(self.duration / self.interval + 1e-9)
        return self.cycles or len(self.times or ())

    @property
    def mean_interval(self) -> float:
        return self.times[-1] / self.count if self.times else self.interval or 0.0

    def all_times(self) -> Array:
        """The times, with the start."""
        if self.times is not None:
            return np.array([0.0, *self.times])
        return np.arange(self.count + 1, dtype=float) * self.mean_interval

    def check_for(self, model: Model) -> None:
        # Where all gaps are alike, the first stands for them.
        with under("times" if self.times else "interval"):
            model.check_times(self.all_times() if self.times else np.array([0, self.interval]))


def check_truth_size(model: Model, schedule: Schedule, start: tuple[float, ...] | None) -> None:
    with under("times" if schedule.times else "duration" if schedule.duration else "cycles"):
        # The times, the states, and the scratch space of a Runge-Kutta step.
        check_memory(schedule.count + (schedule.count + 8) * model.dimension)
        check_path(model, schedule.count * schedule.mean_interval)
    if start is None and isinstance(model, NoisySteps):
        with under("model"):
            check_path(model, model.spin_up_time)


def simulate_truth(
    model: Model, schedule: Schedule, start: tuple[float, ...] | None, streams: Streams
) -> Record:
    schedule.check_for(model)
    check_length(start, model.dimension, "components", "start")
    check_truth_size(model, schedule, start)
    times = schedule.all_times()
    model_seed = streams.named("model").integers(2**31)
    realised = model.realise(int(model_seed), times[-1])

    first = realised.initial_state(streams.named("start")) if start is None else np.array(start)
    states = follow_path(realised, first, times, streams.named("truth"))
    return {
        **coordinate("time", times),
        **coordinate("component", model.dimension),
        "state": Variable(("time", "component"), states),
        "model_seed": Variable((), np.array(model_seed)),
    }
