"""Users' own functions inside compiled loops.

Where numba can compile one it does. Otherwise the loop stays compiled and calls back into Python.
"""

import inspect
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaPerformanceWarning
from numba.extending import overload

from kalmanac.compiler.code_cache import link
from kalmanac.compiler.routines import callable_alone, interrupted_by
from kalmanac.core.errors import InputError, Notice
from kalmanac.core.fingerprint import PACKAGE
from kalmanac.core.records import Array
from kalmanac.core.text_files import shown_path

# Compiled code holds only a position in this list, so that it can be cached.
_callbacks: list[Callable[..., Any]] = []


def place_of(function: Callable[..., Any]) -> str:
    code = getattr(function, "__code__", None)
    return (
        f"{shown_path(Path(code.co_filename))}, line {code.co_firstlineno}"
        if code
        else repr(function)
    )


@contextmanager
def blaming(function: Callable[..., Any]) -> Iterator[None]:
    """Turn an error in a user's function into one message with their file and line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        file = getattr(getattr(function, "__code__", None), "co_filename", "")
        frames = [
            f
            for f in traceback.extract_tb(error.__traceback__)
            if not Path(f.filename).is_relative_to(PACKAGE)
        ]
        theirs = [frame for frame in frames if Path(frame.filename).parent == Path(file).parent]
        place = (
            f"{shown_path(Path(theirs[-1].filename))}, line {theirs[-1].lineno}"
            if theirs
            else place_of(function)
        )
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


def call_checked(
    function: Callable[..., Any], shape: int | tuple[int, ...] | None, *arguments: Any
) -> Array:
    """The function's result as an array of this shape; for a size or None, as a flat one."""
    with blaming(function), np.errstate(all="ignore"):
        returned = function(*arguments)
        if returned is None:
            raise InputError(f"{place_of(function)}: {function.__name__} returns nothing")
        result = np.asarray(returned, dtype=float)
    result = result if isinstance(shape, tuple) else result.flatten()
    if shape is not None and shape not in (result.size, result.shape):
        given = result.shape if isinstance(shape, tuple) else f"{result.size} value(s)"
        raise InputError(
            f"{place_of(function)}: {function.__name__} returns {given}, and should return {shape}"
        )
    return result


def compiled_or_none(
    function: Callable[..., Any], adapt: Callable[[Any], Callable[..., None]], kind: Any
) -> Callable[..., None] | None:
    """A compiled adaptor around the function, or None and a notice if numba cannot make one."""
    try:
        with warnings.catch_warnings(action="ignore", category=NumbaPerformanceWarning):
            source = getattr(function, "py_func", function)
            if not inspect.isfunction(source):
                raise TypeError("it is no plain function")
            adaptor = adapt(callable_alone(source))
            link(adaptor, kind.signature)
    except Exception as error:  # numba's own errors are of many kinds
        lines = (line.strip() for line in str(error).splitlines())
        reason = next(
            (line for line in lines if line and not line.startswith("Failed in")), repr(error)
        )
        name = getattr(function, "__name__", "it")
        message = (
            f"{place_of(function)}: {name} runs in plain Python, which is slower, "
            f"since numba cannot compile it ({reason[:110]})"
        )
        warnings.warn(Notice(message), stacklevel=2)
        return None
    return adaptor


def register_callback(callback: Callable[[Array, float, int], Array]) -> int:
    """A handle for `call_back`. The callback gets a state, the time and the size to return."""
    _callbacks.append(callback)
    return len(_callbacks) - 1


def _run_callback(handle: int, states: Array, time: float, results: Array) -> None:
    # An exception cannot cross compiled code. NaN ends the loop, after which it is raised.
    results[:] = np.nan
    if interrupted_by:
        return
    try:
        for column in np.flatnonzero(np.isfinite(states).all(axis=0)):
            results[:, column] = _callbacks[handle](states[:, column].copy(), time, len(results))
    except BaseException as error:
        interrupted_by.append(error)


@callable_alone
def call_back(parameters: Array, states: Array, time: float, results: Array) -> None:
    """Fill each column of results by the Python callback whose handle is the last parameter."""
    handle = int(parameters[-1])
    with numba.objmode():
        _run_callback(handle, states, time, results)


def store_column(result: Any, target: Array, column: int) -> None:
    """Write what a user's function returned, be it a number, a tuple, a list or an array."""
    target[:, column] = np.ravel(result)


@overload(store_column, jit_options={"forceinline": True})
def _store_column(result, target, column):  # type: ignore[no-untyped-def]
    def number(result, target, column):  # type: ignore[no-untyped-def]
        target[0, column] = result

    def sequence(result, target, column):  # type: ignore[no-untyped-def]
        values = np.asarray(result)
        for i in range(min(values.size, len(target))):
            target[i, column] = values.flat[i]

    def uniform(result, target, column):  # type: ignore[no-untyped-def]
        for i in range(len(result)):
            target[i, column] = result[i]

    if isinstance(result, types.Number):
        return number
    return uniform if isinstance(result, types.UniTuple) else sequence
