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
    """The Kalman update on the mean and covariance that the MQG closure forecasts."""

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
