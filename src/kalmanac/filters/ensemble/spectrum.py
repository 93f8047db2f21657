"""Analyses in the principal directions of the observed anomalies Y, under unit noise.

With Yᵀ Y = Vᵀ diag(λ) V, an analysis treats each direction by itself: the mean gains X w for
w = Vᵀ (V Yᵀ d) / (1 + λ), and the anomalies X lose a share of their part along each row of V.
Only the smaller of Yᵀ Y and Y Yᵀ is formed. Either squares Y's condition number, so very precise
observations take the slower way of Y's singular values.
"""

import math
from typing import NamedTuple

import numpy as np

from kalmanac.compiler.routines import compiled, inlined
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.numerics import blas
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.eigenpairs import diagonalise
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, dot, gram, product

# Up to this trace of Yᵀ Y, its round-off stays below about 1e-10 of the noise.
WELL_CONDITIONED = 1e5


class Spectrum(NamedTuple):
    """It has as many directions as there are channels or members, whichever are fewer."""

    directions: Array  # V (direction, member), with rows of length 1
    squares: Array  # λ: the forecast's variance in each direction, over the noise's
    pulls: Array  # V Yᵀ d, for the innovation d


@compiled
def spectrum_of(predicted: Array, innovation: Array) -> Spectrum:
    """Of Y (channel, member) and d (channel, 1). It is NaN if Y has overflowed."""
    (channels, members), rank = predicted.shape, min(predicted.shape)
    squares, misfits = np.empty(rank), vector_at(innovation, 0, channels)
    trace = sum_of_squares(predicted)
    if not trace < WELL_CONDITIONED:
        copy, directions = np.empty((channels, members)), np.empty((rank, members))
        left = np.empty((channels, rank))
        copy_into(copy, predicted)
        is_sound = trace < math.inf and blas.singular_values(copy, left, squares, directions)
        pulls = _combination(misfits, left)
        for i in range(rank):
            squares[i], pulls[i] = squares[i] ** 2, squares[i] * pulls[i]
    elif channels < members:
        left, pulls = gram(predicted), np.empty(rank)
        is_sound = diagonalise(left, squares)
        directions = product(left, predicted)
        for i in range(rank):
            squares[i] = dot(directions[i], directions[i])
            length = math.sqrt(squares[i])
            pulls[i] = length * dot(left[i], misfits)
            for member in range(members):
                directions[i, member] *= 1 / length if length else 0.0
    else:
        directions, pulls = gram(predicted.T), np.empty(rank)
        is_sound = diagonalise(directions, squares)
        gradient = _combination(misfits, predicted)
        for i in range(rank):
            squares[i], pulls[i] = abs(squares[i]), dot(directions[i], gradient)
    for i in range(0 if is_sound else rank):
        squares[i] = math.nan
    return Spectrum(directions, squares, pulls)


@inlined
def sum_of_squares(matrix: Array) -> float:
    entries = vector_at(matrix, 0, matrix.size)
    return dot(entries, entries)


@compiled
def _combination(factors: Array, rows: Array) -> Array:
    """factors @ rows."""
    result = np.zeros(rows.shape[1])
    for i in range(len(rows)):
        add_scaled(result, factors[i], rows[i])
    return result


@compiled
def kalman_weights(spectrum: Spectrum) -> Array:
    """w = (I + Yᵀ Y)⁻¹ Yᵀ d, so that the Kalman gain times the innovation is X w."""
    directions, squares, pulls = spectrum
    factors = np.empty(squares.size)
    for i in range(squares.size):
        factors[i] = pulls[i] / (1 + squares[i])
    return _combination(factors, directions)


@compiled
def log_likelihood_of(spectrum: Spectrum, predicted: Array, innovation: Array) -> float:
    """The log-density of d under the covariance I + Y Yᵀ."""
    weights = kalman_weights(spectrum)
    # A sum of squares: |d|² - wᵀ Yᵀ d is the same, but would cancel for precise observations.
    misfit = dot(weights, weights)
    for channel in range(len(predicted)):
        misfit += (innovation[channel, 0] - dot(predicted[channel], weights)) ** 2
    log_likelihood = len(predicted) * log_density(0.0, 1.0) - misfit / 2
    for i in range(spectrum.squares.size):
        log_likelihood -= math.log(1 + spectrum.squares[i]) / 2
    return log_likelihood


@compiled
def transform(mean: Array, anomalies: Array, spectrum: Spectrum, losses: Array) -> None:
    """The Kalman mean, and X ← X (I - Vᵀ diag(losses) V), for losses that are not negative."""
    weights, (rank, members) = kalman_weights(spectrum), spectrum.directions.shape
    for i in range(mean.size):
        mean[i] += dot(anomalies[i], weights)
    roots = np.zeros((rank, members))
    for i in range(rank):
        add_scaled(roots[i], math.sqrt(losses[i]), spectrum.directions[i])
    if 2 * rank > members:
        change = product(anomalies, gram(roots.T))
    else:
        change = product(product(anomalies, roots.T), roots)
    add_scaled(anomalies, -1.0, change)


@compiled
def transform_symmetrically(mean: Array, anomalies: Array, spectrum: Spectrum) -> None:
    """The Kalman mean and covariance: each direction keeps the share 1 / √(1 + λ)."""
    squares = spectrum.squares
    losses = np.empty(squares.size)
    for i in range(squares.size):
        losses[i] = squares[i] / (1 + squares[i] + math.sqrt(1 + squares[i]))
    transform(mean, anomalies, spectrum, losses)
