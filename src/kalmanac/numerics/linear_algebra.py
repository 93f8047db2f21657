"""Matrix operations for compiled loops. Most write in place: allocating is slow at size 3."""

import math

import numpy as np

from kalmanac.compiler.routines import apart, compiled, inlined, reordered
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.numerics import blas

# Below this many multiplications, plain loops beat a call to BLAS.
_BLAS_WORK = 512
_LAPACK_SIZE = 30  # rows, likewise
_STRIP = 64  # rows of a symmetric product that are worth a call of their own


def covariance_root(covariance: Array) -> Array:
    """A matrix S with S Sᵀ = covariance, which may be singular and have mixed units."""
    scale = np.sqrt(np.diag(covariance))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # The symmetric root is unique, so draws do not depend on how LAPACK orders the vectors.
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return np.ascontiguousarray(scale[:, None] * root, dtype=np.float64)


@inlined
def copy_into(target: Array, source: Array) -> None:
    """Fill a contiguous array from the start of another, without numba's check for overlap."""
    for i in range(target.size):
        target.flat[i] = source.flat[i]


@compiled
def all_finite(array: Array) -> bool:
    finite = True
    for i in range(array.size):
        finite &= math.isfinite(array.flat[i])
    return finite


@inlined
def multiply(left: Array, right: Array, result: Array) -> None:
    """result = left @ right. Either factor may be a transpose."""
    if left.size * right.shape[1] > _BLAS_WORK:
        blas.multiply(1.0, left, right, 0.0, result)
        return
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            value = 0.0
            for k in range(left.shape[1]):
                value += left[i, k] * right[k, j]
            result[i, j] = value


@inlined
def multiply_symmetric(left: Array, right: Array, result: Array) -> None:
    """As `multiply`, where the result is known to be symmetric, so that half of it will do."""
    if len(result) <= 2 * _STRIP:
        multiply(left, right, result)
    else:
        _multiply_by_strips(left, right, result)


@compiled
def _multiply_by_strips(left: Array, right: Array, result: Array) -> None:
    for first in range(0, len(result), _STRIP):
        last = min(first + _STRIP, len(result))
        blas.multiply(1.0, left[first:last], right[:, :last], 0.0, result[first:last, :last])
        for j in range(first):
            for i in range(first, last):
                result[j, i] = result[i, j]


@inlined
def symmetrise(matrix: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])


@inlined
def cholesky(matrix: Array) -> None:
    """Overwrite the lower triangle with the Cholesky factor. The matrix may be singular."""
    if len(matrix) > _LAPACK_SIZE and _cholesky_large(matrix):
        return
    for i in range(matrix.shape[0]):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if i == j:
                matrix[i, j] = 0.0 if value <= 1e-15 * matrix[i, i] else np.sqrt(value)
            else:
                matrix[i, j] = 0.0 if matrix[j, j] == 0 else value / matrix[j, j]


@compiled
def _cholesky_large(matrix: Array) -> bool:
    """By LAPACK, which cannot do a singular matrix: that is left as it is, and gives False."""
    factor = np.empty(matrix.shape)
    copy_into(factor, matrix)
    if not blas.cholesky(factor):
        return False
    for i in range(len(matrix)):
        if not factor[i, i] ** 2 > 1e-15 * matrix[i, i]:
            return False
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = factor[i, j]
    return True


@inlined
def _divide_by_pivot(row: Array, pivot: float) -> None:
    """A zero pivot is a direction without variance, which gets no weight."""
    scale = 0.0 if pivot == 0 else 1 / pivot
    for j in range(row.size):
        row[j] *= scale


@inlined
def _suits_blas(lower: Array, columns: Array) -> bool:
    for i in range(len(lower)):
        if lower[i, i] == 0:
            return False
    return columns.shape[1] > 1 and len(lower) * columns.size > 4 * _BLAS_WORK


@compiled
def solve_lower(lower: Array, columns: Array) -> None:
    """Overwrite a matrix with lower⁻¹ @ columns."""
    if _suits_blas(lower, columns):
        blas.solve_triangular(lower, columns, False)
        return
    for i in range(len(lower)):
        if columns.shape[1] == 1:
            columns[i, 0] -= dot(lower[i, :i], vector_at(columns, 0, i))
        else:
            for k in range(i):
                add_scaled(columns[i], -lower[i, k], columns[k])
        _divide_by_pivot(columns[i], lower[i, i])


@compiled
def solve_upper(lower: Array, columns: Array) -> None:
    """Overwrite a matrix with lower⁻ᵀ @ columns."""
    if _suits_blas(lower, columns):
        blas.solve_triangular(lower, columns, True)
        return
    for i in range(len(lower) - 1, -1, -1):
        _divide_by_pivot(columns[i], lower[i, i])
        if columns.shape[1] == 1:
            add_scaled(vector_at(columns, 0, i), -columns[i, 0], lower[i])
        else:
            for k in range(i):
                add_scaled(columns[k], -lower[i, k], columns[i])


@compiled
def cholesky_solve(lower: Array, columns: Array) -> Array:
    """Overwrite a matrix with (lower lowerᵀ)⁻¹ @ columns, and return it."""
    solve_lower(lower, columns)
    solve_upper(lower, columns)
    return columns


@inlined
def propagate(matrix: Array, covariance: Array, scratch: Array) -> None:
    """covariance ← matrix @ covariance @ matrixᵀ."""
    multiply(matrix, covariance, scratch)
    multiply_symmetric(scratch, matrix.T, covariance)


@inlined
def add_scaled(target: Array, factor: float, source: Array) -> None:
    for i in range(target.size):
        target.flat[i] += factor * source.flat[i]


@reordered
def dot(left: Array, right: Array) -> float:
    value = 0.0
    for i in range(left.size):
        value += left[i] * right[i]
    return value


@compiled
def product(left: Array, right: Array) -> Array:
    """left @ right as a new matrix, where the work dwarfs an allocation."""
    result = np.empty((left.shape[0], right.shape[1]))
    multiply(left, right, result)
    return result


@apart
def dots(rows: Array, vector: Array) -> Array:
    """rows @ vector."""
    result = np.empty(len(rows))
    for i in range(len(rows)):
        result[i] = dot(rows[i], vector)
    return result


@apart
def combination(factors: Array, rows: Array) -> Array:
    """factors @ rows."""
    result = np.zeros(rows.shape[1])
    for i in range(len(rows)):
        for j in range(result.size):
            result[j] += factors[i] * rows[i, j]
    return result


@compiled
def any_order(matrix: Array) -> Array:
    """The same matrix, typed so that one compiled function serves it and a transpose alike."""
    return matrix[::1, ::1]


@compiled
def times(left: Array, right: Array) -> Array:
    """As `product`, which is then compiled only once for factors that may be transposes."""
    return product(any_order(left), any_order(right))


@compiled
def gram(rows: Array) -> Array:
    """rows @ rowsᵀ."""
    result = np.empty((len(rows), len(rows)))
    multiply_symmetric(rows, rows.T, result)
    return result


@compiled
def transposed(matrix: Array) -> Array:
    """A contiguous copy of the transpose."""
    result = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@compiled
def matrix_power(matrix: Array, exponent: float) -> Array:
    """A power of a symmetric matrix. Eigenvalues that are not positive count as zero."""
    vectors, values = transposed(matrix), np.empty(len(matrix))
    sound = math.isfinite(total(vector_at(vectors, 0, vectors.size)))
    sound = sound and blas.diagonalise(vectors, values)
    for i in range(values.size):
        factor = values[i] ** (exponent / 2) if values[i] > 0 else 0.0
        for j in range(values.size):
            vectors[i, j] *= factor if sound else math.nan
    return gram(vectors.T)


@reordered
def total(values: Array) -> float:
    value = 0.0
    for i in range(values.size):
        value += values[i]
    return value
