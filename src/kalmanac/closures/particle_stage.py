"""The particles' share of the dynamically orthogonal equations, a block at a time."""

import numpy as np

from kalmanac.compiling import compiled
from kalmanac.linear_algebra import add_scaled, copy_into, multiply
from kalmanac.records import Array
from kalmanac.views import matrix_at

_BLOCK = 128  # particles, whose products then stay in the processor's first cache


@compiled
def move_particles(particles: Array, coefficients: Array, rates: Array) -> Array:
    """rates ← coefficients @ (features - their mean), and return the mean of features ⊗ particles.

    A particle's features are its coordinates Y_m, then the products Y_m Y_n for m ≤ n. So the
    result holds the covariance in its first rows, and the third moments below.
    """
    modes, count = particles.shape
    width = coefficients.shape[1]
    moments, share = np.zeros((width, modes)), np.empty((width, modes))
    room, moved_room = np.empty(width * _BLOCK), np.empty(modes * _BLOCK)
    for first in range(0, count, _BLOCK):
        block = min(_BLOCK, count - first)
        features, moved = matrix_at(room, 0, width, block), matrix_at(moved_room, 0, modes, block)
        for m in range(modes):
            copy_into(features[m], particles[m, first:])
        row = modes
        for m in range(modes):
            for n in range(m, modes):
                pair, left, right = features[row], features[m], features[n]
                for k in range(block):
                    pair[k] = left[k] * right[k]
                row += 1
        multiply(coefficients, features, moved)
        multiply(features, features[:modes].T, share)
        add_scaled(moments, 1 / count, share)
        for m in range(modes):
            copy_into(rates[m, first : first + block], moved[m])

    for i in range(modes):
        drift, row = 0.0, modes
        for m in range(modes):
            for n in range(m, modes):
                drift += coefficients[i, row] * moments[m, n]
                row += 1
        rate = rates[i]
        for k in range(count):
            rate[k] -= drift
    return moments
