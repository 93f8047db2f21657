"""Solve (∇² - shift) u = r on a square grid, with five points for ∇² and u = 0 on the boundary.

A sine transform along y leaves a tridiagonal system along x for each wavenumber, so the solution is
exact to round-off. The transform is a matrix product by BLAS, which suits every size, and at a
few hundred points a side takes about as long as the stencils of a model do. Odd wavenumbers are
symmetric about the middle row and even ones antisymmetric, so folding the rows halves the work.

With an odd number of points, one step of cyclic reduction halves it again (Hockney 1965). Column x
obeys u(x-1) + A u(x) + u(x+1) = r(x), for a tridiagonal A. Eliminating the odd columns leaves the
same form for the even ones, with 2 - A² for A and r(x-1) + r(x+1) - A r(x) for r.
"""

import numpy as np

from kalmanac.compiler.routines import apart, inlined
from kalmanac.compiler.views import matrix_at, pointer_at
from kalmanac.core.records import Array
from kalmanac.numerics.blas import multiply


def helmholtz_tables(size: int, spacing: float, shift: float) -> Array:
    """For `size` points a side, boundary included.

    They are spacing², A's diagonal, A's inverse pivots, and then each fold's sines and pivots.
    """
    inner, centre = size - 2, -4 - shift * spacing**2
    tables = [np.array([spacing**2, centre]), _inverse_pivots(centre, inner)]
    for first in (1, 2):
        angles = np.pi * np.arange(first, inner + 1, 2) / (inner + 1)
        values = -2 - 4 * np.sin(angles / 2) ** 2 - shift * spacing**2  # A's eigenvalues
        diagonal, columns = (2 - values**2, inner // 2) if size % 2 else (values, inner)
        sines = np.sin(np.outer(np.arange(1, angles.size + 1), angles))
        tables += [sines.ravel(), _inverse_pivots(diagonal, columns)]
    return np.concatenate(tables)


def _inverse_pivots(diagonal: Array | float, count: int) -> Array:
    """Of tridiagonal matrices with ones beside a constant diagonal."""
    pivots = [1 / diagonal]
    for _ in range(count - 1):
        pivots.append(1 / (diagonal - pivots[-1]))
    return np.ravel(np.array(pivots))


@apart
def solve_helmholtz(tables: Array, field: Array, work: Array) -> None:
    """Overwrite a field (y, x) that holds r, and 0 on its boundary. `work` is twice as large."""
    size, half, centre = len(field), len(field) // 2, tables[1]
    columns = matrix_at(work, 0, size, half + 1) if size % 2 else field
    rest = work[columns.size * (size % 2) :]
    for y in range(1, size - 1 if size % 2 else 0):
        row, even = pointer_at(field, y * size), columns[y]
        even[0] = even[half] = 0.0
        for i in range(half - 1):
            x = 2 * i + 2
            even[i + 1] = row[x - 1] + row[x + 1] - centre * row[x] - row[x - size] - row[x + size]
    _solve_by_sines(2 * tables[0] / (size - 1), tables[size:], columns, rest)
    if size % 2:
        _solve_odd_columns(tables, columns, field, matrix_at(rest, 0, size, half))


@inlined
def _solve_odd_columns(tables: Array, evens: Array, field: Array, odds: Array) -> None:
    """Given the even columns, each odd one is a tridiagonal system along y."""
    (size, half), scale = odds.shape, tables[0]
    odds[0], odds[size - 1] = 0.0, 0.0
    for y in range(1, size - 1):
        row, pivot = pointer_at(field, y * size), tables[1 + y]
        even, odd, before = evens[y], odds[y], odds[y - 1]
        for i in range(half):
            odd[i] = (scale * row[2 * i + 1] - even[i] - even[i + 1] - before[i]) * pivot
    for y in range(size - 2, 0, -1):
        row, pivot = pointer_at(field, y * size), tables[1 + y]
        even, odd, after = evens[y], odds[y], odds[y + 1]
        for i in range(half):
            odd[i] -= pivot * after[i]
        for i in range(half):
            row[2 * i], row[2 * i + 1] = even[i], odd[i]


@inlined
def _solve_by_sines(scale: float, tables: Array, field: Array, work: Array) -> None:
    rows, inner = field.shape[0] - 2, field.shape[1] - 2
    odd, even = (rows + 1) // 2, rows // 2
    sums, differences = matrix_at(work, 0, odd, inner), matrix_at(work, odd * inner, even, inner)
    for y in range(odd):
        low, high = field[1 + y], field[rows - y]
        if y == even:  # the middle row
            for x in range(inner):
                sums[y, x] = low[1 + x]
        else:
            for x in range(inner):
                sums[y, x], differences[y, x] = low[1 + x] + high[1 + x], low[1 + x] - high[1 + x]
    _solve_fold(scale, tables, sums, work[rows * inner :])
    _solve_fold(scale, tables[odd * (odd + inner) :], differences, work[rows * inner :])
    for y in range(odd):
        low, high = field[1 + y], field[rows - y]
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
