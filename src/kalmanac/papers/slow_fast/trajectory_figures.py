"""Figures 4.1-4.4: stretches of filtered paths."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from kalmanac.papers.slow_fast.designs import TRAJECTORIES
from kalmanac.plots import style
from kalmanac.report.paper import figure
from kalmanac.report.results import Runs

# The last 50 cycles, by when the prior is long forgotten.
_SHOWN = slice(-50, None)

EXACT_LOOK = {"color": style.BLUE, "ls": "--", "lw": 1.6}
LINEAR_LOOK = {"color": style.VERMILION, "ls": "-.", "lw": 1}

Curves = Callable[[Runs], list[tuple[Any, str, dict[str, Any]]]]


def _stages(point: Runs) -> list[tuple[Any, str, dict[str, Any]]]:
    estimate = point.one(filter="nonlinear").series("estimate")
    forecast = {"color": style.VERMILION, "linestyle": ":", "marker": "+", "ms": 4, "lw": 0.8}
    return [
        (estimate["forecast_mean"], "forecast", forecast),
        (
            estimate["analysis_mean"],
            "analysis",
            style.CIRCLES | {"color": style.BLUE, "markersize": 4},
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
        truth = point.runs[0].series("truth")
        time = truth["time"][1:][_SHOWN]
        panel.plot(time, truth["state"][1:][_SHOWN, component], **style.TRUTH, label="truth")
        for means, label, look in curves(point):
            panel.plot(time, means[_SHOWN, component], **look, label=label)
        panel.set(
            title=rf"$\Delta t$ = {interval:g}, $r^0$ = {variance:g}",
            xlabel="time $t$",
            ylabel=("$u_1$", "Re $u_2$")[component],
        )
    return style.finish(drawn, axes)


_CAPTION = "The {} over the last 50 cycles, with {}. Observations of type 1, as published."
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
