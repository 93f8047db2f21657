"""The linear theory, evaluated at the points of the experiments."""

from functools import cache, partial

import numpy as np

from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.models.slow_fast_triad import SlowFastTriad
from kalmanac.papers.slow_fast.designs import INTERVAL, OBSERVABILITY, VARIANCE
from kalmanac.papers.slow_fast.linear_theory import (
    filter_mean_signal,
    mean_signal,
    observability_determinant,
)
from kalmanac.papers.slow_fast.statistics import real_parts
from kalmanac.report.paper import ModelOf, study
from kalmanac.report.results import Runs
from kalmanac.scoring.error_sums import sum_errors
from kalmanac.scoring.scores import scores_from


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


def _mean_model_error(runs: Runs, model: SlowFastTriad) -> Record:
    """For each run, in its order: how the mean signal and its linear estimate correlate."""
    signal_at = cache(partial(mean_signal, model))
    correlations = []
    for run in runs:
        signal = signal_at(run.setting("interval"))
        estimate = filter_mean_signal(model, signal, run.setting("type"), run.setting("variance"))
        sums = sum_errors(estimate, signal, [0, signal["time"].data.size])
        correlations.append(scores_from(sums, 0)["component_correlation"].data)
    return {"correlation": Variable(("run", "component"), np.array(correlations))}


@study(INTERVAL, ModelOf(INTERVAL))
def mean_error_by_interval(runs: Runs, model: SlowFastTriad, seed: int) -> Record:
    """The mean model error at each run of the linear filter in the sweep of intervals."""
    return _mean_model_error(runs.where(filter="linear"), model)


@study(VARIANCE, ModelOf(VARIANCE))
def mean_error_by_variance(runs: Runs, model: SlowFastTriad, seed: int) -> Record:
    """The mean model error at each run of the linear filter in the sweep of variances."""
    return _mean_model_error(runs.where(filter="linear"), model)


@study(ModelOf(VARIANCE))
def mean_error_in_time(model: SlowFastTriad, seed: int) -> Record:
    """The mean signal and its linear estimate at interval 2 and variance 2.048."""
    fine, signal = mean_signal(model, 0.02, 40), mean_signal(model, 2, 40)
    record = coordinate("time", signal["time"].data) | coordinate("fine_time", fine["time"].data)
    for name, series in real_parts(fine["state"].data, fine["covariance"].data).items():
        record[f"true_{name}"] = Variable(("fine_time",), series)
    for kind in (1, 3):
        estimate = filter_mean_signal(model, signal, kind, 2.048)
        moments = estimate["analysis_mean"].data, estimate["analysis_covariance"].data
        for name, series in real_parts(*moments).items():
            record[f"type_{kind}_{name}"] = Variable(("time",), series)
    return record
