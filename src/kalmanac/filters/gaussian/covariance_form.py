"""The cycle loop that carries a covariance, which every filter of the family uses if it can."""

from collections.abc import Callable
from functools import cache

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    TENSOR,
    VECTOR,
    Bound,
    bound_type,
    compiled,
    inlined,
    kernel,
)
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.records import Array
from kalmanac.filters.base import SERIES, Series, are_finite
from kalmanac.filters.gaussian.linearised_channels import ROWS, Linearise, Rows
from kalmanac.filters.gaussian.update import CHANNELS, Channels, record_innovations, update
from kalmanac.models.capabilities.moments import MOMENTS
from kalmanac.numerics.linear_algebra import symmetrise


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
def sized(forecast: Callable[..., None], size: int) -> Callable[..., None]:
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
def cycle_loop(size: int, linearise: Linearise) -> Callable[..., None]:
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
