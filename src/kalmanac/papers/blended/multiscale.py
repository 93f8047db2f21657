"""The paper's multi-scale sketch (eq. 7) on the slow-fast triad, and its full form."""

import math
from typing import ClassVar

import numpy as np

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import MATRIX, RANDOM, REAL, TENSOR, VECTOR, inlined, kernel
from kalmanac.compiler.views import matrix_at, vector_at
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record
from kalmanac.core.settings import Count
from kalmanac.filters.base import SERIES, Filter, Problem, Series
from kalmanac.filters.closure.update import (
    Mixture,
    analyse_mixture,
)
from kalmanac.filters.gaussian.update import CHANNELS, Channels, record_innovations, update
from kalmanac.filters.numpy_cycle import Belief, Present, Row, run_cycles
from kalmanac.models.base import Model
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.models.triad.paths import draw_slow
from kalmanac.models.triad.solution import fast_noise, rotation, slow_window, unpack
from kalmanac.numerics.linear_algebra import copy_into, dot, propagate
from kalmanac.numerics.weights import normalised, residual_copies, reweigh, systematic_parents
from kalmanac.observations.network import Network


class SlowParticles(Filter[SlowFastTriad]):
    particles: Count = 1000

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        if (
            not isinstance(model, SlowFastTriad)
            or model.bursts
            or model.burst_amplitude
            or not model.gamma2
        ):
            raise InputError(
                f"{self.name} works only on a damped {SlowFastTriad.name} without bursts"
            )

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 2e-7 * self.particles + 1e-4


class Sketch(SlowParticles):
    """Particles for the slow mode; the fast mode is forecast by its background covariance alone."""

    name: ClassVar[str] = "multiscale_sketch"

    def run(self, problem: Problem[SlowFastTriad]) -> Record:
        return run_cycles(problem, _SlowMode(problem, self.particles)).to_record()


class _SlowMode(Belief):
    def __init__(self, problem: Problem[SlowFastTriad], particles: int) -> None:
        self.model, self.random = problem.model.linearised(), problem.random
        self.operator = problem.observations.network.matrix(3)
        background = self.model.sigma2**2 / (4 * self.model.gamma2)
        self.prior = Mixture(np.zeros(3), np.eye(3, 1), np.diag([0, background, background]))
        self.slow = problem.prior.sample(3, particles, self.random)[:1]
        self.even = np.full(particles, 1 / particles)

    def forecast(self, cycle: int, start: float, end: float) -> None:
        matrix, offset, added = transition_between(self.model, start, end)
        noise = np.sqrt(added[0, 0]) * self.random.standard_normal(self.slow.shape)
        self.slow = matrix[0, 0] * self.slow + offset[0] + noise
        self.mean, self.covariance = _mixture_moments(self.prior, self.slow, self.even)

    def moments(self) -> tuple[Array, Array]:
        return self.mean, np.diag(self.covariance)

    def predict(self, row: Row) -> tuple[Array, Array]:
        return self.operator @ self.mean, self.operator @ self.covariance @ self.operator.T

    def analyse(self, cycle: int, present: Present) -> float:
        operator = self.operator[present.seen]
        analysis = analyse_mixture(self.prior, self.slow, operator, present.noise, present.values)
        weights, log_likelihood = normalised(analysis.log_likelihoods)
        self.mean, self.covariance = _mixture_moments(analysis.mixture, self.slow, weights)
        self.slow = np.repeat(self.slow, residual_copies(weights, self.random).astype(int), axis=1)
        return log_likelihood


def _mixture_moments(mixture: Mixture, particles: Array, weights: Array) -> tuple[Array, Array]:
    centre = particles @ weights
    spread = (particles * weights) @ particles.T - np.outer(centre, centre)
    loadings = mixture.loadings
    return mixture.centre + loadings @ centre, mixture.covariance + loadings @ spread @ loadings.T


class RaoBlackwell(SlowParticles):
    """Each particle is a path of the slow mode, and carries the fast mode's Kalman filter along it.

    Given that path the fast mode is linear, so this tends to the optimal filter.
    """

    name: ClassVar[str] = "rao_blackwell"

    def run(self, problem: Problem[SlowFastTriad]) -> Record:
        observations, series = problem.observations, Series.blank(problem)
        # Condition the prior on each particle's draw of the slow mode.
        mean, covariance = problem.prior.mean_vector(3), problem.prior.covariance_matrix(3)
        loadings = covariance[0] / np.sqrt(covariance[0, 0] or 1)
        means = mean + np.outer(problem.random.standard_normal(self.particles), loadings)
        covariances = np.repeat([covariance - np.outer(loadings, loadings)], self.particles, axis=0)
        _cycle(
            problem.model.advance_routine(1).parameters,
            problem.start,
            means,
            covariances,
            problem.random,
            observations.time,
            observations.value,
            Channels.of(observations.network, 3),
            series,
        )
        return series.to_record()


@inlined
def _pool(means: Array, covariances: Array, weights: Array, mean: Array, covariance: Array) -> None:
    mean.fill(0.0)
    covariance.fill(0.0)
    for k in range(weights.size):
        for i in range(3):
            mean[i] += weights[k] * means[k, i]
    for k in range(weights.size):
        for i in range(3):
            for j in range(3):
                apart = (means[k, i] - mean[i]) * (means[k, j] - mean[j])
                covariance[i, j] += weights[k] * (covariances[k, i, j] + apart)


@kernel(VECTOR, REAL, MATRIX, TENSOR, RANDOM, VECTOR, MATRIX, CHANNELS, SERIES)
def _cycle(
    parameters: Array,
    now: float,
    means: Array,
    covariances: Array,
    random: np.random.Generator,
    times: Array,
    values: Array,
    channels: Channels,
    series: Series,
) -> None:
    triad, count = unpack(parameters), len(means)
    weights, log_weights = np.full(count, 1 / count), np.full(count, -math.log(count))
    pooled, turning, scratch = np.zeros((3, 3)), np.zeros((3, 3)), np.zeros((3, 3))
    for cycle in range(times.size):
        at_cycle(cycle, times.size)
        window, length = slow_window(triad, now, times[cycle]), times[cycle] - now
        added, now = fast_noise(triad, length), times[cycle]
        for k in range(count):
            means[k, 0], integral = draw_slow(window, means[k, 0], random)
            turn = rotation(triad, length, integral)
            fast = turn * complex(means[k, 1], means[k, 2])
            means[k, 1], means[k, 2] = fast.real, fast.imag
            turning[1, 1], turning[1, 2] = turn.real, -turn.imag
            turning[2, 1], turning[2, 2] = turn.imag, turn.real
            propagate(turning, matrix_at(covariances, 9 * k, 3, 3), scratch)
            covariances[k, 1, 1] += added
            covariances[k, 2, 2] += added
        mean = series.forecast_mean[cycle]
        _pool(means, covariances, weights, mean, pooled)
        for i in range(3):
            series.forecast_variance[cycle, i] = pooled[i, i]
        record_innovations(
            mean,
            pooled,
            values[cycle],
            channels,
            series.innovation[cycle],
            series.innovation_variance[cycle],
        )

        for k in range(count):
            log_weights[k] += update(
                vector_at(means, 3 * k, 3),
                matrix_at(covariances, 9 * k, 3, 3),
                values[cycle],
                channels,
            )
        series.log_likelihood[cycle] = reweigh(log_weights, weights)
        _pool(means, covariances, weights, series.analysis_mean[cycle], pooled)
        for i in range(3):
            series.analysis_variance[cycle, i] = pooled[i, i]

        if dot(weights, weights) * count > 2:
            parents = systematic_parents(weights, random)
            old_means = means.copy()
            old_covariances = covariances.copy()
            for k in range(count):
                copy_into(means[k], old_means[parents[k]])
                copy_into(covariances[k], old_covariances[parents[k]])
            weights.fill(1 / count)
            log_weights.fill(-math.log(count))
