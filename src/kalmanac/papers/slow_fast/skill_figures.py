"""Figures 4.5-4.9: the error against the observation interval and variance."""

import numpy as np
from matplotlib.figure import Figure

from kalmanac.paper import Runs, figure
from kalmanac.papers.slow_fast.designs import INTERVAL, OBSERVABILITY, VARIANCE
from kalmanac.papers.slow_fast.linear_studies import observability
from kalmanac.papers.slow_fast.measures import rmse
from kalmanac.papers.slow_fast.sweep_panels import (
    BOTH_FILTERS,
    LINEAR_FILTER,
    SYMBOLS,
    count_outbursts,
    draw_sweep,
    mark_periods,
    sweep_figure,
)
from kalmanac.plots import style
from kalmanac.report.results import Arrays


@figure(
    "4.5",
    "With a linear truth and no model error: the slow mode's error, and the inverse of the "
    "observability determinant of type 1. The determinant vanishes at every half period, so its "
    "inverse has poles there, which are broad at whole periods and narrow between them.",
    OBSERVABILITY,
    observability,
)
def error_and_observability(runs: Runs, theory: Arrays) -> Figure:
    drawn, axes = style.panels(2, sharex=True)
    upper, lower = axes.flat
    draw_sweep(upper, runs, "interval", rmse("u1"), LINEAR_FILTER)
    lower.semilogy(theory["interval"], 1 / np.abs(theory["determinant"]), **style.TRUTH)
    mark_periods(lower, runs)
    lower.set(xlabel=upper.get_xlabel(), ylabel=r"$1 / |\det \mathbf{O}|$", title="type 1")
    upper.set(xlabel="", ylabel="RMSE of $u_1$", title=f"$r^0$ = {runs.values('variance')[0]:g}")
    return style.finish(drawn, axes)


def _errors(runs: Runs, along: str, mode: str) -> Figure:
    drawn = sweep_figure(runs, along, rmse(mode), f"RMSE of {SYMBOLS[mode]}", BOTH_FILTERS)
    groups = runs.by("variance" if along == "interval" else "interval")
    for panel, (_, group) in zip(drawn.axes, groups, strict=True):
        count_outbursts(panel, group, rmse(mode))
    return drawn


_CAPTION = (
    "The {} mode's error against the observation {}, for both filters, as medians over the truths. "
    "Observations are free of noise, and the linear filter shares the other's gain."
)


@figure("4.6", _CAPTION.format("slow", "interval"), INTERVAL)
def slow_by_interval(runs: Runs) -> Figure:
    return _errors(runs, "interval", "u1")


@figure(
    "4.7",
    _CAPTION.format("fast", "interval")
    + " At half a period type 1 has the peak that the text describes, and type 2 only a shoulder.",
    INTERVAL,
)
def fast_by_interval(runs: Runs) -> Figure:
    return _errors(runs, "interval", "u2")


@figure(
    "4.8",
    _CAPTION.format("slow", "variance")
    + " The text has the linear filter's error rise towards a small variance at 0.63 only; ours "
    "does so at 1.43 too, though less.",
    VARIANCE,
)
def slow_by_variance(runs: Runs) -> Figure:
    return _errors(runs, "variance", "u1")


@figure(
    "4.9",
    _CAPTION.format("fast", "variance")
    + " At interval 0.13 the gap between the filters widens with the variance, as in Table 4.4 "
    "and against section 4.5.",
    VARIANCE,
)
def fast_by_variance(runs: Runs) -> Figure:
    return _errors(runs, "variance", "u2")
