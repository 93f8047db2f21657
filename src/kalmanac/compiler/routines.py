"""How code is compiled with numba.

Mark numerical functions `@compiled`; they call each other freely, and may be closures over other
compiled functions. A loop that Python calls is a `@kernel(signature)`. It can take compiled
functions as arguments, so one cycle loop serves every model without being compiled again.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kalmanac.compiler.code_cache import link
from kalmanac.compiler.progress import restart
from kalmanac.compiler.whole_program import OPTIONS, Helper
from kalmanac.core.records import Array

Function = TypeVar("Function", bound=Callable[..., Any])

Bound = tuple[Callable[..., Any], Array, Array]  # function, parameters, work
# function(parameters, states, time, results) fills a column of results for each column of states.
ByColumn = Callable[[Array, Array, float, Array], None]

REAL = types.float64
VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]
TENSOR = types.float64[:, :, ::1]
RANDOM = numba.typeof(np.random.default_rng(0))

interrupted_by: list[BaseException] = []

warnings.filterwarnings("ignore", "First-class function type feature is experimental")


class Routine(NamedTuple):
    """A compiled function, the parameters that it reads, and the scratch space that it needs."""

    function: Callable[..., Any]
    parameters: Array
    work_size: int = 0

    def work(self) -> Array:
        """Fresh scratch space for the function, filled with zeros."""
        return np.zeros(self.work_size)

    def bound(self) -> Bound:
        """The function, its parameters and fresh scratch space, as a compiled loop takes them."""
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


def apart(function: Function) -> Function:
    """As `compiled`, and not copied into an inlined caller: for long code with several callers."""
    return _jit(Helper, function, forceinline=False)


def uncounted(function: Function) -> Function:
    """As `inlined`, for code that allocates nothing, and so need not count references to arrays.

    Counts on branches that are found to be dead only late would keep a caller's loop scalar.
    """
    return _jit(Helper, function, forceinline=True, _nrt=False)


def unlocked(function: Function) -> Function:
    """As `compiled`, and releasing Python's global lock, so that threads can run it at once."""
    return _jit(Helper, function, nogil=True)


def callable_alone(function: Function) -> Function:
    """As `compiled`, in numba's usual and slower way, which code that calls into Python needs."""
    return _jit(numba.njit, function, forceinline=False)


def _jit(compiler: Callable[..., Any], function: Function, **options: Any) -> Function:
    return cast(Function, compiler(function, **OPTIONS | options))


def kernel(*arguments: Any, returns: Any = types.void) -> Callable[[Function], Function]:
    """Make a function callable from Python, compiled for these argument types and cached.

    It writes its results into arrays that it is given, and returns at most a number.
    """
    signature = returns(types.Tuple(arguments))
    conformed = _conformer(signature.args[0])

    def decorate(function: Function) -> Function:
        body = inlined(function)

        @compiled
        def entry(values: tuple[Any, ...]) -> Any:
            return body(*_borrowed(values))

        @cache
        def machine_code() -> Any:
            """Called directly, since numba takes half a millisecond to type these arguments."""
            return link(entry, signature).overloads[signature.args].entry_point

        def call(*values: Any) -> Any:
            function, arguments = machine_code(), conformed(values)
            restart()
            result = function(arguments)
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


def _conformer(kind: Any) -> Callable[[Any], Any]:
    """What checks an argument against its declared type, and compiles the functions in it."""
    if isinstance(kind, types.FunctionType):
        return cache(lambda function: link(function, kind.signature))
    if isinstance(kind, types.BaseTuple):
        parts = [_conformer(part) for part in kind.types]
        return lambda values: tuple(part(x) for part, x in zip(parts, values, strict=True))
    if not isinstance(kind, types.Array):
        return lambda value: value
    layout = kind.ndim, np.dtype(kind.dtype.name), True

    def checked(array: Array) -> Array:
        if (array.ndim, array.dtype, array.flags.c_contiguous) != layout:
            raise TypeError(f"a kernel needs {kind}, and was given {numba.typeof(array)}")
        return array

    return checked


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
