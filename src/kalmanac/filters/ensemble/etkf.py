"""The ensemble transform Kalman filter."""

from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.filters.ensemble.rotation import reflect
from kalmanac.filters.ensemble.spectrum import is_ill_conditioned, make_orthogonal
from kalmanac.filters.ensemble.update import (
    correct_mean,
    factorised,
    shrink_triangularly,
    update_symmetrically,
)
from kalmanac.models.base import Model
from kalmanac.observations.routines import Indices

_FEW_MEMBERS = 32


class ETKF(EnsembleFilter):
    """The ensemble transform Kalman filter, a deterministic square-root filter.

    The members are recombined so that they have exactly the Kalman mean and covariance of their
    sample. It is a good first choice for a nonlinear model. If the model has more growing
    directions than you can afford members, use the `LETKF`.

    Notes
    -----
    Let m be the mean of the N members, and X their anomalies over √(N - 1), so that P = X Xᵀ.
    Y holds the same for the predicted observations, and d is the innovation, both multiplied by
    R^(-1/2) for the noise covariance R. Then (Bishop, Etherton and Majumdar 2001)::

        m ← m + X (I + Yᵀ Y)⁻¹ Yᵀ d
        X ← X (I + Yᵀ Y)^(-1/2)

    The square root is the symmetric one, which keeps the anomalies centred. With `rotate` all
    roots give the same distribution, and the cheapest is taken.

    Examples
    --------
    >>> model = ka.models.Lorenz63()
    >>> truth = ka.simulate(model, interval=0.1, cycles=300)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.ETKF(members=20, inflation=1.1)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "etkf"

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        # Eigenvectors cost less than the other root's passes over a large state, if they are few.
        has_few = self.members <= min(_FEW_MEMBERS, problem.model.dimension / 4)
        takes_any_root = self.rotate and not has_few
        return Routine(_before_rotation if takes_any_root else symmetric_transform, np.empty(0))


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
    log_likelihood = 0.0
    if is_ill_conditioned(predicted):  # the factor of a diagonal matrix loses no digits
        count = min(len(predicted), predicted.shape[1] - 1)
        log_likelihood = make_orthogonal(predicted, innovation, count)
        predicted, innovation = predicted[:count], innovation[:count]
    factor = factorised(predicted)
    log_likelihood += correct_mean(mean, anomalies, predicted, innovation, factor)
    shrink_triangularly(anomalies, predicted, factor)
    reflect(anomalies)
    return log_likelihood
