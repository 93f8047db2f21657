"""The finite-size ensemble Kalman filter."""

import math
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.core.settings import Positive
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.filters.ensemble.spectrum import (
    Spectrum,
    log_likelihood_of,
    spectrum_of,
    transform_symmetrically,
)
from kalmanac.models.base import Model
from kalmanac.observations.routines import Indices

_MOST_ITERATIONS = 10_000  # ten are usual; many more only where the cost is almost level


class EnKFN(EnsembleFilter):
    """The finite-size EnKF: an ETKF that infers each cycle's inflation from the innovation.

    It allows for the sampling error of a small ensemble, so a perfect model needs no tuning of
    `inflation`. The inferred factor depends on the observations, and so belongs to the analysis:
    the forecast's variances and the log-likelihood are those of the members without it.

    Parameters
    ----------
    certainty : float
        How far the ensemble's covariance is trusted: as that of this many times the members.
        2 suits a mildly nonlinear model, and a very large value all but gives the ETKF.

    Notes
    -----
    With N members, certainty c, and the observed anomalies S and the innovation d scaled to unit
    noise, the weights w of the anomalies minimise (Bocquet 2011; Bocquet, Raanes and Hannart
    2015)::

        |d - S w|² + c N μ log(c (1 + 1/N) / μ + |w|²)

    Here μ = (1 - 1/N²)^(κ/2), and κ is the mean eigenvalue of (I + Sᵀ S / (N - 1))⁻¹, so that
    observations without information inflate nothing. The analysis is the ETKF's after inflating
    the covariance by (N - 1) / ζ, where ``ζ = c N μ / (c (1 + 1/N) / μ + |w|²)``.

    A very large innovation can give the cost a second minimum, which explains it by an enormous
    inflation. The filter takes the minimum with the least inflation, even if the other is lower.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=300)
    >>> observations = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=0.1, time=0)
    >>> estimate = ka.assimilate(model, ka.filters.EnKFN(members=24), observations, prior=prior)
    >>> bool(ka.score(estimate, truth)["rmse"] < 0.3)
    True
    """

    name: ClassVar[str] = "enkf_n"
    inflates_itself: ClassVar[bool] = True

    certainty: Positive = 1.0

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        return Routine(_analyse, np.array([1.0, self.certainty]))


@compiled
def hyperprior(squares: Array, members: int, certainty: float) -> tuple[float, float]:
    """The a and b of ζ / (N - 1) = a / (b + |w|²), from the eigenvalues of Yᵀ Y.

    As in the cycle, Y is S / √(N - 1), and w is √(N - 1) times the paper's.
    """
    kappa = 1.0
    for i in range(squares.size):
        kappa -= squares[i] / (1 + squares[i]) / members
    mu = (1 - 1 / members**2) ** (kappa / 2)
    return certainty * members * mu, certainty * (members - 1 / members) / mu


@compiled
def _least_inflation(spectrum: Spectrum, certainty: float) -> float:
    """Find ζ and w in turn, from w = 0. Both move one way, so they stop at the nearest minimum."""
    directions, squares, pulls = spectrum
    a, b = hyperprior(squares, directions.shape[1], certainty)
    precision = a / b
    for _ in range(_MOST_ITERATIONS):
        earlier, length_squared = precision, 0.0
        for i in range(squares.size):
            length_squared += (pulls[i] / (precision + squares[i])) ** 2
        precision = a / (b + length_squared)
        if not precision < earlier * (1 - 1e-14):
            break
    return 1 / precision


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
    """The parameters are a place for the inflation, which a smoother reads, and the certainty."""
    spectrum = spectrum_of(predicted, innovation)
    log_likelihood = log_likelihood_of(spectrum, predicted, innovation)
    inflation = parameters[0] = _least_inflation(spectrum, parameters[1])
    widening = math.sqrt(inflation)
    for i in range(anomalies.size):
        anomalies.flat[i] *= widening
    for i in range(spectrum.squares.size):
        spectrum.squares[i] *= inflation
        spectrum.pulls[i] *= widening
    transform_symmetrically(mean, anomalies, spectrum)
    return log_likelihood
