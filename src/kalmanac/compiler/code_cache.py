"""Machine code for compiled functions, cached on disk without going stale.

numba's own cache misses edits to a callee in another file, and never finds a closure again. So
each kernel, and each function passed to one, gets a cache folder named after all that it reaches.
"""

import pickle
import sys
import types as python_types
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from llvmlite import binding
from numba import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import is_jitted

from kalmanac.compiler.whole_program import OPTIONS, ProgramCompiler
from kalmanac.core.cache_files import cache_folder, read_checked, write_checked
from kalmanac.core.errors import InputError
from kalmanac.core.fingerprint import digest, fingerprint, name_of
from kalmanac.core.keys import sources
from kalmanac.core.keys.evidence import examine
from kalmanac.core.stopwatch import spending


@cache
def link(dispatcher: Any, signature: Any) -> Any:
    """A compiled function's machine code for one signature, from the cache if it is there."""
    check_compiler_enabled()
    function = dispatcher.py_func
    options = OPTIONS | {"nogil": dispatcher.targetoptions.get("nogil", False)}
    identity = None if sources.is_mixed() else _identity(function)
    folder = identity and cache_folder(digest([identity, str(signature), _platform()]))
    if not folder:
        with spending("compiling"):
            return numba.njit(signature, pipeline_class=ProgramCompiler, **options)(function)
    # Closures of one factory share a name, and so would their symbols once loaded.
    twin = python_types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__qualname__ = f"{function.__name__}_{folder.name}"
    linked = numba.njit(pipeline_class=ProgramCompiler, **options)(twin)
    linked._cache = _OneFileCache(folder / "code.nbc")
    # Of many jobs that start at once, one compiles and the others load its result.
    with FileLock(folder / "lock"), spending("compiling"):
        linked.compile(signature)
    linked.disable_compile()
    return linked


def check_compiler_enabled() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the filters only run compiled; unset it. "
            "To debug a model, call its method from Python"
        )


def warm_up() -> None:
    """Load the parts of numba that the first `link` would."""
    numba.njit(lambda: np.empty(1))()


class _OneFileCache(NullCache):  # type: ignore[misc]
    """What numba asks of a cache, for a function whose identity is in the folder's name."""

    def __init__(self, file: Path) -> None:
        self.file = file

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        content = read_checked(self.file)
        return CompileResult._rebuild(context, *pickle.loads(content)) if content else None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Code that holds an address, as of a large global array, is good for this process alone.
        if not result.library.has_dynamic_globals and all(x.can_cache for x in result.lifted):
            write_checked(self.file, dumps(result._reduce()))


def _identity(function: Any) -> str | None:
    """A hash of a function's code and of all that it closes over; None if that is unknown."""
    if not Path(function.__code__.co_filename).resolve().is_relative_to(sources.PACKAGE):
        evidence = examine(function)
        # Loading cached code imports its module.
        return None if evidence.doubts else digest([evidence.key, function.__module__])
    parts: list[str | None] = [fingerprint(name_of(function)), function.__qualname__]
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
    options = [
        str(getattr(numba.config, name))
        for name in ("CPU_NAME", "CPU_FEATURES", "OPT", "BOUNDSCHECK", "ENABLE_AVX")
    ]
    versions = sys.version, numba.__version__, np.__version__
    return digest([processor, options, versions, fingerprint(name_of(link))])
