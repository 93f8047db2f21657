"""Whether an estimate's uncertainty is right: the CRPS, ranks and innovations, summed by block.

Ranks are fractions of the estimate's probability that lies below the truth, in ten bins. An
ensemble's rank covers 1 / (members + 1) of that range and is shared among the bins that it
overlaps, so a calibrated ensemble of any size gives a flat histogram.
"""

import itertools
import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from kalmanac.compiler.routines import MATRIX, VECTOR, inlined, kernel, reordered
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array, Record, Variable, contiguous
from kalmanac.numerics.linear_algebra import total

BINS = 10
OUTLIER = 4.0  # standard deviations of an innovation
INNOVATION_TERMS = ("count", "normalised", "squared", "outliers")
_AT_ONCE = 512  # Gaussians, whose scores the processor then works on side by side
_MEMBERS_AT_ONCE = 2**15  # numbers, so that NumPy's temporaries stay in the cache
_EDGES = types.int64[::1]

_FAR, _PER_UNIT = 6, 256  # beyond 6, erf is 1 to round-off
_TABLED = np.arange(_FAR * _PER_UNIT + 1) / _PER_UNIT
_ERF, _BELL = np.array([math.erf(z) for z in _TABLED]), np.exp(-(_TABLED**2)) / math.sqrt(math.pi)


def starts_diffuse(estimate: Record) -> bool:
    """If so, an infinite variance in it means "not known yet", and is no overflow."""
    is_infinite = np.isinf(estimate["forecast_variance"].data[0]).any()
    return bool(is_infinite and np.isfinite(estimate["log_likelihood"].data[0]))


def sum_calibration(estimate: Record, states: Array, edges: NDArray[np.int64]) -> Record:
    crps, ranks = np.zeros(edges.size - 1), np.zeros((edges.size - 1, BINS))
    if "analysis_ensemble" in estimate:
        members = estimate["analysis_ensemble"].data
        weights = estimate["analysis_weight"].data if "analysis_weight" in estimate else None
        most = 1 + _MEMBERS_AT_ONCE // members[0].size
        for block, (first, last) in enumerate(itertools.pairwise(edges)):
            for start in range(first, last, most):
                part = slice(start, min(start + most, last))
                errors = members[part] - states[part, :, None]
                weight = None if weights is None else weights[part]
                crps[block] += _score_members(errors, weight, ranks[block])
    else:
        mean, variance = (contiguous(estimate[f"analysis_{n}"].data) for n in ("mean", "variance"))
        _score_gaussians(mean, variance, contiguous(states), edges, crps, ranks)
    size = states.shape[1]
    return {
        "crps_sum": Variable(("block",), crps / size),
        "rank_sums": Variable(("block", "bin"), ranks / size),
    }


def sum_innovations(estimate: Record, edges: NDArray[np.int64]) -> Record:
    sums = np.zeros((edges.size - 1, len(INNOVATION_TERMS)))
    innovation, variance = (
        contiguous(estimate[n].data) for n in ("innovation", "innovation_variance")
    )
    _sum_innovations(innovation, variance, edges, sums)
    return {"innovation_sums": Variable(("block", "innovation_term"), sums)}


def _score_members(errors: Array, weights: Array | None, ranks: Array) -> float:
    """E|X - x| - E|X - X'| / 2, summed over cycles and components; ranks go to the histogram."""
    if weights is None:
        errors, ordered = np.sort(errors), np.full(errors.shape[2], 1 / errors.shape[2])
    else:
        order = np.argsort(errors)
        errors, ordered = (np.take_along_axis(x, order, 2) for x in (errors, weights[:, None]))
    middle = np.cumsum(ordered, axis=-1) - ordered / 2
    effective = 1 / np.sum(ordered**2, axis=-1, keepdims=True)
    lowest = np.sum(ordered * (errors < 0), axis=-1, keepdims=True) * effective / (effective + 1)
    reached = np.clip((np.linspace(0, 1, BINS + 1) - lowest) * (effective + 1), 0, 1)
    ranks += np.diff(reached.sum(axis=(0, 1)))
    return float(np.sum(ordered * (np.abs(errors) - errors * (2 * middle - 1))))


@inlined
def score_gaussian(error: float, variance: float) -> tuple[float, float]:
    """The CRPS (Gneiting et al. 2005), and the probability below the truth.

    Taylor series about tabled points give erf z to 1e-8, and its integral z erf z + exp(-z²) / √π
    to 1e-11. Calling erf and exp would take half as long as a scalar filter's whole cycle.
    """
    width = math.sqrt(2 * variance) if variance > 0 else 0.0
    z = abs(error) / width
    z = z if z < _FAR else _FAR
    nearest = np.uint16(z * _PER_UNIT + 0.5)
    at, erf, bell = nearest / _PER_UNIT, _ERF[nearest], _BELL[nearest]
    d = z - at
    beyond_line = bell * (1 + d * d * (1 - 2 / 3 * at * d)) - 1 / math.sqrt(2 * math.pi)
    side = erf + 2 * bell * d * (1 - at * d)
    return abs(error) * erf + width * beyond_line, (1 - np.sign(error) * side) / 2


@kernel(MATRIX, MATRIX, MATRIX, _EDGES, VECTOR, MATRIX)
def _score_gaussians(
    means: Array,
    variances: Array,
    truths: Array,
    edges: NDArray[np.int64],
    crps: Array,
    ranks: Array,
) -> None:
    size, (scores, below) = means.shape[1], np.empty((2, _AT_ONCE))
    for block in range(edges.size - 1):
        for first in range(edges[block] * size, edges[block + 1] * size, _AT_ONCE):
            count = min(_AT_ONCE, edges[block + 1] * size - first)
            mean, truth = vector_at(means, first, count), vector_at(truths, first, count)
            variance = vector_at(variances, first, count)
            for i in range(count):
                scores[i], below[i] = score_gaussian(mean[i] - truth[i], variance[i])
                if variance[i] == math.inf:  # not known yet
                    scores[i], below[i] = 0.0, math.nan
            crps[block] += total(scores[:count])
            for share in below[:count]:
                if not math.isnan(share):
                    ranks[block, np.uint8(min(share * BINS, BINS - 1))] += 1


@reordered
def _innovation_terms(innovations: Array, variances: Array, sums: Array) -> None:
    count = summed = squares = outliers = 0.0
    for i in range(innovations.size):
        normalised = innovations.flat[i] / math.sqrt(variances.flat[i])
        if not math.isnan(normalised) and variances.flat[i] != math.inf:
            count, summed, squares = count + 1, summed + normalised, squares + normalised**2
            outliers += abs(normalised) > OUTLIER
    sums[0], sums[1], sums[2], sums[3] = count, summed, squares, outliers


@kernel(MATRIX, MATRIX, _EDGES, MATRIX)
def _sum_innovations(
    innovations: Array, variances: Array, edges: NDArray[np.int64], sums: Array
) -> None:
    for block in range(edges.size - 1):
        part = slice(edges[block], edges[block + 1])
        _innovation_terms(innovations[part], variances[part], sums[block])
