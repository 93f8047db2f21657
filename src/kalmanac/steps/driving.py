"""Hand the observations' inputs to the model, or refuse them before anything runs."""

from typing import Any

import numpy as np

from kalmanac.compiler.signatures import WITH_INPUTS
from kalmanac.core.clock import row_name
from kalmanac.core.errors import InputError, under
from kalmanac.core.records import Record, Variable
from kalmanac.filters.base import Filter
from kalmanac.models.base import Model
from kalmanac.models.capabilities.integrated import Integrated
from kalmanac.models.inputs import InputTable, driven_by
from kalmanac.observations.functions import arguments_of
from kalmanac.observations.network import Network, rows_in
from kalmanac.steps.resuming import Earlier
from kalmanac.steps.simulation import as_input_rows


def count_inputs(observed: Record) -> int:
    return int(observed["inputs"].data[0].size) if "inputs" in observed else 0


def inputs_from(observed: Record, start: float) -> InputTable | None:
    """The rows' inputs, and those that hold from the `start` until the first row, if known."""
    if "inputs" not in observed:
        return None
    rows, before = rows_in(observed), None
    if earlier := Earlier.of(observed):
        before = earlier.notes.get("inputs")
    elif "earlier_inputs" in observed and "earlier_inputs_span" in observed:
        # Once the first rows have been cut off, it no longer leads up to them.
        since, until = observed["earlier_inputs_span"].data.ravel()[:2]
        if since <= start < until == rows.times[0]:
            before = observed["earlier_inputs"].data
    if before is None or np.shape(before) != (rows.width,):
        return rows
    return InputTable(np.append(start, rows.times), np.vstack([before, rows.values]))


def drive(model: Model, observed: Record, start: float) -> Model:
    """The model, with the observations' inputs if it reads them."""
    table = inputs_from(observed, start)
    with under("model"):
        if not model.reads_inputs(table.width if table else 0):
            return model
    assert table is not None
    if start >= table.times[0]:
        return driven_by(model, table)
    if "resume" in observed:
        raise InputError(
            f"that run did not end with the {table.width} input(s) that have to hold until "
            f"{row_name(observed, 0)}",
            "resume",
        )
    raise InputError(
        f"lies before the first inputs, which are in {row_name(observed, 0)}; "
        "add a row at the prior's time, with inputs and empty values",
        "prior",
        "time",
    )


def without_unused_inputs(observed: Record, model: Model) -> Record:
    """For a filter whose own model knows nothing of the inputs that drive the experiment's."""
    if "inputs" not in observed or _are_used(observed, model):
        return observed
    return {name: variable for name, variable in observed.items() if name != "inputs"}


def _are_used(observed: Record, model: Model) -> bool:
    with under("model"):
        return model.reads_inputs(count_inputs(observed)) or function_reads_inputs(observed)


def function_reads_inputs(observed: Record) -> bool:
    if "observation_function" not in observed:
        return False
    function, count = str(observed["observation_function"].data), count_inputs(observed)
    return arguments_of(function, InputTable.zeros(count)) == WITH_INPUTS


def with_observers_inputs(truth: Record, given: Any) -> Record:
    """A truth with inputs that only its observation function reads: a row for each observation."""
    if "inputs" in truth:
        raise InputError("cannot be given, since the truth has its own")
    rows, times = as_input_rows(given), truth["time"].data
    if len(rows) not in (times.size, count := int((times > 0).sum())):
        raise InputError(f"has {len(rows)} rows, but there are {count} observations")
    padded = np.vstack([np.zeros((times.size - len(rows), rows.shape[1])), rows])
    return truth | {"inputs": Variable(("time", "input"), padded)}


def check_function_reads(observed: Record) -> None:
    if not function_reads_inputs(observed):
        raise InputError("nothing uses them, since no function takes them", "inputs")


def check_used(observed: Record, model: Model) -> None:
    if "inputs" in observed and not _are_used(observed, model):
        raise InputError(
            f"nothing uses them: {model.name} has neither a 'control' nor an argument 'inputs', "
            "and no observation function takes them",
            "observations",
            "inputs",
        )


def check_takes_inputs(method: Filter[Model], model: Model, network: Network, count: int) -> None:
    """Refuse a filter that would pass by the inputs, of which there are `count`, or by the time."""
    if network.takes_time and not method.runs_model:
        raise InputError(
            f"{method.name} uses the climate alone, so its observation function can take "
            "neither the time nor inputs"
        )
    if not count or not model.reads_inputs(count):
        return
    if not method.runs_model:
        raise InputError(f"{method.name} needs a climate, and a model with inputs has none")
    # These read the equation itself, and inputs are given to its steps.
    if any(issubclass(capability, Integrated) for capability in method.needs):
        raise InputError(f"{method.name} cannot give a model its inputs")
    method.check_driven(model)
