"""What a run leaves behind, so that a later one can carry on as if it had never stopped.

It takes two variables. `resume_state` holds the filter's own arrays, end to end. `resume` is a
short JSON text that says how to cut them apart, and holds the time, the clock and the state of
the random stream. A dataset has them as attributes, so that they add no dimension to it.
"""

import json
import math
import zlib
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from kalmanac.core.clock import model_times, usual_spacing
from kalmanac.core.errors import InputError
from kalmanac.core.json_settings import as_json
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.streams import position_of, stream_at
from kalmanac.filters.base import CARRIED, Filter, Problem
from kalmanac.models.base import Model
from kalmanac.observations.network import Observations

VARIABLES = ("resume", "resume_state")
_CLOCK = ("time_origin", "time_unit", "time_calendar", "time_anchor", "time_units", "time_of_day")
# These choose what is stored, and change nothing that a filter carries.
OUTPUTS = ("smooth", "covariances", "gain", "ensemble", "forecast_samples")


@dataclass(frozen=True)
class Earlier:
    """The end of an earlier run."""

    notes: dict[str, Any]
    numbers: Array

    @classmethod
    def of(cls, record: Record) -> Self | None:
        if "resume" not in record:
            return None
        numbers = np.asarray(record["resume_state"].data, float).reshape(-1)
        try:
            notes = json.loads(str(record["resume"].data))
            is_whole = notes.pop("checksum") == _checksum(notes, numbers)
        except (ValueError, KeyError, TypeError, AttributeError):
            is_whole = False
        if not is_whole:
            raise InputError("the state that it holds for resuming is damaged or edited", "resume")
        return cls(notes, numbers)

    @property
    def time(self) -> float:
        return float(self.notes["time"])

    def carried(self) -> dict[str, Array]:
        arrays, start = {}, 0
        for name, (kind, shape) in self.notes["arrays"].items():
            end = start + math.prod(shape)
            arrays[name], start = self.numbers[start:end].astype(kind).reshape(shape), end
        return arrays

    def random(self) -> np.random.Generator:
        return stream_at(int(word, 16) for word in self.notes["random"])

    def check_continued_by(self, model: Model, method: Filter[Model]) -> None:
        """A model's parameters may change on the way. What shapes the filter's state may not."""
        if not method.resumes:
            raise InputError(f"{method.name} cannot carry on from an earlier estimate", "resume")
        then, now = self.notes, _identity(model, method)
        for key in ("model", "components", "filter"):
            if then[key] != now[key]:
                raise InputError(f"was made with {key} {then[key]}, not {now[key]}", "resume")
        for key, value in now["settings"].items():
            if json.dumps(before := then["settings"].get(key, value)) != json.dumps(value):
                raise InputError(f"was made with {key} {before}, not {value}", "resume")


def ending(
    problem: Problem[Model], method: Filter[Model], carried: dict[str, Array], spacing: float | None
) -> dict[str, Any]:
    """The notes on a problem that has just been run. `spacing` is that of the earlier rows."""
    times, inputs = problem.observations.time, problem.observations.inputs
    return {
        **_identity(problem.model, method),
        "time": float(times[-1]),
        "spacing": usual_spacing(times) or spacing,
        "inputs": None if inputs is None else inputs[-1].tolist(),  # they hold until the next row
        "cycles": problem.cycles_before + times.size,
        "random": [f"{word:032x}" for word in position_of(problem.random)],
        "arrays": {name: [array.dtype.name, array.shape] for name, array in carried.items()},
    }


def forecast_step(observed: Record, model: Model) -> float:
    """How far apart forecast cycles lie after a single row."""
    earlier = Earlier.of(observed)
    if earlier is None:
        return model.duration_of(steps=1)
    return float(earlier.notes["spacing"] or model_times(observed)[0] - earlier.time)


def stamps_of(observed: Record, earlier: Earlier | None) -> dict[str, Any]:
    """The notes by which later observations are put on the same clock."""
    first, last = map(as_stamp, observed["time"].data[[0, -1]])
    return {
        "first_stamp": earlier.notes["first_stamp"] if earlier else first,
        "last_stamp": last,
        "spacing": earlier.notes["spacing"] if earlier else None,
        "clock": {name: as_stamp(observed[name].data[()]) for name in _CLOCK if name in observed},
    }


def as_stamp(value: Any) -> str | float:
    """A date, a number or a word, as JSON holds it."""
    value = np.asarray(value)
    if value.dtype.kind == "M":
        return str(value.astype("M8[us]"))
    return float(value) if value.dtype.kind in "fiu" else str(value)


def to_record(notes: dict[str, Any], carried: dict[str, Array]) -> Record:
    # NetCDF has no empty attribute, hence the last zero.
    numbers = np.concatenate([*map(np.ravel, carried.values()), [0.0]])
    text = json.dumps(notes | {"checksum": _checksum(notes, numbers)})
    return {
        "resume": Variable((), np.array(text)),
        "resume_state": Variable(("resume_index",), numbers),
    }


def pop_carried(record: Record) -> dict[str, Array]:
    names = [name for name in record if name.startswith(CARRIED)]
    return {name.removeprefix(CARRIED): np.asarray(record.pop(name).data) for name in names}


def pop_as_attributes(record: Record) -> dict[str, Any]:
    if "resume" not in record:
        return {}
    return {
        "resume": str(record.pop("resume").data),
        "resume_state": record.pop("resume_state").data,
    }


def rows_of(observations: Observations, rows: slice) -> Observations:
    def cut(table: Any) -> Any:
        return None if table is None else table[rows]

    network = observations.network
    return replace(
        observations,
        time=cut(observations.time),
        value=cut(observations.value),
        inputs=cut(observations.inputs),
        network=replace(
            network,
            row_variances=cut(network.row_variances),
            row_operators=cut(network.row_operators),
            row_components=cut(network.row_components),
        ),
    )


def joined(first: Record, second: Record) -> Record:
    """The series of two pieces, one after the other."""
    return first | {
        name: Variable(dims, np.concatenate([data, second[name].data], dims.index("time")))
        for name, (dims, data) in first.items()
        if "time" in dims
    }


def blank_like(series: Record, rows: int) -> Record:
    """More rows for a run that has diverged: NaN, or zero where there is no NaN."""
    return {
        name: Variable(
            dims,
            np.full_like(
                data.take([0] * rows, dims.index("time")), np.nan if data.dtype.kind == "f" else 0
            ),
        )
        for name, (dims, data) in series.items()
        if "time" in dims
    }


def _identity(model: Model, method: Filter[Model]) -> dict[str, Any]:
    outputs = OUTPUTS + method.output_settings
    return {
        "model": model.name,
        "components": model.dimension,
        "filter": method.name,
        "settings": {key: value for key, value in as_json(method).items() if key not in outputs},
    }


def _checksum(notes: dict[str, Any], numbers: Array) -> str:
    of_notes = zlib.crc32(json.dumps(notes).encode())
    return f"{zlib.crc32(np.ascontiguousarray(numbers).data, of_notes):08x}"
