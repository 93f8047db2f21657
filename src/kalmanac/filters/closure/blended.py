"""The blended particle filters of Majda, Qi and Sapsis (2014)."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kalmanac.closures.forecast import (
    Statistics,
    check_subspace,
    forecaster,
    leading_modes,
    least_map,
    precision_of,
    root_of,
)
from kalmanac.closures.particle_sums import (
    mixed,
    quadratic,
    second_moments,
    transformed,
    weighted_spread,
)
from kalmanac.core.records import Array
from kalmanac.core.settings import Count, NonNegative
from kalmanac.filters.closure.cycle import (
    Channels,
    ClosureFilter,
    Forecast,
    Outcome,
    Prediction,
    is_realizable,
)
from kalmanac.filters.closure.resampling import resampled_with_draws
from kalmanac.filters.closure.update import (
    Analysis,
    Mixture,
    analyse_mixture,
)
from kalmanac.models.base import Model
from kalmanac.models.capabilities.quadratic import Quadratic
from kalmanac.numerics.small_matrices import eigenpairs, is_definite, orthonormalised
from kalmanac.numerics.weights import normalised
from kalmanac.observations.network import Network

# The effective sample size at which particles and their Gaussian fit count equally.
_TRUSTED_SAMPLE = 20
_LEAST_MARGIN = 1e-12  # the paper's epsilon_0, here in units of the typical length squared


class Blended(ClosureFilter):
    """The blended particle filter: particles in a few modes, and a Gaussian in all the rest.

    The modes follow the largest uncertainty of a quadratic model, such as `Lorenz96`. So the filter
    keeps what is not Gaussian there, without needing particles for every dimension.

    Parameters
    ----------
    closure : {"qg", "mqg"}
        Forecast by QG-DO or by MQG-DO; see `statistical_forecast`.
    modes : int
        The number of directions that the particles span.
    particles : int
        How many there are.
    realizability : {"plain", "weighted", "crude"}
        The covariance of the other directions: eq. 18, or one of the paper's two corrections.
    close_leak : bool
        MQG-DO's particles also get the variance that the linear terms carry into their modes.
    match_variance : bool
        Before the analysis, scale the particles to the closure's covariance in their modes.
    clip_covariance : bool
        Set negative eigenvalues of the conditional covariance to zero.
    shrink_to_gaussian : bool
        Where few particles carry the weight, blend their moments with those of a Gaussian fit.
    jitter : float
        The share of fresh noise in the resampled particles, at the same variance; 0 is none.
    refresh_modes : bool
        After the analysis, make the covariance's leading eigenvectors the new modes.

    Notes
    -----
    The forecast is a mixture of Gaussians with one covariance C. Particle j has the coordinates Y_j
    in the modes, and G maps those to the whole state by regression. One gain then serves all
    particles (Majda, Qi and Sapsis 2014, eqs. 16 to 21)::

        m_j = m + G Y_j
        w_j ∝ N(y; H m_j, H C Hᵀ + R)
        K = C Hᵀ (H C Hᵀ + R)⁻¹
        m_j ← m_j + K (y - H m_j),    C ← (I - K H) C

    The settings from `close_leak` to `refresh_modes` are safeguards of ours, and not the paper's;
    see docs/papers/blended.md. The estimate also holds `effective_sample_size` and `realizable`.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=200)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.Blended(modes=5, particles=1000)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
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
        return 1e-3 + (500 + 0.3 * self.particles) * model.seconds_to_advance(interval)

    def working_numbers(self, dimension: int) -> int:
        return 20 * (self.modes * self.particles + dimension**2)

    def begin(self, mean: Array, covariance: Array, random: np.random.Generator) -> Statistics:
        return Statistics.of_gaussian(mean, covariance, self.modes, self.particles, random)

    def forecaster(self, model: Quadratic) -> Forecast:
        damping = self.extra_damping if self.closure == "mqg" else None
        return forecaster(model, damping, self.modes, self.particles, self.close_leak)

    def predict(self, forecast: Statistics) -> Prediction:
        """Turn the forecast into a mixture with a Gaussian for each particle (eqs. 16-18).

        The conditional means of least norm are the regression on the particles.
        """
        covariance, before = forecast.covariance, second_moments(forecast.particles)
        basis, turn = orthonormalised(forecast.basis)
        along = covariance @ basis
        if self.match_variance:
            turn = least_map(turn @ before @ turn.T, basis.T @ along) @ turn
        particles, spread = transformed(turn, forecast.particles), turn @ before @ turn.T

        inside = basis @ basis.T
        outside = np.eye(len(basis)) - inside
        regression = outside @ along @ precision_of(spread)
        conditional = rest = outside @ covariance @ outside
        if self.realizability != "crude":
            conditional = rest - regression @ spread @ regression.T
        if self.realizability == "weighted":
            conditional += _given_back(conditional, regression, particles, spread)

        # It is zero in the modes. If it is definite in the other directions, it needs no clipping.
        scale = covariance.trace()
        if not (realizable := is_definite(conditional + scale * inside)):
            values, vectors = eigenpairs(conditional)
            realizable = is_realizable(values, scale)
            if self.clip_covariance:
                conditional = (vectors * np.maximum(values, 0)) @ vectors.T
        statistics = Statistics(forecast.mean, covariance, basis, particles)
        mixture = Mixture(forecast.mean, basis + regression, conditional)
        return Prediction(statistics, mixture, spread, realizable)

    def analyse(
        self, prediction: Prediction, present: Channels, random: np.random.Generator
    ) -> Outcome:
        analysis = analyse_mixture(prediction.mixture, prediction.statistics.particles, *present)
        weights, log_likelihood = normalised(analysis.log_likelihoods)
        effective, state = float(1 / (weights @ weights)), prediction.statistics
        if present.values.size:
            state = self._posterior(prediction, analysis, weights, effective, random)
        return Outcome(state, log_likelihood, {"effective_sample_size": effective})

    def _posterior(
        self,
        prior: Prediction,
        analysis: Analysis,
        weights: Array,
        effective: float,
        random: np.random.Generator,
    ) -> Statistics:
        """Eq. 21, then resampling, then new modes."""
        basis, particles = prior.statistics.basis, prior.statistics.particles
        centre = particles @ weights
        spread = weighted_spread(particles, weights, centre)
        drawn, draws = resampled_with_draws(particles, weights, centre, random)
        if self.shrink_to_gaussian:
            share = _TRUSTED_SAMPLE / (_TRUSTED_SAMPLE + effective)
            fitted = np.linalg.inv(precision_of(prior.spread) + analysis.precision)
            centre = (1 - share) * centre + share * fitted @ analysis.pull
            spread = (1 - share) * spread + share * fitted
        mean, loadings, conditional = analysis.mixture
        covariance = conditional + loadings @ spread @ loadings.T
        covariance = (covariance + covariance.T) / 2

        # The jitter and the new modes' conditional noise are independent, so one draw gives both.
        shrinking, noise = np.sqrt(1 - self.jitter**2), self.jitter**2 * spread
        if self.refresh_modes:
            variances, basis = leading_modes(covariance, self.modes)
            turn = basis.T @ loadings
            noise = turn @ noise @ turn.T + basis.T @ conditional @ basis
        else:
            turn = leading_modes(spread, self.modes)[1].T
            basis, noise = basis @ turn.T, turn @ noise @ turn.T
        drawn, middle, own = mixed(shrinking * turn, drawn, root_of(noise), draws)
        matching = least_map(own, np.diag(variances)) if self.refresh_modes else np.eye(self.modes)
        drawn = transformed(matching, drawn, middle)
        return Statistics(mean + loadings @ centre, covariance, basis, drawn)


def _given_back(conditional: Array, regression: Array, particles: Array, spread: Array) -> Array:
    """What the paper's correction adds to eq. 18.

    It takes from R_2 only a share alpha_j of each particle's conditional mean.
    """
    lengths = regression.T @ regression
    least = _LEAST_MARGIN * np.vdot(lengths, spread) ** 2
    margin = quadratic(particles, regression.T @ conditional @ regression)
    if margin.min() >= least:
        return np.zeros_like(conditional)
    count, squared = margin.size, np.maximum(quadratic(particles, lengths) ** 2, 1e-300)
    left = np.minimum(np.maximum(least - margin, 0) / squared, 1 / count)  # (1 - alpha_j) / count
    return regression @ weighted_spread(particles, left, np.zeros(len(spread))) @ regression.T
