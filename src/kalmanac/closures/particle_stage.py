"""The particles' share of the dynamically orthogonal equations, a block at a time."""

import numpy as np

from kalmanac.compiler.routines import compiled, reordered
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, dot, total

_BLOCK = 128  # particles, whose products then stay in the processor's cache


@reordered
def _add_four(features: Array, weights: Array, coordinate: Array, rate: Array, sums: Array) -> None:
    """Four features' share of both products, in one pass: BLAS is slow on matrices so thin."""
    a, b, c, d = features[0], features[1], features[2], features[3]
    of_a, of_b, of_c, of_d = weights[0], weights[1], weights[2], weights[3]
    with_a = with_b = with_c = with_d = 0.0
    for k in range(rate.size):
        with_a += a[k] * coordinate[k]
        with_b += b[k] * coordinate[k]
        with_c += c[k] * coordinate[k]
        with_d += d[k] * coordinate[k]
        rate[k] += of_a * a[k] + of_b * b[k] + of_c * c[k] + of_d * d[k]
    for i, value in enumerate((with_a, with_b, with_c, with_d)):
        sums[i] += value


@compiled
def move_particles(particles: Array, coefficients: Array, rates: Array) -> Array:
    """rates ← coefficients @ (features - their mean), and return the mean of features ⊗ particles.

    A particle's features are its coordinates Y_m, then the products Y_m Y_n for m ≤ n. So the
    result holds the covariance in its first rows, and the third moments below.
    """
    modes, count = particles.shape
    width = coefficients.shape[1]
    padded = width + -width % 4
    weights, sums = np.zeros((modes, padded)), np.zeros((modes, padded))
    for m in range(modes):
        copy_into(weights[m, :width], coefficients[m])
    features = np.zeros((padded, _BLOCK))
    for first in range(0, count, _BLOCK):
        block = min(_BLOCK, count - first)
        for m in range(modes):
            copy_into(features[m, :block], particles[m, first:])
        row = modes
        for m in range(modes):
            for n in range(m, modes):
                pair, left, right = features[row], features[m], features[n]
                for k in range(block):
                    pair[k] = left[k] * right[k]
                row += 1
        for m in range(modes):
            rate = rates[m, first : first + block]
            rate.fill(0.0)
            for row in range(0, padded, 4):
                _add_four(features[row:], weights[m, row:], features[m], rate, sums[m, row:])

    moments = np.empty((width, modes))
    for row in range(width):
        for m in range(modes):
            moments[row, m] = sums[m, row] / count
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


@compiled
def particle_covariance(particles: Array) -> Array:
    """Of centred particles."""
    modes, count = particles.shape
    covariance = np.empty((modes, modes))
    for m in range(modes):
        for n in range(m + 1):
            covariance[m, n] = covariance[n, m] = dot(particles[m], particles[n]) / count
    return covariance


@compiled
def mix_particles(particles: Array, damping: Array, draws: Array, stirring: Array) -> None:
    """particles ← damping @ particles + stirring @ draws, centred."""
    modes, count = particles.shape
    earlier = np.empty((modes, _BLOCK))
    for first in range(0, count, _BLOCK):
        block = min(_BLOCK, count - first)
        for m in range(modes):
            copy_into(earlier[m, :block], particles[m, first:])
        for m in range(modes):
            mixed = particles[m, first : first + block]
            mixed.fill(0.0)
            for n in range(modes):
                add_scaled(mixed, damping[m, n], earlier[n])
                add_scaled(mixed, stirring[m, n], draws[n, first:])
    for row in particles:
        mean = total(row) / count
        for k in range(count):
            row[k] -= mean
