"""The directions of infinite variance: the rows of D, whose coefficients are δ = W η.

The entries of η are independent, with the variance κ. What is unknown depends on D alone, which
changes only by Gaussian elimination. Unlike rotations, that mixes no units. An entry whose terms
cancel is set to exactly zero, so "is this still unknown?" needs no further tolerance, and a row
that an observation has determined is all zeros. The weights W matter only for the likelihood, and
for the stand-ins of what is unknown.
"""

import math

import numpy as np

from kalmanac.compiler.routines import apart, inlined
from kalmanac.core.records import Array
from kalmanac.numerics.elimination import swap_rows
from kalmanac.numerics.linear_algebra import add_scaled, dot

# Of a sum to its terms. Neglecting so little changes the operator or the transition by as little.
CANCELLED = 1e-10
_RANGE = 1e100


@inlined
def _cleared(total: float, terms: float) -> float:
    return 0.0 if abs(total) <= CANCELLED * terms else total


@apart
def cleared_dot(direction: Array, row: Array) -> float:
    """The product with the front of a direction, or 0 if that is only round-off."""
    total = terms = 0.0
    for j in range(row.size):
        total, terms = total + direction[j] * row[j], terms + abs(direction[j] * row[j])
    return _cleared(total, terms)


@apart
def is_unknown(unknown: Array, component: int) -> bool:
    found = False
    for i in range(len(unknown)):
        found |= unknown[i, component] != 0
    return found


@apart
def isolate(unknown: Array, weights: Array, log_scales: Array, top: int, images: Array) -> None:
    """Combine the rows from `top` on, so that only the first has an image: the largest of them."""
    largest = top
    for i in range(top, len(unknown)):
        largest = i if abs(images[i]) > abs(images[largest]) else largest
    images[top], images[largest] = images[largest], images[top]
    log_scales[top], log_scales[largest] = log_scales[largest], log_scales[top]
    swap_rows(unknown, top, largest)
    swap_rows(weights, top, largest)
    for i in range(top + 1, len(unknown)):
        if images[i] != 0:
            multiple = images[i] / images[top]
            add_scaled(weights[top], multiple, weights[i])
            for j in range(unknown.shape[1]):
                own, taken = unknown[i, j], multiple * unknown[top, j]
                unknown[i, j] = _cleared(own - taken, abs(own) + abs(taken))


@apart
def determine(
    unknown: Array, weights: Array, log_scales: Array, size: int, images: Array, gain: Array
) -> float:
    """Remove the direction that a channel sees, and add its gain. Returns log |Wᵀ D h|."""
    isolate(unknown, weights, log_scales, 0, images)
    length, reach = dot(weights[0], weights[0]), _largest(unknown[0], size)
    add_scaled(gain, 1 / images[0], unknown[0])
    for i in range(1, len(unknown)):
        share = dot(weights[i], weights[0]) / length
        add_scaled(weights[i], -share, weights[0])
        # This moves only a stand-in, which must not grow so large as to cost digits later.
        if abs(share) * _largest(unknown[i], size) < 1e6 * reach:
            add_scaled(gain, share / images[0], unknown[i])
    unknown[0].fill(0.0)
    weights[0].fill(0.0)
    return float(math.log(abs(images[0])) + math.log(length) / 2 + log_scales[0])


@apart
def _largest(direction: Array, size: int) -> float:
    largest = 0.0
    for j in range(size):
        largest = max(largest, abs(direction[j]))
    return largest


@apart
def count_unknown(unknown: Array, size: int) -> int:
    count = 0
    for i in range(len(unknown)):
        count += _largest(unknown[i], size) > 0
    return count


@apart
def transform(unknown: Array, matrix: Array) -> None:
    """Multiply the front of each row by a square matrix."""
    moved = np.empty(len(matrix))
    for i in range(len(unknown)):
        for j in range(moved.size):
            moved[j] = cleared_dot(unknown[i], matrix[j])
        for j in range(moved.size):
            unknown[i, j] = moved[j]


@apart
def separate(unknown: Array, weights: Array, log_scales: Array, size: int) -> None:
    """Make the first `size` columns a triangle, largest entries first.

    Otherwise all rows would turn towards the fastest mode during a gap, until round-off hid their
    differences. A row that is about to leave the range of a float is rescaled.
    """
    column = np.empty(len(unknown))
    for top in range(len(unknown)):
        largest, pivot = 0.0, 0
        for i in range(top, len(unknown)):
            for j in range(size):
                if abs(unknown[i, j]) > largest:
                    largest, pivot = abs(unknown[i, j]), j
        if largest == 0:
            return
        for i in range(len(unknown)):
            column[i] = unknown[i, pivot]
        isolate(unknown, weights, log_scales, top, column)
        if not 1 / _RANGE < largest < _RANGE:
            factor = math.sqrt(_RANGE if largest < 1 else 1 / _RANGE)
            log_scales[top] -= math.log(factor)
            for j in range(unknown.shape[1]):
                unknown[top, j] *= factor


@apart
def without_stray_rotation(matrix: Array) -> Array:
    """A copy in which sin π and cos π/2 are zero, in a block that turns two components.

    Their round-off would let observations see a component that they are meant to be blind to, as
    in the last harmonic of a season. The products that are compared do not depend on units.
    """
    clean = matrix.copy()
    for i in range(len(matrix)):
        for j in range(i):
            along = min(abs(matrix[i, i]), abs(matrix[j, j]))
            across = min(abs(matrix[i, j]), abs(matrix[j, i]))
            if across > 0 and max(abs(matrix[i, j]), abs(matrix[j, i])) < 1e-12 * along:
                clean[i, j] = clean[j, i] = 0.0
            if along > 0 and max(abs(matrix[i, i]), abs(matrix[j, j])) < 1e-12 * across:
                clean[i, i] = clean[j, j] = 0.0
    return clean
