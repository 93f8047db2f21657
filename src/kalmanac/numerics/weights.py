"""Weighted particles: normalising in logs, moments, and resampling."""

import math

import numpy as np
from numpy.typing import NDArray

from kalmanac.compiler.routines import REAL, VECTOR, compiled, kernel
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import dot, total

_NEGLIGIBLE = -200  # a log-weight; far smaller weights would be subnormal, and slow


@compiled
def reweigh(log_weights: Array, weights: Array) -> float:
    """Normalise the logs, fill in the weights, and return the log of their sum before.

    The largest is taken out first, so that even an absurd observation leaves some weight.
    """
    largest = -math.inf
    for k in range(weights.size):
        largest = max(largest, log_weights[k])
    for k in range(weights.size):
        relative = log_weights[k] - largest
        weights[k] = 0.0 if relative < _NEGLIGIBLE else math.exp(relative)
    mass = total(weights)
    log_mass = largest + math.log(mass)
    for k in range(weights.size):
        weights[k] /= mass
        log_weights[k] -= log_mass
    return log_mass


@kernel(VECTOR, VECTOR, returns=REAL)
def _reweigh(log_weights: Array, weights: Array) -> float:
    return reweigh(log_weights, weights)


def normalised(log_likelihoods: Array) -> tuple[Array, float]:
    """The weights of particles that had equal ones, and the log-likelihood of the whole mixture."""
    # No weight is 0, for which `residual_copies` would skip a draw and so shift all later ones.
    logs = np.maximum(log_likelihoods, log_likelihoods.max() + _NEGLIGIBLE + 1)
    weights = np.empty(logs.size)
    return weights, _reweigh(logs, weights) - math.log(logs.size)


@compiled
def weighted_moments(rows: Array, weights: Array, means: Array, variances: Array) -> None:
    squares = np.empty(weights.size)
    for i in range(len(rows)):
        mean = means[i] = dot(rows[i], weights)
        for k in range(weights.size):
            squares[k] = (rows[i, k] - mean) ** 2
        variances[i] = dot(squares, weights)


@compiled
def systematic_parents(weights: Array, random: np.random.Generator) -> NDArray[np.int64]:
    """For each new particle, in order, the old one that it copies: one draw combs the weights."""
    return combed_parents(weights, weights.size, random.random())


@compiled
def combed_parents(weights: Array, count: int, offset: float) -> NDArray[np.int64]:
    """The particles at which the weights' running sum reaches (k + offset) / count."""
    parents = np.empty(count, np.int64)
    parent, reached = 0, weights[0] * count
    for k in range(count):
        while reached < k + offset and parent < weights.size - 1:
            parent += 1
            reached += weights[parent] * count
        parents[k] = parent
    return parents


def residual_copies(weights: Array, random: np.random.Generator) -> Array:
    """How often each particle is copied: its whole share for sure, and the remainder by lot."""
    copies, remainder = np.divmod(weights * weights.size, 1)
    left = weights.size - int(copies.sum())
    if left:
        copies += random.multinomial(left, remainder / remainder.sum())
    return np.asarray(copies)
