"""The deterministic ensemble Kalman filter."""

from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.compiler.views import vector_at
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.filters.ensemble.spectrum import (
    log_likelihood_at,
    log_likelihood_of,
    spectrum_of,
    sum_of_squares,
    transform,
)
from kalmanac.models.base import Model
from kalmanac.numerics.inverse import invert
from kalmanac.numerics.linear_algebra import (
    add_scaled,
    any_order,
    combination,
    dots,
    gram,
    times,
)
from kalmanac.observations.routines import Indices

# Within these limits, inverting I + Yᵀ Y is as accurate as finding its eigenvectors, and faster.
_MOST_MEMBERS, _LARGEST_TRACE = 100, 1e3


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
    channels, members = predicted.shape
    if members <= min(2 * channels, _MOST_MEMBERS) and sum_of_squares(predicted) < _LARGEST_TRACE:
        return _by_inverse(mean, anomalies, predicted, innovation)
    spectrum = spectrum_of(predicted, innovation)
    half_gains = np.empty(spectrum.squares.size)
    for i, square in enumerate(spectrum.squares):
        half_gains[i] = square / (1 + square) / 2
    transform(mean, anomalies, spectrum, half_gains)
    return log_likelihood_of(spectrum, predicted, innovation)


@compiled
def _by_inverse(mean: Array, anomalies: Array, predicted: Array, innovation: Array) -> float:
    """With C = (I + Yᵀ Y)⁻¹, the weights are C Yᵀ d, and the anomalies become (X + X C) / 2."""
    matrix = gram(any_order(predicted.T))
    for i in range(len(matrix)):
        matrix[i, i] += 1
    log_determinant = invert(matrix)
    weights = dots(matrix, combination(vector_at(innovation, 0, innovation.size), predicted))
    add_scaled(mean, 1.0, dots(anomalies, weights))
    with_whole_gain = times(anomalies, matrix)
    for i in range(anomalies.size):
        anomalies.flat[i] = (anomalies.flat[i] + with_whole_gain.flat[i]) / 2
    return log_likelihood_at(weights, log_determinant, predicted, innovation)
