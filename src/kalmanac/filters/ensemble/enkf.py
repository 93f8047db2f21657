"""The ensemble Kalman filter with perturbed observations."""

import math
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.cycle import EnsembleFilter, split
from kalmanac.filters.ensemble.update import add_gain_times, correct_mean, factorised
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import add_scaled
from kalmanac.numerics.normals import fill_normal
from kalmanac.observations.routines import Indices


class EnKF(EnsembleFilter):
    """Each member assimilates its own noisy copy of the observations (Burgers et al. 1998).

    The noise is centred, so that it leaves the mean alone.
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
