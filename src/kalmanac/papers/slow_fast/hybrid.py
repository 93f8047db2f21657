"""Another filter that meets the "linear" entries of Tables 4.3 and 4.4.

It misses the crossovers of section 4.7, and with precise observations it has outbursts that the
paper does not report. `shared_gain.py` holds the one that fits the figures too.
"""

from collections.abc import Callable
from functools import cache
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.compiler.views import matrix_at
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.numerics.linear_algebra import copy_into
from kalmanac.papers.slow_fast.shared_gain import TriadFilter


class HybridLinear(TriadFilter):
    """The linearised triad's forecast mean, with the nonlinear triad's forecast covariance."""

    name: ClassVar[str] = "hybrid_linear"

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
