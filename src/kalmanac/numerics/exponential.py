"""The exact step of dx = (A x + B u) dt + dW over an interval t, where dW has covariance D dt:

    Φ = exp(A t),    Γ = ∫ exp(A s) ds B,    Q = ∫ exp(A s) D exp(A s)ᵀ ds,    for s from 0 to t.

Van Loan's (1978) block matrix also holds exp(-A t), which overflows for a stiff A or a long gap.
So the interval is halved until the three Taylor series converge quickly, and is doubled back by

    Q ← Q + Φ Q Φᵀ,    Γ ← Γ + Φ Γ,    Φ ← Φ Φ.

Nothing is inverted or diagonalised, so A may be singular or defective. Q is a sum of positive
terms. No decision compares one component with another, so their units do not matter.
"""

import numpy as np

from kalmanac.compiler.routines import apart, inlined
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, multiply, symmetrise

Matrices = tuple[Array, Array, Array]  # A, B and D, or Φ, Γ and Q

_LONGEST = 0.25  # of the short step, in units of the fastest time scale
_MOST_TERMS = 30  # beyond the two for each component that a chain of integrators needs


def fastest_rate(drift: Array) -> float:
    """The spectral radius of |A|, which is the least norm that A has in any choice of units."""
    return float(np.abs(np.linalg.eigvals(np.abs(drift))).max())


def work_size(size: int, columns: int) -> int:
    """`columns` are those of B."""
    return 3 * size**2 + 2 * size * columns + size


@apart
def exact_step(system: Matrices, rate: float, interval: float, step: Matrices, work: Array) -> None:
    """Fill `step`. The `rate` is the drift's `fastest_rate`."""
    matrix, _, noise = step
    size, length, doublings = len(matrix), interval, 0
    while rate * length > _LONGEST:
        length, doublings = length / 2, doublings + 1
    _sum_series(system, length, step, work)
    # Beside a fast mode, a slow one's entry of Φ would round to 1. Its distance from 1 is kept too.
    beyond_one = vector_at(work, 0, size)
    for i in range(size):
        beyond_one[i] = matrix[i, i]
        matrix[i, i] += 1.0
    for _ in range(doublings):
        _double(step, beyond_one, work[size:])
    symmetrise(noise)


@apart
def _multiply(left: Array, right: Array, result: Array) -> None:
    multiply(left, right, result)


@inlined
def _add_term(total: Array, term: Array, factor: float, product: Array) -> bool:
    """The next term is factor times product. Returns whether it changed any entry of the sum."""
    changed = False
    for i in range(total.size):
        term.flat[i] = factor * product.flat[i]
        before = total.flat[i]
        total.flat[i] += term.flat[i]
        changed |= total.flat[i] != before
    return changed


@inlined
def _sum_series(system: Matrices, length: float, step: Matrices, work: Array) -> None:
    """Φ - I, Γ and Q of a short step. Each term of Q is A X + X Aᵀ of the one before, scaled."""
    (drift, control, diffusion), (matrix, offsets, noise) = system, step
    size, columns = offsets.shape
    term, noise_term = matrix_at(work, 0, size, size), matrix_at(work, size**2, size, size)
    product, rest = matrix_at(work, 2 * size**2, size, size), work[3 * size**2 :]
    offset_term = matrix_at(rest, 0, size, columns)
    offset_product = matrix_at(rest, offsets.size, size, columns)
    matrix.fill(0.0)
    offsets.fill(0.0)
    noise.fill(0.0)
    _add_term(matrix, term, length, drift)
    _add_term(offsets, offset_term, length, control)
    _add_term(noise, noise_term, length, diffusion)
    for order in range(2, 2 * size + _MOST_TERMS):
        _multiply(drift, term, product)
        changed = _add_term(matrix, term, length / order, product)
        _multiply(drift, offset_term, offset_product)
        changed |= _add_term(offsets, offset_term, length / order, offset_product)
        _multiply(drift, noise_term, product)
        symmetrise(product)
        changed |= _add_term(noise, noise_term, 2 * length / order, product)
        if not changed:
            return


@inlined
def _double(step: Matrices, beyond_one: Array, work: Array) -> None:
    matrix, offsets, noise = step
    size, columns = offsets.shape
    product, moved = matrix_at(work, 0, size, size), matrix_at(work, size**2, size, size)
    offset_product = matrix_at(work, 2 * size**2, size, columns)
    _multiply(matrix, noise, product)
    multiply(product, matrix.T, moved)
    add_scaled(noise, 1.0, moved)
    _multiply(matrix, offsets, offset_product)
    add_scaled(offsets, 1.0, offset_product)
    _multiply(matrix, matrix, product)
    for i in range(size):
        beyond = beyond_one[i] * (matrix[i, i] + 1)
        for k in range(size):
            if k != i:
                beyond += matrix[i, k] * matrix[k, i]
        if abs(beyond) < 0.5:
            beyond_one[i], product[i, i] = beyond, 1 + beyond
        else:
            beyond_one[i] = product[i, i] - 1
    copy_into(matrix, product)
