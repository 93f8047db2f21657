"""The local ensemble transform Kalman filter."""

import math
from typing import ClassVar

import numpy as np

from kalmanac.compiler.routines import Routine, compiled
from kalmanac.core.records import Array
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.etkf import symmetric_transform
from kalmanac.filters.ensemble.letkf_batched import transform_together
from kalmanac.filters.ensemble.localisation import (
    LocalFilter,
    pack,
    row_of,
    rows_of_channels,
    transpose,
)
from kalmanac.filters.ensemble.moving_channels import (
    blank_tapers,
    taper_routine,
    tapers_by_component,
)
from kalmanac.filters.ensemble.taper_sums import sum_by_component
from kalmanac.filters.ensemble.update import update_symmetrically
from kalmanac.models.base import Model
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import dot
from kalmanac.observations.routines import Indices


class LETKF(LocalFilter):
    """The local ensemble transform Kalman filter.

    Each component gets an `ETKF` analysis of its own, from the observations near it. With a
    `half_width`, a few dozen members can therefore follow a field of any size.

    Notes
    -----
    In the analysis of component i, the precision of channel c is tapered by their distance (Hunt,
    Kostelich and Szunyogh 2007). With the anomalies X and Y and the innovation d as in the `ETKF`,
    and the tapers on the diagonal of a matrix T::

        T_cc = gaspari_cohn(distance(i, c) / half_width)
        m_i ← m_i + X_i (I + Yᵀ T Y)⁻¹ Yᵀ T d
        X_i ← X_i (I + Yᵀ T Y)^(-1/2)

    With localisation, the log-likelihood takes the channels as independent.

    Examples
    --------
    >>> model = ka.models.Lorenz96()
    >>> truth = ka.simulate(model, interval=0.05, cycles=200)
    >>> seen = ka.observe(truth, variance=1)
    >>> prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    >>> method = ka.filters.LETKF(members=10, half_width=7, inflation=1.08)
    >>> estimate = ka.assimilate(model, method, seen, prior=prior)
    >>> ka.score(estimate, truth, burn_in=50)["rmse"].item() < 0.7  # the observations' error is 1
    True
    """

    name: ClassVar[str] = "letkf"

    @property
    def takes_any_rows(self) -> bool:
        return not self.is_localised

    def tapering_routine(self, problem: Problem[Model]) -> Routine:
        return Routine(sum_by_component, np.empty(0))

    def preparation_routine(self, problem: Problem[Model]) -> Routine:
        if self.tapers_move(problem.observations.network):
            return taper_routine(tapers_by_component, self, problem)
        return super().preparation_routine(problem)

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        if self.half_width is None:
            return Routine(symmetric_transform, np.empty(0))
        network = problem.observations.network
        if self.tapers_move(network):
            return Routine(_analyse, blank_tapers((problem.model.dimension, network.channels)))
        tapers = transpose(self.reach_of_channels(problem.model, network), problem.model.dimension)
        return Routine(_analyse, np.append(network.channels, pack(tapers)))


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
    tapers, rows = parameters[1:], rows_of_channels(present, int(parameters[0]))
    done = transform_together(tapers, rows, mean, anomalies, predicted, innovation)
    for component in range(mean.size):
        if not done[component]:
            one = slice(component, component + 1)
            _transform(
                row_of(tapers, component), rows, mean[one], anomalies[one], predicted, innovation
            )
    log_likelihood = 0.0
    for row in range(present.size):
        log_likelihood += log_density(innovation[row, 0], 1 + dot(predicted[row], predicted[row]))
    return log_likelihood


@compiled
def _transform(
    near: Array, rows: Indices, mean: Array, anomalies: Array, predicted: Array, innovation: Array
) -> None:
    local, local_innovation, count = (
        np.empty((len(near), predicted.shape[1])),
        np.empty((len(near), 1)),
        0,
    )
    for k in range(len(near)):
        row, weight = rows[int(near[k, 0])], math.sqrt(near[k, 1])
        if row >= 0:
            for member in range(predicted.shape[1]):
                local[count, member] = weight * predicted[row, member]
            local_innovation[count, 0] = weight * innovation[row, 0]
            count += 1
    if count:
        update_symmetrically(mean, anomalies, local[:count], local_innovation[:count])
