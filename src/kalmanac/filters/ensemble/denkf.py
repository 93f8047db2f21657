"""The deterministic ensemble Kalman filter."""

from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.filters.ensemble.spectrum import log_likelihood_of, spectrum_of, transform
from kalmanac.models.base import Model
from kalmanac.observations.routines import Indices


class DEnKF(EnsembleFilter):
    """The deterministic EnKF: the mean gets the Kalman gain, and the anomalies half of it.

    It needs no perturbed observations. Its variance is deliberately too large, most of all after
    precise observations, so it needs less inflation than the ETKF, and is not the Kalman filter
    even on a linear model.

    Notes
    -----
    With the forecast ensemble's covariance P, its gain K, its anomalies A and the innovation d
    (Sakov and Oke 2008)::

        mean ← mean + K d
        A ← A - K H A / 2

    The covariance is then the Kalman filter's (I - K H) P, plus K H P Hᵀ Kᵀ / 4.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=300)
    >>> observations = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=0.1, time=0)
    >>> denkf = ka.filters.DEnKF(members=40, inflation=1.02)
    >>> estimate = ka.assimilate(model, denkf, observations, prior=prior)
    >>> bool(ka.score(estimate, truth)["rmse"] < 0.3)
    True
    """

    name: ClassVar[str] = "denkf"

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        return Routine(_analyse, np.empty(0))


@compiled
def _analyse(
    parameters: Array,
    mean: Array,
    anomalies: Array,
    predicted: Array,
    innovation: Array,
    present: Indices,
    random: np.random.Generator,
) -> float:
    spectrum = spectrum_of(predicted, innovation)
    half_gains = np.empty(spectrum.squares.size)
    for i, square in enumerate(spectrum.squares):
        half_gains[i] = square / (1 + square) / 2
    transform(mean, anomalies, spectrum, half_gains)
    return log_likelihood_of(spectrum, predicted, innovation)
