"""Analyses in the principal directions of the observed anomalies Y, under unit noise.

With Yᵀ Y = Vᵀ diag(λ) V, an analysis treats each direction by itself: the mean gains X w for
w = Vᵀ (V Yᵀ d) / (1 + λ), and the anomalies X lose a share of their part along each row of V.
Only the smaller of Yᵀ Y and Y Yᵀ is formed. Either squares Y's condition number, so very precise
observations take the slower way of Y's singular values.
"""

import math
from typing import NamedTuple

import numpy as np

from kalmanac.compiler.routines import apart, compiled
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.numerics import blas
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.eigenpairs import diagonalise
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    any_order,
    combination,
    copy_into,
    dot,
    dots,
    gram,
    times,
)

# Up to this trace of Yᵀ Y, its round-off stays below about 1e-10 of the noise.
_WELL_CONDITIONED = 1e5


class Spectrum(NamedTuple):
    """It has as many directions as there are channels or members, whichever are fewer."""

    directions: Array  # V (direction, member), with rows of length 1
    squares: Array  # λ: the forecast's variance in each direction, over the noise's
    pulls: Array  # V Yᵀ d, for the innovation d


@compiled
def spectrum_of(predicted: Array, innovation: Array) -> Spectrum:
    """Of Y (channel, member) and d (channel, 1). It is NaN if Y has overflowed."""
    channels, members = predicted.shape
    rank, misfits = min(channels, members), vector_at(innovation, 0, channels)
    squares = np.empty(rank)
    if is_ill_conditioned(predicted):
        directions, pulls, _, is_sound = singular_parts(predicted, misfits, squares)
        for i in range(rank):
            squares[i], pulls[i] = squares[i] ** 2, squares[i] * pulls[i]
    elif channels < members:
        left = gram(any_order(predicted))
        is_sound = diagonalise(left, squares)
        directions, pulls = times(left, predicted), dots(left, misfits)
        for i in range(rank):
            squares[i] = sum_of_squares(directions[i : i + 1])
            length = math.sqrt(squares[i])
            pulls[i] *= length
            for member in range(members):
                directions[i, member] *= 1 / length if length else 0.0
    else:
        directions = gram(any_order(predicted.T))
        is_sound = diagonalise(directions, squares)
        pulls = dots(directions, combination(misfits, predicted))
    for i in range(rank):
        squares[i] = abs(squares[i]) if is_sound else math.nan
    return Spectrum(directions, squares, pulls)


@compiled
def is_ill_conditioned(predicted: Array) -> bool:
    return _WELL_CONDITIONED < sum_of_squares(predicted) < math.inf


@compiled
def singular_parts(
    predicted: Array, misfits: Array, values: Array
) -> tuple[Array, Array, Array, bool]:
    """Fill in Σ of Y = U Σ V, largest first. Return V, Uᵀ d, U, and whether that succeeded."""
    (channels, members), rank = predicted.shape, values.size
    copy, directions = np.empty((channels, members)), np.empty((rank, members))
    left = np.empty((channels, rank))
    copy_into(copy, predicted)
    is_sound = blas.singular_values(copy, left, values, directions)
    return directions, combination(misfits, left), left, is_sound


@apart
def sum_of_squares(matrix: Array) -> float:
    entries = vector_at(matrix, 0, matrix.size)
    return dot(entries, entries)


@compiled
def make_orthogonal(predicted: Array, innovation: Array, count: int) -> float:
    """Overwrite the first rows of Y and d with `count` orthogonal channels that say the same.

    Y must have at most that rank. Returns the log-density of what is left of d, which is noise.
    """
    values = np.empty(min(predicted.shape[0], predicted.shape[1]))
    misfits = vector_at(innovation, 0, innovation.size)
    directions, along, left, is_sound = singular_parts(predicted, misfits, values)
    rest = 0.0 if is_sound else math.nan
    for channel in range(misfits.size):
        rest += (misfits[channel] - dot(left[channel, :count], along)) ** 2
    for i in range(count):
        misfits[i] = along[i]
        for member in range(predicted.shape[1]):
            predicted[i, member] = values[i] * directions[i, member]
    return (misfits.size - count) * log_density(0.0, 1.0) - rest / 2


@compiled
def kalman_weights(spectrum: Spectrum) -> Array:
    """w = (I + Yᵀ Y)⁻¹ Yᵀ d, so that the Kalman gain times the innovation is X w."""
    directions, squares, pulls = spectrum
    factors = np.empty(squares.size)
    for i in range(squares.size):
        factors[i] = pulls[i] / (1 + squares[i])
    return combination(factors, directions)


@compiled
def log_likelihood_of(spectrum: Spectrum, predicted: Array, innovation: Array) -> float:
    """The log-density of d under the covariance I + Y Yᵀ."""
    log_determinant = 0.0
    for i in range(spectrum.squares.size):
        log_determinant += math.log(1 + spectrum.squares[i])
    return log_likelihood_at(kalman_weights(spectrum), log_determinant, predicted, innovation)


@compiled
def log_likelihood_at(
    weights: Array, log_determinant: float, predicted: Array, innovation: Array
) -> float:
    """The same, from the Kalman weights and that covariance's log-determinant."""
    # A sum of squares: |d|² - wᵀ Yᵀ d is the same, but would cancel for precise observations.
    explained, misfit = dots(predicted, weights), 0.0
    for member in range(weights.size):
        misfit += weights[member] ** 2
    for channel in range(explained.size):
        misfit += (innovation[channel, 0] - explained[channel]) ** 2
    return explained.size * log_density(0.0, 1.0) - (misfit + log_determinant) / 2


@compiled
def transform(mean: Array, anomalies: Array, spectrum: Spectrum, losses: Array) -> None:
    """The Kalman mean, and X ← X (I - Vᵀ diag(losses) V), for losses that are not negative."""
    add_scaled(mean, 1.0, dots(anomalies, kalman_weights(spectrum)))
    rank, members = spectrum.directions.shape
    roots = np.empty((rank, members))
    for i in range(rank):
        root = math.sqrt(losses[i])
        for member in range(members):
            roots[i, member] = root * spectrum.directions[i, member]
    if 2 * rank > members:
        left, right = anomalies, gram(any_order(roots.T))
    else:
        left, right = times(anomalies, roots.T), roots
    add_scaled(anomalies, -1.0, times(left, right))


@compiled
def transform_symmetrically(mean: Array, anomalies: Array, spectrum: Spectrum) -> None:
    """The Kalman mean and covariance: each direction keeps the share 1 / √(1 + λ)."""
    squares = spectrum.squares
    losses = np.empty(squares.size)
    for i in range(squares.size):
        losses[i] = squares[i] / (1 + squares[i] + math.sqrt(1 + squares[i]))
    transform(mean, anomalies, spectrum, losses)
