"""How code is compiled with numba.

Mark numerical functions `@compiled`; they call each other freely, and may be closures over other
compiled functions. A loop that Python calls is a `@kernel(signature)`. It can take compiled
functions as arguments, so one cycle loop serves every model without being compiled again.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kalmanac.code_cache import link, source_file
from kalmanac.fingerprint import remember_source
from kalmanac.records import Array
from kalmanac.whole_program import OPTIONS, Helper

Function = TypeVar("Function", bound=Callable[..., Any])

Bound = tuple[Callable[..., Any], Array, Array]  # function, parameters, work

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
    if file := source_file(function):
        remember_source(file)
    return cast(Function, compiler(function, **OPTIONS | options))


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
