"""The filter that fits the paper's "linear" results.

The text sets a0 = 0 in the forecast of both the mean and the covariance. That filter misses
Tables 4.3 and 4.4, and both crossovers of section 4.7. They are met if the mean is forecast with
a0 = 0, and then corrected with the gain of the exact-moment filter that runs beside it. That is
our inference from the fit.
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
from kalmanac.filters.gaussian.exact_moment import ExactMoment
from kalmanac.models.base import Model
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.numerics.linear_algebra import copy_into
from kalmanac.observations.network import Network


class TriadFilter(GaussianFilter[SlowFastTriad]):
    """A filter that mixes the triad with its linearisation, and so fits no other model."""

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if not isinstance(model, SlowFastTriad):
            raise InputError(f"{self.name} works only on {SlowFastTriad.name}, not {model.name}")


class SharedGainLinear(TriadFilter):
    """The linearised triad's forecast mean, corrected with the exact-moment filter's gain.

    A gain follows from the forecast covariance alone. So the exact-moment filter runs first, and
    each forecast here takes over its covariance, which `inflation` then multiplies.
    """

    name: ClassVar[str] = "shared_gain_linear"

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if self.smooth:
            raise InputError("needs a filter's own covariances, and these are borrowed", "smooth")

    def more_per_cycle(self, dimension: int) -> int:
        return super().more_per_cycle(dimension) + 3 * dimension**2

    def forecast_routine(self, problem: Problem[SlowFastTriad]) -> Routine:
        covariances = ExactMoment(covariances=True).run(problem)["forecast_covariance"].data
        linear, times = problem.model.linearised().moments_routine(), problem.observations.time
        parameters = np.concatenate([[times.size], times, covariances.ravel(), linear.parameters])
        return Routine(_with_listed_covariance(linear.function), parameters, linear.work_size)


@cache
def _with_listed_covariance(moments: Callable[..., None]) -> Callable[..., None]:
    @compiled
    def forecast(
        parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
    ) -> None:
        cycles = int(parameters[0])
        moments(parameters[1 + 10 * cycles :], mean, covariance, start, end, work)
        cycle = int(np.searchsorted(parameters[1 : 1 + cycles], end))
        copy_into(covariance, matrix_at(parameters, 1 + cycles + 9 * cycle, 3, 3))

    return forecast
