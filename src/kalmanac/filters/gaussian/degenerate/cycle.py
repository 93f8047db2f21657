"""The cycle loop for exact observations and a diffuse prior."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import types

from kalmanac.compiler.progress import at_cycle
from kalmanac.compiler.routines import MATRIX, REAL, TENSOR, VECTOR, apart, kernel
from kalmanac.core.errors import InputError
from kalmanac.core.records import Array
from kalmanac.filters.base import SERIES, Problem, Series, are_finite
from kalmanac.filters.gaussian.degenerate import forecast as forecasting
from kalmanac.filters.gaussian.degenerate.analysis import (
    MEASURING,
    Measuring,
    analyse,
    linearise_function,
)
from kalmanac.filters.gaussian.degenerate.belief import (
    BELIEF,
    OF_DIFFERENCES,
    OF_FORMULAS,
    Belief,
    add_covariance,
    compress,
    deviations,
    record_moments,
)
from kalmanac.filters.gaussian.degenerate.forecast import DYNAMICS, Dynamics
from kalmanac.filters.gaussian.degenerate.smoothing import (
    LINKS,
    Links,
    begin_link,
    inflate,
    record_link,
)
from kalmanac.filters.gaussian.linearised_channels import by_row
from kalmanac.models.base import Model
from kalmanac.numerics.linear_algebra import copy_into

# Why a run stopped, if not at its end or by overflow.
_NONLINEAR_MODEL, _NONLINEAR_CHANNEL, _CONTRADICTION = range(1, 4)


def is_degenerate(problem: Problem[Model]) -> bool:
    return (
        problem.prior.is_diffuse
        or "unknown" in problem.carried
        or problem.observations.network.has_exact_channels
    )


class Wanted(NamedTuple):
    covariances: bool
    gain: bool
    smooth: bool
    roots: bool
    notes: int  # numbers from the front of the forecast's `work`


class Kept(NamedTuple):
    """What is recorded in each cycle beside the series. What is not wanted is empty."""

    forecasts: Array
    analyses: Array
    gains: Array
    notes: Array


_KEPT = types.NamedTuple([TENSOR, TENSOR, TENSOR, MATRIX], Kept)


class Filtered(NamedTuple):
    series: Series
    kept: Kept
    links: Links
    belief: Belief
    # Whether every forecast was its Jacobian's; if not, the links hold only with `jacobians` given.
    is_explained: bool

    @property
    def is_finished(self) -> bool:
        means, variances = self.series.analysis_mean[-1], self.series.analysis_variance[-1]
        return bool(np.isfinite(means).all() and not np.isnan(variances).any())


def filter_degenerate(
    problem: Problem[Model],
    dynamics: Dynamics,
    measuring: Measuring,
    inflation: float,
    wanted: Wanted,
) -> Filtered:
    size, (cycles, channels) = problem.model.dimension, measuring.values.shape
    has_function = bool(problem.observations.network.function)
    is_precise = dynamics.has_exact_slopes and not has_function
    precision = OF_FORMULAS if is_precise else OF_DIFFERENCES
    errors = len(measuring.channels.covariance)
    belief, covariance = Belief.first(problem, errors, precision, wanted.smooth)
    series, links = Series.blank(problem), Links.blank(cycles, belief, wanted.roots)
    forecasts, analyses = np.full((2, cycles * wanted.covariances, size, size), np.nan)
    gains = np.full((cycles * wanted.gain, size, channels), np.nan)
    kept = Kept(forecasts, analyses, gains, np.full((cycles, wanted.notes), np.nan))
    outcome = np.zeros(5)
    try:
        _loop(dynamics.slopes_from != forecasting.TRANSITION_MATRIX or has_function)(
            dynamics,
            measuring,
            inflation,
            problem.start,
            belief,
            covariance,
            series,
            kept,
            links,
            outcome,
        )
    finally:  # a user's nonlinear code may well fail at the distances at which it is tested
        fault, cycle, channel = outcome[:3].astype(int)
        _refuse_nonlinear(fault, cycle, channel, belief)
    if fault == _CONTRADICTION:
        problem.notice_fault(
            f"channel {channel} is observed exactly, but differs by {outcome[3]:.3g} from the "
            "value that the model and the other exact observations determine; "
            "correct it, or give it or the model a variance above 0"
        )
    return Filtered(series, kept, links, belief, not outcome[4])


def _refuse_nonlinear(fault: int, cycle: int, channel: int, belief: Belief) -> None:
    if fault in (_NONLINEAR_MODEL, _NONLINEAR_CHANNEL):
        unknown = np.flatnonzero(belief.unknown[:, : belief.size].any(axis=0))
        raise InputError(
            f"is infinite, and in cycle {cycle} the "
            + ("model" if fault == _NONLINEAR_MODEL else f"function's channel {channel}")
            + f" is not linear in the components that are still unknown {unknown.tolist()}, so "
            "there is no state about which to linearise it; give those a finite variance",
            "prior",
            "variance",
        ) from None


@apart
def _record(belief: Belief, cycle: int, means: Array, variances: Array, covariances: Array) -> bool:
    copy_into(means[cycle], belief.mean)
    root = belief.root[: belief.used[0]]
    is_finite = record_moments(root, belief.unknown, variances[cycle], covariances, cycle)
    return is_finite and are_finite(means[cycle], means[cycle])


@cache
def _loop(linearises: bool) -> Callable[..., None]:
    """A problem that is given by matrices need not wait for the rest to compile."""

    @kernel(DYNAMICS, MEASURING, REAL, REAL, BELIEF, MATRIX, SERIES, _KEPT, LINKS, VECTOR)
    def cycles(
        dynamics: Dynamics,
        measuring: Measuring,
        inflation: float,
        now: float,
        belief: Belief,
        covariance: Array,
        series: Series,
        kept: Kept,
        links: Links,
        outcome: Array,
    ) -> None:
        """`outcome` gets a fault, its cycle, channel and size, and the unexplained count."""
        size, times, count = belief.size, measuring.rows.times, measuring.values.shape[1]
        step = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
        observed, gains = (
            np.empty(count),
            np.empty((count if kept.gains.size else 0, belief.mean.size)),
        )
        if covariance.any():
            add_covariance(belief, 0, covariance, deviations(covariance))
            compress(belief)
        for cycle in range(times.size):
            at_cycle(cycle, times.size)
            outcome[1] = cycle
            begin_link(belief)
            if linearises and dynamics.slopes_from != forecasting.TRANSITION_MATRIX:
                notes = kept.notes[cycle]
                result = forecasting.by_moments(dynamics, belief, now, times[cycle], cycle, notes)
            else:
                result = forecasting.by_transition(dynamics, belief, now, times[cycle], step)
            if result >= forecasting.OVERFLOWED:
                outcome[0] = _NONLINEAR_MODEL if result == forecasting.NONLINEAR else 0
                return
            outcome[4] += result == forecasting.UNEXPLAINED
            if times[cycle] > now and inflation != 1:
                inflate(belief, inflation)
            now = times[cycle]
            if not _record(
                belief, cycle, series.forecast_mean, series.forecast_variance, kept.forecasts
            ):
                return

            copy_into(observed, measuring.values[cycle])
            if linearises and measuring.rows.noise.size:
                outcome[2] = linearise_function(measuring, belief, cycle, observed)
                if outcome[2] >= 0:
                    outcome[0] = _NONLINEAR_CHANNEL
                    return
            else:
                by_row(measuring.rows, cycle, belief.mean, covariance, observed, measuring.channels)
            innovations, variances = series.innovation[cycle], series.innovation_variance[cycle]
            series.log_likelihood[cycle], outcome[2], outcome[3] = analyse(
                measuring, belief, cycle, observed, innovations, variances, gains
            )
            if outcome[2] >= 0:
                outcome[0] = _CONTRADICTION
                return
            for i in range(len(gains)):
                for j in range(size):
                    kept.gains[cycle, j, i] = gains[i, j]

            compress(belief)
            record_link(belief, links, cycle)
            if not _record(
                belief, cycle, series.analysis_mean, series.analysis_variance, kept.analyses
            ):
                return

    return cycles
