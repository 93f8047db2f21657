"""The cycle loop of every filter whose steps are written in NumPy.

Such a filter describes what it carries from one cycle to the next as a `Belief`. The loop here
records its moments and innovations, takes each row's own noise, wraps angles, leaves out the
gaps, and stops where it diverges.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.progress import report_cycle
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem, Series
from kalmanac.models.base import Model
from kalmanac.numerics.angles import nearest_branch
from kalmanac.numerics.densities import gaussian_log_density
from kalmanac.observations.network import Network


class Row(NamedTuple):
    """When one cycle's observations are made, and by what."""

    time: float
    network: Network  # with this row's operator and noise, which may be NaN in a gap


class Present(NamedTuple):
    """One cycle's observations, without the gaps."""

    seen: NDArray[np.bool_]  # which of all the channels these are
    values: Array  # an angle is on the branch nearest to its forecast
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
    def predict(self, row: Row) -> tuple[Array, Array]:
        """The mean and the covariance of what all the channels would show without noise."""

    @abstractmethod
    def analyse(self, cycle: int, present: Present) -> float:
        """Take in the observations, of which there may be none. Returns their log-likelihood."""


def run_cycles(problem: Problem[Model], belief: Belief) -> Series:
    series = Series.blank(problem)
    # A collapse or an overflow ends the run, whose series then mark it as diverged.
    with np.errstate(all="ignore"):
        try:
            _fill(series, problem, belief)
        except np.linalg.LinAlgError as error:
            problem.notice_fault(f"a covariance collapsed or overflowed ({error})")
    return series


def _fill(series: Series, problem: Problem[Model], belief: Belief) -> None:
    observations, network, now = problem.observations, problem.observations.network, problem.start
    noise, angles = network.covariance(), list(network.angles)

    def record(means: Array, variances: Array) -> bool:
        means[:], variances[:] = belief.moments()
        return bool(np.isfinite(means + variances).all())

    for cycle, time in enumerate(observations.time):
        report_cycle(cycle, observations.time.size)
        belief.forecast(cycle, now, time)
        now, values, row = time, observations.value[cycle], Row(time, network.at(cycle))
        if not record(series.forecast_mean[cycle], series.forecast_variance[cycle]):
            return
        expected, spread = belief.predict(row)
        seen = ~np.isnan(values)
        if angles:
            values = values.copy()
            values[angles] = nearest_branch(values[angles], expected[angles])
        if network.varies:
            noise = row.network.covariance()
        innovation, covariance = values - expected, spread + noise
        series.innovation[cycle] = innovation
        series.innovation_variance[cycle] = np.diag(covariance)

        block = np.ix_(seen, seen)
        present = Present(seen, values[seen], noise[block], innovation[seen], covariance[block])
        if not np.isfinite(present.innovation).all():
            return
        series.log_likelihood[cycle] = belief.analyse(cycle, present)
        if not record(series.analysis_mean[cycle], series.analysis_variance[cycle]):
            return
