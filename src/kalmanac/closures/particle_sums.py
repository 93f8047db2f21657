"""Linear maps and moments of particles (mode, particle), each in one pass over them."""

from typing import Any

import numpy as np

from kalmanac.closures.particle_loops import Results
from kalmanac.compiler.column_loops import over_columns
from kalmanac.core.records import Array


def second_moments(particles: Array) -> Array:
    """The covariance, if the particles are centred."""
    return np.asarray(over_columns(_outer, [particles])[0] / particles.shape[1])


def weighted_spread(particles: Array, weights: Array, centre: Array) -> Array:
    """The sum of weight (Y - centre) (Y - centre)ᵀ."""
    return over_columns(_weighted_outer, [particles, weights[None]], centre[:, None])[0]


def transformed(matrix: Array, particles: Array, centre: Array | None = None) -> Array:
    """matrix @ (Y - centre)."""
    shift = np.zeros(len(matrix)) if centre is None else matrix @ centre
    return over_columns(_affine, [particles], matrix, shift[:, None])[0]


def mixed(matrix: Array, particles: Array, root: Array, draws: Array) -> tuple[Array, Array, Array]:
    """matrix @ Y + root @ draws, with its mean, which should be small, and its covariance."""
    result, first, second = over_columns(_mixed, [particles, draws], matrix, root)
    mean = first / particles.shape[1]
    return result, mean, second / particles.shape[1] - mean[:, None] * mean


def quadratic(particles: Array, matrix: Array, vector: Array | None = None) -> Array:
    """Yᵀ matrix Y + vectorᵀ Y, for each particle."""
    linear = np.zeros(len(matrix)) if vector is None else vector
    return np.asarray(over_columns(_quadratic, [particles], matrix, linear[:, None])[0][0])


def _outer(particles: Any) -> Results:
    return [], [particles @ particles.T]


def _weighted_outer(particles: Any, weights: Any, centre: Any) -> Results:
    anomalies = particles - centre
    return [], [(anomalies * weights) @ anomalies.T]


def _affine(particles: Any, matrix: Any, shift: Any) -> Results:
    return [matrix @ particles - shift], []


def _mixed(particles: Any, draws: Any, matrix: Any, root: Any) -> Results:
    result = matrix @ particles + root @ draws
    return [result], [result.sum(axis=1), result @ result.T]


def _quadratic(particles: Any, matrix: Any, vector: Any) -> Results:
    return [(particles * (matrix @ particles + vector)).sum(axis=0, keepdims=True)], []
