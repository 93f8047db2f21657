"""Panels of a score against the observation interval or variance, a curve for each type."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kalmanac.paper import Runs
from kalmanac.papers.slow_fast.measures import fast_period
from kalmanac.plots import style
from kalmanac.report.results import Score

SYMBOLS = {
    "interval": r"$\Delta t$",
    "variance": "$r^0$",
    "u1": "$u_1$",
    "u2": "$u_2$",
    "amplitude": "$|u_2|$",
}
BOTH_FILTERS = {"nonlinear": ", exact-moment", "linear": ", linear"}
LINEAR_FILTER = {"linear": ""}


def draw_sweep(
    panel: Any, runs: Runs, along: str, score: Score, filters: Mapping[str, str]
) -> None:
    """The type sets colour and dashes; of two filters the first is bold and the second thin."""
    widths = (1.8, 0.8) if len(filters) > 1 else (1.2,)
    for kind, of_kind in runs.by("type"):
        for (label, suffix), width in zip(filters.items(), widths, strict=True):
            values, scores = of_kind.curve(along, score, filter=label)
            look = style.line((kind or 1) - 1) | {"marker": "o" if values.size == 1 else ""}
            panel.plot(values, scores, **look, lw=width, label=f"type {kind}{suffix}")
    _clip_outbursts(panel)
    if along == "interval":
        mark_periods(panel, runs)
    else:
        panel.set_xscale("log")
    panel.set_xlabel(f"observation {along} {SYMBOLS[along]}")


def _clip_outbursts(panel: Any) -> None:
    """Keep an unstable filter from flattening the other curves, and say what is cut off."""
    curves = [curve.get_ydata() for curve in panel.lines]
    typical, highest = max(map(np.median, curves)), max(map(np.max, curves))
    if highest > max(4 * typical, 1) and typical > 0:  # so never a correlation
        panel.set_ylim(0, 2.5 * typical)
        panel.set_title(f"off the scale: up to {highest:.1f}", loc="right", color=style.GREY)


def count_outbursts(panel: Any, runs: Runs, score: Score) -> None:
    """Medians hide a rare run with a huge error, so the panel says how many there were."""
    errors = [score(run.scores) for run in runs]
    count = sum(np.count_nonzero(each > 3 * np.median(each)) for each in errors)
    if count and not panel.get_title("right"):
        text = f"{count} of {np.size(errors):,} runs erred by over three times their median"
        panel.set_title(text, loc="right", color=style.GREY)


def mark_periods(panel: Any, runs: Runs) -> None:
    period, longest = fast_period(runs), runs.values("interval")[-1]
    if longest < 20 * period:
        for multiple in np.arange(period, longest, period):
            panel.axvline(multiple, **style.GUIDE, label="fast periods")


def sweep_figure(
    runs: Runs, along: str, score: Score, label: str, filters: Mapping[str, str]
) -> Figure:
    """One panel for each value of the setting that is not on the axis."""
    fixed = "variance" if along == "interval" else "interval"
    groups = runs.by(fixed)
    if not groups:
        runs.one(filter=next(iter(filters)))
    drawn, axes = style.panels(len(groups), sharex=True)
    for (value, group), panel in zip(groups, axes.flat, strict=True):
        draw_sweep(panel, group, along, score, filters)
        panel.set(title=f"{SYMBOLS[fixed]} = {value:g}", ylabel=label)
        panel.label_outer()
    return style.finish(drawn, axes, legend_columns=4 if along == "interval" else 3)
