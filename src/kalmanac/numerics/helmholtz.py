"""Solve (∇² - shift) u = r on a square grid, with five points for ∇² and u = 0 on the boundary.

A sine transform along y leaves a tridiagonal system along x for each wavenumber, so the solution is
exact to round-off. The transform is a matrix product by BLAS, which suits every size, and at a
few hundred points a side takes about as long as the stencils of a model do. Odd wavenumbers are
symmetric about the middle row and even ones antisymmetric, so folding the rows halves the work.
"""

import numpy as np

from kalmanac.compiler.routines import apart, inlined
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.numerics.blas import multiply


def helmholtz_tables(size: int, spacing: float, shift: float) -> Array:
    """For `size` points a side, boundary included: a scale, then each fold's sines and pivots."""
    inner = size - 2
    tables = [np.array([2 * spacing**2 / (inner + 1)])]
    for first in (1, 2):
        angles = np.pi * np.arange(first, inner + 1, 2) / (inner + 1)
        diagonal = -2 - 4 * np.sin(angles / 2) ** 2 - shift * spacing**2
        inverse_pivots = [1 / diagonal]
        for _ in range(inner - 1):
            inverse_pivots.append(1 / (diagonal - inverse_pivots[-1]))
        sines = np.sin(np.outer(np.arange(1, angles.size + 1), angles))
        tables += [sines.ravel(), np.ravel(inverse_pivots)]
    return np.concatenate(tables)


@apart
def solve_helmholtz(tables: Array, field: Array, work: Array) -> None:
    """Overwrite the interior of a field (y, x) that holds r with u. `work` is twice as large."""
    inner = len(field) - 2
    odd, even = (inner + 1) // 2, inner // 2
    sums, differences = matrix_at(work, 0, odd, inner), matrix_at(work, odd * inner, even, inner)
    for y in range(odd):
        low, high = field[1 + y], field[inner - y]
        if y == even:  # the middle row
            for x in range(inner):
                sums[y, x] = low[1 + x]
        else:
            for x in range(inner):
                sums[y, x], differences[y, x] = low[1 + x] + high[1 + x], low[1 + x] - high[1 + x]
    _solve_fold(tables[0], tables[1:], sums, work[inner**2 :])
    _solve_fold(tables[0], tables[1 + odd * (odd + inner) :], differences, work[inner**2 :])
    for y in range(odd):
        low, high = field[1 + y], field[inner - y]
        if y == even:
            for x in range(inner):
                low[1 + x] = sums[y, x]
        else:
            for x in range(inner):
                low[1 + x] = sums[y, x] + differences[y, x]
                high[1 + x] = sums[y, x] - differences[y, x]


@inlined
def _solve_fold(scale: float, tables: Array, folded: Array, work: Array) -> None:
    count, inner = folded.shape
    sines = matrix_at(tables, 0, count, count)
    inverse_pivots = matrix_at(tables, count**2, inner, count)
    modes = matrix_at(work, 0, inner, count)  # (x, wavenumber), so that the sweeps vectorise
    multiply(scale, folded.T, sines, 0.0, modes)
    for k in range(count):
        modes[0, k] *= inverse_pivots[0, k]
    for x in range(1, inner):
        here, before, factors = modes[x], modes[x - 1], inverse_pivots[x]
        for k in range(count):
            here[k] = (here[k] - before[k]) * factors[k]
    for x in range(inner - 2, -1, -1):
        here, after, factors = modes[x], modes[x + 1], inverse_pivots[x]
        for k in range(count):
            here[k] -= factors[k] * after[k]
    multiply(1.0, sines, modes.T, 0.0, folded)
