"""Machine code for compiled functions, cached on disk without going stale.

numba's own cache misses edits to a callee in another file, and never finds a closure again. So
each kernel, and each function passed to one, gets a cache folder named after all of its source.
"""

import os
import sys
import types as python_types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from llvmlite import binding
from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import is_jitted
from platformdirs import user_cache_path

from kalmanac.compiler.whole_program import OPTIONS, ProgramCompiler
from kalmanac.core.fingerprint import PACKAGE, digest, fingerprint
from kalmanac.core.stopwatch import spending


@cache
def link(dispatcher: Any, signature: Any) -> Any:
    """A compiled function's machine code for one signature, from the cache if it is there."""
    function = dispatcher.py_func
    identity = _identity(function)
    folder = identity and cache_folder(digest([identity, str(signature), _platform()]))
    if not folder:
        with spending("compiling"):
            return numba.njit(signature, pipeline_class=ProgramCompiler, **OPTIONS)(function)
    # Closures of one factory share a name, and so would their symbols once loaded.
    twin = python_types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__qualname__ = f"{function.__name__}_{folder.name}"
    linked = numba.njit(pipeline_class=ProgramCompiler, **OPTIONS)(twin)
    linked._cache = _FolderCache(twin, folder)
    # Of many jobs that start at once, one compiles and the others load its result.
    with FileLock(folder / "lock"), spending("compiling"):
        linked.compile(signature)
    linked.disable_compile()
    return linked


def warm_up() -> None:
    """Load the parts of numba that the first `link` would."""
    numba.njit(lambda: np.empty(1))()


class _FolderCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, for a function whose identity is already in the folder's name."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = usual
        # Neither the source's path nor its date matters, so an edited comment compiles nothing.
        self._cache_file = IndexDataCacheFile(str(folder), "code", source_stamp=0)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return codegen.magic_tuple()


def source_file(function: Callable[..., Any]) -> Path | None:
    file = Path(function.__code__.co_filename)
    return file.resolve() if file.is_file() else None


def _identity(function: Any) -> str | None:
    """A hash of a function's source and of all that it closes over; None if that is unknown."""
    file = source_file(function)
    if file is None or function.__module__ == "__main__":
        return None
    # Loading cached code imports its module, and a copy of a user's file is another module.
    parts: list[str | None] = [fingerprint([file]), function.__module__, function.__qualname__]
    if not file.is_relative_to(PACKAGE):
        # numba freezes globals, and a user's may come from elsewhere than the source.
        used = (function.__globals__.get(name) for name in function.__code__.co_names)
        parts += [
            digest(np.asarray(x).tobytes().hex())
            for x in used
            if isinstance(x, int | float | np.ndarray)
        ]
    for cell in function.__closure__ or ():
        value = cell.cell_contents
        if is_jitted(value):
            parts.append(_identity(value.py_func))
        else:
            parts.append(
                repr(value) if isinstance(value, int | float | str | types.Record) else None
            )
    return None if None in parts else digest(parts)


@cache
def _platform() -> str:
    # Nodes of a cluster share a home folder, but not always a processor.
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return digest([processor, numba.config.CPU_NAME, sys.version, numba.__version__])


def cache_folder(name: str) -> Path | None:
    """A folder for what is slow to make and safe to lose; None where none can be written."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("kalmanac")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
