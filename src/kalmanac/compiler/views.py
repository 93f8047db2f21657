"""Arrays for compiled loops that cost no allocation: views of scratch space, and the stack."""

from typing import Any

from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from kalmanac.compiler.routines import inlined
from kalmanac.core.records import Array


@intrinsic  # type: ignore[untyped-decorator]
def pointer_at(typing_context: Any, array: Any, offset: Any) -> Any:
    """A contiguous array's entries from `offset` on. Indices neither wrap nor are checked."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.gep(context.make_helper(builder, array, given[0]).data, [given[1]])

    return types.CPointer(array.dtype)(array, types.intp), generate


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def on_stack(typing_context: Any, rows: Any, columns: Any) -> Any:
    """A small matrix of constant shape that lasts until the function returns."""
    kind = types.float64[:, ::1]

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        height, width = rows.literal_value, columns.literal_value
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), height * width)
        matrix = context.make_array(kind)(context, builder)
        shape, strides = (
            [context.get_constant(types.intp, n) for n in pair]
            for pair in ((height, width), (8 * width, 8))
        )
        context.populate_array(
            matrix, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None
        )
        return matrix._getvalue()

    return kind(rows, columns), generate


@inlined
def matrix_at(storage: Array, start: int, rows: int, columns: int) -> Array:
    """A matrix that lives in a contiguous array from entry `start` on, and must not outlive it."""
    matrix: Array = carray(pointer_at(storage, start), (rows, columns))  # reshape is slower
    return matrix


@inlined
def vector_at(storage: Array, start: int, length: int) -> Array:
    vector: Array = carray(pointer_at(storage, start), (length,))
    return vector


def constant_size(size: int) -> int:
    """The size to compile into a closure, or 0 for one that takes any.

    Views of constant shape let the compiler unroll loops whose set-up would cost more than they do.
    """
    return size if size <= 4 else 0
