"""The linear theory, evaluated at the points of the experiments."""

from functools import cache

import numpy as np

from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.streams import Streams, replicate_streams
from kalmanac.filters.gaussian.kalman import Kalman
from kalmanac.filters.prior import Prior
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.paper import ModelOf, Runs, study
from kalmanac.papers.slow_fast.designs import (
    INTERVAL,
    LONG,
    OBSERVABILITY,
    PRECISE,
    TABLES,
    VARIANCE,
)
from kalmanac.papers.slow_fast.linear_theory import (
    filter_mean_signal,
    mean_signal,
    observability_determinant,
)
from kalmanac.papers.slow_fast.statistics import INITIAL, envelopes, real_parts
from kalmanac.pipeline.pieces import remembered
from kalmanac.scoring.error_sums import sum_errors
from kalmanac.scoring.scores import scores_from
from kalmanac.steps.assimilation import run_filter
from kalmanac.steps.observing import Observing, observe_truth

_OBSERVING = ("interval", "type", "variance")


@study(OBSERVABILITY, ModelOf(OBSERVABILITY))
def observability(runs: Runs, model: SlowFastTriad, seed: int) -> Record:
    """The observability determinant over the experiment's intervals, finely resolved."""
    swept = runs.values("interval")
    intervals = np.linspace(swept[0], swept[-1], 2000)
    determinants = [observability_determinant(model, interval) for interval in intervals]
    return {
        **coordinate("interval", intervals),
        "determinant": Variable(("interval",), np.array(determinants)),
    }


def _mean_model_error(runs: Runs, model: SlowFastTriad, seed: int) -> Record:
    """For each run of the linear filter: how the mean signal and its estimate correlate.

    That depends on the initial mean, which the paper does not state. So each replicate starts
    from the initial state of its own truth, and a verdict's interval covers that ignorance.
    """
    replicates = runs.runs[0].scores["diverged"].size
    found = [
        remembered(_correlations, model, seed, replicates, *map(run.setting, _OBSERVING))
        for run in runs.where(filter="linear")
    ]
    stacked = np.array([each["correlation"].data for each in found]).reshape(-1, replicates, 3)
    return {"correlation": Variable(("run", "start", "component"), stacked)}


def _correlations(
    model: SlowFastTriad, seed: int, replicates: int, interval: float, kind: int, variance: float
) -> Record:
    found = []
    for start, signal in _signals(model, seed, replicates, interval):
        estimate = filter_mean_signal(model, signal, kind, variance, start)
        sums = sum_errors(estimate, signal, [0, signal["time"].data.size])
        found.append(scores_from(sums, 0)["component_correlation"].data)
    return {"correlation": Variable(("start", "component"), np.array(found))}


@cache
def _signals(
    model: SlowFastTriad, seed: int, replicates: int, interval: float
) -> list[tuple[Prior, Record]]:
    starts = [
        Prior(mean=model.initial_state(each.named("start")).tolist(), covariance=INITIAL.covariance)
        for each in replicate_streams(seed, replicates)
    ]
    return [(start, mean_signal(model, interval, initial=start)) for start in starts]


@study(INTERVAL, ModelOf(INTERVAL))
def mean_error_by_interval(runs: Runs, model: SlowFastTriad, seed: int) -> Record:
    """The mean model error at each run of the linear filter in the sweep of intervals."""
    return _mean_model_error(runs, model, seed)


@study(LONG, ModelOf(LONG))
def mean_error_by_long_interval(runs: Runs, model: SlowFastTriad, seed: int) -> Record:
    """The mean model error at each run of the linear filter in the sweep of long intervals."""
    return _mean_model_error(runs, model, seed)


@study(VARIANCE, ModelOf(VARIANCE))
def mean_error_by_variance(runs: Runs, model: SlowFastTriad, seed: int) -> Record:
    """The mean model error at each run of the linear filter in the sweep of variances."""
    return _mean_model_error(runs, model, seed)


@study(PRECISE, ModelOf(PRECISE))
def mean_error_when_precise(runs: Runs, model: SlowFastTriad, seed: int) -> Record:
    """The mean model error at each run of the linear filter with a vanishing variance."""
    return _mean_model_error(runs, model, seed)


@study(ModelOf(VARIANCE))
def mean_error_in_time(model: SlowFastTriad, seed: int) -> Record:
    """The mean signal and its linear estimate at interval 2 and variance 2.048."""
    fine, signal = mean_signal(model, 0.02, 40), mean_signal(model, 2, 40)
    record = coordinate("time", signal["time"].data) | coordinate("fine_time", fine["time"].data)
    for name, series in real_parts(fine["state"].data, fine["covariance"].data).items():
        record[f"true_{name}"] = Variable(("fine_time",), series)
    for name, series in envelopes(fine["state"].data, fine["covariance"].data).items():
        record[f"envelope_{name}"] = Variable(("fine_time",), series)
    for name, series in real_parts(signal["state"].data, signal["covariance"].data).items():
        record[f"observed_{name}"] = Variable(("time",), series)
    estimate = filter_mean_signal(model, signal, 1, 2.048)
    moments = estimate["analysis_mean"].data, estimate["analysis_covariance"].data
    for name, series in real_parts(*moments).items():
        record[f"filtered_{name}"] = Variable(("time",), series)
    return record


@study(ModelOf(TABLES))
def type_3_coupling(model: SlowFastTriad, seed: int) -> Record:
    """The steady correlation of u1 and Re u2 in the analysis of a wholly linear filter."""
    unused, observing = Streams(0), Observing(type=3, variance=0.1, noise_free=True)
    observed = observe_truth(mean_signal(model, 1.43, 100), observing, model, unused)
    estimate = run_filter(model.linearised(), Kalman(covariances=True), observed, INITIAL, unused)
    steady = estimate["analysis_covariance"].data[-1]
    correlation = steady[0, 1] / np.sqrt(steady[0, 0] * steady[1, 1])
    return {"correlation": Variable((), np.array(correlation))}
