"""Nonlinear observations: a user's function from a state to the channels' values."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from kalmanac.compiler.code_cache import link
from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    VECTOR,
    Routine,
    function_type,
    inlined,
    raise_if_interrupted,
)
from kalmanac.compiler.user_code import (
    call_back,
    call_checked,
    compiled_or_none,
    register_callback,
    store_column,
)
from kalmanac.core.errors import InputError
from kalmanac.core.plugins import load
from kalmanac.core.records import Array, contiguous

_BY_COLUMN = function_type(VECTOR, MATRIX, REAL, MATRIX)
# Observations hold only a function's name. Reading them must not run code, so the name is
# looked up among the functions that this process has been given.
_given: dict[str, Callable[..., Any]] = {}


def remember_function(function: Any) -> str:
    """The name of a callable, or of the function that 'file.py:name' refers to."""
    if isinstance(function, str):
        if ":" not in function:
            raise InputError(f"should be 'file.py:name', not '{function}'")
        name, function = function, load(function)
    else:
        name = f"{getattr(function, '__module__', '')}:{getattr(function, '__name__', 'function')}"
    if not callable(function):
        raise InputError(f"should be a function of the state, not {type(function).__name__}")
    while _given.setdefault(name, function) is not function:
        name += "'"
    return name


def function_named(name: str) -> Callable[..., Any]:
    if name not in _given:
        raise InputError(
            f"were made by the function {name}; "
            "give it again, by read_observations with 'function' and 'model'"
        )
    return _given[name]


def count_channels(name: str, dimension: int) -> int:
    return call_checked(function_named(name), None, np.ones(dimension)).size


def apply_function(name: str, states: Array, channels: int) -> Array:
    """The values (time, channel) of states (time, component)."""
    routine, results = function_routine(name), np.empty((channels, len(states)))
    link(routine.function, _BY_COLUMN.signature)(
        routine.parameters, contiguous(states.T), 0.0, results
    )
    raise_if_interrupted()
    return contiguous(results.T)


@cache
def function_routine(name: str) -> Routine:
    """A compiled function(parameters, states, time, results), by column."""
    function = function_named(name)

    def adapt(measure: Callable[..., Any]) -> Callable[..., None]:
        @inlined
        def by_column(parameters: Array, states: Array, time: float, results: Array) -> None:
            for column in range(states.shape[1]):
                store_column(measure(states[:, column].copy()), results, column)

        return by_column

    handle = register_callback(lambda state, _, count: call_checked(function, count, state))
    adaptor = compiled_or_none(function, adapt, _BY_COLUMN)
    return Routine(adaptor or call_back, np.array([float(handle)]))
