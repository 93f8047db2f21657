"""Figures 4.1-4.4: stretches of filtered paths."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kalmanac.paper import Runs, figure
from kalmanac.papers.slow_fast.designs import TRAJECTORIES
from kalmanac.papers.slow_fast.measures import fast_period
from kalmanac.plots import style

# The end of each run is shown, by when the prior is long forgotten.
_CYCLES_SHOWN = 50
_FAST_TIME_SHOWN = 16  # about 25 fast periods; more could not be told apart

EXACT_LOOK = {"color": style.BLUE, "ls": "--", "lw": 1.6, "marker": "o", "ms": 3.5, "mfc": "none"}
LINEAR_LOOK = {"color": style.VERMILION, "ls": "-.", "lw": 1, "marker": "s", "ms": 2}

Curves = Callable[[Runs], list[tuple[Any, str, dict[str, Any]]]]


def _stages(point: Runs) -> list[tuple[Any, str, dict[str, Any]]]:
    estimate = point.one(filter="nonlinear").series("estimate")
    forecast = {"color": style.VERMILION, "ls": ":", "marker": "+", "ms": 4, "lw": 0.8}
    return [
        (estimate["forecast_mean"], "forecast", forecast),
        (
            estimate["analysis_mean"],
            "analysis",
            EXACT_LOOK | {"ls": ""},
        ),
    ]


def _filters(point: Runs) -> list[tuple[Any, str, dict[str, Any]]]:
    exact, linear = (
        point.one(filter=label).series("estimate") for label in ("nonlinear", "linear")
    )
    return [
        (
            exact["analysis_mean"],
            "exact-moment filter",
            EXACT_LOOK,
        ),
        (linear["analysis_mean"], "linear filter", LINEAR_LOOK),
    ]


def _stretches(runs: Runs, component: int, curves: Curves) -> Figure:
    points = [
        (variance, interval, point)
        for variance, group in runs.by("variance")
        for interval, point in group.by("interval")
    ]
    drawn, axes = style.panels(len(points), height=1.5)
    for (variance, interval, point), panel in zip(points, axes.flat, strict=True):
        truth, time = point.runs[0].series("truth"), point.runs[0].series("estimate")["time"]
        span = min(_CYCLES_SHOWN * interval, _FAST_TIME_SHOWN if component else np.inf)
        shown, observed = truth["time"] > time[-1] - span, time > time[-1] - span
        panel.plot(
            truth["time"][shown],
            truth["state"][shown, component],
            **style.TRUTH | {"linewidth": 0.7},
            label="truth",
        )
        for means, label, look in curves(point):
            # Lines between points that are further apart than half a period would fake a slow wave.
            unjoined = {"ls": ""} if component and interval > fast_period(runs) / 2 else {}
            panel.plot(time[observed], means[observed, component], **look | unjoined, label=label)
        panel.set(
            title=rf"$\Delta t$ = {interval:g}, $r^0$ = {variance:g}",
            xlabel="time $t$",
            ylabel=("$u_1$", "Re $u_2$")[component],
        )
    return style.finish(drawn, axes)


_CAPTION = "The {} at the end of a run, with {}. Observations are of type 1, and free of noise."
_STAGES = "the exact-moment filter's forecast and analysis"
_FILTERS = "the analyses of the exact-moment and the linear filter"


@figure("4.1", _CAPTION.format("slow mode", _STAGES), TRAJECTORIES)
def slow_stages(runs: Runs) -> Figure:
    return _stretches(runs, 0, _stages)


@figure("4.2", _CAPTION.format("fast mode", _STAGES), TRAJECTORIES)
def fast_stages(runs: Runs) -> Figure:
    return _stretches(runs, 1, _stages)


@figure("4.3", _CAPTION.format("slow mode", _FILTERS), TRAJECTORIES)
def slow_filters(runs: Runs) -> Figure:
    return _stretches(runs, 0, _filters)


@figure("4.4", _CAPTION.format("fast mode", _FILTERS), TRAJECTORIES)
def fast_filters(runs: Runs) -> Figure:
    return _stretches(runs, 1, _filters)
