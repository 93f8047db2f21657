"""The cycle loop of the Kalman family, whose members differ only in their forecast."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import ClassVar

import numpy as np

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import (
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
from kalmanac.compiler.views import constant_size, matrix_at, vector_at
from kalmanac.core.errors import InputError, Notice
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Positive
from kalmanac.filters.base import SERIES, Filter, Problem, Series, SuitableModel, are_finite
from kalmanac.filters.gaussian.linear_system import (
    Trajectory,
    difference_jacobians,
    linear_system,
    never_singular,
)
from kalmanac.filters.gaussian.linearised_channels import (
    ROWS,
    Linearise,
    Rows,
    by_row,
    by_tangent,
    same_in_every_row,
    values_to_shift,
)
from kalmanac.filters.gaussian.smoothing import smooth_backwards, smoothed_record
from kalmanac.filters.gaussian.start import carry_gaussian, first_covariance, first_mean
from kalmanac.filters.gaussian.two_filter_smoother import smooth_by_two_filters
from kalmanac.filters.gaussian.update import (
    CHANNELS,
    Channels,
    gains,
    least_noise,
    record_innovations,
    update,
)
from kalmanac.models.base import Model
from kalmanac.models.capabilities.moments import MOMENTS
from kalmanac.numerics.linear_algebra import symmetrise
from kalmanac.observations.network import Network, Observations

# Of a forecast's variance to the noise's. The covariance form then keeps six of its sixteen digits.
_TOO_VAGUE = 1e10


class GaussianFilter(Filter[SuitableModel]):
    """A filter that carries a mean and a covariance, and corrects them by the Kalman update.

    `inflation` multiplies the forecast covariance once per cycle. With `covariances`, the
    estimate holds the whole forecast and analysis covariances beside their diagonals, and with
    `gain` the Kalman gain (time, component, channel), which is zero in a gap. With `smooth` it
    holds `smoothed_mean` and `smoothed_variance`, which use the later observations too.
    """

    takes_varying_channels: ClassVar[bool] = True
    takes_angles: ClassVar[bool] = True
    resumes: ClassVar[bool] = True

    inflation: Positive = 1.0
    covariances: bool = False
    gain: bool = False
    smooth: bool = False

    @abstractmethod
    def forecast_routine(self, problem: Problem[SuitableModel]) -> Routine:
        """A MOMENTS function that moves the analysis to the next observation's time."""

    def unguarded_forecast(self, problem: Problem[SuitableModel]) -> Routine:
        """For the smoother: one that also takes a singular covariance."""
        return self.forecast_routine(problem)

    def recorded(self, problem: Problem[SuitableModel]) -> tuple[str, str, int]:
        """The name, dimension and count of the numbers to keep from the front of its `work`."""
        return "", "", 0

    def linearisation(self, function: Callable[..., None]) -> Linearise:
        """For those that take observation functions."""
        return by_tangent(function)

    def jacobians(
        self, problem: Problem[SuitableModel], estimate: Record, run: Trajectory
    ) -> Array:
        """For the smoother: the derivative of each forecast mean by the mean that it began at."""
        return difference_jacobians(self.forecast_routine(problem), run)

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if self.gain and network.function:
            raise InputError("is stored only for linear observations, not for a function", "gain")

    def more_per_cycle(self, dimension: int) -> int:
        return self.keeps_matrices * (2 + 2 * self.smooth) * dimension**2

    @property
    def keeps_matrices(self) -> bool:
        return self.covariances or self.gain or self.smooth

    def run(self, problem: Problem[SuitableModel]) -> Record:
        estimate = self.run_with_covariances(problem)
        _notice_lost_digits(self.name, problem, estimate)
        return estimate

    def run_with_covariances(self, problem: Problem[SuitableModel]) -> Record:
        observations, size = problem.observations, problem.model.dimension
        network, cycles = observations.network, observations.time.size
        forecast, series = self.forecast_routine(problem), Series.blank(problem)
        forecasts, analyses = np.full((2, cycles * self.keeps_matrices, size, size), np.nan)
        name, dimension, count = self.recorded(problem)
        notes = np.full((cycles, count), np.nan)
        linearise, rows = self._linearised(observations)
        mean, covariance = first_mean(problem), first_covariance(problem)
        _loop(constant_size(size), linearise)(
            forecast._replace(function=_sized(forecast.function, constant_size(size))).bound(),
            self.inflation,
            problem.start,
            mean,
            covariance,
            observations.time,
            values_to_shift(observations),
            Channels.of(network, size),
            rows,
            series,
            forecasts,
            analyses,
            notes,
        )
        record = series.to_record() | (
            {name: Variable(("time", dimension), notes)} if count else {}
        )
        record |= carry_gaussian(mean, covariance=covariance)
        return self.completed(problem, record, forecasts, analyses)

    def completed(
        self, problem: Problem[SuitableModel], record: Record, forecasts: Array, analyses: Array
    ) -> Record:
        """With the covariances, gains and smoothed moments that were asked for."""
        if self.covariances:
            dims = ("time", "component", "other_component")
            record["forecast_covariance"] = Variable(dims, forecasts)
            record["analysis_covariance"] = Variable(dims, analyses)
        if self.gain:
            record["gain"] = Variable(
                ("time", "component", "channel"), gains(forecasts, problem.observations)
            )
        if self.smooth:
            smoothed = self._smoothed(problem, record, forecasts, analyses)
            record |= smoothed_record(*smoothed, self.covariances)
        return record

    def _linearised(self, observations: Observations) -> tuple[Linearise, Rows]:
        network = observations.network
        if not network.function:
            linearise = by_row if network.varies or network.angles else same_in_every_row
            return linearise, Rows.of(observations)
        function, parameters, _ = network.function_routine()
        return self.linearisation(function), Rows.of(observations, parameters)

    def _smoothed(
        self, problem: Problem[SuitableModel], estimate: Record, forecasts: Array, analyses: Array
    ) -> tuple[Array, Array]:
        """By the fast smoother where it is accurate. A diverged run is NaN throughout."""
        observations, size = problem.observations, problem.model.dimension
        network, means = observations.network, estimate["analysis_mean"].data
        if not (np.isfinite(means).all() and np.isfinite(analyses).all()):
            return np.full_like(means, np.nan), np.full_like(analyses, np.nan)
        times = np.append(problem.start, observations.time)
        run = Trajectory(
            times,
            np.vstack([first_mean(problem), means[:-1]]),
            np.concatenate([first_covariance(problem)[None], analyses[:-1]]),
            estimate["forecast_mean"].data,
            np.where(np.diff(times) > 0, self.inflation, 1.0),
        )
        jacobians = self.jacobians(problem, estimate, run)
        *smoothed, is_accurate = smooth_backwards(
            estimate, forecasts, analyses, jacobians[1:], least_noise(network)
        )
        if is_accurate:
            return smoothed[0], smoothed[1]
        if self.inflation < 1:  # no model has such forecasts, so there is nothing to be exact about
            if not (smoothed[1].diagonal(0, 1, 2) >= 0).all():
                raise InputError("gives a negative variance with an inflation below 1", "smooth")
            return smoothed[0], smoothed[1]
        linearise, rows = self._linearised(observations)
        spreads = never_singular(forecasts) if network.function else forecasts
        channels_at = observations.value, rows, spreads, Channels.of(network, size)
        system = linear_system(self.unguarded_forecast(problem), run, jacobians)
        if "root" in problem.carried:
            system = system._replace(prior_root=problem.carried["root"])
        return smooth_by_two_filters(system, channels_at, linearise)


def _notice_lost_digits(name: str, problem: Problem[Model], estimate: Record) -> None:
    network, size = problem.observations.network, problem.model.dimension
    if size == 1 or problem.carried:
        return
    # A fixed operator has seen all of the prior that it ever will after this many rows.
    variances = estimate["innovation_variance"].data[: None if network.varies else size]
    if (variances > _TOO_VAGUE * least_noise(network)).any():
        warnings.warn(
            f"{name} loses most of its digits, since the prior's variance is over 1e10 times the "
            "observations'. Give the variance .inf to what is unknown, and 0 to what is exact",
            Notice,
            stacklevel=2,
        )


@inlined
def _record(
    mean: Array, covariance: Array, cycle: int, means: Array, variances: Array, covariances: Array
) -> bool:
    """Store the moments, and say whether they are finite."""
    for i in range(mean.size):
        means[cycle, i], variances[cycle, i] = mean[i], covariance[i, i]
    if covariances.size:
        for i in range(mean.size):
            for j in range(mean.size):
                covariances[cycle, i, j] = covariance[i, j]
    return are_finite(means[cycle], variances[cycle])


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
def _loop(size: int, linearise: Linearise) -> Callable[..., None]:
    @kernel(
        bound_type(MOMENTS),
        REAL,
        REAL,
        VECTOR,
        MATRIX,
        VECTOR,
        MATRIX,
        CHANNELS,
        ROWS,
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
        rows: Rows,
        series: Series,
        forecasts: Array,
        analyses: Array,
        notes: Array,
    ) -> None:
        (forecast, parameters, work), n = forecasting, size or prior_mean.size
        mean, covariance = vector_at(prior_mean, 0, n), matrix_at(prior_covariance, 0, n, n)
        for cycle in range(times.size):
            at_cycle(cycle, times.size)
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

            linearise(rows, cycle, mean, covariance, values[cycle], channels)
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
