"""Users' own functions inside compiled loops, doing what they do in Python.

Where numba can compile one it does, with every index checked. If the machine code meets an error,
Python is asked instead, and either gives the result or names the line. Where numba cannot compile
the function, or gets another result than Python, the loop stays compiled and always asks Python.
"""

import warnings
from collections.abc import Callable, Hashable
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaWarning
from numba.extending import overload

from kalmanac.compiler.callbacks import Call, call_back, call_twice, place_of, refuse_draws
from kalmanac.compiler.code_cache import check_compiler_enabled, link
from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    VECTOR,
    ByColumn,
    function_type,
    inlined,
    interrupted_by,
    uncounted,
)
from kalmanac.compiler.snapshots import names_in, snapshot
from kalmanac.compiler.views import on_stack
from kalmanac.compiler.whole_ensembles import try_on_ensembles
from kalmanac.compiler.whole_program import OPTIONS
from kalmanac.core.errors import Message, Notice
from kalmanac.core.keys.evidence import Evidence, examine
from kalmanac.core.keys.projects import ProjectLoader
from kalmanac.core.records import Array

BY_COLUMN = function_type(VECTOR, MATRIX, REAL, MATRIX)
_MOST_ON_STACK = 64


class Adaptation(NamedTuple):
    """How a user's function is fitted into the loops."""

    # Of the compiled function, `layout` and the number of its arguments, it makes one that takes
    # (parameters, state, time, inputs).
    adapt: Callable[[Any, Any, int], Callable[..., Any]]
    layout: Hashable
    components: int
    results: int
    call: Call


class _Copies(NamedTuple):
    compiled: ByColumn
    plain: FunctionType
    unseen: tuple[Any, ...]  # kept alive, since their ids are part of the key


_copies: dict[Hashable, _Copies] = {}
_as_loaded: dict[tuple[Any, type], Evidence] = {}
_noticed: set[str] = set()


def by_column(
    function: Any,
    owner: Any,
    adaptation: Adaptation,
    parameters: Array,
    typical: Array,
    time: float,
) -> ByColumn:
    """A function, or a method bound to `owner`, compiled for the values that it reaches now.

    The last of the `parameters` is its handle. It is tried on a `typical` state at this `time`.
    """
    check_compiler_enabled()
    call = adaptation.call
    unbound = function if owner is None else getattr(function, "__func__", None)
    evidence = _examined(unbound or function, owner)
    for place in evidence.draws:
        refuse_draws(place, call.is_model)
    if call.whole_ensemble:
        try_on_ensembles(function, *call.given(parameters, typical, time))
        return call_back
    # In plain Python first, where a mistake is quick to find.
    call_twice(function, adaptation.results, call.given(parameters, typical, time), call.is_model)

    source = getattr(unbound, "py_func", unbound)
    if not isinstance(source, FunctionType):
        _notice_slow(function, "it is no plain function")
        return call_back
    key = evidence.key, adaptation, *map(id, evidence.unseen)
    if key not in _copies:
        _copies[key] = _Copies(_compile(source, adaptation), snapshot(source), evidence.unseen)
    compiled, plain, _ = _copies[key]
    if compiled is call_back:
        return call_back

    # The state is moved, since at a fixed point the result would be all round-off.
    state = typical + 0.0123 * np.where(typical, typical, 1) * np.cos(np.arange(typical.size))
    in_python = partial(plain, *[owner] * (owner is not None), *call.given(parameters, state, time))
    if _agree(compiled, parameters, state, time, in_python, adaptation.results):
        return compiled
    _notice_slow(function, "it would give other results")
    return call_back


def _notice_slow(function: Any, reason: Message, is_model: bool = False) -> None:
    if (place := place_of(function)) not in _noticed:
        _noticed.add(place)
        message = (
            f"{place} runs in plain Python, which is slower, "
            f"since numba cannot compile it ({reason[:110]})"
        )
        advice: Message = "; with whole_ensemble = True, a model takes all members in one call"
        warnings.warn(Notice(message + advice * is_model), stacklevel=2)


def _agree(
    compiled: ByColumn,
    parameters: Array,
    state: Array,
    time: float,
    in_python: Callable[[], Any],
    size: int,
) -> bool:
    """numba's integers overflow, and to it a list among the settings is an array."""
    try:
        with np.errstate(all="ignore"):
            expected = np.asarray(in_python(), dtype=float).reshape(size)
    except Exception:  # the function need not be defined at that state
        return True
    found = np.empty((size, 1))
    link(compiled, BY_COLUMN.signature)(parameters.copy(), state[:, None].copy(), time, found)
    interrupted_by.clear()
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return np.allclose(found[:, 0], expected, rtol=1e-7, atol=1e-11 * scale, equal_nan=True)


def _examined(function: Any, owner: Any) -> Evidence:
    """What an experiment file loaded is out of a notebook's reach, and is examined only once."""
    if not isinstance(getattr(function, "__globals__", {}).get("__loader__"), ProjectLoader):
        return examine(function, owner)
    if (function, type(owner)) not in _as_loaded:
        _as_loaded[function, type(owner)] = examine(function, owner)
    return _as_loaded[function, type(owner)]


def _compile(function: FunctionType, adaptation: Adaptation) -> ByColumn:
    try:
        with warnings.catch_warnings(action="ignore", category=NumbaWarning):
            copy = _with_checks(snapshot(function, _with_checks), forceinline=True)
            rows = adaptation.components * (adaptation.components <= _MOST_ON_STACK)
            call = adaptation.call
            adapted = adaptation.adapt(copy, adaptation.layout, call.arguments)
            compiled = _over_columns(adapted, rows, call.inputs_at, call.inputs)
            link(compiled, BY_COLUMN.signature)
    except MemoryError:
        raise
    except Exception as error:  # numba's own errors are of many kinds
        _notice_slow(function, _reason(error), adaptation.call.is_model)
        return call_back
    return compiled


def _with_checks(function: FunctionType, **options: Any) -> Any:
    if "flat" in names_in(function.__code__):
        raise TypeError("it does not check the indices of .flat; use .ravel()")
    return numba.njit(function, boundscheck=True, **OPTIONS, **options)


def _reason(error: Exception) -> Message:
    lines = (line.strip() for line in str(error).splitlines())
    return next((line for line in lines if line and not line.startswith("Failed in")), repr(error))


def _over_columns(call: Callable[..., Any], rows: int, inputs_at: int, width: int) -> ByColumn:
    """Apply call(parameters, state, time, inputs) to each column. It gets copies to overwrite.

    With a number of `rows`, the state is on the stack, and most checks of indices cost nothing.
    """
    room = max(width, 1)

    @inlined
    def each_column(parameters: Array, states: Array, time: float, results: Array) -> bool:
        state = on_stack(1, rows)[0] if rows else np.empty(len(states))
        inputs, is_whole = on_stack(1, room)[0], True
        for column in range(states.shape[1]):
            for i in range(rows or state.size):
                state[i] = states[i, column]
            for i in range(width):
                inputs[i] = parameters[inputs_at + i]
            is_whole &= _store_column(call(parameters, state, time, inputs), results, column)
        return is_whole

    @uncounted
    def guarded(parameters: Array, states: Array, time: float, results: Array) -> None:
        try:
            is_done = each_column(parameters, states, time, results)
        except Exception:
            is_done = False
        if not is_done:
            call_back(parameters, states, time, results)

    return guarded


def _store_column(result: Any, target: Array, column: int) -> bool:
    """Write a number, a tuple, a list or an array, and tell whether it had the right length.

    A number's or a tuple's length is fixed by its type, and Python has checked it.
    """
    raise NotImplementedError("only compiled code calls this")


@overload(_store_column, jit_options={"forceinline": True})
def _choose_store_column(result, target, column):  # type: ignore[no-untyped-def]
    def number(result, target, column):  # type: ignore[no-untyped-def]
        target[0, column] = result
        return True

    def sequence(result, target, column):  # type: ignore[no-untyped-def]
        values = np.asarray(result)
        for i in range(min(values.size, len(target))):
            target[i, column] = values.flat[i]
        return values.size == len(target)

    def uniform(result, target, column):  # type: ignore[no-untyped-def]
        for i in range(len(result)):
            target[i, column] = result[i]
        return True

    if isinstance(result, types.Number):
        return number
    return uniform if isinstance(result, types.UniTuple) else sequence
