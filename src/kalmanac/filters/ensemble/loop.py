"""The compiled loop over cycles that all ensemble Kalman filters share."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numba import types

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import (
    MATRIX,
    RANDOM,
    REAL,
    TENSOR,
    VECTOR,
    Bound,
    bound_type,
    kernel,
)
from kalmanac.core.records import Array
from kalmanac.filters.base import SERIES, Series
from kalmanac.filters.confinement import CONFINEMENT, Confinement, advance_members, clip
from kalmanac.filters.ensemble.inflation import (
    ADAPT,
    FACTORS,
    Factors,
    inflate,
    relax,
)
from kalmanac.filters.ensemble.moments import innovate, rebuild, record_moments, split
from kalmanac.filters.ensemble.replay import REPLAY, Replay
from kalmanac.filters.ensemble.rotation import rotate
from kalmanac.filters.ensemble.routines import ANALYSIS, PREPARE, TAPERING, Forecast
from kalmanac.filters.ensemble.smoothing import SMOOTH, STORED, Stored
from kalmanac.models.base import ADVANCE
from kalmanac.numerics.linear_algebra import copy_into
from kalmanac.observations.routines import INDICES, OBSERVED, Indices, Observed, list_present


class Scratch(NamedTuple):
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


@kernel(
    bound_type(ADVANCE),
    CONFINEMENT,
    OBSERVED,
    bound_type(PREPARE),
    bound_type(ANALYSIS),
    types.Tuple((ADAPT, FACTORS, bound_type(TAPERING))),
    types.Tuple((SMOOTH, STORED, REPLAY)),
    REAL,
    REAL,
    types.boolean,
    REAL,
    types.int64,
    MATRIX,
    types.NamedTuple([VECTOR, MATRIX, MATRIX, MATRIX, INDICES], Scratch),
    RANDOM,
    SERIES,
    TENSOR,
    TENSOR,
)
def cycle_loop(
    advancing: Bound,
    confinement: Confinement,
    observed: Observed,
    preparing: Bound,
    analysing: Bound,
    adapting: tuple[Callable[..., None], Factors, Bound],
    smoothing: tuple[Callable[..., None], Stored, Replay],
    inflation: float,
    relaxation: float,
    rotating: bool,
    now: float,
    cycles_before: int,
    ensemble: Array,
    scratch: Scratch,
    random: np.random.Generator,
    series: Series,
    kept: Array,
    samples: Array,
) -> None:
    advance, model, model_work = advancing
    times, values, (whiten, noise, noise_work) = observed.times, observed.values, observed.whitening
    (prepare, preparation, _), (analyse, settings, _) = preparing, analysing
    (adapt, factors, tapering), (smooth, stored, replay) = adapting, smoothing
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
        if factors.due.size:
            inflate(factors, cycle, anomalies, stored.widths)
        if widening != 1 or factors.due.size:
            rebuild(mean, anomalies, root, confinement, ensemble)
        if not record_moments(
            mean, anomalies, series.forecast_mean[cycle], series.forecast_variance[cycle]
        ):
            return
        for k in range(samples.shape[2]):
            member = ((cycles_before + cycle) * samples.shape[2] + k) % members
            for i in range(size):
                samples[cycle, i, k] = ensemble[i, member]

        innovate(observed, cycle, ensemble, even, predicted, series)
        present, log_likelihood = list_present(values[cycle], indices), 0.0
        forecast = Forecast(
            anomalies, predicted[: present.size], innovation[: present.size], present
        )
        if present.size:
            copy_into(innovation, series.innovation[cycle])
            whiten(noise, predicted, cycle, present, noise_work)
            log_likelihood = whiten(noise, innovation, cycle, present, noise_work)
            prepare(preparation, cycle, present, settings)
            if factors.due.size:
                adapt(factors, tapering, settings, forecast)
        if stored.latest.size:
            if cycle:
                smooth(stored, replay, analysing, forecast, cycle, widening, random)
            stored.widths.fill(1.0)
        if present.size:
            log_likelihood += analyse(
                settings, mean, anomalies, forecast.predicted, forecast.innovation, present, random
            )
            if rotating:
                rotate(anomalies, random)
            if relaxation:
                relax(relaxation, series.forecast_variance[cycle], anomalies, stored.widths)
            rebuild(mean, anomalies, root, confinement, ensemble)
        series.log_likelihood[cycle] = log_likelihood
        copy_into(stored.latest, anomalies)
        if kept.size:
            copy_into(kept[cycle], ensemble)
        if not record_moments(
            mean, anomalies, series.analysis_mean[cycle], series.analysis_variance[cycle]
        ):
            return
