"""The ensemble Kalman filter with perturbed observations."""

import math
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.filters.ensemble.moments import split
from kalmanac.filters.ensemble.update import add_gain_times, correct_mean, factorised
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import add_scaled
from kalmanac.numerics.normals import fill_normal
from kalmanac.observations.routines import Indices


class EnKF(EnsembleFilter):
    """The stochastic ensemble Kalman filter, with perturbed observations.

    Each member assimilates its own noisy copy of the observations. That noise adds sampling error,
    so it needs more members than the `ETKF`.

    Notes
    -----
    Let X and Y be the anomalies of the N members and of their predicted observations h(x_j), over
    √(N - 1), and R the covariance of the observations y. Then (Evensen 1994; Burgers, van Leeuwen
    and Evensen 1998)::

        K = X Yᵀ (Y Yᵀ + R)⁻¹
        x_j ← x_j + K (y + ε_j - h(x_j)),    ε_j ~ N(0, R)

    The draws are centred, so that they leave the mean alone.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.EnKF(members=40, inflation=1.1)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "enkf"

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
    factor = factorised(predicted)
    log_likelihood = correct_mean(mean, anomalies, predicted, innovation, factor)
    misfits = np.empty(predicted.shape)
    fill_normal(misfits, random)
    split(misfits, np.empty(len(misfits)), 1 / math.sqrt(len(anomalies[0]) - 1))
    add_scaled(misfits, -1.0, predicted)
    add_gain_times(anomalies, predicted, 1.0, misfits, factor)
    return log_likelihood
