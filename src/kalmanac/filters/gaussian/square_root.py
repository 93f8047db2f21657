"""The Kalman filter in square-root form: it carries an upper triangle U with P = Uᵀ U.

Only orthogonal transformations touch U, so P stays symmetric and positive, and round-off acts
on the root of its condition number.
"""

import math

import numpy as np

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import (
    MATRIX,
    REAL,
    TENSOR,
    VECTOR,
    Bound,
    bound_type,
    compiled,
    kernel,
)
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array, Record
from kalmanac.filters.base import SERIES, Problem, Series, are_finite
from kalmanac.filters.gaussian.linearised_channels import ROWS, Rows, by_row, values_to_shift
from kalmanac.filters.gaussian.start import carry_gaussian, first_covariance, first_mean
from kalmanac.filters.gaussian.update import CHANNELS, Channels, made_independent
from kalmanac.models.capabilities.moments import TRANSITION, LinearDynamics
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    cholesky,
    copy_into,
    covariance_root,
    dot,
    multiply,
)


def run_square_root(
    problem: Problem[LinearDynamics], inflation: float, keep_factors: bool
) -> tuple[Series, Array, Array, Record]:
    """The series, every forecast's and analysis's factor if kept, and the state to carry."""
    observations, size = problem.observations, problem.model.dimension
    transition, series = problem.model.transition_routine(), Series.blank(problem)
    forecasts, analyses = np.full((2, observations.time.size * keep_factors, size, size), np.nan)
    mean = first_mean(problem)
    if "root" in problem.carried:
        root, factor = np.empty((0, 0)), problem.carried["root"].copy()
    else:
        root, factor = covariance_root(first_covariance(problem)), np.zeros((size, size))
    _cycle(
        transition.bound(),
        inflation,
        problem.start,
        mean,
        root,
        factor,
        observations.time,
        values_to_shift(observations),
        Channels.of(observations.network, size),
        Rows.of(observations),
        series,
        forecasts,
        analyses,
    )
    return series, forecasts, analyses, carry_gaussian(mean, root=factor)


@compiled
def _triangularise(wide: Array, factor: Array) -> None:
    """The upper triangle U with Uᵀ U = wide wideᵀ, by Householder's reflections.

    `wide` is overwritten. It is [A, L] with A square and L a lower triangle, so that row k's
    reflection touches only size + 1 columns.
    """
    size = len(factor)
    for k in range(size):
        mirror = vector_at(wide[k], k, size + 1)
        diagonal = -math.copysign(math.sqrt(dot(mirror, mirror)), mirror[0])
        mirror[0] -= diagonal
        scale = 1 / (diagonal * mirror[0]) if diagonal else 0.0
        factor[k, k] = diagonal
        for j in range(k + 1, size):
            row = vector_at(wide[j], k, size + 1)
            add_scaled(row, scale * dot(row, mirror), mirror)
            factor[k, j] = row[0]


@compiled
def _project(mean: Array, factor: Array, row: Array, image: Array) -> tuple[float, float]:
    """The mean and variance of row @ state; image becomes U @ row."""
    for i in range(mean.size):
        image[i] = dot(factor[i], row)
    return dot(row, mean), dot(image, image)


@compiled
def _update(mean: Array, factor: Array, observed: Array, channels: Channels, gain: Array) -> float:
    """As the Kalman update, by Givens's rotations of the array [[√r, 0], [U h, U]]."""
    operator, values, noises, log_likelihood = made_independent(observed, channels)
    image = channels.cross
    for channel in range(values.size):
        if math.isnan(values[channel]):
            continue
        innovation = values[channel] - _project(mean, factor, operator[channel], image)[0]
        spread = math.sqrt(noises[channel])
        gain.fill(0.0)
        for i in range(mean.size - 1, -1, -1):
            wider = math.sqrt(spread**2 + image[i] ** 2)
            cosine, sine, spread = spread / wider, image[i] / wider, wider
            top, row = gain[i:], factor[i, i:]
            for j in range(row.size):
                top[j], row[j] = cosine * top[j] + sine * row[j], cosine * row[j] - sine * top[j]
        for i in range(mean.size):
            mean[i] += gain[i] / spread * innovation
        log_likelihood += log_density(innovation, spread**2)
    return log_likelihood


@compiled
def _record(
    mean: Array, factor: Array, cycle: int, means: Array, variances: Array, factors: Array
) -> bool:
    for j in range(mean.size):
        means[cycle, j], variances[cycle, j] = mean[j], 0.0
        for i in range(j + 1):
            variances[cycle, j] += factor[i, j] ** 2
    if factors.size:
        copy_into(factors[cycle], factor)
    return are_finite(means[cycle], variances[cycle])


@kernel(
    bound_type(TRANSITION),
    REAL,
    REAL,
    VECTOR,
    MATRIX,
    MATRIX,
    VECTOR,
    MATRIX,
    CHANNELS,
    ROWS,
    SERIES,
    TENSOR,
    TENSOR,
)
def _cycle(
    moving: Bound,
    inflation: float,
    now: float,
    mean: Array,
    first_root: Array,
    factor: Array,
    times: Array,
    values: Array,
    channels: Channels,
    rows: Rows,
    series: Series,
    forecasts: Array,
    analyses: Array,
) -> None:
    """It starts from `factor`, unless a square root of any shape is given to make that from."""
    (transition, parameters, work), size = moving, mean.size
    matrix, noise, moved = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    offset, earlier, gain = np.zeros(size), np.zeros(size), np.zeros(size)
    root, wide, widening = (
        np.zeros((size, size)),
        np.zeros((size, 2 * size)),
        math.sqrt(inflation),
    )
    if first_root.size:
        for i in range(size):
            copy_into(wide[i, :size], first_root[i])
        _triangularise(wide, factor)
    for cycle in range(times.size):
        at_cycle(cycle, times.size)
        if times[cycle] > now:
            transition(parameters, now, times[cycle], matrix, offset, noise, work)
            multiply(matrix, factor.T, moved)
            copy_into(root, noise)
            cholesky(root)
            copy_into(earlier, mean)
            for i in range(size):
                mean[i] = offset[i] + dot(matrix[i], earlier)
                for j in range(size):
                    wide[i, j] = widening * moved[i, j]
                    wide[i, size + j] = widening * root[i, j] if j <= i else 0.0
            _triangularise(wide, factor)
            now = times[cycle]
        _record(mean, factor, cycle, series.forecast_mean, series.forecast_variance, forecasts)

        by_row(rows, cycle, mean, factor, values[cycle], channels)
        for channel in range(values.shape[1]):
            expected, variance = _project(mean, factor, channels.operator[channel], channels.cross)
            series.innovation[cycle, channel] = values[cycle, channel] - expected
            series.innovation_variance[cycle, channel] = variance + channels.variance[channel]
        series.log_likelihood[cycle] = _update(mean, factor, values[cycle], channels, gain)

        if not _record(
            mean, factor, cycle, series.analysis_mean, series.analysis_variance, analyses
        ):
            return
