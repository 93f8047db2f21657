"""The cycle loop of the ensemble Kalman filters, which differ only in their analysis."""

import math
from abc import abstractmethod
from functools import partial
from typing import Annotated, NamedTuple, Self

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
    compiled,
    function_type,
    inlined,
    kernel,
    uncounted,
)
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array, Record, Variable
from kalmanac.core.settings import Index, Positive
from kalmanac.filters.base import SERIES, Problem, Series, are_finite, carry
from kalmanac.filters.confinement import CONFINEMENT, Confinement, advance_members, clip
from kalmanac.filters.ensemble.rotation import rotate
from kalmanac.filters.members import MemberFilter, first_members, run_compiled
from kalmanac.models.base import ADVANCE, Model
from kalmanac.numerics.angles import gather_on_one_branch, wrap
from kalmanac.numerics.linear_algebra import copy_into, dot, total
from kalmanac.observations.routines import (
    INDICES,
    OBSERVED,
    Indices,
    Observed,
    list_present,
    of_cycle,
)

# analysis(parameters, mean, anomalies, predicted, innovation, present, random) corrects the mean
# and the anomalies (component, member) in place, and returns the innovation's log-density.
# `predicted` holds the anomalies of the present channels. It and the innovation (channel, 1) are
# scaled to unit noise and may be overwritten. Both kinds of anomalies are divided by
# sqrt(members - 1), so that a covariance is their plain product.
ANALYSIS = function_type(VECTOR, VECTOR, MATRIX, MATRIX, MATRIX, INDICES, RANDOM, returns=REAL)
# prepare(parameters, cycle, present, analysis_parameters) comes before each analysis, and may
# rewrite the parameters that the analysis is about to read.
PREPARE = function_type(VECTOR, types.int64, INDICES, VECTOR)


def _at_least_two(members: int) -> int:
    if members < 2:
        raise InputError(f"a covariance takes at least 2 members, not {members}")
    return members


EnsembleSize = Annotated[Index, AfterValidator(_at_least_two)]


class EnsembleFilter(MemberFilter):
    """The base of the ensemble Kalman filters, whose covariance is that of many model runs.

    A subclass defines `analysis_routine`, and one compiled loop does the rest of the cycle.

    Parameters
    ----------
    members : int
        The size of the ensemble, at least 2.
    inflation : float
        Multiplies the forecast covariance once per cycle, to make up for sampling and model
        error. It is the square of a factor on the anomalies. Try 1.02 to 1.2.
    rotate : bool
        Mix the members at random after each analysis, keeping their mean and covariance.
    ensemble : bool
        Store every `analysis_ensemble`. The CRPS and the ranks are then scored from the members,
        rather than from their mean and variance.
    forecast_samples : int
        Store this many members of each forecast, taken in turn, as `forecast_sample`.

    Notes
    -----
    With `bounds`, a value that lies outside after a step of the model, the inflation or the
    analysis is put on its bound.
    """

    members: EnsembleSize = 40
    inflation: Positive = 1.0
    rotate: bool = False
    ensemble: bool = False
    forecast_samples: Index = 0

    @abstractmethod
    def analysis_routine(self, problem: Problem[Model]) -> Routine:
        """The compiled function that corrects the ensemble by one cycle's observations.

        ``analysis(parameters, mean, anomalies, predicted, innovation, present, random)`` changes
        the mean and the anomalies in place, and returns the innovation's log-density. The
        comment on `ANALYSIS` in this module gives the arrays' shapes and scaling.
        """

    def preparation_routine(self, problem: Problem[Model]) -> Routine:
        """A compiled function that may rewrite the analysis's parameters before each cycle.

        It is called as ``prepare(parameters, cycle, present, analysis_parameters)``. Localisation
        uses it to follow channels that move. By default it does nothing.
        """
        return Routine(_keep_parameters, np.empty(0))

    def seconds_per_cycle(self, model: Model, interval: float) -> float:
        return self.members * (model.seconds_to_advance(interval) / 3 + 2e-8 * model.dimension)

    def more_per_cycle(self, dimension: int) -> int:
        return dimension * (self.members * self.ensemble + self.forecast_samples)

    def working_numbers(self, dimension: int) -> int:
        return 12 * dimension * self.members

    def run(self, problem: Problem[Model]) -> Record:
        return run_compiled(self, problem, partial(_run_cycles, self))


class _Scratch(NamedTuple):
    """Made in Python, since the loop would count references to arrays of its own at every call."""

    mean: Array
    anomalies: Array
    predicted: Array
    innovation: Array
    indices: Indices

    @classmethod
    def of(cls, size: int, channels: int, members: int) -> Self:
        shapes = (size,), (size, members), (channels, members), (channels, 1)
        return cls._make([*(np.empty(shape) for shape in shapes), np.empty(channels, np.int64)])


def _run_cycles(
    method: EnsembleFilter, problem: Problem[Model], confinement: Confinement
) -> Record:
    cycles, size = problem.observations.time.size, problem.model.dimension
    ensemble, series = first_members(problem, method.members, confinement), Series.blank(problem)
    kept = np.full((cycles * method.ensemble, size, method.members), np.nan)
    samples = np.full((cycles, size, method.forecast_samples), np.nan)
    _cycle(
        confinement.advance_routine(problem.model, method.members).bound(),
        confinement,
        Observed.of(problem.observations),
        method.preparation_routine(problem).bound(),
        method.analysis_routine(problem).bound(),
        method.inflation,
        method.rotate,
        problem.start,
        problem.cycles_before,
        ensemble,
        _Scratch.of(size, problem.observations.network.channels, method.members),
        problem.random,
        series,
        kept,
        samples,
    )
    record = series.to_record() | carry(members=(("component", "member"), ensemble))
    if method.ensemble:
        record["analysis_ensemble"] = Variable(("time", "component", "member"), kept)
    if method.forecast_samples:
        record["forecast_sample"] = Variable(("time", "component", "sample"), samples)
    return record


@compiled
def _keep_parameters(parameters: Array, cycle: int, present: Indices, others: Array) -> None:
    pass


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


@uncounted
def _rebuild(
    mean: Array, anomalies: Array, root: float, confinement: Confinement, ensemble: Array
) -> None:
    """Make the members from their mean and anomalies, which follow if any has to be clipped."""
    _join(mean, anomalies, root, ensemble)
    if confinement.is_active and clip(ensemble, confinement):
        copy_into(anomalies, ensemble)
        split(anomalies, mean, 1 / root)


@uncounted
def _innovate(
    observed: Observed, cycle: int, ensemble: Array, even: Array, predicted: Array, series: Series
) -> None:
    """Fill in the anomalies of every channel, and record its innovation and that one's variance."""
    (measure, network, _), (channels, members) = observed.measuring, predicted.shape
    measure(network, ensemble, cycle, observed.times[cycle], predicted)
    for channel in observed.cut_angles:
        gather_on_one_branch(predicted[channel], even)
    innovation, noise = series.innovation[cycle], of_cycle(observed.variances, cycle, channels)
    split(predicted, innovation, 1 / math.sqrt(members - 1))
    for channel in range(channels):
        spread = dot(predicted[channel], predicted[channel])
        innovation[channel] = observed.values[cycle, channel] - innovation[channel]
        series.innovation_variance[cycle, channel] = spread + noise[channel]
    for channel in observed.angles:
        innovation[channel] = wrap(innovation[channel])


@kernel(
    bound_type(ADVANCE),
    CONFINEMENT,
    OBSERVED,
    bound_type(PREPARE),
    bound_type(ANALYSIS),
    REAL,
    types.boolean,
    REAL,
    types.int64,
    MATRIX,
    types.NamedTuple([VECTOR, MATRIX, MATRIX, MATRIX, INDICES], _Scratch),
    RANDOM,
    SERIES,
    TENSOR,
    TENSOR,
)
def _cycle(
    advancing: Bound,
    confinement: Confinement,
    observed: Observed,
    preparing: Bound,
    analysing: Bound,
    inflation: float,
    rotating: bool,
    now: float,
    cycles_before: int,
    ensemble: Array,
    scratch: _Scratch,
    random: np.random.Generator,
    series: Series,
    kept: Array,
    samples: Array,
) -> None:
    advance, model, model_work = advancing
    times, values, (whiten, noise, noise_work) = observed.times, observed.values, observed.whitening
    (prepare, preparation, _), (analyse, settings, _) = preparing, analysing
    mean, anomalies, predicted, innovation, indices = scratch
    (size, members), root = ensemble.shape, math.sqrt(ensemble.shape[1] - 1)
    even = np.ones(members)  # weights
    clip(ensemble, confinement)
    for cycle in range(times.size):
        at_cycle(cycle, times.size)
        widening = math.sqrt(inflation) if times[cycle] > now else 1.0
        if confinement.is_active:
            advance_members(advancing, confinement, ensemble, now, times[cycle], random)
        else:
            advance(model, ensemble, now, times[cycle], random, model_work)
        now = times[cycle]
        copy_into(anomalies, ensemble)
        split(anomalies, mean, widening / root)
        if widening != 1:
            _rebuild(mean, anomalies, root, confinement, ensemble)
        if not _record(
            mean, anomalies, series.forecast_mean[cycle], series.forecast_variance[cycle]
        ):
            return
        for k in range(samples.shape[2]):
            member = ((cycles_before + cycle) * samples.shape[2] + k) % members
            for i in range(size):
                samples[cycle, i, k] = ensemble[i, member]

        _innovate(observed, cycle, ensemble, even, predicted, series)
        present, log_likelihood = list_present(values[cycle], indices), 0.0
        count = present.size
        if count:
            copy_into(innovation, series.innovation[cycle])
            whiten(noise, predicted, cycle, present, noise_work)
            log_likelihood = whiten(noise, innovation, cycle, present, noise_work)
            prepare(preparation, cycle, present, settings)
            log_likelihood += analyse(
                settings, mean, anomalies, predicted[:count], innovation[:count], present, random
            )
            if rotating:
                rotate(anomalies, random)
            _rebuild(mean, anomalies, root, confinement, ensemble)
        series.log_likelihood[cycle] = log_likelihood
        if kept.size:
            copy_into(kept[cycle], ensemble)
        if not _record(
            mean, anomalies, series.analysis_mean[cycle], series.analysis_variance[cycle]
        ):
            return
