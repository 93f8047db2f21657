"""The cycle loop of every filter whose steps are written in NumPy.

Such a filter describes what it carries from one cycle to the next as a `Belief`. The loop here
records its moments and innovations, leaves out the gaps, and stops where it diverges.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.progress import report_cycle
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem, Series
from kalmanac.models.base import Model
from kalmanac.numerics.densities import gaussian_log_density


class Present(NamedTuple):
    """One cycle's observations, without the gaps."""

    seen: NDArray[np.bool_]  # which of all the channels these are
    values: Array
    noise: Array  # their covariance
    innovation: Array
    innovation_covariance: Array

    def gaussian_log_likelihood(self) -> float:
        return gaussian_log_density(self.innovation, self.innovation_covariance)


class Belief(ABC):
    """What a filter knows of the state. A method raises LinAlgError if a covariance collapses."""

    @abstractmethod
    def forecast(self, cycle: int, start: float, end: float) -> None:
        """Move on to the time of this cycle's observations."""

    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each component."""

    @abstractmethod
    def predict(self) -> tuple[Array, Array]:
        """The mean and the covariance of what all the channels would show without noise."""

    @abstractmethod
    def analyse(self, cycle: int, present: Present) -> float:
        """Take in the observations, of which there may be none. Returns their log-likelihood."""


def run_cycles(problem: Problem[Model], belief: Belief) -> Series:
    observations, series, now = problem.observations, Series.blank(problem), problem.start
    noise = observations.network.covariance()

    def record(means: Array, variances: Array) -> bool:
        means[:], variances[:] = belief.moments()
        return bool(np.isfinite(means + variances).all())

    # A collapse or an overflow ends the run, whose series then mark it as diverged.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for cycle, time in enumerate(observations.time):
            report_cycle(cycle, observations.time.size)
            belief.forecast(cycle, now, time)
            now, values = time, observations.value[cycle]
            if not record(series.forecast_mean[cycle], series.forecast_variance[cycle]):
                break
            expected, spread = belief.predict()
            innovation, covariance = values - expected, spread + noise
            series.innovation[cycle] = innovation
            series.innovation_variance[cycle] = np.diag(covariance)

            seen = ~np.isnan(values)
            block = np.ix_(seen, seen)
            present = Present(seen, values[seen], noise[block], innovation[seen], covariance[block])
            series.log_likelihood[cycle] = belief.analyse(cycle, present)
            if not record(series.analysis_mean[cycle], series.analysis_variance[cycle]):
                break
    return series
