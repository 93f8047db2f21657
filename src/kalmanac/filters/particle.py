"""The bootstrap particle filter."""

import math
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from numba import types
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
    uncounted,
)
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Count, NonNegative
from kalmanac.filters.base import SERIES, Problem, Series, are_finite, carry
from kalmanac.filters.confinement import CONFINEMENT, Confinement, advance_particles, replace_strays
from kalmanac.filters.learning.augmented import Augmented
from kalmanac.filters.learning.renewal import RENEW, renewal_routine
from kalmanac.filters.members import MemberFilter, first_members, run_compiled
from kalmanac.models.base import ADVANCE, Model
from kalmanac.numerics.angles import gather_on_one_branch, wrap
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import cholesky, copy_into, dot, product
from kalmanac.numerics.normals import fill_normal
from kalmanac.numerics.weights import reweigh, systematic_parents, weighted_moments
from kalmanac.observations.routines import (
    OBSERVED,
    Observed,
    list_present,
    of_cycle,
)

# How the loop ended. Where the series show why it stopped early, that is as usual too.
_AS_USUAL, _ALL_OUTSIDE, _ALL_IMPOSSIBLE = 0, 1, 2


class ParticleFilter(MemberFilter):
    """The bootstrap particle filter.

    Particles follow the model, and are weighted by how well they explain the observations. Nothing
    is taken to be Gaussian, but the number of particles must grow quickly with that of the
    channels, so it suits small problems.

    Parameters
    ----------
    particles : int
        How many states are carried.
    jitter : float
        Scales the noise that separates the duplicates after resampling; 0 is none. A model
        without noise of its own needs it.
    resample_below : float
        Resample when the effective sample size falls to this share of the particles.
    ensemble : bool
        Store every `analysis_ensemble` and `analysis_weight`, and score the CRPS and the ranks
        from those.

    Notes
    -----
    For observations y with noise covariance R, and N particles x_j of n components (Gordon,
    Salmond and Smith 1993)::

        w_j ← w_j N(y; h(x_j), R),    and then scaled to sum to 1
        effective_sample_size = 1 / Σ w_j²

    Resampling is systematic. Each duplicate then gets Gaussian noise, whose spread is the
    particles' own times ``jitter * N ** (-1 / (n + 4))``.

    With `bounds`, a particle that a step of the model takes outside loses its weight. The forecast
    and the likelihood are then those of the states that stayed inside. A jitter that would lead
    outside is not made.

    Resampling alone would leave a single value of each parameter under `learn`. So after it, the
    kernel of Liu and West (2001) moves them all, and keeps their mean and covariance.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.ParticleFilter(particles=1000, jitter=2)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "particle"
    learns: ClassVar[bool] = True
    weighs_members: ClassVar[bool] = True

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
        return run_compiled(self, problem, partial(_run_cycles, self))


def _run_cycles(
    method: ParticleFilter, problem: Problem[Model], confinement: Confinement
) -> Record:
    size, count, series = problem.model.dimension, method.particles, Series.blank(problem)
    particles = first_members(problem, count, confinement)
    weights = np.array(problem.carried.get("weights", np.full(count, 1 / count)))
    logs = np.array(problem.carried.get("log_weights", np.full(count, -math.log(count))))
    effective = np.full(problem.observations.time.size, np.nan)
    kept = np.full((effective.size * method.ensemble, size + 1, count), np.nan)
    jittered = problem.model.state_size if isinstance(problem.model, Augmented) else size
    outcome = _cycle(
        confinement.advance_routine(problem.model, count).bound(),
        confinement,
        Observed.of(problem.observations),
        renewal_routine(problem.model, count).bound(),
        jittered,
        method.jitter * count ** (-1 / (jittered + 4)),
        method.resample_below * count,
        problem.start,
        particles,
        weights,
        logs,
        problem.random,
        series,
        effective,
        kept,
    )
    if outcome == _ALL_OUTSIDE:
        problem.notice_fault("no particle has weight: all have left the 'bounds'")
    elif outcome == _ALL_IMPOSSIBLE:
        problem.notice_fault("no particle has weight: the observation is impossibly far from all")
    record = series.to_record() | {"effective_sample_size": Variable(("time",), effective)}
    if method.ensemble:
        record["analysis_ensemble"] = Variable(("time", "component", "member"), kept[:, :-1])
        record["analysis_weight"] = Variable(("time", "member"), kept[:, -1])
    return record | carry(
        members=(("component", "member"), particles),
        weights=(("member",), weights),
        log_weights=(("member",), logs),
    )


@compiled
def _resample(
    particles: Array,
    weights: Array,
    mean: Array,
    size: int,
    bandwidth: float,
    confinement: Confinement,
    random: np.random.Generator,
) -> None:
    """Only the first `size` rows, which hold the state, are jittered."""
    count = particles.shape[1]
    parents, earlier = systematic_parents(weights, random), particles.copy()
    for i in range(len(particles)):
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
    root, draws = product(earlier[:size], earlier[:size].T), np.empty(size)
    parent = np.empty(size)
    cholesky(root)
    for k in range(1, count):
        if parents[k] == parents[k - 1]:
            fill_normal(draws, random)
            strays = False
            for i in range(size):
                parent[i] = particles[i, k]
                particles[i, k] += dot(root[i, : i + 1], draws[: i + 1])
                strays |= not confinement.lower[i] <= particles[i, k] <= confinement.upper[i]
            # Unlike clipping or drawing again, staying put does not shift weight near a bound.
            for i in range(size if strays and confinement.is_active else 0):
                particles[i, k] = parent[i]


@uncounted
def _innovate(
    observed: Observed, cycle: int, particles: Array, weights: Array, misfits: Array, series: Series
) -> None:
    """Fill in each particle's misfit in every channel, and record their mean and variance."""
    (measure, network, _), (channels, count) = observed.measuring, misfits.shape
    values, innovation = observed.values[cycle], series.innovation[cycle]
    measure(network, particles, cycle, observed.times[cycle], misfits)
    for channel in range(channels):
        value = 0.0 if math.isnan(values[channel]) else values[channel]
        for k in range(count):
            misfits[channel, k] = value - misfits[channel, k]
    for channel in observed.angles:
        gather_on_one_branch(misfits[channel], weights)
    weighted_moments(misfits, weights, innovation, series.innovation_variance[cycle])
    for channel in observed.angles:
        innovation[channel] = wrap(innovation[channel])
        for k in range(count):
            misfits[channel, k] = wrap(misfits[channel, k])
    noise = of_cycle(observed.variances, cycle, channels)
    for channel in range(channels):
        innovation[channel] += 0 * values[channel]  # NaN in a gap
        series.innovation_variance[cycle, channel] += noise[channel]


@compiled
def _are_all_impossible(misfits: Array, rows: int) -> bool:
    """Whether every particle has a misfit whose square overflows, and none has a NaN."""
    for k in range(misfits.shape[1]):
        squares = 0.0
        for row in range(rows):
            squares += misfits[row, k] ** 2
        if squares != math.inf:
            return False
    return True


@kernel(
    bound_type(ADVANCE),
    CONFINEMENT,
    OBSERVED,
    bound_type(RENEW),
    types.int64,
    REAL,
    REAL,
    REAL,
    MATRIX,
    VECTOR,
    VECTOR,
    RANDOM,
    SERIES,
    VECTOR,
    TENSOR,
    returns=types.int64,
)
def _cycle(
    advancing: Bound,
    confinement: Confinement,
    observed: Observed,
    renewing: Bound,
    jittered: int,
    bandwidth: float,
    fewest: float,
    now: float,
    particles: Array,
    weights: Array,
    log_weights: Array,
    random: np.random.Generator,
    series: Series,
    effective: Array,
    kept: Array,
) -> int:
    (advance, model, model_work), (renew, renewal, _) = advancing, renewing
    times, values, (whiten, noise, noise_work) = observed.times, observed.values, observed.whitening
    (size, count), channels = particles.shape, values.shape[1]
    misfits, indices = np.empty((channels, count)), np.empty(channels, np.int64)
    if not replace_strays(particles, weights, log_weights, confinement):
        return _ALL_OUTSIDE
    for cycle in range(times.size):
        at_cycle(cycle, times.size)
        if not confinement.is_active:
            advance(model, particles, now, times[cycle], random, model_work)
        elif not advance_particles(
            advancing, confinement, particles, weights, log_weights, now, times[cycle], random
        ):
            return _ALL_OUTSIDE
        now, mean = times[cycle], series.forecast_mean[cycle]
        weighted_moments(particles, weights, mean, series.forecast_variance[cycle])
        if not are_finite(mean, series.forecast_variance[cycle]):
            break

        _innovate(observed, cycle, particles, weights, misfits, series)
        present, log_likelihood = list_present(values[cycle], indices), 0.0
        if present.size:
            log_likelihood = whiten(noise, misfits, cycle, present, noise_work)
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
            return _ALL_IMPOSSIBLE if _are_all_impossible(misfits, present.size) else _AS_USUAL
        if present.size and effective[cycle] <= fewest:
            _resample(particles, weights, mean, jittered, bandwidth, confinement, random)
            renew(renewal, particles, weights, series.forecast_variance[cycle], random)
            weights.fill(1 / count)
            log_weights.fill(-math.log(count))
    return _AS_USUAL
