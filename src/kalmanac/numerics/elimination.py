"""Orthogonal elimination that is accurate in every row, however much the rows differ in size.

A plain QR factorisation errs by ε times the largest entry, which wipes out a row of 1e-6 beside
one of 1e7. With the largest column and then the largest row taken first, each row errs only in
proportion to itself (Powell and Reid 1969).
"""

import math

from kalmanac.compiler.routines import apart, inlined
from kalmanac.core.records import Array


@apart
def eliminate(matrix: Array, top: int, first: int, last: int, sums: Array) -> int:
    """Reflect the rows from `top` on, until all but a few are zero in the columns first to last.

    Those few come first, and the row after them is returned. `sums` is a row of scratch space.
    """
    for _ in range(last - first):
        largest, row, column = 0.0, top, first
        for i in range(top, len(matrix)):
            for j in range(first, last):
                if not abs(matrix[i, j]) <= largest:
                    largest, row, column = abs(matrix[i, j]), i, j
        if largest == 0:
            break
        swap_rows(matrix, top, row)
        _reflect(matrix, top, column, sums)
        top += 1
    return top


@apart
def triangularise(matrix: Array, sums: Array) -> int:
    """Reflect the rows into echelon form, and return how many of them are not zero.

    The columns go in order, each with its largest row first, so their units make no difference.
    """
    top = 0
    for column in range(matrix.shape[1]):
        largest, row = 0.0, top
        for i in range(top, len(matrix)):
            if not abs(matrix[i, column]) <= largest:
                largest, row = abs(matrix[i, column]), i
        if largest != 0:
            swap_rows(matrix, top, row)
            _reflect(matrix, top, column, sums)
            top += 1
    return top


@inlined
def swap_rows(matrix: Array, one: int, other: int) -> None:
    for j in range(matrix.shape[1]):
        matrix[one, j], matrix[other, j] = matrix[other, j], matrix[one, j]


@apart
def _reflect(matrix: Array, top: int, column: int, sums: Array) -> None:
    """Householder's reflection, in units of the pivot so that no square overflows."""
    pivot, length, width = matrix[top, column], 0.0, matrix.shape[1]
    for j in range(width):
        sums[j] = 0.0
    for i in range(top, len(matrix)):
        weight = matrix[i, column] / pivot
        length += weight**2
        for j in range(width):
            sums[j] += weight * matrix[i, j]
    length = math.sqrt(length)
    for j in range(width):
        sums[j], matrix[top, j] = (
            (matrix[top, j] + sums[j] / length) / (1 + length),
            sums[j] / length,
        )
    for i in range(top + 1, len(matrix)):
        weight = matrix[i, column] / pivot
        for j in range(width):
            matrix[i, j] -= weight * sums[j]
        matrix[i, column] = 0.0
