"""3D-Var's analysis where the observations are linear, and one Kalman update is the minimum."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from kalmanac.compiler.routines import MATRIX, VECTOR, apart
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.filters.ensemble.moments import record_moments
from kalmanac.filters.ensemble.update import correct_mean, factorised, shrink_triangularly
from kalmanac.filters.window.cycle import Analysis
from kalmanac.filters.window.gauss_newton import beside
from kalmanac.filters.window.outlook import FORECAST, Run, Window, look_ahead
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import copy_into
from kalmanac.observations.network import Network
from kalmanac.observations.routines import of_cycle


class _Kept(NamedTuple):
    """The root of B, and what follows from it for as long as the rows observe alike."""

    root: Array
    varies: bool  # whether each row has its own error bars or operator
    predicted: Array
    factor: Array


def with_kept_gain(root: Array, network: Network) -> Analysis:
    shapes = (network.channels, len(root)), (min(network.channels, len(root)),) * 2
    settings_type = types.NamedTuple([MATRIX, types.boolean, MATRIX, MATRIX], _Kept)
    settings = _Kept(root, network.varies, np.empty(shapes[0]), np.empty(shapes[1]))
    return Analysis(_by_kept_gain, settings, settings_type)


def pointwise(variances: Array) -> Analysis:
    """For a diagonal B, and channels that each observe one component with independent noise."""
    return Analysis(_by_component, variances, VECTOR)


@apart
def _has_same_gaps(values: Array, cycle: int) -> bool:
    """As the row before."""
    for channel in range(values.shape[1]):
        if cycle == 0 or math.isnan(values[cycle, channel]) != math.isnan(
            values[cycle - 1, channel]
        ):
            return False
    return True


@apart
def _by_kept_gain(kept: _Kept, run: Run, window: Window, state: Array) -> tuple[int, float]:
    series, cycle, count, size = run.series, window.cycle, window.present.size, len(state)
    predicted = kept.predicted[:count]
    factor = matrix_at(kept.factor, 0, min(count, size), min(count, size))
    is_new = kept.varies or not _has_same_gaps(run.observed.values, cycle)
    outlook = look_ahead(run, window, beside(state, kept.root) if is_new else state, FORECAST)
    if is_new:
        copy_into(predicted, outlook.predicted)
        copy_into(factor, factorised(predicted))
        shrink_triangularly(outlook.anomalies, predicted, factor.copy())
        means, variances = series.analysis_mean[cycle], series.analysis_variance[cycle]
        record_moments(outlook.mean, outlook.anomalies, means, variances)
    else:
        for table in (
            series.forecast_variance,
            series.analysis_variance,
            series.innovation_variance,
        ):
            copy_into(table[cycle], table[cycle - 1])
    series.log_likelihood[cycle] += correct_mean(
        vector_at(state, 0, size), kept.root, predicted, outlook.innovation, factor
    )
    copy_into(series.analysis_mean[cycle], state)
    return min(count, 1), 0.0


@apart
def _by_component(background: Array, run: Run, window: Window, state: Array) -> tuple[int, float]:
    observed, series, cycle = run.observed, run.series, window.cycle
    forecast = look_ahead(run, window, state, FORECAST).mean
    # Observing a state that counts 0, 1, 2, ... tells which component each channel sees.
    channels, (measure, network, _) = observed.values.shape[1], observed.measuring
    counting, places = np.empty_like(state), np.empty((channels, 1))
    for i in range(len(state)):
        counting[i, 0] = i
    measure(network, counting, cycle, observed.times[cycle], places)
    for channel in range(channels):
        place = places[channel, 0]  # which may be NaN in a gap
        series.innovation_variance[cycle, channel] += (
            background[int(place)] if place >= 0 else place
        )

    variances, noise = (
        series.analysis_variance[cycle],
        of_cycle(observed.variances, cycle, channels),
    )
    copy_into(series.forecast_variance[cycle], background)
    copy_into(variances, background)
    series.log_likelihood[cycle] = 0.0
    for channel in window.present:
        i = int(places[channel, 0])
        # Another channel may have corrected this component already.
        innovation = series.innovation[cycle, channel] - (state[i, 0] - forecast[i])
        spread = variances[i] + noise[channel]
        series.log_likelihood[cycle] += log_density(innovation, spread)
        state[i, 0] += variances[i] / spread * innovation
        variances[i] *= noise[channel] / spread
    copy_into(series.analysis_mean[cycle], state)
    return min(window.present.size, 1), 0.0
