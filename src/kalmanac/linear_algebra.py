"""Matrix operations for compiled loops. None allocates: at size 3 that would cost the most."""

from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from kalmanac.compiling import compiled, inlined
from kalmanac.records import Array

# Below this many multiplications, plain loops beat a call to BLAS.
_BLAS_WORK = 512


def covariance_root(covariance: Array) -> Array:
    """A matrix S with S Sᵀ = covariance, which may be singular and have mixed units."""
    scale = np.sqrt(np.diag(covariance))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # The symmetric root is unique, so draws do not depend on how LAPACK orders the vectors.
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return np.ascontiguousarray(scale[:, None] * root, dtype=np.float64)


@intrinsic  # type: ignore[untyped-decorator]
def _address(typing_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return context.make_helper(builder, array, given[0]).data

    return types.CPointer(array.dtype)(array), generate


@inlined
def matrix_at(storage: Array, start: int, rows: int, columns: int) -> Array:
    """A matrix that lives in a flat array, beginning at `start`. It must not outlive it."""
    matrix: Array = carray(_address(storage[start:]), (rows, columns))  # reshape is slower
    return matrix


@inlined
def copy_into(target: Array, source: Array) -> None:
    """target[:] = source for contiguous arrays, without numba's slow check for overlap."""
    for i in range(target.size):
        target.flat[i] = source.flat[i]


@inlined
def multiply(left: Array, right: Array, product: Array) -> None:
    """product = left @ right. Either factor may be a transpose."""
    if left.size * right.shape[1] > _BLAS_WORK:
        _multiply_large(left, right, product)
        return
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[k, j]
            product[i, j] = total


@compiled
def _multiply_large(left: Array, right: Array, product: Array) -> None:
    np.dot(left, right, product)


@inlined
def symmetrise(matrix: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])


@compiled
def cholesky(matrix: Array) -> None:
    """Overwrite the lower triangle with the Cholesky factor. The matrix may be singular."""
    for i in range(matrix.shape[0]):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if i == j:
                matrix[i, j] = 0.0 if total <= 1e-15 * matrix[i, i] else np.sqrt(total)
            else:
                matrix[i, j] = 0.0 if matrix[j, j] == 0 else total / matrix[j, j]


@compiled
def solve_lower(lower: Array, columns: Array) -> None:
    """Overwrite a matrix with lower⁻¹ @ columns."""
    for i in range(lower.shape[0]):
        for k in range(i):
            for j in range(columns.shape[1]):
                columns[i, j] -= lower[i, k] * columns[k, j]
        for j in range(columns.shape[1]):
            columns[i, j] /= lower[i, i]


@inlined
def propagate(matrix: Array, covariance: Array, product: Array) -> None:
    """covariance ← matrix @ covariance @ matrixᵀ."""
    multiply(matrix, covariance, product)
    multiply(product, matrix.T, covariance)


@inlined
def add_scaled(target: Array, factor: float, source: Array) -> None:
    for i in range(target.size):
        target.flat[i] += factor * source.flat[i]
