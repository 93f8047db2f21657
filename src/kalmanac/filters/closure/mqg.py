"""The modified quasilinear Gaussian filter."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from kalmanac.closures.forecast import Statistics, forecaster
from kalmanac.filters.base import Problem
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


class MQG(ClosureFilter):
    """The Kalman update on the mean and covariance that the MQG closure forecasts."""

    name: ClassVar[str] = "mqg"
    diagnostics: ClassVar[tuple[str, ...]] = ("realizable",)

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return 4e-4 + 5 * model.dimension * model.seconds_to_advance(interval)

    def begin(self, problem: Problem[Quadratic]) -> tuple[Statistics, Forecast]:
        size, prior = problem.model.dimension, problem.prior
        state = Statistics.of_gaussian(
            prior.mean_vector(size), prior.covariance_matrix(size), 0, 1, problem.random
        )
        return state, forecaster(problem.model, self.extra_damping, 0, 1)

    def predict(self, forecast: Statistics) -> Prediction:
        covariance = forecast.covariance
        realizable = is_realizable(np.linalg.eigvalsh(covariance), np.trace(covariance))
        gaussian = Mixture(forecast.mean, forecast.basis, covariance)
        return Prediction(forecast, gaussian, forecast.particles, realizable)

    def analyse(
        self, prediction: Prediction, present: Channels, random: np.random.Generator
    ) -> Outcome:
        forecast, prior, particles, _ = prediction
        posterior, likelihoods, _, _ = analyse_mixture(prior, particles, *present)
        analysis = replace(forecast, mean=posterior.centre, covariance=posterior.covariance)
        return Outcome(analysis, likelihoods.item(), {})
