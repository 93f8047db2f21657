"""Nonlinear observations: a user's function from a state to the channels' values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kalmanac.compiler.callbacks import call_checked, handle_of
from kalmanac.compiler.code_cache import link
from kalmanac.compiler.routines import Routine, inlined, raise_if_interrupted
from kalmanac.compiler.user_code import BY_COLUMN, Adaptation, by_column
from kalmanac.core.errors import InputError
from kalmanac.core.keys.evidence import examine
from kalmanac.core.plugins import load
from kalmanac.core.records import Array, contiguous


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


def count_channels(name: str, dimension: int) -> int:
    given = _named(name)
    given.dimension = dimension
    given.channels = call_checked(given.function, None, np.ones(dimension)).size
    return given.channels


def function_on_states(name: str, channels: int) -> Callable[[Array], Array]:
    """What gives the values (time, channel) of states (time, component)."""
    routine = function_routine(name)
    machine_code = link(routine.function, BY_COLUMN.signature)

    def apply(states: Array) -> Array:
        results = np.empty((channels, len(states)))
        machine_code(routine.parameters, contiguous(states.T), 0.0, results)
        raise_if_interrupted()
        return contiguous(results.T)

    return apply


def function_routine(name: str) -> Routine:
    """A compiled function(parameters, states, time, results), by column."""
    given = _named(name)
    parameters = np.array([handle_of(given, "function", takes_time=False)])
    adaptation = Adaptation(_of_state_alone, None, given.dimension, given.channels)
    compiled = by_column(given.function, None, adaptation, parameters, np.ones(given.dimension))
    return Routine(compiled, parameters)


def _of_state_alone(function: Callable[..., Any], layout: None) -> Callable[..., Any]:
    @inlined
    def call(parameters: Array, state: Array, time: float) -> Any:
        return function(state)

    return call
