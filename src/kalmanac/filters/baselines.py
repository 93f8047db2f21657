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
from kalmanac.observations.network import Network, picked


def climate_states(model: Model) -> Array:
    """States ten steps (or one unit of time) apart; fewer of them for a large model."""
    count = int(np.clip(2e7 / model.dimension, 1000, 20_000))
    return long_run(model, model.climate_spacing(), count)


class Climatology(Filter[Model]):
    """A baseline that always answers with the model's climate, and ignores the observations.

    A filter that does worse than this has lost the truth.

    Notes
    -----
    The climate is sampled from one long run of the model, which is independent of every truth. In
    each cycle, for the forecast and the analysis alike::

        m = mean(x),    variance = var(x)

    The log-likelihood takes the channels as independent.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> estimate = ka.assimilate(model, ka.filters.Climatology(), seen, prior=prior)
    >>> 6 < ka.score(estimate, truth)["rmse"].item() < 11  # the size of the attractor
    True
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
        states, series = climate_states(problem.model), Series.blank(problem)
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
    if (places := network.row_components) is not None:
        return picked(states.mean(axis=0), places), picked(states.var(axis=0), places)
    seen = network.measure(states)
    if angles := list(network.angles if network.function else ()):
        seen[:, angles] = on_one_branch(seen[:, angles])
    return seen.mean(axis=0), seen.var(axis=0)


class OptimalInterpolation(GaussianFilter[Model]):
    """A baseline that corrects the model's climate by each cycle's observations alone.

    It remembers nothing from earlier cycles, so it shows what a filter gains from its forecasts.

    Notes
    -----
    With the mean c and the covariance C of one long run of the model, and observations y = H x plus
    noise of covariance R, every analysis is (Gandin 1963)::

        K = C Hᵀ (H C Hᵀ + R)⁻¹
        m = c + K (y - H c),    P = (I - K H) C

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> estimate = ka.assimilate(model, ka.filters.OptimalInterpolation(), seen, prior=prior)
    >>> 0.8 < ka.score(estimate, truth)["rmse"].item() < 1.2  # about the observations' own error
    True
    """

    name: ClassVar[str] = "optimal_interpolation"
    runs_model: ClassVar[bool] = False

    def forecast_routine(self, problem: Problem[Model]) -> Routine:
        states = climate_states(problem.model)
        return Routine(_forget, np.append(states.mean(axis=0), np.cov(states.T, bias=True)))


@compiled
def _forget(
    parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
) -> None:
    copy_into(mean, parameters[: mean.size])
    copy_into(covariance, parameters[mean.size :])
