"""Call a user's function in plain Python, also from inside a compiled loop."""

import copy
import traceback
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from kalmanac.compiler.routines import callable_alone, interrupted_by
from kalmanac.core.errors import InputError, Message
from kalmanac.core.keys.libraries import is_users_file
from kalmanac.core.records import Array
from kalmanac.core.text_files import shown_path

CALLS_PER_CHECK = 16


def place_of(function: Callable[..., Any]) -> Message:
    """As in 'model.py, line 12: tendency'."""
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    if code := getattr(function, "__code__", None):
        return f"{shown_path(Path(code.co_filename))}, line {code.co_firstlineno}: {name}"
    return name


@contextmanager
def blaming(function: Callable[..., Any]) -> Iterator[None]:
    """Turn an error in a user's function into one message with their file and line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(_explained(error, function)) from error


def _explained(error: Exception, function: Callable[..., Any]) -> Message:
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{shown_path(Path(f.filename))}, line {f.lineno}" for f in frames if _is_users(f)]
    return f"{places[-1] if places else place_of(function)}: {type(error).__name__}: {error}"


def _is_users(frame: traceback.FrameSummary) -> bool:
    # Cython's frames name files that are not there, by relative paths.
    return is_users_file(frame.filename) and not frame.filename.endswith((".pyx", ".pxi"))


def call_checked(
    function: Callable[..., Any], shape: int | tuple[int, ...] | None, *arguments: Any
) -> Array:
    """The function's result as an array of this shape; for a size or None, as a flat one."""
    with blaming(function), np.errstate(all="ignore"):
        returned = function(*arguments)
        if returned is None:
            raise InputError(f"{place_of(function)} returns nothing")
        result = np.asarray(returned, dtype=float)
    result = result if isinstance(shape, tuple) else result.flatten()
    if shape is not None and shape not in (result.size, result.shape):
        given = result.shape if isinstance(shape, tuple) else f"{result.size} value(s)"
        raise InputError(f"{place_of(function)} returns {given}, and should return {shape}")
    return result


def call_twice(
    function: Callable[..., Any], size: int | None, arguments: tuple[Any, ...], is_model: bool
) -> Array:
    """As `call_checked`, and refuse a function whose result is not decided by its arguments."""
    first, second = (call_checked(function, size, *map(copy.copy, arguments)) for _ in range(2))
    check_repeated(function, first, second, is_model)
    return first


def check_repeated(
    function: Callable[..., Any], first: Array, second: Array, is_model: bool
) -> None:
    # Threads may add up a sum in another order.
    scale = np.abs(first[np.isfinite(first)]).max(initial=0)
    if not np.allclose(first, second, rtol=0, atol=1e-12 * scale, equal_nan=True):
        refuse_draws(f"{place_of(function)} gives two results for one state, as if it", is_model)


def refuse_draws(culprit: str, is_model: bool) -> None:
    setting = "the model's noise_variance" if is_model else "the observations' variance"
    raise InputError(
        f"{culprit} draws random numbers, which a filter can neither seed nor allow for; "
        f"leave the noise out, and give it as {setting}"
    )


class Call(NamedTuple):
    """How many of (state, time, inputs) a function takes, and where the parameters hold inputs."""

    arguments: int
    is_model: bool
    inputs_at: int = 0
    inputs: int = 0
    whole_ensemble: bool = False  # the state is then (component, member)

    def given(self, parameters: Array, state: Array, time: float) -> tuple[Any, ...]:
        """The arguments, as copies that the function may overwrite."""
        if not self.inputs:
            return (state.copy(), time)[: self.arguments]
        held = parameters[self.inputs_at : self.inputs_at + self.inputs]
        return (state.copy(), time, held.copy())[: self.arguments]


class Callback:
    def __init__(self, owner: Any, name: str, call: Call) -> None:
        self.owner: Callable[[], Any] = weakref.ref(owner)
        self.name, self.call, self.calls = name, call, 0

    def fill(self, parameters: Array, states: Array, time: float, results: Array) -> None:
        """Give each column of states that is finite its column of results."""
        for column in np.flatnonzero(np.isfinite(states).all(axis=0)):
            results[:, column] = self._result(parameters, states[:, column], time, len(results))

    def _result(self, parameters: Array, state: Array, time: float, size: int) -> Array:
        self.calls += 1
        function, given = getattr(self.owner(), self.name), self.call.given(parameters, state, time)
        if self.calls % CALLS_PER_CHECK == 0:  # a draw may begin late in a run
            return call_twice(function, size, given, self.call.is_model)
        return call_checked(function, size, *given)


# Compiled code holds only a key of this table, so that it can be cached.
_callbacks: dict[int, Callback] = {}


def handle_of(owner: Any, name: str, call: Call, kind: type[Callback] = Callback) -> float:
    """What tells `call_back` to call this attribute of an object, for as long as that exists."""
    handle = hash((id(owner), name, call)) % 2**52  # exact as a float
    if handle not in _callbacks:
        _callbacks[handle] = kind(owner, name, call)
        weakref.finalize(owner, _callbacks.pop, handle)
    return float(handle)


class _Forwarded(Callback):
    def fill(self, parameters: Array, states: Array, time: float, results: Array) -> None:
        getattr(self.owner(), self.name)(parameters, states, time, results)


def handle_of_method(owner: Any, name: str) -> float:
    """As `handle_of`, for a method of ours that takes the arguments of `call_back` as they are."""
    return handle_of(owner, name, Call(0, True), _Forwarded)


def _run_callback(parameters: Array, states: Array, time: float, results: Array) -> None:
    # An exception cannot cross compiled code. NaN ends the loop, after which it is raised.
    results[:] = np.nan
    if interrupted_by:
        return
    try:
        _callbacks[int(parameters[-1])].fill(parameters, states, time, results)
    except BaseException as error:
        interrupted_by.append(error)


@callable_alone
def call_back(parameters: Array, states: Array, time: float, results: Array) -> None:
    """Fill each column of results by the Python callback whose handle is the last parameter."""
    with numba.objmode():
        _run_callback(parameters, states, time, results)
