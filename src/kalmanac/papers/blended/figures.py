"""Figures 1 and 2, and ours on the observation network."""

from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter

from kalmanac.core.records import Array
from kalmanac.paper import Runs, figure
from kalmanac.papers.blended.designs import F5, F8, F16, FROM_CLIMATE, NETWORKS
from kalmanac.papers.blended.measures import WAVENUMBERS, by_label, errors_in_time
from kalmanac.papers.blended.studies import fourier_modes
from kalmanac.plots import style
from kalmanac.report.results import Arrays

_SHOWN = ("MQG-DO", "QG-DO", "MQG", "EAKF")


def _draw_density(panel: Any, values: Array, grid: Array, width: float, **look: Any) -> None:
    counts, _ = np.histogram(values[np.isfinite(values)], np.append(grid, np.inf))
    kernel = np.exp(-(((grid[:, None] - grid - (grid[1] - grid[0]) / 2) / width) ** 2) / 2)
    panel.plot(grid, kernel @ counts / (values.size * width * np.sqrt(2 * np.pi)), **look)


@figure(
    "1",
    "F = 5. Above: the distributions of two Fourier modes' amplitudes, in the truth and in draws "
    "from each filter's forecasts, pooled over time. Below: the forecast errors of their real "
    "parts. All densities are smoothed alike. In the paper MQG-DO alone captures the amplitudes, "
    "and the EAKF has the widest errors. Here MQG lies on top of MQG-DO, the EAKF does as well, "
    "and QG-DO is the worst.",
    fourier_modes,
    F5,
)
def forecast_distributions(modes: Arrays, runs: Runs) -> Figure:
    drawn, axes = style.panels(2, 2, height=2.2)
    draws, errors = by_label(modes, runs, "draws"), by_label(modes, runs, "error")
    for mode, (upper, lower) in enumerate(axes.T):
        truth, name = modes["truth"][mode], rf"\hat u_{WAVENUMBERS[mode]}"
        grid, square = np.linspace(0, 1.4 * truth.max(), 200), np.mean(truth**2)
        _draw_density(upper, truth, grid, grid[-1] / 40, color=style.BLACK, lw=2, label="truth")
        upper.plot(
            grid, 2 * grid / square * np.exp(-(grid**2) / square), **style.GUIDE, label="Rayleigh"
        )
        for index, label in enumerate(_SHOWN):
            if label in draws:
                _draw_density(
                    upper, draws[label][mode], grid, grid[-1] / 40, **style.line(index), label=label
                )
            if label in errors:
                _draw_density(
                    lower,
                    errors[label][mode],
                    np.linspace(-1.2, 1.2, 240),
                    0.05,
                    **style.line(index),
                    label=label,
                )
        upper.set(xlabel=f"$|{name}|$", ylabel="density")
        lower.set(xlabel=f"forecast error of Re ${name}$", ylabel="density")
    return style.finish(drawn, axes, legend_columns=6)


@figure(
    "2",
    "The RMS error and pattern correlation of the first truth's analyses, as running means of "
    "five cycles, under sparse and precise observations. These runs start near the truth, so "
    "they lack the paper's initial divergence of MQG at F = 16; the figure “From climate” has it.",
    F8,
    F16,
)
def skill_in_time(*regimes: Runs) -> Figure:
    drawn, axes = style.panels(2, 2, height=2.1, sharex="col", sharey="row")
    for runs, (upper, lower) in zip(regimes, axes.T, strict=True):
        for index, label in enumerate(("MQG-DO", "QG-DO crude", "MQG")):
            run = runs.one(filter=label)
            estimate, truth = run.series("estimate"), run.series("truth")["state"][1:]
            mean = estimate["analysis_mean"]
            norms = np.linalg.norm(mean, axis=1) * np.linalg.norm(truth, axis=1)
            rms = np.sqrt(np.mean((mean - truth) ** 2, axis=1))
            misfit = 1 - np.sum(mean * truth, axis=1) / norms
            for panel, values in ((upper, rms), (lower, misfit)):
                time, smooth = (
                    np.convolve(x, np.ones(5) / 5, "valid") for x in (estimate["time"], values)
                )
                panel.semilogy(time, smooth, **style.line(index), lw=0.9, label=label)
        upper.axhline(np.sqrt(run.setting("variance")), **style.GUIDE, label="observation noise")
        upper.set(title=f"$F$ = {run.setting('forcing'):g}", ylabel="RMS error")
        upper.yaxis.set_major_locator(FixedLocator([0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5]))
        upper.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        lower.set(xlabel="time $t$", ylabel="$1 -$ pattern correlation")
    for panel in axes.flat:
        panel.label_outer()
    return style.finish(drawn, axes)


@figure(
    "from_climate",
    "MQG's initial divergence at F = 16, which the paper's Figure 2 shows and ours cannot, since "
    "its runs start near the truth. Here MQG starts from the climate, on each truth.",
    FROM_CLIMATE,
)
def initial_divergence(runs: Runs) -> Figure:
    run = runs.one(filter="MQG")
    drawn, axes = style.panels(1, height=2.4)
    panel, time = axes[0, 0], run.series("estimate")["time"]
    for errors in errors_in_time(run):
        panel.loglog(time, errors, color=style.GREEN, lw=0.5, alpha=0.5, label="MQG, one truth")
    noise = np.sqrt(run.setting("variance"))
    panel.axhline(
        noise, **style.GUIDE | {"zorder": 3, "color": style.BLACK}, label="observation noise"
    )
    panel.set(xlabel="time $t$", ylabel="RMS error")
    panel.xaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_major_formatter("{x:g}")
    return style.finish(drawn, axes)


def _networks(runs: Runs) -> Figure:
    intervals = runs.by("interval")
    drawn, axes = style.panels(1, len(intervals), height=2.6, sharey=True)
    for (interval, group), panel in zip(intervals, axes.flat, strict=True):
        for index, label in enumerate(runs.values("filter")):
            look = style.line(index) | {"marker": style.MARKERS[index % 7], "ms": 4}
            panel.loglog(
                *group.curve("variance", itemgetter("mean_rms"), filter=label), **look, label=label
            )
        panel.set(
            title=rf"$\Delta t$ = {interval:g}",
            xlabel="observation variance $r_0$",
            ylabel="time-mean RMS error",
        )
        panel.margins(x=0.05)
        panel.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        panel.label_outer()
    return style.finish(drawn, axes)


NETWORK_FIGURES = [
    figure(
        design.experiment.removeprefix("blended_"),
        f"Not in the paper's main text: the error at F = {forcing} as the observations' noise and "
        "interval vary, as medians over the truths, with no new tuning. At a missing point, "
        "most runs diverged.",
        design,
    )(_networks)
    for design, forcing in zip(NETWORKS, (8, 16), strict=True)
]
