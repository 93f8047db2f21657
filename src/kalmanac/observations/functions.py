"""Nonlinear observations: a user's function from a state to the channels' values.

It may also take the time, and after that the inputs of the row that it observes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from kalmanac.compiler.callbacks import Call, call_checked, handle_of
from kalmanac.compiler.code_cache import link
from kalmanac.compiler.routines import Routine, inlined, raise_if_interrupted
from kalmanac.compiler.signatures import WITH_INPUTS, count_arguments
from kalmanac.compiler.user_code import BY_COLUMN, Adaptation, by_column
from kalmanac.core.errors import InputError
from kalmanac.core.keys.evidence import examine
from kalmanac.core.plugins import load
from kalmanac.core.records import Array, contiguous
from kalmanac.models.inputs import HEADER, InputTable, hold


@dataclass
class _Given:
    function: Callable[..., Any]
    # Known once the function has met a model, in `count_channels`.
    dimension: int = 0
    channels: int = 0


# Observations hold only a function's name. Reading them must not run code, so the name is
# looked up among the functions that this process has been given.
_given: dict[str, _Given] = {}


def remember_function(function: Any) -> str:
    """The name of a callable, or of the function that 'file.py:name' refers to."""
    if is_reference := isinstance(function, str):
        if ":" not in function:
            raise InputError(f"should be 'file.py:name', not '{function}'")
        name, function = function, load(function)
    else:
        name = f"{getattr(function, '__module__', '')}:{getattr(function, '__name__', 'function')}"
    if not callable(function):
        raise InputError(f"should be a function of the state, not {type(function).__name__}")
    while (known := _given.setdefault(name, _Given(function)).function) is not function:
        if is_reference and _are_alike(known, function):  # read again from an unchanged file
            break
        name += "'"
    return name


def _are_alike(one: Any, other: Any) -> bool:
    evidence = examine(one)
    return not evidence.doubts and evidence == examine(other)


def _named(name: str) -> _Given:
    if name not in _given:
        raise InputError(
            f"were made by the function {name}; "
            "give it again, by read_observations with 'function' and 'model'"
        )
    return _given[name]


def arguments_of(name: str, rows: InputTable | None) -> int:
    """How many of (state, time, inputs) it takes, given the times and inputs of its rows."""
    return count_arguments(_named(name).function, 1, rows is not None and rows.width > 0)


def _calling(name: str, rows: InputTable | None) -> tuple[Call, InputTable]:
    """How to call it, and the rows that it needs; the first is the one on which it is tried."""
    count, rows = arguments_of(name, rows), rows or InputTable.zeros(0)
    if count < WITH_INPUTS:
        rows = InputTable(rows.times[:1], np.empty((1, 0)))
    return Call(count, False, HEADER, rows.width), rows


def count_channels(name: str, dimension: int, rows: InputTable | None = None) -> int:
    given, (call, rows) = _named(name), _calling(name, rows)
    first = np.ones(dimension), float(rows.times[0]), rows.values[0].copy()
    given.dimension = dimension
    given.channels = call_checked(given.function, None, *first[: call.arguments]).size
    return given.channels


def function_on_states(name: str, channels: int, rows: InputTable | None) -> Callable[..., Array]:
    """What gives the values (time, channel) of states (time, component), at one time or at many."""
    routine, takes_time = function_routine(name, rows), arguments_of(name, rows) > 1
    machine_code = link(routine.function, BY_COLUMN.signature)

    def apply(states: Array, time: Any = None) -> Array:
        if takes_time and time is None:
            raise InputError("takes the time, which this filter does not give it", "function")
        if takes_time and np.ndim(time):
            return np.vstack([apply(x[None], t) for x, t in zip(states, time, strict=True)])
        results = np.empty((channels, len(states)))
        machine_code(
            routine.parameters, contiguous(states.T), float(time) if takes_time else 0.0, results
        )
        raise_if_interrupted()
        return contiguous(results.T)

    return apply


def function_routine(name: str, rows: InputTable | None) -> Routine:
    """A compiled function(parameters, states, time, results), by column."""
    given, (call, rows) = _named(name), _calling(name, rows)
    parameters = np.append(rows.packed(), handle_of(given, "function", call))
    adaptation = Adaptation(_as_function, None, given.dimension, given.channels, call)
    typical, time = np.ones(given.dimension), float(rows.times[0])
    compiled = by_column(given.function, None, adaptation, parameters, typical, time)
    return Routine(_with_inputs(compiled) if call.inputs else compiled, parameters)


def _as_function(function: Callable[..., Any], layout: None, count: int) -> Callable[..., Any]:
    @inlined
    def call(parameters: Array, state: Array, time: float, inputs: Array) -> Any:
        if count == 1:
            return function(state)
        if count == 2:
            return function(state, time)
        return function(state, time, inputs)

    return call


@cache
def _with_inputs(function: Callable[..., None]) -> Callable[..., None]:
    @inlined
    def driven(parameters: Array, states: Array, time: float, results: Array) -> None:
        hold(parameters, time)
        function(parameters, states, time, results)

    return driven
