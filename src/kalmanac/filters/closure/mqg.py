"""The modified quasilinear Gaussian filter."""

from typing import ClassVar

import numpy as np

from kalmanac.closures.forecast import Statistics, forecaster
from kalmanac.core.records import Array
from kalmanac.filters.closure.cycle import (
    Channels,
    ClosureFilter,
    Forecast,
    Outcome,
    Prediction,
    is_realizable,
)
from kalmanac.filters.closure.update import Mixture, analyse_mixture
from kalmanac.models.base import Model
from kalmanac.models.capabilities.quadratic import Quadratic
from kalmanac.numerics.small_matrices import is_definite


class MQG(ClosureFilter):
    """The modified quasilinear Gaussian filter, for turbulent models such as `Lorenz96`.

    It forecasts the mean and the covariance by equations of their own, with no ensemble. What the
    third moments would do is replaced by a damping and a forcing, calibrated on the climate.

    Notes
    -----
    For du/dt = L u + B(u, u) + F, with J the Jacobian at the mean m, and Q the model's noise per
    unit of time::

        dm/dt = L m + E B(u, u) + F
        dP/dt = J P + P Jᵀ + Q + a (N P + P Nᵀ) + b Q⁺

    The damping N and the forcing Q⁺ hold P at the climate's covariance C. The factor a is
    √(tr P / tr C), and b makes the two terms together conserve energy. The analysis is that of
    `Kalman`. The estimate's `realizable` says whether each forecast's P had no negative eigenvalue.

    The method is that of Sapsis and Majda (2013), as Majda, Qi and Sapsis (2014) use it. The latter
    do not state the closure, so this one is our reconstruction.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=200)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.MQG()
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "mqg"
    diagnostics: ClassVar[tuple[str, ...]] = ("realizable",)

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 3e-4 + 3 * model.dimension * model.seconds_to_advance(interval)

    def begin(self, mean: Array, covariance: Array, random: np.random.Generator) -> Statistics:
        return Statistics.of_gaussian(mean, covariance, 0, 1, random)

    def forecaster(self, model: Quadratic) -> Forecast:
        return forecaster(model, self.extra_damping, 0, 1)

    def predict(self, forecast: Statistics) -> Prediction:
        covariance = forecast.covariance
        realizable = is_definite(covariance) or is_realizable(
            np.linalg.eigvalsh(covariance), covariance.trace()
        )
        gaussian = Mixture(forecast.mean, forecast.basis, covariance)
        return Prediction(forecast, gaussian, np.empty((0, 0)), realizable)

    def analyse(
        self, prediction: Prediction, present: Channels, random: np.random.Generator
    ) -> Outcome:
        basis, particles = prediction.statistics.basis, prediction.statistics.particles
        posterior, likelihoods, _, _ = analyse_mixture(prediction.mixture, particles, *present)
        analysis = Statistics(posterior.centre, posterior.covariance, basis, particles)
        return Outcome(analysis, likelihoods.item(), {})
