"""The cycle loop of the Kalman family, whose members differ only in their forecast."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from kalmanac.compiling import (
    MATRIX,
    REAL,
    TENSOR,
    VECTOR,
    Bound,
    Routine,
    bound_type,
    compiled,
    inlined,
    kernel,
)
from kalmanac.filters.base import SERIES, Filter, Problem, Series, SuitableModel
from kalmanac.filters.kalman_update import CHANNELS, Channels, gains, record_innovations, update
from kalmanac.linear_algebra import constant_size, matrix_at, symmetrise, vector_at
from kalmanac.models.moments import MOMENTS
from kalmanac.observations import Observations
from kalmanac.records import Array, Record, Variable
from kalmanac.settings import Positive


class GaussianFilter(Filter[SuitableModel]):
    """A filter that carries a mean and a covariance, and corrects them by the Kalman update.

    `inflation` multiplies the forecast covariance once per cycle. With `covariances`, the
    estimate holds the whole forecast and analysis covariances beside their diagonals, and with
    `gain` the Kalman gain (time, component, channel), which is zero in a gap.
    """

    inflation: Positive = 1.0
    covariances: bool = False
    gain: bool = False

    @abstractmethod
    def forecast_routine(self, problem: Problem[SuitableModel]) -> Routine:
        """A MOMENTS function that moves the analysis to the next observation's time."""

    def recorded(self, problem: Problem[SuitableModel]) -> tuple[str, str, int]:
        """The name, dimension and count of the numbers to keep from the front of its `work`."""
        return "", "", 0

    def run(self, problem: Problem[SuitableModel]) -> Record:
        observations, size = problem.observations, problem.model.dimension
        forecast = self.forecast_routine(problem)
        series = Series.blank(problem)
        kept = observations.time.size if self.covariances or self.gain else 0
        forecasts, analyses = np.full((2, kept, size, size), np.nan)
        name, dimension, count = self.recorded(problem)
        notes = np.full((observations.time.size, count), np.nan)
        _loop(constant_size(size))(
            forecast._replace(function=_sized(forecast.function, constant_size(size))).bound(),
            self.inflation,
            problem.start,
            problem.prior.mean_vector(size),
            problem.prior.covariance_matrix(size),
            observations.time,
            observations.value,
            Channels.of(observations.network, size),
            series,
            forecasts,
            analyses,
            notes,
        )
        record = series.to_record() | self.matrices(forecasts, analyses, observations)
        if count:
            record[name] = Variable(("time", dimension), notes)
        return record

    def matrices(self, forecasts: Array, analyses: Array, observations: Observations) -> Record:
        """The covariances and gains that were asked for."""
        record = {}
        if self.covariances:
            dims = ("time", "component", "other_component")
            record["forecast_covariance"] = Variable(dims, forecasts)
            record["analysis_covariance"] = Variable(dims, analyses)
        if self.gain:
            record["gain"] = Variable(
                ("time", "component", "channel"), gains(forecasts, observations)
            )
        return record


@inlined
def _record(
    mean: Array, covariance: Array, cycle: int, means: Array, variances: Array, covariances: Array
) -> bool:
    """Store the moments, and say whether they are finite."""
    finite = True
    for i in range(mean.size):
        means[cycle, i], variances[cycle, i] = mean[i], covariance[i, i]
        finite &= math.isfinite(mean[i] + covariance[i, i])
    if covariances.size:
        for i in range(mean.size):
            for j in range(mean.size):
                covariances[cycle, i, j] = covariance[i, j]
    return finite


@cache
def _sized(forecast: Callable[..., None], size: int) -> Callable[..., None]:
    @compiled
    def call(
        parameters: Array, mean: Array, covariance: Array, start: float, end: float, work: Array
    ) -> None:
        n = size or mean.size
        forecast(
            parameters, vector_at(mean, 0, n), matrix_at(covariance, 0, n, n), start, end, work
        )

    return call


@cache
def _loop(size: int) -> Callable[..., None]:
    @kernel(
        bound_type(MOMENTS),
        REAL,
        REAL,
        VECTOR,
        MATRIX,
        VECTOR,
        MATRIX,
        CHANNELS,
        SERIES,
        TENSOR,
        TENSOR,
        MATRIX,
    )
    def cycles(
        forecasting: Bound,
        inflation: float,
        now: float,
        prior_mean: Array,
        prior_covariance: Array,
        times: Array,
        values: Array,
        channels: Channels,
        series: Series,
        forecasts: Array,
        analyses: Array,
        notes: Array,
    ) -> None:
        (forecast, parameters, work), n = forecasting, size or prior_mean.size
        mean, covariance = vector_at(prior_mean, 0, n), matrix_at(prior_covariance, 0, n, n)
        for cycle in range(times.size):
            forecast(parameters, mean, covariance, now, times[cycle], work)
            for i in range(notes.shape[1]):
                notes[cycle, i] = work[i]
            if times[cycle] > now:
                symmetrise(covariance)
                for i in range(covariance.size):
                    covariance.flat[i] *= inflation
                now = times[cycle]
            _record(
                mean, covariance, cycle, series.forecast_mean, series.forecast_variance, forecasts
            )

            record_innovations(
                mean,
                covariance,
                values[cycle],
                channels,
                series.innovation[cycle],
                series.innovation_variance[cycle],
            )
            series.log_likelihood[cycle] = update(mean, covariance, values[cycle], channels)

            if not _record(
                mean, covariance, cycle, series.analysis_mean, series.analysis_variance, analyses
            ):
                return

    return cycles
