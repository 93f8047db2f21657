"""The cycle loop of the ensemble Kalman filters, which differ only in their analysis."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from numba import types
from pydantic import AfterValidator

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import (
    MATRIX,
    RANDOM,
    REAL,
    TENSOR,
    VECTOR,
    Bound,
    Routine,
    bound_type,
    function_type,
    inlined,
    kernel,
)
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Index, Positive
from kalmanac.filters.base import SERIES, Filter, Problem, Series, are_finite
from kalmanac.filters.ensemble.rotation import rotate
from kalmanac.models.base import ADVANCE, Model
from kalmanac.numerics.linear_algebra import copy_into, dot, total
from kalmanac.observations.routines import (
    INDICES,
    OBSERVED,
    Observed,
    list_present,
    observed_for_kernel,
)

# analysis(parameters, mean, anomalies, predicted, innovation, present, random) corrects the mean
# and the anomalies (component, member) in place, and returns the innovation's log-density.
# `predicted` holds the anomalies of the present channels. It and the innovation (channel, 1) are
# scaled to unit noise and may be overwritten. Both kinds of anomalies are divided by
# sqrt(members - 1), so that a covariance is their plain product.
ANALYSIS = function_type(VECTOR, VECTOR, MATRIX, MATRIX, MATRIX, INDICES, RANDOM, returns=REAL)


def _at_least_two(members: int) -> int:
    if members < 2:
        raise InputError(f"a covariance takes at least 2 members, not {members}")
    return members


class EnsembleFilter(Filter[Model]):
    """A filter whose covariance is that of `members` runs of the model.

    `inflation` multiplies the forecast covariance once per cycle. `rotate` mixes the members at
    random after each analysis. With `ensemble`, the estimate holds every `analysis_ensemble`, and
    the CRPS and the ranks are scored from the members rather than from their mean and variance.
    `forecast_samples` stores that many members of each forecast, taken in turn.
    """

    takes_functions: ClassVar[bool] = True

    members: Annotated[Index, AfterValidator(_at_least_two)] = 40
    inflation: Positive = 1.0
    rotate: bool = False
    ensemble: bool = False
    forecast_samples: Index = 0

    @abstractmethod
    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        """An ANALYSIS function."""

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return self.members * (model.seconds_to_advance(interval) / 3 + 2e-8 * model.dimension)

    def more_per_cycle(self, dimension: int) -> int:
        return dimension * (self.members * self.ensemble + self.forecast_samples)

    def working_numbers(self, dimension: int) -> int:
        return 12 * dimension * self.members

    def run(self, problem: Problem[Model]) -> Record:
        observations, size = problem.observations, problem.model.dimension
        advance = problem.model.advance_routine(self.members)
        analysis = self.analysis_routine(problem)
        series = Series.blank(problem)
        kept = np.full((observations.time.size * self.ensemble, size, self.members), np.nan)
        samples = np.full((observations.time.size, size, self.forecast_samples), np.nan)
        _cycle(
            advance.bound(),
            observed_for_kernel(observations),
            analysis.bound(),
            self.inflation,
            self.rotate,
            problem.start,
            problem.prior.sample(size, self.members, problem.random),
            problem.random,
            series,
            kept,
            samples,
        )
        record = series.to_record()
        if self.ensemble:
            record["analysis_ensemble"] = Variable(("time", "component", "member"), kept)
        if self.forecast_samples:
            record["forecast_sample"] = Variable(("time", "component", "sample"), samples)
        return record


@inlined
def split(rows: Array, means: Array, scale: float) -> None:
    """Turn rows of members into their means and their scaled anomalies."""
    for i in range(len(rows)):
        row = rows[i]
        mean = means[i] = total(row) / row.size
        for member in range(row.size):
            row[member] = scale * (row[member] - mean)


@inlined
def _join(means: Array, anomalies: Array, scale: float, rows: Array) -> None:
    for i in range(len(rows)):
        mean = means[i]
        for member in range(rows.shape[1]):
            rows[i, member] = mean + scale * anomalies[i, member]


@inlined
def _record(mean: Array, anomalies: Array, means: Array, variances: Array) -> bool:
    """Store the moments, and say whether they are finite."""
    for i in range(mean.size):
        means[i], variances[i] = mean[i], dot(anomalies[i], anomalies[i])
    return are_finite(means, variances)


@kernel(
    bound_type(ADVANCE),
    OBSERVED,
    bound_type(ANALYSIS),
    REAL,
    types.boolean,
    REAL,
    MATRIX,
    RANDOM,
    SERIES,
    TENSOR,
    TENSOR,
)
def _cycle(
    advancing: Bound,
    observed: Observed,
    analysing: Bound,
    inflation: float,
    rotating: bool,
    now: float,
    ensemble: Array,
    random: np.random.Generator,
    series: Series,
    kept: Array,
    samples: Array,
) -> None:
    advance, model, model_work = advancing
    times, values, noise_variance, (measure, network, _), (whiten, noise, noise_work) = observed
    analyse, settings, _ = analysing
    (size, members), channels = ensemble.shape, values.shape[1]
    mean, anomalies, root = np.empty(size), np.empty((size, members)), math.sqrt(members - 1)
    expected, predicted = np.empty(channels), np.empty((channels, members))
    innovation, indices = np.empty((channels, 1)), np.empty(channels, np.int64)
    for cycle in range(times.size):
        at_cycle(cycle, times.size)
        widening = math.sqrt(inflation) if times[cycle] > now else 1.0
        advance(model, ensemble, now, times[cycle], random, model_work)
        now = times[cycle]
        copy_into(anomalies, ensemble)
        split(anomalies, mean, widening / root)
        if not _record(
            mean, anomalies, series.forecast_mean[cycle], series.forecast_variance[cycle]
        ):
            return
        if widening != 1:
            _join(mean, anomalies, root, ensemble)
        for k in range(samples.shape[2]):
            for i in range(size):
                samples[cycle, i, k] = ensemble[i, (cycle * samples.shape[2] + k) % members]

        measure(network, ensemble, predicted)
        split(predicted, expected, 1 / root)
        for channel in range(channels):
            spread = dot(predicted[channel], predicted[channel])
            innovation[channel, 0] = values[cycle, channel] - expected[channel]
            series.innovation[cycle, channel] = innovation[channel, 0]
            series.innovation_variance[cycle, channel] = spread + noise_variance[channel]

        present, log_likelihood = list_present(values[cycle], indices), 0.0
        count = present.size
        if count:
            whiten(noise, predicted, present, noise_work)
            log_likelihood = whiten(noise, innovation, present, noise_work)
            log_likelihood += analyse(
                settings, mean, anomalies, predicted[:count], innovation[:count], present, random
            )
            if rotating:
                rotate(anomalies, random)
            _join(mean, anomalies, root, ensemble)
        series.log_likelihood[cycle] = log_likelihood
        if kept.size:
            copy_into(kept[cycle], ensemble)
        if not _record(
            mean, anomalies, series.analysis_mean[cycle], series.analysis_variance[cycle]
        ):
            return
