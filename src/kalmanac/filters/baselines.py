"""Two baselines that use the model's climate, and none of its forecasts."""

from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import Filter, Problem, Series
from kalmanac.filters.gaussian.cycle import GaussianFilter
from kalmanac.models.base import Model
from kalmanac.models.climate import long_run
from kalmanac.numerics.angles import nearest_branch, on_one_branch
from kalmanac.numerics.linear_algebra import copy_into
from kalmanac.observations.network import Network


def _climate(model: Model) -> Array:
    """States ten steps (or one unit of time) apart; fewer of them for a large model."""
    count = int(np.clip(2e7 / model.dimension, 1000, 20_000))
    return long_run(model, model.climate_spacing(), count)


class Climatology(Filter[Model]):
    """Always the climate's mean and variance. A filter that does worse has lost the truth.

    Its log-likelihood takes the channels as independent.
    """

    name: ClassVar[str] = "climatology"
    runs_model: ClassVar[bool] = False
    takes_functions: ClassVar[bool] = True
    takes_varying_channels: ClassVar[bool] = True
    takes_angles: ClassVar[bool] = True
    resumes: ClassVar[bool] = True  # with nothing to carry

    def working_numbers(self, dimension: int) -> int:
        return 6 * 10**7 if dimension > 1000 else 60_000 * dimension

    def run(self, problem: Problem[Model]) -> Record:
        states, series = _climate(problem.model), Series.blank(problem)
        network = problem.observations.network
        expected, spread = _seen_by(network, states)
        values, angles = problem.observations.value, list(network.angles)
        series.forecast_mean[:] = series.analysis_mean[:] = states.mean(axis=0)
        series.forecast_variance[:] = series.analysis_variance[:] = states.var(axis=0)
        series.innovation[:] = values - expected
        series.innovation[:, angles] = nearest_branch(series.innovation[:, angles], 0.0)
        noise = network.variances() if network.row_variances is None else network.row_variances
        series.innovation_variance[:] = variance = spread + noise
        terms = np.log(2 * np.pi * variance) + series.innovation**2 / variance
        series.log_likelihood[:] = -np.nansum(terms, axis=1) / 2
        return series.to_record()


def _seen_by(network: Network, states: Array) -> tuple[Array, Array]:
    """Each channel's mean and variance over the climate; for each row, if its operator varies."""
    if (operators := network.row_operators) is not None:
        mean = states.mean(axis=0)
        root = np.asarray(np.linalg.qr(states - mean, mode="r")).T / np.sqrt(len(states))
        return operators @ mean, np.square(operators @ root).sum(axis=-1)
    seen = network.measure(states)
    if angles := list(network.angles if network.function else ()):
        seen[:, angles] = on_one_branch(seen[:, angles])
    return seen.mean(axis=0), seen.var(axis=0)


class OptimalInterpolation(GaussianFilter[Model]):
    """The Kalman update of the climate's mean and covariance, by one cycle's observations."""

    name: ClassVar[str] = "optimal_interpolation"
    runs_model: ClassVar[bool] = False

    def forecast_routine(self, problem: Problem[Model]) -> Routine:
        states = _climate(problem.model)
        return Routine(_forget, np.append(states.mean(axis=0), np.cov(states.T, bias=True)))


@compiled
def _forget(
    parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
) -> None:
    copy_into(mean, parameters[: mean.size])
    copy_into(covariance, parameters[mean.size :])
