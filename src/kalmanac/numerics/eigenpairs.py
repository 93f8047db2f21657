"""Eigenvalues and eigenvectors of small covariances, on which LAPACK spends several times as long.

The method is the classical one: Householder's reflections make the matrix tridiagonal, and shifted
QL sweeps then make it diagonal. Matrices are padded with zeros to whole vector registers
(compiler/lanes.py), and scaling to a trace of 1 spares all tests for overflow.
"""

import math

import numpy as np

from kalmanac.compiler.lanes import LANES, Lanes, groups_for, lanes_at, zero_lanes
from kalmanac.compiler.routines import apart, inlined
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.numerics import blas
from kalmanac.numerics.linear_algebra import dot

_LAPACK_SIZE = 80  # rows, beyond which divide and conquer wins
_NEGLIGIBLE = 1e-16  # of the trace
_MOST_SWEEPS = 50  # for one eigenvalue, which usually takes two


@apart
def diagonalise(matrix: Array, values: Array) -> bool:
    """Overwrite a positive semidefinite matrix with its eigenvectors, as rows in no set order.

    False means that it failed, as it does if the matrix has overflowed.
    """
    size, trace = len(matrix), 1e-300
    for i in range(size):
        trace += matrix[i, i]
    if not trace < math.inf:
        return False
    if size > _LAPACK_SIZE:
        return blas.diagonalise(matrix, values)

    width = LANES * groups_for(size)
    work = np.zeros((2 * width + 3, width))
    scaled, vectors, spare = work[:size], work[width : width + size], work[2 * width]
    couplings = vector_at(work, (2 * width + 1) * width, size + 1)
    for i in range(size):
        vectors[i, i] = 1.0
        for j in range(size):
            scaled[i, j] = matrix[i, j] * (1 / trace)
    _make_tridiagonal(scaled, vectors, values, couplings, spare)
    has_converged = _make_diagonal(vectors, values, couplings)
    for i in range(size):
        values[i] *= trace
        for j in range(size):
            matrix[i, j] = vectors[i, j]
    return has_converged


@inlined
def _combined(weights: Array, rows: Lanes, group: int, groups: int) -> Lanes:
    """One group of columns of weights @ rows, in four sums that need not wait for each other."""
    first = second = third = fourth = zero_lanes()
    for i in range(weights.size // 4):
        at = 4 * i * groups + group
        first += weights[4 * i] * rows[at]
        second += weights[4 * i + 1] * rows[at + groups]
        third += weights[4 * i + 2] * rows[at + 2 * groups]
        fourth += weights[4 * i + 3] * rows[at + 3 * groups]
    return (first + second) + (third + fourth)


@inlined
def _make_tridiagonal(
    matrix: Array, vectors: Array, diagonal: Array, couplings: Array, image: Array
) -> None:
    """Clear the rows from the last one up. `couplings[k]` is the entry between k - 1 and k."""
    size, width = matrix.shape
    groups, rows, vector_rows = width // LANES, lanes_at(matrix, 0), lanes_at(vectors, 0)
    for k in range(size - 1, -1, -1):
        diagonal[k], normal = matrix[k, k], vector_at(matrix, k * width, k)
        square = dot(normal, normal)
        if square < _NEGLIGIBLE**2:
            continue
        # The row becomes the normal v of the reflection H = I - scale v vᵀ.
        length, used = math.copysign(math.sqrt(square), normal[k - 1]), groups_for(k)
        couplings[k] = -length
        normal[k - 1] += length
        padded = vector_at(normal, 0, used * LANES)
        for j in range(k, padded.size):
            padded[j] = 0.0
        scale = 1 / (length * normal[k - 1])
        # H A H = A - v pᵀ - p vᵀ, where p is scale A v less a multiple of v.
        v, p = lanes_at(normal, 0), lanes_at(image, 0)
        for group in range(used):
            p[group] = scale * _combined(padded, rows, group, groups)
        for group in range(groups):
            along = scale * _combined(padded, vector_rows, group, groups)
            for i in range(k):
                vector_rows[i * groups + group] -= normal[i] * along
        excess = scale * dot(normal, image) / 2
        for group in range(used):
            p[group] -= excess * v[group]
        for group in range(used):
            v_part, p_part = v[group], p[group]
            for i in range(k):
                at = i * groups + group
                rows[at] = rows[at] - normal[i] * p_part - image[i] * v_part


@inlined
def _make_diagonal(vectors: Array, diagonal: Array, couplings: Array) -> bool:
    for first in range(diagonal.size):
        sweeps = 0
        while not abs(couplings[first + 1]) <= _NEGLIGIBLE:
            if sweeps == _MOST_SWEEPS:
                return False
            last, sweeps = first + 1, sweeps + 1
            while abs(couplings[last + 1]) > _NEGLIGIBLE:
                last += 1
            _sweep(vectors, diagonal, couplings, first, last)
    return True


@inlined
def _sweep(vectors: Array, diagonal: Array, couplings: Array, first: int, last: int) -> None:
    """One QL step on these rows, shifted by the nearer eigenvalue of the first two (Wilkinson)."""
    half_gap, square = (diagonal[first + 1] - diagonal[first]) / 2, couplings[first + 1] ** 2
    root = math.copysign(math.sqrt(half_gap**2 + square), half_gap)
    shift, groups = diagonal[first] - square / (half_gap + root), vectors.shape[1] // LANES
    cos, sin, pivot = 1.0, 0.0, diagonal[last] - shift
    square = pivot**2 + couplings[last] ** 2
    for i in range(last, first, -1):
        coupling, above = couplings[i], diagonal[i - 1] - shift
        length, inverse = math.sqrt(square), 1 / square
        turned_pivot, turned_coupling = cos * pivot, cos * coupling
        minor = pivot * above - coupling * turned_coupling
        # Written so that the next rotation need not wait for this one's root and its division.
        square = minor**2 * inverse + couplings[i - 1] ** 2
        couplings[i + 1], scale = sin * length, length * inverse
        cos, sin, pivot = pivot * scale, coupling * scale, minor * scale
        diagonal[i] = shift + turned_pivot + sin * (cos * turned_coupling + sin * above)
        upper, lower = lanes_at(vectors, (i - 1) * groups), lanes_at(vectors, i * groups)
        for group in range(groups):
            x, y = upper[group], lower[group]
            upper[group], lower[group] = cos * x - sin * y, sin * x + cos * y
    couplings[first + 1], diagonal[first] = sin * pivot, shift + cos * pivot
