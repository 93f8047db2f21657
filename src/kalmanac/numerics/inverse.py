"""The inverse of a small definite matrix, by Gauss and Jordan's elimination in vector registers."""

import math

import numpy as np

from kalmanac.compiler.lanes import LANES, groups_for, lanes_at
from kalmanac.compiler.routines import apart
from kalmanac.core.records import Array


@apart
def invert(matrix: Array) -> float:
    """Invert in place, and return the log-determinant. The matrix must be well-conditioned."""
    size, groups, log_determinant = len(matrix), groups_for(len(matrix)), 0.0
    padded = np.zeros((size, groups * LANES))
    for i in range(size):
        for j in range(size):
            padded[i, j] = matrix[i, j]
    for k in range(size):
        # Column k is cleared, and the inverse's column k takes its place.
        pivot_row, scale = lanes_at(padded, k * groups), 1 / padded[k, k]
        log_determinant -= math.log(scale)
        for i in range(size):
            if i != k:
                row, factor = lanes_at(padded, i * groups), scale * padded[i, k]
                for group in range(groups):
                    row[group] -= factor * pivot_row[group]
                padded[i, k] = -factor
        for group in range(groups):
            pivot_row[group] *= scale
        padded[k, k] = scale
    for i in range(size):
        for j in range(size):
            matrix[i, j] = padded[i, j]
    return log_determinant
