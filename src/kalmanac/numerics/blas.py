"""BLAS and LAPACK for compiled code, called directly and in place.

numba's own wrappers copy their arguments, lack triangular solves, and take seconds to compile.
Fortran reads our row-major matrices as their transposes, so sides and triangles are swapped here.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from kalmanac.compiler.routines import compiled, inlined
from kalmanac.core.records import Array

_PLAIN, _TRANSPOSED, _UPPER, _RIGHT, _VECTORS = b"NTURV"
_THIN = ord("S")


def _routine(library: str, name: str) -> Any:
    """One of SciPy's, for compiled code to call with a tuple of arguments."""
    # By name, since an address could not be cached.
    symbol = f"kalmanac_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def by_reference(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        # On a little-endian machine, a 64-bit integer also reads as a shorter one or a letter.
        if isinstance(kind, types.Array):
            pointer = context.make_helper(builder, kind, value).data
        else:
            pointer = cgutils.alloca_once_value(builder, value)
        return builder.bitcast(pointer, cgutils.voidptr_t)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True)
        pointers = [by_reference(context, builder, *pair) for pair in pairs]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), pointers)
        return context.get_dummy_value()

    return intrinsic(lambda typing_context, arguments: (types.void(arguments), generate))


_dgemm = _routine("blas", "dgemm")
_dtrsm = _routine("blas", "dtrsm")
_dpotrf = _routine("lapack", "dpotrf")
_dsyevd = _routine("lapack", "dsyevd")
_dgesdd = _routine("lapack", "dgesdd")


@inlined
def _layout(matrix: Array) -> tuple[int, int]:
    """Whether a matrix is a transpose, and the distance between its rows or columns."""
    if matrix.strides[1] == 8:
        return _PLAIN, max(matrix.strides[0] // 8, matrix.shape[1], 1)
    return _TRANSPOSED, max(matrix.strides[1] // 8, matrix.shape[0], 1)


@inlined
def multiply(scale: float, left: Array, right: Array, kept: float, result: Array) -> None:
    """result ← scale left @ right + kept result. Either factor may be a transpose."""
    (rows, columns), inner = result.shape, left.shape[1]
    (first, first_step), (second, second_step) = _layout(right), _layout(left)
    factors = (right, first_step, left, second_step)
    _dgemm((first, second, columns, rows, inner, scale, *factors, kept, result, _layout(result)[1]))


@inlined
def solve_triangular(lower: Array, columns: Array, transposed: bool) -> None:
    """columns ← lower⁻¹ @ columns, or lower⁻ᵀ @ columns."""
    (rows, count), form = columns.shape, _TRANSPOSED if transposed else _PLAIN
    matrices = (lower, _layout(lower)[1], columns, _layout(columns)[1])
    _dtrsm((_RIGHT, _UPPER, form, _PLAIN, count, rows, 1.0, *matrices))


@compiled
def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with its factor. False, and garbage, unless it is definite."""
    failure = np.zeros(1, np.int64)
    _dpotrf((_UPPER, len(matrix), matrix, _layout(matrix)[1], failure))
    return bool(failure[0] == 0)


@compiled
def diagonalise(matrix: Array, values: Array) -> bool:
    """Overwrite a symmetric matrix with its eigenvectors, as rows; False if that fails."""
    size, failure = len(matrix), np.zeros(1, np.int64)
    reals, integers = np.empty(2 * size**2 + 40 * size + 1), np.empty(5 * size + 3, np.int64)
    work = (reals, reals.size, integers, integers.size)
    _dsyevd((_VECTORS, _UPPER, size, matrix, _layout(matrix)[1], values, *work, failure))
    return bool(failure[0] == 0)


@compiled
def singular_values(matrix: Array, left: Array, values: Array, right: Array) -> bool:
    """A finite matrix (overwritten) as left @ diag(values) @ right; False if that fails."""
    (rows, columns), rank, failure = matrix.shape, values.size, np.zeros(1, np.int64)
    room = 4 * rank * rank + 64 * (rows + columns)
    work, spare = np.empty(room), np.empty(8 * rank)
    given = _THIN, columns, rows, matrix, columns
    _dgesdd((*given, values, right, columns, left, rank, work, room, spare, failure))
    return bool(failure[0] == 0)
