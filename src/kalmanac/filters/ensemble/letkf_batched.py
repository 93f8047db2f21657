"""The LETKF's fast path for small ensembles: many components' transforms side by side.

A component needs only A^(-1/2) x and A^(-1/2) Yᵀ d, for its A = I + Yᵀ Y and its own anomalies x.
If A's eigenvalues lie in [1, κ] and t = (√κ - 1) / (√κ + 1), then A = (1 - 2 t U + t²) / (1 - t)²
for a U with eigenvalues in [-1, 1], and Legendre's generating function gives

    A^(-1/2) = (1 - t) Σ tⁿ Pₙ(U).

No |Pₙ| exceeds 1, so the error after n terms is below tⁿ, and the number of terms is known
beforehand. Arrays end in the component, so that the recurrence runs in vector registers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kalmanac.compiler.routines import compiled
from kalmanac.core.records import Array
from kalmanac.filters.ensemble.localisation import row_of
from kalmanac.numerics.linear_algebra import add_scaled
from kalmanac.observations.routines import Indices

_MOST_MEMBERS = 32
_MOST_TERMS = 300  # very precise observations need more, and are left to LAPACK
_BLOCK = 48  # components at a time, to stay in the processor's cache
_TOLERANCE = 1e-14


@compiled
def transform_together(
    tapers: Array, rows: Indices, mean: Array, anomalies: Array, predicted: Array, innovation: Array
) -> NDArray[np.bool_]:
    """Analyse the components that suit this path, and say which those were."""
    size, members = anomalies.shape
    done = np.zeros(size, np.bool_)
    if members > _MOST_MEMBERS:
        return done
    products = _channel_products(predicted, innovation)
    for first in range(0, size, _BLOCK):
        count = min(_BLOCK, size - first)
        matrices, vectors = np.empty((members, members, count)), np.empty((2, members, count))
        _gather(tapers, rows, products, first, matrices, vectors[1])
        for i in range(members):
            for at in range(count):
                vectors[0, i, at] = anomalies[first + at, i]
        if _apply_inverse_root(matrices, vectors):
            for at in range(count):
                done[first + at] = True
                for i in range(members):
                    anomalies[first + at, i] = vectors[0, i, at]
                    mean[first + at] += vectors[0, i, at] * vectors[1, i, at]
    return done


@compiled
def _channel_products(predicted: Array, innovation: Array) -> Array:
    """Each channel's share of the lower triangle of Yᵀ Y and of Yᵀ d, row by row."""
    channels, members = predicted.shape
    products = np.zeros((channels, 16 * ((members * (members + 3) // 2 + 15) // 16)))
    for row in range(channels):
        place = 0
        for i in range(members):
            for j in range(i + 1):
                products[row, place + j] = predicted[row, i] * predicted[row, j]
            products[row, place + i + 1] = predicted[row, i] * innovation[row, 0]
            place += i + 2
    return products


@compiled
def _gather(
    tapers: Array, rows: Indices, products: Array, first: int, matrices: Array, pulls: Array
) -> None:
    """Each component's tapered Yᵀ Y and Yᵀ d."""
    sums = np.empty(products.shape[1])
    for at in range(pulls.shape[1]):
        sums.fill(0.0)
        near = row_of(tapers, first + at)
        for k in range(len(near)):
            row = rows[int(near[k, 0])]
            if row >= 0:
                add_scaled(sums, near[k, 1], products[row])
        place = 0
        for i in range(len(pulls)):
            for j in range(i + 1):
                matrices[i, j, at] = matrices[j, i, at] = sums[place + j]
            pulls[i, at] = sums[place + i + 1]
            place += i + 2


@compiled
def series_for(sum_of_squares: float, tolerance: float) -> tuple[float, float]:
    """The ratio t and the number of terms, given the sum of the squared entries of Yᵀ Y."""
    root = math.sqrt(1 + math.sqrt(sum_of_squares))  # the Frobenius norm bounds every eigenvalue
    t = max((root - 1) / (root + 1), 1e-15)
    return t, math.log(tolerance) / math.log(t) if root < 1e15 else math.inf


@compiled
def _apply_inverse_root(matrices: Array, vectors: Array) -> bool:
    """vectors ← (I + matrices)^(-1/2) vectors, unless that would take too many terms."""
    members, _, count = matrices.shape
    squares = np.zeros(count)
    for i in range(members):
        for j in range(members):
            for at in range(count):
                squares[at] += matrices[i, j, at] ** 2
    t, terms = series_for(squares.max(), _TOLERANCE)
    if not terms < _MOST_TERMS:
        return False

    # t U = t - (1 - t)² Yᵀ Y / 2, and the terms tⁿ Pₙ(U) v follow Bonnet's recurrence.
    for i in range(matrices.size):
        matrices.flat[i] *= -((1 - t) ** 2) / 2
    for i in range(members):
        for at in range(count):
            matrices[i, i, at] += t
    for i in range(vectors.size):
        vectors.flat[i] *= 1 - t
    term, earlier = vectors.copy(), np.zeros(vectors.shape)
    for n in range(math.ceil(terms)):
        forward, backward = (2 * n + 1) / (n + 1), -t * t * n / (n + 1)
        for i in range(earlier.size):
            earlier.flat[i] *= backward
        for i in range(members):
            for j in range(members):
                for at in range(count):
                    entry = forward * matrices[i, j, at]
                    earlier[0, i, at] += entry * term[0, j, at]
                    earlier[1, i, at] += entry * term[1, j, at]
        term, earlier = earlier, term
        add_scaled(vectors, 1.0, term)
    return True
