"""Compiled access to a network for filters that carry an ensemble. Nothing is made dense."""

import math
from collections.abc import Callable
from functools import cache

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
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.numerics.linear_algebra import cholesky, copy_into, matrix_power, multiply, product
from kalmanac.observations.functions import function_routine
from kalmanac.observations.network import Network, Observations

Indices = NDArray[np.int64]
INDICES = types.int64[::1]
# measure(parameters, ensemble, predicted): what each member would show in each channel.
MEASURE = function_type(VECTOR, MATRIX, MATRIX)
# whiten(parameters, rows, present, work) moves the rows of the present channels to the top,
# scaled to independent unit noise, and returns the log of that map's determinant.
WHITEN = function_type(VECTOR, MATRIX, INDICES, VECTOR, returns=REAL)
# What a loop over an ensemble is told of the observations: see `observed_for_kernel`.
OBSERVED = types.Tuple((VECTOR, MATRIX, VECTOR, bound_type(MEASURE), bound_type(WHITEN)))
Observed = tuple[Array, Array, Array, Bound, Bound]


def observed_for_kernel(observations: Observations) -> Observed:
    """The times, the values, their noise variances, and the routines that measure and whiten."""
    network = observations.network
    routines = _measure_routine(network).bound(), _whiten_routine(network).bound()
    return observations.time, observations.value, network.variances(), *routines


def _measure_routine(network: Network) -> Routine:
    if network.function:
        by_column, parameters, _ = function_routine(network.function)
        return Routine(_apply_function(by_column), parameters)
    function = _select if network.selects_components else _apply_matrix
    return Routine(function, network.operator.astype(float).ravel())


def _whiten_routine(network: Network) -> Routine:
    if network.correlated:
        size = network.channels
        return Routine(_whiten_correlated, network.noise.ravel(), 2 + size + size**2)
    return Routine(_whiten_independent, np.append(network.noise**-0.5, -np.log(network.noise) / 2))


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
def _select(parameters: Array, ensemble: Array, predicted: Array) -> None:
    for channel in range(parameters.size):
        copy_into(predicted[channel], ensemble[int(parameters[channel])])


@compiled
def _apply_matrix(parameters: Array, ensemble: Array, predicted: Array) -> None:
    multiply(matrix_at(parameters, 0, len(predicted), len(ensemble)), ensemble, predicted)


@cache
def _apply_function(by_column: Callable[..., None]) -> Callable[..., None]:
    @compiled
    def measure(parameters: Array, ensemble: Array, predicted: Array) -> None:
        by_column(parameters, ensemble, 0.0, predicted)

    return measure


@compiled
def _whiten_independent(parameters: Array, rows: Array, present: Indices, work: Array) -> float:
    log_determinant = 0.0
    for row, channel in enumerate(present):
        scale = parameters[channel]
        log_determinant += parameters[len(rows) + channel]
        for column in range(rows.shape[1]):
            rows[row, column] = scale * rows[channel, column]
    return log_determinant


@compiled
def _whiten_correlated(parameters: Array, rows: Array, present: Indices, work: Array) -> float:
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
