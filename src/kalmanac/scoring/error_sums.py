"""An estimate's errors, summed over blocks of cycles.

Every score is a function of these sums. They are thousands of times smaller than the series,
and any burn-in that ends on a block's edge can be applied afterwards.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
from numba import types
from numpy.typing import NDArray

from kalmanac.compiler.routines import MATRIX, TENSOR, kernel, reordered
from kalmanac.compiler.views import constant_size, on_stack
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record, Variable, contiguous, coordinate
from kalmanac.models.base import Quantity
from kalmanac.scoring.uncertainty import starts_diffuse, sum_calibration, sum_innovations

# What is summed for each component, in this order along the dimension `term`.
TERMS = ("squared_error", "truth", "squared_truth", "squared_mean", "product", "variance")
# What is summed of each cycle's whole state, along `cycle_term`.
CYCLE_TERMS = ("rms", "cosine")


def block_edges(cycles: int, burn_in: int) -> list[int]:
    """Edges at 0, 10, 20, 50, 100, 200, 500, ... and at the burn-in."""
    round_numbers = (digit * 10**power for power in range(1, 12) for digit in (1, 2, 5))
    return sorted({0, burn_in, cycles, *(edge for edge in round_numbers if edge < cycles)})


def sum_errors(
    estimate: Record,
    truth: Record | None,
    edges: list[int],
    quantities: Mapping[str, Quantity] | None = None,
) -> Record:
    """Sums of what the filter records, and of its errors against any truth and reference filter."""
    bounds, (mean, variance) = np.array(edges), _moments(estimate, "analysis")
    sums = {
        **coordinate("edge", bounds),
        "diverged": estimate["diverged"],
        "diverged_cycle": estimate["diverged_cycle"],
        **sum_innovations(estimate, bounds),
        "final_mean": Variable(("component",), mean[-1]),
    }
    for name, (dims, data) in estimate.items():
        if dims == ("time",) and name != "time":
            sums[f"series_sum_{name}"] = Variable(
                ("block",), np.add.reduceat(data, edges[:-1], dtype=float)
            )
            if name != "log_likelihood":
                sums[f"final_{name}"] = Variable((), np.array(data[-1], dtype=float))
    for i, key in enumerate(estimate["parameter"].data if "parameter_mean" in estimate else ()):
        sums[f"final_parameter_{key}"] = Variable((), estimate["parameter_mean"].data[-1, i, ...])
    if "reference_mean" in estimate:
        sums |= _sum("reference", mean, variance, estimate["reference_mean"].data, bounds)
    if truth is None:
        return sums

    states = _states_at(truth, estimate["time"].data)
    if states.shape != mean.shape:
        raise InputError("has another number of components than the estimate", "truth")
    for stage in ("forecast", "analysis"):
        centre, spread = _moments(estimate, stage)
        if starts_diffuse(estimate):
            unknown = np.add.reduceat(np.isinf(spread).mean(axis=1), edges[:-1])
            sums[f"{stage}_unknown_sum"] = Variable(("block",), unknown)
            spread = np.where(np.isinf(spread), 0.0, spread)
        sums |= _sum(stage, centre, spread, states, bounds)
    if "smoothed_mean" in estimate:
        sums |= _sum_smoothed(estimate, states, bounds)
    sums |= sum_calibration(estimate, states, bounds)
    for name, quantity in (quantities or {}).items():
        estimated, true = quantity.of_estimate(mean, variance), quantity.of_truth(states)
        one = _sum("", estimated[:, None], np.zeros((true.size, 1)), true[:, None], bounds)
        sums[f"quantity_sums_{name}"] = Variable(("block", "term"), one["_sums"].data[:, 0])
    return sums


def _sum_smoothed(estimate: Record, states: Array, edges: NDArray[np.int64]) -> Record:
    """A variance that is infinite, or that the smoother does not give, counts as not known."""
    mean = estimate["smoothed_mean"].data
    variance = np.full(mean.shape, np.inf)
    if "smoothed_variance" in estimate:
        variance = estimate["smoothed_variance"].data
    unknown = np.isinf(variance)
    return _sum("smoothed", mean, np.where(unknown, 0.0, variance), states, edges) | {
        "smoothed_unknown_sum": Variable(("block",), np.add.reduceat(unknown.mean(1), edges[:-1]))
    }


def _moments(estimate: Record, stage: str) -> tuple[Array, Array]:
    return estimate[f"{stage}_mean"].data, estimate[f"{stage}_variance"].data


def _states_at(truth: Record, times: Array) -> Array:
    """The true states at the estimate's times, which may differ from the truth's by round-off."""
    known, states = truth["time"].data, truth["state"].data
    if np.array_equal(known[1:], times):
        return states[1:]
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, times)
    absent = ~np.isclose(known[nearest], times, rtol=0, atol=1e-12 * abs(known).max())
    if absent.any():
        raise InputError(f"has no state at time {times[absent][0]:g}", "truth")
    return states[nearest]


def _sum(name: str, mean: Array, variance: Array, truth: Array, edges: NDArray[np.int64]) -> Record:
    terms = np.zeros((edges.size - 1, mean.shape[1], len(TERMS)))
    whole = np.zeros((edges.size - 1, len(CYCLE_TERMS)))
    accumulate = _accumulator(constant_size(mean.shape[1]))
    accumulate(contiguous(mean), contiguous(variance), contiguous(truth), edges, terms, whole)
    return {
        f"{name}_sums": Variable(("block", "component", "term"), terms),
        f"{name}_cycle_sums": Variable(("block", "cycle_term"), whole),
    }


@cache
def _accumulator(constant: int) -> Callable[..., None]:
    """For a small constant size, the sums stay in registers and several cycles go at once."""
    count = len(TERMS)

    @reordered
    def add_block(means: Array, variances: Array, truths: Array, sums: Array, whole: Array) -> None:
        size = constant or means.shape[1]
        terms = on_stack(constant, count) if constant else sums
        terms.fill(0.0)
        rms = cosine = 0.0
        for cycle in range(len(means)):
            errors = estimated = true = shared = 0.0
            for i in range(size):
                mean, truth = means.flat[cycle * size + i], truths.flat[cycle * size + i]
                terms[i, 0] += (mean - truth) ** 2
                terms[i, 1] += truth
                terms[i, 2] += truth**2
                terms[i, 3] += mean**2
                terms[i, 4] += mean * truth
                terms[i, 5] += variances.flat[cycle * size + i]
                errors, shared = errors + (mean - truth) ** 2, shared + mean * truth
                estimated, true = estimated + mean**2, true + truth**2
            rms += math.sqrt(errors * (1 / size))
            cosine += shared / math.sqrt(estimated * true) if estimated * true > 0 else 0.0
        for i in range(size):
            for term in range(count):
                sums[i, term] = terms[i, term]
        whole[0], whole[1] = rms, cosine

    @kernel(MATRIX, MATRIX, MATRIX, types.int64[::1], TENSOR, MATRIX)
    def accumulate(
        means: Array,
        variances: Array,
        truths: Array,
        edges: NDArray[np.int64],
        terms: Array,
        whole: Array,
    ) -> None:
        for block in range(edges.size - 1):
            part = slice(edges[block], edges[block + 1])
            add_block(means[part], variances[part], truths[part], terms[block], whole[block])

    return accumulate
