"""The local ensemble transform Kalman filter."""

import math
from typing import ClassVar

import numba
import numpy as np

from kalmanac.compiler.lanes import LANES
from kalmanac.compiler.routines import MATRIX, VECTOR, Routine, callable_alone, compiled, unlocked
from kalmanac.compiler.threads import share, task_of
from kalmanac.core.records import Array
from kalmanac.core.threads import allowed_threads
from kalmanac.filters.base import Problem
from kalmanac.filters.ensemble.etkf import symmetric_transform
from kalmanac.filters.ensemble.letkf_batched import transform_together
from kalmanac.filters.ensemble.letkf_large import padded_channels, transform_groups
from kalmanac.filters.ensemble.localisation import (
    LocalFilter,
    pack,
    row_of,
    rows_of_channels,
    transpose,
)
from kalmanac.filters.ensemble.moving_channels import MovingTapers, tapers_by_component
from kalmanac.filters.ensemble.taper_sums import sum_by_component
from kalmanac.filters.ensemble.update import update_symmetrically
from kalmanac.models.base import Model
from kalmanac.numerics.densities import log_density
from kalmanac.numerics.linear_algebra import dot
from kalmanac.observations.routines import INDICES, Indices

# The work of an analysis goes with components times members squared. This much takes about 1 ms.
_WORK_PER_THREAD = 300_000
_FEWEST_SHARED = 512  # components
_MOST_IN_LANES = 64  # members; with more, it pays to work in the space of the few local channels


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

    def threads(self, model: Model) -> int:
        return max(super().threads(model), self._analysis_threads(model))

    def _analysis_threads(self, model: Model) -> int:
        is_large = self.half_width is not None and model.dimension >= _FEWEST_SHARED
        return _threads_for(model.dimension, self.members) if is_large else 0

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        local = 1e-3 * self._analysis_threads(model)
        return super().seconds_per_cycle(model, interval) + local

    def preparation_routine(self, problem: Problem[Model]) -> Routine:
        if self.tapers_move(problem.observations.network):
            return MovingTapers.of(self, problem).routine(tapers_by_component)
        return super().preparation_routine(problem)

    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        if self.half_width is None:
            return Routine(symmetric_transform, np.empty(0))
        model, network = problem.model, problem.observations.network
        analyse = _analyse_on_threads if self._analysis_threads(model) else _analyse
        if self.tapers_move(network):
            return Routine(analyse, MovingTapers.of(self, problem).blank_by_component())
        tapers = transpose(self.reach_of_channels(model, network), model.dimension)
        return Routine(analyse, np.append(network.channels, pack(tapers)))


def _threads_for(size: int, members: int) -> int:
    return size * members**2 // _WORK_PER_THREAD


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
            _transform(tapers, component, rows, mean, anomalies, predicted, innovation)
    return _log_likelihood(predicted, innovation)


@compiled
def _analyse_on_threads(
    parameters: Array,
    mean: Array,
    anomalies: Array,
    predicted: Array,
    innovation: Array,
    present: Indices,
    random: np.random.Generator,
) -> float:
    tapers, rows = parameters[1:], rows_of_channels(present, int(parameters[0]))
    _call_python(tapers, rows, mean, anomalies, predicted, innovation)
    return _log_likelihood(predicted, innovation)


@callable_alone
def _call_python(
    tapers: Array, rows: Indices, mean: Array, anomalies: Array, predicted: Array, innovation: Array
) -> None:
    """Apart, since the cache cannot store such a call beside calls of our compiled functions."""
    with numba.objmode():
        _share_components(tapers, rows, mean, anomalies, predicted, innovation)


def _share_components(
    tapers: Array, rows: Indices, mean: Array, anomalies: Array, predicted: Array, innovation: Array
) -> None:
    task = task_of(_analyse_groups, VECTOR, INDICES, VECTOR, MATRIX, MATRIX, MATRIX, MATRIX)
    table = padded_channels(predicted, innovation)
    arguments = tapers, rows, mean, anomalies, predicted, innovation, table
    threads = min(allowed_threads(), _threads_for(*anomalies.shape))
    share(task, math.ceil(mean.size / LANES), [arguments] * max(threads, 1))


@unlocked
def _analyse_groups(
    first: int,
    last: int,
    tapers: Array,
    rows: Indices,
    mean: Array,
    anomalies: Array,
    predicted: Array,
    innovation: Array,
    table: Array,
) -> None:
    if anomalies.shape[1] <= _MOST_IN_LANES:
        undone = transform_groups(first, last, tapers, rows, table, mean, anomalies)
    else:
        undone = np.arange(LANES * first, min(LANES * last, mean.size))
    for component in undone:
        _transform(tapers, component, rows, mean, anomalies, predicted, innovation)


@compiled
def _log_likelihood(predicted: Array, innovation: Array) -> float:
    log_likelihood = 0.0
    for row in range(len(predicted)):
        log_likelihood += log_density(innovation[row, 0], 1 + dot(predicted[row], predicted[row]))
    return log_likelihood


@compiled
def _transform(
    tapers: Array,
    component: int,
    rows: Indices,
    mean: Array,
    anomalies: Array,
    predicted: Array,
    innovation: Array,
) -> None:
    """One component's ETKF, for any number of members and any precision."""
    near, one = row_of(tapers, component), slice(component, component + 1)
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
        update_symmetrically(mean[one], anomalies[one], local[:count], local_innovation[:count])
