"""Compiled access to a network for filters that carry an ensemble. Nothing is made dense."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numba import types
from numpy.typing import NDArray

from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    VECTOR,
    Bound,
    Routine,
    bound_type,
    compiled,
    function_type,
    inlined,
)
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import cholesky, copy_into, matrix_power, multiply, product
from kalmanac.observations.network import Network, Observations

Indices = NDArray[np.int64]
INDICES = types.int64[::1]
# measure(parameters, ensemble, cycle, time, predicted): what each member would show, by channel.
MEASURE = function_type(VECTOR, MATRIX, types.int64, REAL, MATRIX)
# whiten(parameters, rows, cycle, present, work) moves the rows of the present channels to the top,
# scaled to independent unit noise, and returns the log of that map's determinant.
WHITEN = function_type(VECTOR, MATRIX, types.int64, INDICES, VECTOR, returns=REAL)


class Observed(NamedTuple):
    """What a loop over an ensemble is told of the observations."""

    times: Array
    values: Array  # (time, channel)
    variances: Array  # of the noise: (time, channel), or one row for all times
    angles: Indices  # the channels that wrap
    cut_angles: Indices  # those whose predictions may jump by a turn; a linear operator's cannot
    measuring: Bound
    whitening: Bound

    @classmethod
    def of(cls, observations: Observations) -> Self:
        network = observations.network
        variances, angles = network.row_variances, np.array(network.angles, np.int64)
        # Compiled code checks no index.
        for table in (variances, network.row_operators, network.row_components):
            assert table is None or len(table) >= observations.time.size
        return cls(
            observations.time,
            observations.value,
            network.variances()[None] if variances is None else variances,
            angles,
            angles if network.function else angles[:0],
            _measure_routine(network).bound(),
            _whiten_routine(network).bound(),
        )


OBSERVED = types.NamedTuple(
    [VECTOR, MATRIX, MATRIX, INDICES, INDICES, bound_type(MEASURE), bound_type(WHITEN)], Observed
)


def _measure_routine(network: Network) -> Routine:
    if network.function:
        by_column, parameters, _ = network.function_routine()
        return Routine(_apply_function(by_column), parameters)
    if network.row_operators is not None:
        return Routine(_apply_matrix, network.row_operators.ravel())
    if network.row_components is not None:
        return Routine(_select_by_row, network.row_components.astype(float).ravel())
    function = _select if network.selects_components else _apply_matrix
    return Routine(function, network.operator.astype(float).ravel())


def _whiten_routine(network: Network) -> Routine:
    if network.correlated:
        size = network.channels
        return Routine(_whiten_correlated, network.noise.ravel(), 2 + size + size**2)
    variances = network.noise if network.row_variances is None else network.row_variances
    return Routine(
        _whiten_independent, np.hstack([variances**-0.5, -np.log(variances) / 2]).ravel()
    )


@inlined
def of_cycle(table: Array, cycle: int, length: int) -> Array:
    """One cycle's part of a table that holds `length` numbers for each cycle, or once for all."""
    return vector_at(table, 0 if table.size == length else cycle * length, length)


@inlined
def list_present(observed: Array, indices: Indices) -> Indices:
    """The channels that have no gap."""
    count = 0
    for channel in range(observed.size):
        if not math.isnan(observed[channel]):
            indices[count] = channel
            count += 1
    return indices[:count]


@compiled
def _select(parameters: Array, ensemble: Array, cycle: int, time: float, predicted: Array) -> None:
    for channel in range(parameters.size):
        copy_into(predicted[channel], ensemble[int(parameters[channel])])


@compiled
def _select_by_row(
    parameters: Array, ensemble: Array, cycle: int, time: float, predicted: Array
) -> None:
    for channel, component in enumerate(of_cycle(parameters, cycle, len(predicted))):
        if component < 0:
            predicted[channel].fill(math.nan)
        else:
            copy_into(predicted[channel], ensemble[int(component)])


@compiled
def _apply_matrix(
    parameters: Array, ensemble: Array, cycle: int, time: float, predicted: Array
) -> None:
    operator = of_cycle(parameters, cycle, len(predicted) * len(ensemble))
    multiply(matrix_at(operator, 0, len(predicted), len(ensemble)), ensemble, predicted)


@cache
def _apply_function(by_column: Callable[..., None]) -> Callable[..., None]:
    @compiled
    def measure(
        parameters: Array, ensemble: Array, cycle: int, time: float, predicted: Array
    ) -> None:
        by_column(parameters, ensemble, time, predicted)

    return measure


@compiled
def _whiten_independent(
    parameters: Array, rows: Array, cycle: int, present: Indices, work: Array
) -> float:
    factors, log_determinant = of_cycle(parameters, cycle, 2 * len(rows)), 0.0
    for row, channel in enumerate(present):
        scale = factors[channel]
        log_determinant += factors[len(rows) + channel]
        for column in range(rows.shape[1]):
            rows[row, column] = scale * rows[channel, column]
    return log_determinant


@compiled
def _whiten_correlated(
    parameters: Array, rows: Array, cycle: int, present: Indices, work: Array
) -> float:
    """By the symmetric root, under which each new channel stays closest to its own place."""
    channels, count = len(rows), present.size
    last_present, root = work[2 : 2 + count], matrix_at(work, 2 + channels, count, count)
    changed = work[0] != count
    for row, channel in enumerate(present):
        changed |= last_present[row] != channel
        last_present[row] = channel
        copy_into(rows[row], rows[channel])
    if count == 0:
        return 0.0
    if changed:
        noise, work[0], work[1] = np.empty((count, count)), count, 0.0
        for i in range(count):
            for j in range(count):
                noise[i, j] = parameters[present[i] * channels + present[j]]
        copy_into(root, matrix_power(noise, -0.5))
        cholesky(noise)
        for i in range(count):
            work[1] -= math.log(noise[i, i])
    copy_into(rows[:count], product(root, rows[:count]))
    return float(work[1])
