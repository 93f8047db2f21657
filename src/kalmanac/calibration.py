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

from kalmanac.compiling import MATRIX, VECTOR, inlined, kernel
from kalmanac.records import Array, Record, Variable, contiguous

BINS = 10
OUTLIER = 4.0  # standard deviations of an innovation
INNOVATION_TERMS = ("count", "normalised", "squared", "outliers")
_EDGES = types.int64[::1]

_FAR, _PER_UNIT = 6, 256  # beyond 6, erf is 1 to round-off
_TABLED = np.arange(_FAR * _PER_UNIT + 1) / _PER_UNIT
_ERF, _BELL = np.array([math.erf(z) for z in _TABLED]), np.exp(-(_TABLED**2)) / math.sqrt(math.pi)


def sum_calibration(estimate: Record, states: Array, edges: NDArray[np.int64]) -> Record:
    crps, ranks = np.zeros(edges.size - 1), np.zeros((edges.size - 1, BINS))
    if "analysis_ensemble" in estimate:
        members = estimate["analysis_ensemble"].data
        weights = estimate.get("analysis_weight")
        for block, (first, last) in enumerate(itertools.pairwise(edges)):
            for cycle in range(first, last):
                weight = (
                    weights.data[cycle]
                    if weights
                    else np.full(members.shape[2], 1 / members.shape[2])
                )
                crps[block] += _score_members(members[cycle], weight, states[cycle], ranks[block])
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


def _score_members(members: Array, weights: Array, truth: Array, ranks: Array) -> float:
    """E|X - x| - E|X - X'| / 2 for each component, summed; the ranks are added to the histogram."""
    order = np.argsort(members, axis=1)
    errors, ordered = np.take_along_axis(members, order, 1) - truth[:, None], weights[order]
    middle = np.cumsum(ordered, axis=1) - ordered / 2
    effective = 1 / np.sum(weights**2)
    lowest = np.sum(ordered * (errors < 0), axis=1) * effective / (effective + 1)
    reached = np.clip((np.linspace(0, 1, BINS + 1) - lowest[:, None]) * (effective + 1), 0, 1)
    ranks += np.diff(reached).sum(axis=0)
    return float(np.sum(ordered * (np.abs(errors) - errors * (2 * middle - 1))))


@inlined
def score_gaussian(error: float, variance: float) -> tuple[float, float]:
    """The CRPS (Gneiting et al. 2005), and the probability below the truth."""
    width = math.sqrt(2 * variance) if variance > 0 else 0.0
    if not abs(error) < _FAR * width:
        return abs(error) - width / math.sqrt(2 * math.pi), 0.5 - 0.5 * np.sign(error)
    side, integral = _erf_and_its_integral(abs(error) / width)
    return width * (integral - 1 / math.sqrt(2 * math.pi)), (1 - math.copysign(side, error)) / 2


@inlined
def _erf_and_its_integral(z: float) -> tuple[float, float]:
    """erf z to 1e-8, and z erf z + exp(-z²) / √π to 1e-11, by Taylor series about tabled points.

    Calling erf and exp would take half as long as a scalar filter's whole cycle.
    """
    nearest = int(z * _PER_UNIT + 0.5)
    at, erf, bell = nearest / _PER_UNIT, _ERF[nearest], _BELL[nearest]
    d = z - at
    return erf + 2 * bell * d * (1 - at * d), z * erf + bell * (1 + d * d * (1 - 2 / 3 * at * d))


@kernel(MATRIX, MATRIX, MATRIX, _EDGES, VECTOR, MATRIX)
def _score_gaussians(
    means: Array,
    variances: Array,
    truths: Array,
    edges: NDArray[np.int64],
    crps: Array,
    ranks: Array,
) -> None:
    size = means.shape[1]
    for block in range(edges.size - 1):
        scores, histogram = 0.0, ranks[block]
        for i in range(edges[block] * size, edges[block + 1] * size):
            score, below = score_gaussian(means.flat[i] - truths.flat[i], variances.flat[i])
            scores += score
            if not math.isnan(below):
                histogram[min(max(int(below * BINS), 0), BINS - 1)] += 1
        crps[block] = scores


@kernel(MATRIX, MATRIX, _EDGES, MATRIX)
def _sum_innovations(
    innovations: Array, variances: Array, edges: NDArray[np.int64], sums: Array
) -> None:
    for block in range(edges.size - 1):
        for cycle in range(edges[block], edges[block + 1]):
            for channel in range(innovations.shape[1]):
                normalised = innovations[cycle, channel] / math.sqrt(variances[cycle, channel])
                if not math.isnan(normalised):
                    sums[block, 0] += 1
                    sums[block, 1] += normalised
                    sums[block, 2] += normalised**2
                    sums[block, 3] += abs(normalised) > OUTLIER
