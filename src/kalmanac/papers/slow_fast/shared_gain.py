"""The filter that fits the paper's "linear" results.

The text sets a0 = 0 in the forecast of both the mean and the covariance. That filter misses
Tables 4.3 and 4.4, and both crossovers of section 4.7. They are met if the mean is forecast with
a0 = 0, and then corrected with the gain of the exact-moment filter that runs beside it. That is
our inference from the fit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.compiler.views import matrix_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import CARRIED, Problem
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


_BESIDE = "beside_"  # marks the state of the filter that runs beside this one


@dataclass(frozen=True, kw_only=True)
class _WithCovariances(Problem[SlowFastTriad]):
    forecast_covariances: Array


class SharedGainLinear(TriadFilter):
    """The linearised triad's forecast mean, corrected with the exact-moment filter's gain.

    A gain follows from the forecast covariance alone. So the exact-moment filter runs first, and
    each forecast here takes over its covariance, which `inflation` then multiplies.
    """

    name: ClassVar[str] = "shared_gain_linear"
    takes_diffuse_prior: ClassVar[bool] = False  # an infinite covariance cannot be borrowed

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if self.smooth:
            raise InputError("needs a filter's own covariances, and these are borrowed", "smooth")

    def more_per_cycle(self, dimension: int) -> int:
        return super().more_per_cycle(dimension) + 3 * dimension**2

    def run(self, problem: Problem[SlowFastTriad]) -> Record:
        its_state = {
            name.removeprefix(_BESIDE): array
            for name, array in problem.carried.items()
            if name.startswith(_BESIDE)
        }
        beside = ExactMoment(covariances=True).run(replace(problem, carried=its_state))
        covariances = beside["forecast_covariance"].data
        return super().run(_WithCovariances(**vars(problem), forecast_covariances=covariances)) | {
            CARRIED + _BESIDE + name.removeprefix(CARRIED): variable
            for name, variable in beside.items()
            if name.startswith(CARRIED)
        }

    def forecast_routine(self, problem: Problem[SlowFastTriad]) -> Routine:
        assert isinstance(problem, _WithCovariances)
        covariances = problem.forecast_covariances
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
