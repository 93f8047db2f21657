"""The Kalman update of an ensemble with anomalies X, and Y in the channels, under unit noise.

The gain is X Yᵀ (I + Y Yᵀ)⁻¹ = X (I + Yᵀ Y)⁻¹ Yᵀ. Each function takes whichever of the two
matrices is the smaller, so that cost is linear in the larger of members and channels.
"""

import math

from kalmanac.compiler.routines import compiled
from kalmanac.core.records import Array
from kalmanac.filters.ensemble.spectrum import (
    log_likelihood_of,
    spectrum_of,
    transform_symmetrically,
)
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    any_order,
    cholesky,
    cholesky_solve,
    copy_into,
    dot,
    gram,
    solve_lower,
    solve_upper,
    times,
    transposed,
)


@compiled
def by_channels(predicted: Array) -> bool:
    return bool(predicted.shape[0] < predicted.shape[1])


@compiled
def _precision(predicted: Array) -> Array:
    """I + Y Yᵀ or I + Yᵀ Y."""
    matrix = gram(any_order(predicted) if by_channels(predicted) else any_order(predicted.T))
    for i in range(len(matrix)):
        matrix[i, i] += 1
    return matrix


@compiled
def factorised(predicted: Array) -> Array:
    """The Cholesky factor L of `_precision`."""
    factor = _precision(predicted)
    cholesky(factor)
    return factor


@compiled
def correct_mean(
    mean: Array, anomalies: Array, predicted: Array, innovation: Array, factor: Array
) -> float:
    """Add the gain times the innovation, and return the innovation's log-density."""
    half = innovation.copy() if by_channels(predicted) else times(predicted.T, innovation)
    solve_lower(factor, half)
    misfit = dot(half.ravel(), half.ravel())
    solve_upper(factor, half)
    weights = times(predicted.T, half) if by_channels(predicted) else half
    add_scaled(mean, 1.0, times(anomalies, weights))
    if not by_channels(predicted):
        # |d|² - |L⁻¹ Yᵀ d|², without the cancellation that precise observations would bring.
        residual = times(predicted, weights)
        add_scaled(residual, -1.0, innovation)
        misfit = dot(residual.ravel(), residual.ravel()) + dot(weights.ravel(), weights.ravel())
    log_likelihood = innovation.size * log_density(0.0, 1.0) - misfit / 2
    for i in range(len(factor)):
        log_likelihood -= math.log(factor[i, i])
    return log_likelihood


@compiled
def add_gain_times(
    anomalies: Array, predicted: Array, scale: float, columns: Array, factor: Array
) -> None:
    """X ← X + scale gain @ columns, for columns (channel, member)."""
    if not by_channels(predicted):
        change = times(anomalies, cholesky_solve(factor, times(predicted.T, columns)))
    elif len(anomalies) < anomalies.shape[1]:  # solve for the fewer right-hand sides
        change = times(cholesky_solve(factor, times(predicted, anomalies.T)).T, columns)
    else:
        change = times(times(anomalies, predicted.T), cholesky_solve(factor, columns.copy()))
    add_scaled(anomalies, scale, change)


@compiled
def update_symmetrically(
    mean: Array, anomalies: Array, predicted: Array, innovation: Array
) -> float:
    """As `correct_mean`, and X ← X (I + Yᵀ Y)^(-1/2): the root that moves the members least."""
    spectrum = spectrum_of(predicted, innovation)
    transform_symmetrically(mean, anomalies, spectrum)
    return log_likelihood_of(spectrum, predicted, innovation)


@compiled
def shrink_triangularly(anomalies: Array, predicted: Array, factor: Array) -> None:
    """The same covariance from the Cholesky factor (overwritten). It favours some members."""
    if not by_channels(predicted):
        rows = transposed(anomalies)
        solve_lower(factor, rows)
        copy_into(anomalies, transposed(rows))
        return
    # Andrews (1968): X ← X - X Yᵀ L⁻ᵀ (L + I)⁻¹ Y.
    left, right = times(predicted, anomalies.T), predicted.copy()
    solve_lower(factor, left)
    for i in range(len(factor)):
        factor[i, i] += 1
    solve_lower(factor, right)
    add_scaled(anomalies, -1.0, times(left.T, right))
