"""The filter that fits the paper's "linear" entries.

The text sets a0 = 0 in the forecast of both the mean and the covariance. Tables 4.3 and 4.4
are met only if the covariance keeps the true a0. That is our inference from the fit.
"""

from collections.abc import Callable
from functools import cache
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.cycle import GaussianFilter
from kalmanac.models.base import Model
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.numerics.linear_algebra import copy_into
from kalmanac.observations.network import Network


class HybridLinear(GaussianFilter[SlowFastTriad]):
    """The linearised triad's forecast mean, with the nonlinear triad's forecast covariance."""

    name: ClassVar[str] = "hybrid_linear"

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if not isinstance(model, SlowFastTriad):
            raise InputError(f"{self.name} works only on {SlowFastTriad.name}, not {model.name}")

    def forecast_routine(self, problem: Problem[SlowFastTriad]) -> Routine:
        exact = problem.model.moments_routine()
        linear = problem.model.linearised().moments_routine()
        parameters = np.concatenate([exact.parameters, linear.parameters])
        return Routine(_hybrid(exact.function), parameters, 12 + exact.work_size)


@cache
def _hybrid(moments: Callable[..., None]) -> Callable[..., None]:
    @compiled
    def forecast(
        parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
    ) -> None:
        half = parameters.size // 2
        unused_mean, unused_covariance = work[:3], matrix_at(work, 3, 3, 3)
        copy_into(unused_mean, mean)
        copy_into(unused_covariance, covariance)
        moments(parameters[:half], unused_mean, covariance, start, end, work[12:])
        moments(parameters[half:], mean, unused_covariance, start, end, work[12:])

    return forecast
