"""Adaptive inflation, and relaxation to the forecast's spread.

The factor λ on the forecast covariance is estimated from the innovations, at each place by the
channels that reach it, weighted by their tapers w (Miyoshi 2011). Take a channel's innovation d and
ensemble variance v in units of its noise, and let s = v / (1 + v). If v is proportional to λ, the
log-likelihood has, in log λ,

    the slope Σ w s (d² / (1 + v) - 1) / 2   and the Fisher information Σ w s² / 2.

Each analysis makes one Newton step from the last estimate, which counts as a Gaussian prior of
fixed width, and then damps λ towards 1 (both as in Anderson 2009). The step is at most one
posterior standard deviation, so that a wild observation cannot blow the ensemble up.

A component is inflated once after each analysis that reached it. Without localisation there is one
λ, and a component gets as much of it as one channel explains of its variance (Anderson weights by
the correlation too). So little or nothing grows in a region without observations, and nothing in a
long gap or in a forecast.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numba import types
from pydantic import BeforeValidator

from kalmanac.compiler.routines import (
    MATRIX,
    VECTOR,
    Bound,
    apart,
    bound_type,
    compiled,
    function_type,
)
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Positive, as_numbers
from kalmanac.filters.base import Problem, carry
from kalmanac.filters.ensemble.routines import FORECAST, TAPERING, Forecast
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import add_scaled, dot
from kalmanac.observations.routines import Indices

_PRIOR_VARIANCE = 0.2**2  # of log λ
_DAMPING = 0.01  # without it, λ can run away at the edge of an observed region


def _factor_or_adaptive(value: Any) -> Any:
    if isinstance(value, str) and value == "adaptive":
        return value
    try:
        factor = as_numbers(value, ranks=(0,))
    except InputError:
        raise InputError(f"should be a finite number or 'adaptive', not {value!r:.40}") from None
    if factor <= 0:
        raise InputError(f"should be greater than 0, not {value}")
    return factor


Inflation = Annotated[Positive | Literal["adaptive"], BeforeValidator(_factor_or_adaptive)]


class Factors(NamedTuple):
    """An adaptive inflation. For a fixed one, all three are empty."""

    learnt: Array  # (place,)
    due: Array  # (component,): what the next forecast gets
    applied: Array  # (time, component)

    @classmethod
    def first(cls, problem: Problem[Model], places: int) -> Self:
        size = problem.model.dimension if places else 0
        state = np.ones(places + size)
        if places and problem.carried:
            state[:] = problem.carried["inflation"]
        applied = np.full((problem.observations.time.size, size), np.nan)
        return cls(state[:places], state[places:], applied)

    def to_record(self) -> Record:
        return {
            "inflation": Variable(("time",), self.applied.mean(axis=1)),
            "component_inflation": Variable(("time", "component"), self.applied),
            **carry(inflation=(("factor",), np.append(self.learnt, self.due))),
        }


FACTORS = types.NamedTuple([VECTOR, VECTOR, MATRIX], Factors)
# adapt(factors, tapering, analysis_parameters, forecast) comes before each analysis.
ADAPT = function_type(FACTORS, bound_type(TAPERING), VECTOR, FORECAST)


def adapting_function(is_adaptive: bool) -> Callable[..., None]:
    """An ADAPT function. The idle one spares other runs the compiling."""
    return _adapt if is_adaptive else _keep_factors


@compiled
def sum_everywhere(
    parameters: Array, of_analysis: Array, present: Indices, by_channel: Array, by_place: Array
) -> None:
    """The TAPERING function of a filter without localisation."""
    for row in range(present.size):
        add_scaled(by_place[0], 1.0, by_channel[row])


@compiled
def _keep_factors(
    factors: Factors, tapering: Bound, of_analysis: Array, forecast: Forecast
) -> None:
    pass


@compiled
def _adapt(factors: Factors, tapering: Bound, of_analysis: Array, forecast: Forecast) -> None:
    by_channel, by_place = np.empty((forecast.present.size, 2)), np.zeros((factors.learnt.size, 2))
    for row in range(len(by_channel)):
        variance = dot(forecast.predicted[row], forecast.predicted[row])
        share, misfit = variance / (1 + variance), forecast.innovation[row, 0] ** 2 / (1 + variance)
        by_channel[row, 0], by_channel[row, 1] = share * (misfit - 1) / 2, share**2 / 2
    taper, parameters, _ = tapering
    taper(parameters, of_analysis, forecast.present, by_channel, by_place)
    for place in range(len(by_place)):
        slope, information = by_place[place, 0], by_place[place, 1]
        if information > 0:
            deviation = 1 / math.sqrt(1 / _PRIOR_VARIANCE + information)
            step = deviation * max(-1.0, min(deviation * slope, 1.0))
            excess = max(factors.learnt[place] * math.exp(step) - 1, 0.0)
            factors.learnt[place] = factors.due[place] = 1 + (1 - _DAMPING) * excess
    if factors.learnt.size < factors.due.size:
        _share_out(factors.learnt[0], forecast, factors.due)


@compiled
def _share_out(factor: float, forecast: Forecast, due: Array) -> None:
    """Weight the one factor by each component's largest squared correlation with a channel."""
    predicted, channel = forecast.predicted, 0
    variances = np.empty(len(predicted))
    for row in range(len(predicted)):
        variances[row] = dot(predicted[row], predicted[row])
    for i in range(due.size):
        anomalies, largest = forecast.anomalies[i], 0.0
        variance = dot(anomalies, anomalies)
        # The search ends at a channel that measures the component, and the next begins there.
        for _ in range(len(predicted)):
            if variance * variances[channel] > 0:
                covariance = dot(anomalies, predicted[channel])
                largest = max(largest, covariance / variance * covariance / variances[channel])
            if largest > 1 - 1e-12:
                break
            channel = channel + 1 if channel + 1 < len(predicted) else 0
        due[i] = 1 + largest * (factor - 1)


@apart
def inflate(factors: Factors, cycle: int, anomalies: Array, widths: Array) -> None:
    """Apply the factors that are due. `widths` gather what each row has been multiplied by."""
    for i in range(len(anomalies)):
        _widen(anomalies, i, math.sqrt(factors.due[i]), widths)
        factors.applied[cycle, i], factors.due[i] = factors.due[i], 1.0


@apart
def relax(share: float, forecast_variances: Array, anomalies: Array, widths: Array) -> None:
    """Move each component's standard deviation that share of the way back to its forecast's."""
    for i in range(len(anomalies)):
        variance = dot(anomalies[i], anomalies[i])
        if variance > 0:
            ratio = math.sqrt(forecast_variances[i] / variance)
            _widen(anomalies, i, 1 + share * (ratio - 1), widths)


@compiled
def _widen(anomalies: Array, row: int, width: float, widths: Array) -> None:
    widths[row] *= width
    for member in range(anomalies.shape[1]):
        anomalies[row, member] *= width
