"""The blended particle filters of Majda, Qi and Sapsis (2014)."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kalmanac.closures.forecast import (
    Statistics,
    centred,
    check_subspace,
    forecaster,
    leading_modes,
    power,
    with_covariance,
)
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, NonNegative
from kalmanac.filters.base import Problem
from kalmanac.filters.closure.cycle import (
    Channels,
    ClosureFilter,
    Forecast,
    Outcome,
    Prediction,
    is_realizable,
)
from kalmanac.filters.closure.update import (
    Analysis,
    Mixture,
    analyse_mixture,
)
from kalmanac.models.base import Model
from kalmanac.models.capabilities.quadratic import Quadratic
from kalmanac.numerics.weights import normalised, residual_copies
from kalmanac.observations.network import Network

# The effective sample size at which particles and their Gaussian fit count equally.
_TRUSTED_SAMPLE = 20
_LEAST_MARGIN = 1e-12  # the paper's epsilon_0, here in units of the typical length squared


class Blended(ClosureFilter):
    """Particles in a few evolving `modes`, and a conditional Gaussian in all other directions.

    The `closure` `qg` gives QG-DO, and `mqg` gives MQG-DO. `realizability` chooses the
    conditional covariance: `plain` (eq. 18), or the paper's `weighted` or `crude` correction.

    The remaining settings are safeguards of ours, which docs/papers/blended.md describes.
    """

    name: ClassVar[str] = "blended"
    diagnostics: ClassVar[tuple[str, ...]] = ("effective_sample_size", "realizable")

    closure: Literal["qg", "mqg"] = "mqg"
    modes: Count = 5
    particles: Count = 10_000
    realizability: Literal["plain", "weighted", "crude"] = "plain"

    close_leak: bool = True
    match_variance: bool = True
    clip_covariance: bool = True
    shrink_to_gaussian: bool = True
    jitter: Annotated[NonNegative, Field(le=1)] = 0.2
    refresh_modes: bool = True

    @model_validator(mode="after")
    def _check_particles(self) -> Self:
        check_subspace(self.modes, self.particles)
        return self

    def check(self, model: Model, network: Network) -> None:
        super().check(model, network)
        check_subspace(self.modes, self.particles, model.dimension)

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 1e-3 + (800 + 0.8 * self.particles) * model.seconds_to_advance(interval)

    def working_numbers(self, dimension: int) -> int:
        return 20 * (self.modes * self.particles + dimension**2)

    def begin(self, problem: Problem[Quadratic]) -> tuple[Statistics, Forecast]:
        size, prior, sizes = problem.model.dimension, problem.prior, (self.modes, self.particles)
        state = Statistics.of_gaussian(
            prior.mean_vector(size), prior.covariance_matrix(size), *sizes, problem.random
        )
        damping = self.extra_damping if self.closure == "mqg" else None
        return state, forecaster(problem.model, damping, *sizes, self.close_leak)

    def predict(self, forecast: Statistics) -> Prediction:
        basis, triangle = np.linalg.qr(forecast.basis)
        forecast = replace(forecast, basis=basis, particles=triangle @ forecast.particles)
        return Prediction(forecast, *self.as_mixture(forecast))

    def analyse(
        self, prediction: Prediction, present: Channels, random: np.random.Generator
    ) -> Outcome:
        forecast, prior, particles, _ = prediction
        analysis = analyse_mixture(prior, particles, *present)
        weights, log_likelihood = normalised(analysis.log_likelihoods)
        if present.values.size:
            state = self._posterior(forecast.basis, analysis, particles, weights, random)
        else:
            state = replace(forecast, particles=particles)
        effective = float(1 / (weights @ weights))
        return Outcome(state, log_likelihood, {"effective_sample_size": effective})

    def as_mixture(self, forecast: Statistics) -> tuple[Mixture, Array, bool]:
        """Eqs. 16-18. The conditional means of least norm are the regression on the particles."""
        basis, particles, covariance = forecast.basis, forecast.particles, forecast.covariance
        if self.match_variance:
            particles = with_covariance(particles, basis.T @ covariance @ basis)
        own = particles @ particles.T / self.particles
        outside = np.eye(len(basis)) - basis @ basis.T
        regression = outside @ covariance @ basis @ power(own, -1)
        rest = outside @ covariance @ outside

        conditional = rest - regression @ own @ regression.T
        if self.realizability == "weighted":
            kept = particles * _explained_shares(conditional, regression, particles)
            conditional = rest - regression @ (kept @ particles.T / self.particles) @ regression.T
        elif self.realizability == "crude":
            conditional = rest
        values, vectors = np.linalg.eigh(conditional)
        if self.clip_covariance:
            conditional = (vectors * values.clip(min=0)) @ vectors.T
        mixture = Mixture(forecast.mean, basis + regression, conditional)
        return mixture, particles, is_realizable(values, np.trace(covariance))

    def _posterior(
        self,
        basis: Array,
        analysis: Analysis,
        particles: Array,
        weights: Array,
        random: np.random.Generator,
    ) -> Statistics:
        """Eq. 21, then resampling, then new modes."""
        centre = particles @ weights
        anomalies = particles - centre[:, None]
        spread = (anomalies * weights) @ anomalies.T
        if self.shrink_to_gaussian:
            share = _TRUSTED_SAMPLE / (_TRUSTED_SAMPLE + 1 / (weights @ weights))
            fitted = np.linalg.inv(
                power(particles @ particles.T / self.particles, -1) + analysis.precision
            )
            centre = (1 - share) * centre + share * fitted @ analysis.pull
            spread = (1 - share) * spread + share * fitted
        mean, loadings, conditional = analysis.mixture
        covariance = conditional + loadings @ spread @ loadings.T
        covariance = (covariance + covariance.T) / 2

        drawn = np.repeat(anomalies, residual_copies(weights, random).astype(int), axis=1)
        # The jitter and the new modes' conditional noise are independent, so one draw gives both.
        drawn, noise = np.sqrt(1 - self.jitter**2) * drawn, self.jitter**2 * spread
        if self.refresh_modes:
            variances, basis = leading_modes(covariance, self.modes)
            turn = basis.T @ loadings
            noise = turn @ noise @ turn.T + basis.T @ conditional @ basis
        else:
            turn = leading_modes(spread, self.modes)[1].T
            basis, noise = basis @ turn.T, turn @ noise @ turn.T
        drawn = centred(turn @ drawn + power(noise, 0.5) @ random.standard_normal(drawn.shape))
        if self.refresh_modes:
            drawn = with_covariance(drawn, np.diag(variances))
        return Statistics(mean + loadings @ centre, covariance, basis, drawn)


def _explained_shares(conditional: Array, regression: Array, particles: Array) -> Array:
    """The paper's alpha_j: how much of each particle's conditional mean is taken from R_2."""
    margin, length = (
        np.einsum("mk,mk->k", particles, regression.T @ matrix @ regression @ particles)
        for matrix in (conditional, np.eye(len(conditional)))
    )
    short = np.maximum(_LEAST_MARGIN * length.mean() ** 2 - margin, 0) * particles.shape[1]
    return np.asarray(np.clip(1 - short / np.maximum(length**2, 1e-300), 0, 1))
