"""How code is compiled with numba, and cached without going stale.

Mark numerical functions `@compiled`; they call each other freely, and may be closures over other
compiled functions. A loop that Python calls is a `@kernel(signature)`. It can take compiled
functions as arguments, so one cycle loop serves every model without being compiled again.

numba's own cache misses edits to a callee in another file, and never finds a closure again. So
each kernel, and each function passed to one, gets a cache folder named after all of its source.
"""

import os
import sys
import types as python_types
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import intrinsic, is_jitted
from platformdirs import user_cache_path

from kalmanac.fingerprint import PACKAGE, digest, fingerprint, remember_source
from kalmanac.records import Array
from kalmanac.stopwatch import spending
from kalmanac.whole_program import Helper, ProgramCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

Bound = tuple[Callable[..., Any], Array, Array]  # function, parameters, work

REAL = types.float64
INTEGER = types.int64
VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]
TENSOR = types.float64[:, :, ::1]
RANDOM = numba.typeof(np.random.default_rng(0))

# Other fast-math flags break isnan, or undo formulas that were arranged against round-off.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}

interrupted_by: list[BaseException] = []

warnings.filterwarnings("ignore", "First-class function type feature is experimental")


class Routine(NamedTuple):
    """A compiled function, the parameters that it reads, and the scratch space that it needs."""

    function: Callable[..., Any]
    parameters: Array
    work_size: int = 0

    def work(self) -> Array:
        return np.zeros(self.work_size)

    def bound(self) -> Bound:
        """The form in which a kernel takes it."""
        return self.function, self.parameters, self.work()


def bound_type(function: Any) -> Any:
    """The type of a bound routine, for a kernel's signature."""
    return types.Tuple((function, VECTOR, VECTOR))


def function_type(*arguments: Any, returns: Any = types.void) -> Any:
    """The type of a compiled function, for a kernel's signature."""
    return types.FunctionType(returns(*arguments))


def compiled(function: Function) -> Function:
    """Compile a function when it is first needed."""
    return _jit(Helper, function)


def inlined(function: Function) -> Function:
    """As `compiled`, for small functions of arrays in hot loops, where a call would dominate."""
    return _jit(Helper, function, forceinline=True)


def spliced(function: Function) -> Function:
    """As `inlined`, but before any optimisation, so that the caller's constant shapes reach it."""
    return _jit(Helper, function, inline="always")


def reordered(function: Function) -> Function:
    """As `inlined`, for a plain sum, whose terms may then be added in vector registers."""
    return _jit(Helper, function, forceinline=True, fastmath={"contract", "reassoc"})


def callable_alone(function: Function) -> Function:
    """As `inlined`, in numba's usual and slower way, which code that calls into Python needs."""
    return _jit(numba.njit, function, forceinline=True)


def _jit(compiler: Callable[..., Any], function: Function, **options: Any) -> Function:
    if file := _source_file(function):
        remember_source(file)
    return cast(Function, compiler(function, **_OPTIONS | options))


def kernel(*arguments: Any, returns: Any = types.void) -> Callable[[Function], Function]:
    """Make a function callable from Python, compiled for these argument types and cached.

    It writes its results into arrays that it is given, and returns at most a number.
    """
    signature = returns(types.Tuple(arguments))

    def decorate(function: Function) -> Function:
        body = inlined(function)

        @compiled
        def entry(values: tuple[Any, ...]) -> Any:
            return body(*_borrowed(values))

        def call(*values: Any) -> Any:
            # Straight to the machine code: numba takes half a millisecond to type these arguments.
            machine_code = link(entry, signature).overloads[signature.args].entry_point
            result = machine_code(_conformed(values, signature.args[0]))
            raise_if_interrupted()
            return result

        return cast(Function, call)

    return decorate


def raise_if_interrupted() -> None:
    """Raise the first error that a callback into Python met while compiled code was running."""
    if interrupted_by:
        error = interrupted_by[0]
        interrupted_by.clear()
        raise error


def _conformed(value: Any, kind: Any) -> Any:
    """An argument checked against its declared type, with its functions compiled."""
    if isinstance(kind, types.FunctionType):
        return link(value, kind.signature)
    if isinstance(kind, types.BaseTuple):
        return tuple(_conformed(*pair) for pair in zip(value, kind.types, strict=True))
    if isinstance(kind, types.Array):
        layout = value.ndim, value.dtype, value.flags.c_contiguous
        if layout != (kind.ndim, np.dtype(kind.dtype.name), True):
            raise TypeError(f"a kernel needs {kind}, and was given {numba.typeof(value)}")
    return value


@intrinsic  # type: ignore[untyped-decorator]
def _borrowed(typing_context: Any, values: Any) -> Any:
    """The same arrays without reference counts; Python keeps them alive during the call.

    Counting is atomic, and would take most of a small filter's cycle.
    """

    def strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            items = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            return context.make_tuple(builder, kind, [strip(context, builder, *i) for i in items])
        if isinstance(kind, types.Array) or kind == RANDOM:
            struct = context.make_helper(builder, kind, value)
            struct.meminfo = cgutils.get_null_value(struct.meminfo.type)
            return struct._getvalue()
        return value

    return values(values), lambda context, builder, _, given: strip(
        context, builder, values, *given
    )


@cache
def link(dispatcher: Any, signature: Any) -> Any:
    """A compiled function's machine code for one signature, from the cache if it is there."""
    function = dispatcher.py_func
    identity = _identity(function)
    folder = identity and cache_folder(digest([identity, str(signature), _platform()]))
    if not folder:
        with spending("compiling"):
            return numba.njit(signature, pipeline_class=ProgramCompiler, **_OPTIONS)(function)
    # Closures of one factory share a name, and so would their symbols once loaded.
    twin = python_types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__qualname__ = f"{function.__name__}_{folder.name}"
    linked = numba.njit(pipeline_class=ProgramCompiler, **_OPTIONS)(twin)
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


def _source_file(function: Callable[..., Any]) -> Path | None:
    file = Path(function.__code__.co_filename)
    return file.resolve() if file.is_file() else None


def _identity(function: Any) -> str | None:
    """A hash of a function's source and of all that it closes over; None if that is unknown."""
    file = _source_file(function)
    if file is None or function.__module__ == "__main__":
        return None
    parts: list[str | None] = [fingerprint([file]), function.__qualname__]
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
