"""The Rauch-Tung-Striebel smoother, which runs backwards over a Gaussian filter's moments.

With the gain C = P Aᵀ F⁻¹, of an analysis covariance P and the next forecast's F, each step is

    mean ← mean + C (later smoothed mean - forecast mean),   P ← P + C (later smoothed P - F) Cᵀ.

It is fast, but it inverts F and subtracts covariances. So it also bounds its own round-off. Since
C F Cᵀ ≤ P, no step enlarges an earlier error when that is measured against the filter's covariance.
The errors therefore only add up, each at most ε times the condition number of F's correlations,
and count for more by the factor by which smoothing shrinks a variance.
"""

import math

import numpy as np

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import MATRIX, REAL, TENSOR, kernel
from kalmanac.core.records import Array, Record, Variable
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    cholesky,
    cholesky_solve,
    copy_into,
    dot,
    multiply,
    propagate,
    solve_lower,
    symmetrise,
)

# Times the round-off of a double, this is 2e-8.
_MOST_AMPLIFICATION = 1e8


def smooth_backwards(
    estimate: Record, forecasts: Array, analyses: Array, jacobians: Array, noise: Array | float
) -> tuple[Array, Array, bool]:
    """The smoothed means and covariances, and whether round-off is proved to be small.

    `jacobians[k]` differentiates forecast k + 1 by analysis k. `noise` is the observations' least
    variance: the filter itself loses digits where its innovations' are far larger.
    """
    means, covariances = estimate["analysis_mean"].data.copy(), analyses.copy()
    loss = _backwards(estimate["forecast_mean"].data, forecasts, jacobians, means, covariances)
    # A gap may have neither a variance nor an operator.
    loss += np.fmax.reduce(estimate["innovation_variance"].data / noise, axis=1, initial=0).sum()
    shrunk = covariances.diagonal(0, 1, 2) * _MOST_AMPLIFICATION
    is_accurate = np.isfinite(loss) and (shrunk >= loss * analyses.diagonal(0, 1, 2)).all()
    return means, covariances, bool(is_accurate)


def smoothed_record(means: Array, covariances: Array, whole: bool) -> Record:
    record = {
        "smoothed_mean": Variable(("time", "component"), means),
        "smoothed_variance": Variable(("time", "component"), covariances.diagonal(0, 1, 2).copy()),
    }
    if whole:
        record["smoothed_covariance"] = Variable(
            ("time", "component", "other_component"), covariances
        )
    return record


@kernel(MATRIX, TENSOR, TENSOR, MATRIX, TENSOR, returns=REAL)
def _backwards(
    forecast_means: Array, forecasts: Array, jacobians: Array, means: Array, covariances: Array
) -> float:
    """Returns the sum of the forecasts' condition numbers."""
    size, conditions = means.shape[1], 0.0
    factor, solved, gain = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    change, shift = np.empty((size, size)), np.empty(size)
    for cycle in range(len(jacobians) - 1, -1, -1):
        at_cycle(len(jacobians) - 1 - cycle, len(jacobians))
        copy_into(factor, forecasts[cycle + 1])
        cholesky(factor)
        # The trace of the correlations' inverse. A component without variance takes no part.
        solved.fill(0.0)
        for i in range(size):
            solved[i, i] = math.sqrt(forecasts[cycle + 1, i, i])
            conditions += math.inf if factor[i, i] == 0 and solved[i, i] else 0.0
        solve_lower(factor, solved)
        for i in range(size):
            conditions += dot(solved[i], solved[i])

        multiply(jacobians[cycle], covariances[cycle], solved)
        cholesky_solve(factor, solved)
        for i in range(size):
            shift[i] = means[cycle + 1, i] - forecast_means[cycle + 1, i]
            for j in range(size):
                gain[i, j] = solved[j, i]
                change[i, j] = covariances[cycle + 1, i, j] - forecasts[cycle + 1, i, j]
        for i in range(size):
            means[cycle, i] += dot(gain[i], shift)
        propagate(gain, change, solved)
        add_scaled(covariances[cycle], 1.0, change)
        symmetrise(covariances[cycle])
    return conditions
