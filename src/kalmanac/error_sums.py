"""An estimate's errors, summed over blocks of cycles.

Every score is a function of these sums. They are thousands of times smaller than the series,
and any burn-in that ends on a block's edge can be applied afterwards.
"""

import math
from collections.abc import Mapping

import numpy as np
from numba import types
from numpy.typing import NDArray

from kalmanac.compiling import MATRIX, TENSOR, compiled, kernel
from kalmanac.errors import InputError
from kalmanac.models.base import Quantity
from kalmanac.records import Array, Record, Variable, contiguous, coordinate

# What is summed for each component, in this order along the dimension `term`.
TERMS = ("squared_error", "truth", "squared_truth", "squared_mean", "product", "variance", "crps")
STAGES = ("forecast", "analysis")


def block_edges(cycles: int, burn_in: int) -> list[int]:
    """Edges at 0, 10, 20, 50, 100, 200, 500, ... and at the burn-in."""
    round_numbers = (digit * 10**power for power in range(1, 12) for digit in (1, 2, 5))
    return sorted({0, burn_in, cycles, *(edge for edge in round_numbers if edge < cycles)})


def sum_errors(
    estimate: Record,
    truth: Record,
    edges: list[int],
    quantities: Mapping[str, Quantity] | None = None,
) -> Record:
    """Sums against the truth, for named quantities too, and against any reference filter."""
    states = _states_at(truth, estimate["time"].data)
    if states.shape != estimate["analysis_mean"].data.shape:
        raise InputError("has another number of components than the estimate", "truth")
    bounds = np.array(edges)
    dims = ("block", "component", "term")
    sums = {
        **coordinate("edge", bounds),
        "diverged": estimate["diverged"],
        "diverged_cycle": estimate["diverged_cycle"],
    }
    for stage in STAGES:
        terms, rms = _sum(*_moments(estimate, stage), states, bounds, crps=stage == "analysis")
        sums[f"{stage}_sums"] = Variable(dims, terms)
        sums[f"{stage}_rms_sum"] = Variable(("block",), rms)

    mean, variance = _moments(estimate, "analysis")
    for name, quantity in (quantities or {}).items():
        estimated = quantity.of_estimate(mean, variance)[:, None]
        true = quantity.of_truth(states)[:, None]
        terms, _ = _sum(estimated, np.zeros_like(true), true, bounds)
        sums[f"quantity_sums_{name}"] = Variable(("block", "term"), terms[:, 0])
    if "reference_mean" in estimate:
        terms, _ = _sum(mean, variance, estimate["reference_mean"].data, bounds)
        sums["reference_sums"] = Variable(dims, terms)
    for name, (its_dims, data) in estimate.items():
        if its_dims == ("time",) and name != "time":
            sums[f"series_sum_{name}"] = Variable(("block",), np.add.reduceat(data, edges[:-1]))
            if name != "log_likelihood":
                sums[f"final_{name}"] = Variable((), np.array(data[-1]))
    sums["final_mean"] = Variable(("component",), mean[-1])
    return sums


def _moments(estimate: Record, stage: str) -> tuple[Array, Array]:
    return estimate[f"{stage}_mean"].data, estimate[f"{stage}_variance"].data


def _states_at(truth: Record, times: Array) -> Array:
    """The true states at the estimate's times, which may differ from the truth's by round-off."""
    known, states = truth["time"].data, truth["state"].data
    if np.array_equal(known[1:], times):
        return states[1:]
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, times)
    absent = ~np.isclose(known[nearest], times, rtol=1e-12, atol=1e-12)
    if absent.any():
        raise InputError(f"has no state at time {times[absent][0]:g}", "truth")
    return states[nearest]


def _sum(
    mean: Array, variance: Array, truth: Array, edges: NDArray[np.int64], crps: bool = False
) -> tuple[Array, Array]:
    terms = np.zeros((edges.size - 1, mean.shape[1], len(TERMS)))
    rms = np.zeros(edges.size - 1)
    _accumulate(contiguous(mean), contiguous(variance), contiguous(truth), edges, crps, terms, rms)
    return terms, rms


@compiled
def gaussian_crps(error: float, variance: float) -> float:
    """The continuous ranked probability score of a Gaussian (Gneiting et al. 2005)."""
    if not variance > 0:
        return abs(error)
    width = math.sqrt(2 * variance)
    z = error / width
    return error * math.erf(z) + width * (math.exp(-z * z) - math.sqrt(0.5)) / math.sqrt(math.pi)


@kernel(MATRIX, MATRIX, MATRIX, types.int64[::1], types.boolean, TENSOR, types.float64[::1])
def _accumulate(
    means: Array,
    variances: Array,
    truths: Array,
    edges: NDArray[np.int64],
    crps: bool,
    terms: Array,
    rms: Array,
) -> None:
    size = means.shape[1]
    for block in range(edges.size - 1):
        for cycle in range(edges[block], edges[block + 1]):
            squared_errors = 0.0
            for i in range(size):
                mean, variance, truth = means[cycle, i], variances[cycle, i], truths[cycle, i]
                error = mean - truth
                squared_errors += error**2
                terms[block, i, 0] += error**2
                terms[block, i, 1] += truth
                terms[block, i, 2] += truth**2
                terms[block, i, 3] += mean**2
                terms[block, i, 4] += mean * truth
                terms[block, i, 5] += variance
                if crps:
                    terms[block, i, 6] += gaussian_crps(error, variance)
            rms[block] += math.sqrt(squared_errors / size)
