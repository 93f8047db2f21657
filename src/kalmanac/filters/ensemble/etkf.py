"""The ensemble transform Kalman filter."""

from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.filters.ensemble.rotation import reflect
from kalmanac.filters.ensemble.update import (
    correct_mean,
    factorised,
    shrink_triangularly,
    update_symmetrically,
)
from kalmanac.models.base import Model
from kalmanac.observations.routines import Indices


class ETKF(EnsembleFilter):
    """The members get the Kalman mean and covariance of their sample (Bishop et al. 2001)."""

    name: ClassVar[str] = "etkf"

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        return Routine(_before_rotation if self.rotate else symmetric_transform, np.empty(0))


@compiled
def symmetric_transform(
    parameters: Array,
    mean: Array,
    anomalies: Array,
    predicted: Array,
    innovation: Array,
    present: Indices,
    random: np.random.Generator,
) -> float:
    return update_symmetrically(mean, anomalies, predicted, innovation)


@compiled
def _before_rotation(
    parameters: Array,
    mean: Array,
    anomalies: Array,
    predicted: Array,
    innovation: Array,
    present: Indices,
    random: np.random.Generator,
) -> float:
    """A rotation makes all roots alike, so take the cheapest; reflecting keeps rows centred."""
    reflect(anomalies)
    reflect(predicted)
    factor = factorised(predicted)
    log_likelihood = correct_mean(mean, anomalies, predicted, innovation, factor)
    shrink_triangularly(anomalies, predicted, factor)
    reflect(anomalies)
    return log_likelihood
