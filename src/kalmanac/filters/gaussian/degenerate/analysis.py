"""The analysis of one row.

Correlated errors become further components of the state for as long as the row lasts. Every
channel is then exact, and a singular covariance or a gap needs no care of its own.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import types

from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    VECTOR,
    ByColumn,
    apart,
    compiled,
    function_type,
)
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array, contiguous
from kalmanac.filters.gaussian.degenerate.belief import (
    ROUND_OFF,
    Belief,
    add_covariance,
    deviations,
)
from kalmanac.filters.gaussian.degenerate.forecast import finite_covariance, scales_of, with_trace
from kalmanac.filters.gaussian.degenerate.secants import secants_of
from kalmanac.filters.gaussian.degenerate.unknown import count_unknown, is_unknown
from kalmanac.filters.gaussian.degenerate.update import (
    Channel,
    allow_for_round_off,
    innovation_of,
    update,
)
from kalmanac.filters.gaussian.linearised_channels import (
    ROWS,
    Linearise,
    Rows,
    on_branch_of,
)
from kalmanac.filters.gaussian.update import CHANNELS, Channels
from kalmanac.numerics.linear_algebra import add_scaled, copy_into, dot
from kalmanac.observations.network import Observations


@compiled
def _no_function(parameters: Array, states: Array, time: float, results: Array) -> None:
    pass


@compiled
def _no_linearising(
    rows: Rows, cycle: int, mean: Array, covariance: Array, observed: Array, channels: Channels
) -> None:
    pass


class Measuring(NamedTuple):
    values: Array
    rows: Rows
    channels: Channels
    is_exact: Array  # (time, channel), or one row for all
    linearise: Linearise
    function: ByColumn

    @classmethod
    def of(
        cls,
        observations: Observations,
        size: int,
        linearise: Linearise,
        rows: Rows,
        function: ByColumn | None,
    ) -> Self:
        network = observations.network
        if network.correlated:
            is_exact = np.full((1, network.channels), network.has_exact_channels)
        else:
            is_exact = (rows.variances if rows.variances.size else network.noise[None]) == 0
        routines = (linearise, function) if function else (_no_linearising, _no_function)
        channels = Channels.of(network, size)
        return cls(observations.value, rows, channels, contiguous(is_exact), *routines)


_LINEARISE = function_type(ROWS, types.int64, VECTOR, MATRIX, VECTOR, CHANNELS)
MEASURING = types.NamedTuple(
    [MATRIX, ROWS, CHANNELS, MATRIX, _LINEARISE, function_type(VECTOR, MATRIX, REAL, MATRIX)],
    Measuring,
)


@apart
def _measured(context: tuple[ByColumn, Array, float], state: Array, count: int) -> Array:
    (function, parameters, time), results = context, np.empty(count)
    function(parameters, matrix_at(state, 0, state.size, 1), time, matrix_at(results, 0, count, 1))
    return results


_secants = secants_of(_measured)


@apart
def linearise_function(measuring: Measuring, belief: Belief, cycle: int, observed: Array) -> int:
    """Rewrite the channels and their values. Returns one that is nonlinear in unknowns, or -1."""
    rows, channels, size = measuring.rows, measuring.channels, belief.size
    mean, count = belief.mean[:size], observed.size
    covariance = with_trace(belief, finite_covariance(belief))
    scales = scales_of(covariance)
    for j in range(size):
        for i in range(size if is_unknown(belief.unknown, j) else 0):
            covariance[i, j] = covariance[j, i] = 0.0
    measuring.linearise(rows, cycle, mean, covariance, observed, channels)
    if count_unknown(belief.unknown, size):
        slopes = channels.operator.copy()
        context = measuring.function, rows.parameters[count:], rows.times[cycle]
        _secants(context, mean.copy(), scales, belief.unknown, slopes)
        for i in range(count):
            if math.isnan(slopes[i, 0]) and not math.isnan(measuring.values[cycle, i]):
                return i
            for j in range(size):
                observed[i] += (slopes[i, j] - channels.operator[i, j]) * mean[j]
                channels.operator[i, j] = slopes[i, j]
    return -1


@apart
def _channel(measuring: Measuring, belief: Belief, cycle: int, index: int, value: float) -> Channel:
    channels, row = measuring.channels, np.zeros(len(belief.round_off))
    copy_into(row[: belief.size], channels.operator[index])
    noise = channels.variance[index]
    if channels.covariance.size:
        row[belief.size + index], noise = 1.0, 0.0 * noise  # which keeps the NaN of a gap
    largest = 0.0 if math.isnan(value) else max(abs(value), abs(measuring.values[cycle, index]))
    is_exact = measuring.is_exact[min(cycle, len(measuring.is_exact) - 1), index] > 0
    return Channel(row, value, noise, ROUND_OFF * largest, is_exact)


@apart
def analyse(
    measuring: Measuring,
    belief: Belief,
    cycle: int,
    observed: Array,
    innovations: Array,
    variances: Array,
    gains: Array,
) -> tuple[float, int, float]:
    """The log-likelihood; and a channel that contradicts the rest (or -1), and by how much.

    If `gains` has rows, they become the derivatives of the mean by each channel.
    """
    size, errors = belief.size, measuring.channels.covariance
    add_covariance(belief, size, errors, deviations(errors))
    allow_for_round_off(belief, 1.0)
    for i in range(observed.size):
        channel = _channel(measuring, belief, cycle, i, observed[i])
        innovations[i], variances[i] = innovation_of(belief, channel)

    log_likelihood, gain = 0.0, np.empty(belief.mean.size)
    gains.fill(0.0)
    for i in range(observed.size):
        if math.isnan(observed[i]):
            continue
        for angle in measuring.rows.angles:
            # An unknown forecast cannot choose a branch, but the row's earlier channels may.
            if angle == i and variances[i] == math.inf:
                expected = dot(measuring.channels.operator[i], belief.mean)
                observed[i] = on_branch_of(expected, observed[i])
        channel = _channel(measuring, belief, cycle, i, observed[i])
        log_likelihood += update(belief, channel, gain)
        if log_likelihood == -math.inf and innovation_of(belief, channel)[1] == 0:
            return log_likelihood, i, innovation_of(belief, channel)[0]
        if gains.size:
            for earlier in range(i):
                add_scaled(gains[earlier], -dot(channel.row, gains[earlier]), gain)
            copy_into(gains[i], gain)

    for j in range(size, size + len(errors)):
        belief.mean[j] = 0.0
        for i in range(belief.used[0]):
            belief.root[i, j] = 0.0
        for i in range(len(belief.round_off)):
            belief.round_off[i, j] = belief.round_off[j, i] = 0.0
    return log_likelihood, -1, 0.0
