"""The bootstrap particle filter."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import (
    MATRIX,
    RANDOM,
    REAL,
    TENSOR,
    VECTOR,
    Bound,
    bound_type,
    compiled,
    kernel,
)
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Count, NonNegative
from kalmanac.filters.base import SERIES, Filter, Problem, Series, are_finite
from kalmanac.models.base import ADVANCE, Model
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import cholesky, copy_into, dot, product
from kalmanac.numerics.normals import fill_normal
from kalmanac.numerics.weights import reweigh, systematic_parents, weighted_moments
from kalmanac.observations.routines import (
    OBSERVED,
    Observed,
    list_present,
    observed_for_kernel,
)


class ParticleFilter(Filter[Model]):
    """Particles follow the model, weighted by their likelihood (Gordon et al. 1993).

    They are resampled when the effective sample size falls to `resample_below` of their number.
    Each duplicate then gets Gaussian noise: the particles' own spread, times `jitter`, times
    particles^(-1 / (components + 4)). A model without noise needs it, to keep them distinct.

    With `ensemble`, the estimate holds every `analysis_ensemble` and `analysis_weight`, and the
    CRPS and the ranks are scored from those.
    """

    name: ClassVar[str] = "particle"
    takes_functions: ClassVar[bool] = True

    particles: Count = 1000
    jitter: NonNegative = 1.0
    resample_below: Annotated[NonNegative, Field(le=1)] = 0.5
    ensemble: bool = False

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return self.particles * (model.seconds_to_advance(interval) / 3 + 2e-8 * model.dimension)

    def more_per_cycle(self, dimension: int) -> int:
        return 1 + (dimension + 1) * self.particles * self.ensemble

    def working_numbers(self, dimension: int) -> int:
        return 6 * (dimension + 1) * self.particles + dimension**2

    def run(self, problem: Problem[Model]) -> Record:
        observations, size = problem.observations, problem.model.dimension
        advance, series = problem.model.advance_routine(self.particles), Series.blank(problem)
        effective = np.full(observations.time.size, np.nan)
        kept = np.full((effective.size * self.ensemble, size + 1, self.particles), np.nan)
        _cycle(
            advance.bound(),
            observed_for_kernel(observations),
            self.jitter * self.particles ** (-1 / (size + 4)),
            self.resample_below * self.particles,
            problem.start,
            problem.prior.sample(size, self.particles, problem.random),
            problem.random,
            series,
            effective,
            kept,
        )
        record = series.to_record() | {"effective_sample_size": Variable(("time",), effective)}
        if self.ensemble:
            record["analysis_ensemble"] = Variable(("time", "component", "member"), kept[:, :-1])
            record["analysis_weight"] = Variable(("time", "member"), kept[:, -1])
        return record


@compiled
def _resample(
    particles: Array, weights: Array, mean: Array, bandwidth: float, random: np.random.Generator
) -> None:
    size, count = particles.shape
    parents, earlier = systematic_parents(weights, random), particles.copy()
    for i in range(size):
        for k in range(count):
            particles[i, k] = earlier[i, parents[k]]
    if bandwidth == 0:
        return
    # Where one particle has all the weight, only the unweighted ones still show a spread.
    unbiased = 1 - dot(weights, weights)
    for k in range(count):
        scale = bandwidth * math.sqrt(weights[k] / unbiased if unbiased > 1e-5 else 1 / count)
        for i in range(size):
            earlier[i, k] = scale * (earlier[i, k] - mean[i])
    root, draws = product(earlier, earlier.T), np.empty(size)
    cholesky(root)
    for k in range(1, count):
        if parents[k] == parents[k - 1]:
            fill_normal(draws, random)
            for i in range(size):
                particles[i, k] += dot(root[i, : i + 1], draws[: i + 1])


@kernel(
    bound_type(ADVANCE),
    OBSERVED,
    REAL,
    REAL,
    REAL,
    MATRIX,
    RANDOM,
    SERIES,
    VECTOR,
    TENSOR,
)
def _cycle(
    advancing: Bound,
    observed: Observed,
    bandwidth: float,
    fewest: float,
    now: float,
    particles: Array,
    random: np.random.Generator,
    series: Series,
    effective: Array,
    kept: Array,
) -> None:
    advance, model, model_work = advancing
    times, values, noise_variance, (measure, network, _), (whiten, noise, noise_work) = observed
    (size, count), channels = particles.shape, values.shape[1]
    weights, log_weights = np.full(count, 1 / count), np.full(count, -math.log(count))
    misfits, indices = np.empty((channels, count)), np.empty(channels, np.int64)
    for cycle in range(times.size):
        at_cycle(cycle, times.size)
        advance(model, particles, now, times[cycle], random, model_work)
        now = times[cycle]
        weighted_moments(
            particles, weights, series.forecast_mean[cycle], series.forecast_variance[cycle]
        )

        measure(network, particles, misfits)
        for channel in range(channels):
            value = values[cycle, channel]
            for k in range(count):
                misfits[channel, k] = (0.0 if math.isnan(value) else value) - misfits[channel, k]
        weighted_moments(
            misfits, weights, series.innovation[cycle], series.innovation_variance[cycle]
        )
        for channel in range(channels):
            series.innovation[cycle, channel] += 0 * values[cycle, channel]  # NaN in a gap
            series.innovation_variance[cycle, channel] += noise_variance[channel]

        present, log_likelihood = list_present(values[cycle], indices), 0.0
        if present.size:
            log_likelihood = whiten(noise, misfits, present, noise_work)
            for row in range(present.size):
                for k in range(count):
                    log_weights[k] -= misfits[row, k] ** 2 / 2
            log_likelihood += present.size * log_density(0.0, 1.0) + reweigh(log_weights, weights)
        series.log_likelihood[cycle], effective[cycle] = log_likelihood, 1 / dot(weights, weights)

        mean = series.analysis_mean[cycle]
        weighted_moments(particles, weights, mean, series.analysis_variance[cycle])
        if kept.size:
            copy_into(kept[cycle, :size], particles)
            copy_into(kept[cycle, size], weights)
        if not are_finite(mean, series.analysis_variance[cycle]):
            return
        if present.size and effective[cycle] <= fewest:
            _resample(particles, weights, mean, bandwidth, random)
            weights.fill(1 / count)
            log_weights.fill(-math.log(count))
