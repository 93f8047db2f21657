"""Figures 4.10-4.18: the linear filter's model error, in the mean and along single paths."""

from matplotlib.figure import Figure

from kalmanac.papers.slow_fast.designs import INTERVAL, VARIANCE
from kalmanac.papers.slow_fast.linear_studies import (
    mean_error_by_interval,
    mean_error_by_variance,
    mean_error_in_time,
)
from kalmanac.papers.slow_fast.measures import correlation, with_mean_model_error
from kalmanac.papers.slow_fast.statistics import LABELS
from kalmanac.papers.slow_fast.sweep_panels import LINEAR_FILTER, SYMBOLS, sweep_figure
from kalmanac.report import style
from kalmanac.report.paper import figure
from kalmanac.report.results import Arrays, Runs


@figure(
    "4.10",
    "The nonlinear model's exact mean and covariance, and the linear filter's when it observes "
    "that mean. Type 1, interval 2, variance 2.048.",
    mean_error_in_time,
)
def mean_signal_in_time(series: Arrays) -> Figure:
    drawn, axes = style.panels(3, 2, sharex=True)
    for (name, label), panel in zip(LABELS.items(), axes.flat, strict=True):
        panel.plot(
            series["fine_time"],
            series[f"true_{name}"],
            **style.TRUTH | {"linewidth": 0.7},
            label="exact",
        )
        look = style.CIRCLES | {"color": style.VERMILION, "markersize": 4}
        panel.plot(
            series["time"], series[f"type_1_{name}"], **look, label="linear filter's analysis"
        )
        panel.set_ylabel(label)
    for panel in axes[-1]:
        panel.set_xlabel("time $t$")
    return style.finish(drawn, axes)


def _in_the_mean(runs: Runs, mean_error: Arrays, along: str, mode: str) -> Figure:
    score, label = correlation(mode, "mean_signal_"), f"mean-signal\ncorrelation, {SYMBOLS[mode]}"
    return sweep_figure(with_mean_model_error(runs, mean_error), along, score, label, LINEAR_FILTER)


def _along_paths(runs: Runs, along: str, mode: str) -> Figure:
    label = f"correlation of the\ntwo filters, {SYMBOLS[mode]}"
    return sweep_figure(runs, along, correlation(mode, "reference_"), label, LINEAR_FILTER)


_MEAN = (
    "Mean model error of the {} mode against the observation {}: the correlation of the exact "
    "mean with the linear filter's estimate of it, over 30 units of time. 1 is no error."
)
_PATHS = (
    "Model error of the {} mode against the observation {}: the correlation of the linear and "
    "the exact-moment filter's analyses along one path, as published. 1 is no error."
)


@figure("4.11", _MEAN.format("slow", "interval"), INTERVAL, mean_error_by_interval)
def slow_mean_by_interval(runs: Runs, mean_error: Arrays) -> Figure:
    return _in_the_mean(runs, mean_error, "interval", "u1")


@figure("4.12", _PATHS.format("slow", "interval"), INTERVAL)
def slow_paths_by_interval(runs: Runs) -> Figure:
    return _along_paths(runs, "interval", "u1")


@figure("4.13", _MEAN.format("fast", "interval"), INTERVAL, mean_error_by_interval)
def fast_mean_by_interval(runs: Runs, mean_error: Arrays) -> Figure:
    return _in_the_mean(runs, mean_error, "interval", "u2")


@figure("4.14", _PATHS.format("fast", "interval"), INTERVAL)
def fast_paths_by_interval(runs: Runs) -> Figure:
    return _along_paths(runs, "interval", "u2")


@figure("4.15", _MEAN.format("slow", "variance"), VARIANCE, mean_error_by_variance)
def slow_mean_by_variance(runs: Runs, mean_error: Arrays) -> Figure:
    return _in_the_mean(runs, mean_error, "variance", "u1")


@figure("4.16", _PATHS.format("slow", "variance"), VARIANCE)
def slow_paths_by_variance(runs: Runs) -> Figure:
    return _along_paths(runs, "variance", "u1")


@figure("4.17", _MEAN.format("fast", "variance"), VARIANCE, mean_error_by_variance)
def fast_mean_by_variance(runs: Runs, mean_error: Arrays) -> Figure:
    return _in_the_mean(runs, mean_error, "variance", "u2")


@figure("4.18", _PATHS.format("fast", "variance"), VARIANCE)
def fast_paths_by_variance(runs: Runs) -> Figure:
    return _along_paths(runs, "variance", "u2")
