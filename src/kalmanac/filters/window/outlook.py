"""Run the states at a window's start through the window, and compare them with its newest row.

The states are the columns of a matrix. They are either the members of an ensemble, or one state
followed by perturbations of it, which the model's tangent moves. Either way they amount to a mean
and anomalies X, whose product X Xᵀ is a covariance.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from kalmanac.compiler.routines import Bound, apart, inlined
from kalmanac.core.records import Array
from kalmanac.filters.base import Series
from kalmanac.filters.ensemble.moments import record_moments, split
from kalmanac.numerics.angles import gather_on_one_branch, wrap
from kalmanac.numerics.linear_algebra import add_scaled, all_finite, copy_into, dot, product
from kalmanac.observations.routines import Indices, Observed, of_cycle

# For `look_ahead`. numba would compile it once more for a plain True or False.
FORECAST, TRIAL = cast(tuple[bool, bool], (np.True_, np.False_))


class Run(NamedTuple):
    """What stays the same in every cycle."""

    advancing: Bound
    unused_random: np.random.Generator  # a model without noise may still draw, and multiply by 0
    are_members: bool
    observed: Observed
    random: np.random.Generator
    series: Series


class Window(NamedTuple):
    times: Array  # from its start to its newest row
    cycle: int  # that row
    present: Indices  # the channels that have no gap there
    has_moved: bool  # whether time has passed since the last cycle


class Outlook(NamedTuple):
    """The state at the window's end, and the present channels, scaled to unit noise."""

    mean: Array
    anomalies: Array  # X
    innovation: Array  # d, as one column
    predicted: Array  # Y, the anomalies of the channels


@apart
def advance_through(run: Run, columns: Array, times: Array) -> None:
    """From row to row, since each may bring new inputs."""
    advance, parameters, work = run.advancing
    for row in range(1, times.size):
        advance(parameters, columns, times[row - 1], times[row], run.unused_random, work)


@apart
def mean_and_anomalies(columns: Array, are_members: bool) -> tuple[Array, Array]:
    size, count = columns.shape
    mean, anomalies = np.empty(size), np.empty((size, count if are_members else count - 1))
    if are_members:
        copy_into(anomalies, columns)
        split(anomalies, mean, 1 / math.sqrt(count - 1))
    else:
        for i in range(size):
            mean[i] = columns[i, 0]
            copy_into(anomalies[i], columns[i, 1:])
    return mean, anomalies


@apart
def look_ahead(run: Run, window: Window, columns: Array, is_forecast: bool) -> Outlook:
    """With `is_forecast` it is recorded, as is the part of the log-likelihood that scaling adds."""
    observed, series, cycle, present = run.observed, run.series, window.cycle, window.present
    ends, channels = columns.copy(), observed.values.shape[1]
    advance_through(run, ends, window.times)
    seen, (measure, network, _) = np.empty((channels, ends.shape[1])), observed.measuring
    measure(network, ends, cycle, observed.times[cycle], seen)
    for channel in observed.cut_angles:
        gather_on_one_branch(seen[channel], np.ones(seen.shape[1]))
    mean, anomalies = mean_and_anomalies(ends, run.are_members)
    expected, predicted = mean_and_anomalies(seen, run.are_members)
    innovation = np.empty((channels, 1))
    for channel in range(channels):
        innovation[channel, 0] = observed.values[cycle, channel] - expected[channel]
    for channel in observed.angles:
        innovation[channel, 0] = wrap(innovation[channel, 0])
    if is_forecast:
        record_moments(
            mean, anomalies, series.forecast_mean[cycle], series.forecast_variance[cycle]
        )
        variances = of_cycle(observed.variances, cycle, channels)
        for channel in range(channels):
            series.innovation[cycle, channel] = innovation[channel, 0]
            spread = dot(predicted[channel], predicted[channel])
            series.innovation_variance[cycle, channel] = spread + variances[channel]
    whiten, noise, work = observed.whitening
    whiten(noise, predicted, cycle, present, work)
    log_determinant = whiten(noise, innovation, cycle, present, work)
    if is_forecast:
        series.log_likelihood[cycle] = log_determinant
    return Outlook(mean, anomalies, innovation[: present.size], predicted[: present.size])


@apart
def is_finite(outlook: Outlook) -> bool:
    sound = all_finite(outlook.innovation) and all_finite(outlook.predicted)
    return sound and all_finite(outlook.mean) and all_finite(outlook.anomalies)


@inlined
def squared_length(column: Array) -> float:
    return dot(column.ravel(), column.ravel())


@apart
def innovation_at_background(innovation: Array, predicted: Array, weights: Array) -> Array:
    """d + Y w: what the innovation would be at w = 0, if all were as linear as it is at w."""
    shifted = product(predicted, weights)
    add_scaled(shifted, 1.0, innovation)
    return shifted
