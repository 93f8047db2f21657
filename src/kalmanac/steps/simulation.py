"""The truth of a twin experiment: one path of a model."""

import math
import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from kalmanac.core.errors import InputError, under
from kalmanac.core.limits import check_memory
from kalmanac.core.records import Array, Record, Variable, coordinate
from kalmanac.core.settings import (
    Count,
    Positive,
    Settings,
    Vector,
    as_mapping,
    as_numbers,
    check_length,
)
from kalmanac.core.streams import Streams
from kalmanac.models.base import Model, check_path
from kalmanac.models.capabilities.noisy_steps import NoisySteps
from kalmanac.models.free_run import FreeRun, FreeRunOrNone
from kalmanac.models.inputs import InputTable, driven_by
from kalmanac.models.paths import follow_path
from kalmanac.observations.network import check_increasing


def as_input_rows(given: Any) -> Array:
    """A table (row, input), from that or from the numbers of a single input."""
    if "time" in getattr(given, "dims", ()):
        given = given.transpose("time", ...)
    try:
        rows = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim not in (1, 2) or not rows.size:
        raise InputError(
            "should be numbers, with a row for each time, since a simulation has no columns "
            f"to name; not {reprlib.repr(given)}"
        )
    rows = rows.reshape(len(rows), -1)
    if (lacking := ~np.isfinite(rows).all(axis=1)).any():
        raise InputError(f"one is missing or infinite, in row {lacking.argmax()}")
    return rows


def _input_lists(given: Any) -> Any:
    return None if given is None else as_input_rows(given).tolist()


class _Drawn(Settings):
    free_run: FreeRunOrNone


def _state_or_free_run(given: Any) -> Any:
    if isinstance(given, str) and given == "free_run":
        given = {"free_run": True}
    if not isinstance(given, Mapping):
        return None if given is None else as_numbers(given, ranks=(1,))
    drawn = _Drawn(**as_mapping(given))
    return drawn.model_dump(exclude_none=True) or None


# The truth's first state, or {"free_run": settings}, or None for the model's own.
Start = Annotated[Any, PlainValidator(_state_or_free_run)]


class Schedule(Settings):
    """When the state is recorded after time 0: at an `interval`, or at listed `times`.

    `inputs` have a row for time 0 and one for each of those times, which holds until the next.
    The last moves no state, and may be left out: the one before it then holds on.
    """

    interval: Positive | None = None
    cycles: Count | None = None
    duration: Positive | None = None
    times: Vector | None = None
    inputs: Annotated[Any, PlainValidator(_input_lists)] = None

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
        if self.inputs and len(self.inputs) not in (self.count, self.count + 1):
            raise InputError(
                f"has {len(self.inputs)} rows, but needs {self.count + 1}, for time 0 and for "
                f"each of the {self.count} cycles; the last may be left out",
                "inputs",
            )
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

    def input_table(self) -> InputTable | None:
        if not self.inputs:
            return None
        values = np.array([*self.inputs, self.inputs[-1]][: self.count + 1])
        return InputTable(self.all_times(), values)

    def check_for(self, model: Model) -> None:
        # Where all gaps are alike, the first stands for them.
        with under("times" if self.times else "interval"):
            model.check_times(self.all_times() if self.times else np.array([0, self.interval]))


def check_start(model: Model, start: Start) -> None:
    if isinstance(start, Mapping):
        with under("start", "free_run"):
            FreeRun(**start["free_run"]).check_for(model)
    else:
        check_length(start, model.dimension, "components", "start")


def check_truth_size(model: Model, schedule: Schedule, start: Start) -> None:
    with under("times" if schedule.times else "duration" if schedule.duration else "cycles"):
        # The times, the states, and the scratch space of a Runge-Kutta step.
        check_memory(schedule.count + (schedule.count + 8) * model.dimension)
        check_path(model, schedule.count * schedule.mean_interval)
    if not np.ndim(start) and isinstance(model, NoisySteps):
        with under("model"):
            check_path(model, model.spin_up_time)


def simulate_truth(model: Model, schedule: Schedule, start: Start, streams: Streams) -> Record:
    schedule.check_for(model)
    check_start(model, start)
    check_truth_size(model, schedule, start)
    times = schedule.all_times()
    model_seed = streams.named("model").integers(2**31)
    realised, table = model.realise(int(model_seed), times[-1]), schedule.input_table()
    with under("model"):
        if model.reads_inputs(table.width if table else 0) and table:
            if isinstance(start, Mapping):
                raise InputError("has inputs, and so no free run for the truth to start from")
            realised = driven_by(realised, table)

    if isinstance(start, Mapping):
        first = FreeRun(**start["free_run"]).one_state(realised, streams.named("start"))
    else:
        first = realised.initial_state(streams.named("start")) if start is None else np.array(start)
    states = follow_path(realised, first, times, streams.named("truth"))
    return {
        **coordinate("time", times),
        **coordinate("component", model.dimension),
        "state": Variable(("time", "component"), states),
        "model_seed": Variable((), np.array(model_seed)),
        **({"inputs": Variable(("time", "input"), table.values)} if table else {}),
    }
