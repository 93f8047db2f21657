"""Figures 2.1-2.3, 3.1-3.4 and 3.7: everything against time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Array
from kalmanac.models.triad.amplitude import amplitude
from kalmanac.paper import Runs, figure
from kalmanac.papers.fast_forcing.designs import ENVELOPE_SETTINGS, ENVELOPES, TRAJECTORIES
from kalmanac.papers.fast_forcing.studies import moments, paths, skewness
from kalmanac.papers.slow_fast.statistics import LABELS, MEMBERS
from kalmanac.papers.slow_fast.trajectory_figures import EXACT_LOOK, LINEAR_LOOK
from kalmanac.plots import style
from kalmanac.report.results import Arrays

_THIN = style.TRUTH | {"linewidth": 0.6}
_VIEWS: dict[str, Callable[[Array], Array]] = {
    "$u_1$": lambda states: states[:, 0],
    "Re $u_2$": lambda states: states[:, 1],
    "$|u_2|$": amplitude,
}


def _over_forcing(rows: int, bursts: Array, end: float) -> tuple[Figure, Any]:
    """Panels that share their time axis with a last one, which shows the forcing."""
    drawn, axes = style.panels(rows + 1, height=1.25, sharex=True)
    times = np.concatenate([[0], np.repeat(bursts[:, :2], 2), [end]])
    forcing = np.concatenate([[0], np.outer(bursts[:, 2], [0, 1, 1, 0]).ravel(), [0]])
    axes[-1, 0].plot(times, forcing, **style.TRUTH)
    axes[-1, 0].set(xlabel="time $t$", ylabel="forcing $f_2$", xlim=(0, end))
    return drawn, axes


def _typical_replicate(runs: Runs) -> int:
    """The one with the median error, taken over all the runs. Paths differ greatly in it."""
    errors = np.mean([np.log(run.scores["rmse"]) for run in runs], axis=0)
    return int(np.argsort(errors)[errors.size // 2])


def _truth_and_bursts(runs: Runs, replicate: int) -> tuple[Arrays, Array]:
    run = runs.runs[0]
    truth = run.series("truth", replicate)
    model = rebuild(run.description["model"]).realise(int(truth["model_seed"]), truth["time"][-1])
    return truth, np.reshape(model.bursts, (-1, 3))


@figure(
    "2.1",
    "A nonlinear and a linear path under the same noise and the same strong bursts "
    "(amplitudes up to 50, rate 0.2, length 0.6).",
    paths,
)
def strongly_forced_paths(path: Arrays) -> Figure:
    time, nonlinear, linear = path["time"], path["state"], path["linear_state"]
    drawn, axes = _over_forcing(4, path["bursts"], time[-1])
    slow, fast, linear_fast, envelope, _ = axes.flat
    slow.plot(time, nonlinear[:, 0], **style.TRUTH)
    fast.plot(time, nonlinear[:, 1], color=style.BLUE, lw=0.5)
    linear_fast.plot(time, linear[:, 1], color=style.VERMILION, lw=0.5)
    envelope.plot(time, amplitude(nonlinear), **style.line(0), label="nonlinear")
    envelope.plot(time, amplitude(linear), **style.line(1), label="linear, $a_0$ = 0")
    labels = "$u_1$", "Re $u_2$, nonlinear", "Re $u_2$, linear", "$|u_2|$"
    for panel, label in zip(axes.flat, labels, strict=False):
        panel.set_ylabel(label)
    return style.finish(drawn, axes)


@figure(
    "2.2",
    "The fast mode's statistics, exact and by Monte Carlo, under frequent strong bursts "
    "(amplitudes up to 50, rate 1.3, length 0.6).",
    moments,
)
def forced_moments(sampled: Arrays) -> Figure:
    time = sampled["time"]
    drawn, axes = _over_forcing(4, sampled["bursts"], time[-1])
    names = "fast_mean", "fast_variance", "cross_covariance", "pseudo_covariance"
    for name, panel in zip(names, axes.flat, strict=False):
        panel.plot(time, sampled[f"exact_{name}"], **style.TRUTH, label="exact")
        look = style.CIRCLES | {"color": style.VERMILION}
        label = f"Monte Carlo, {MEMBERS:,} members"
        panel.plot(time[::4], sampled[f"sampled_{name}"][::4], **look, label=label)
        panel.set_ylabel(LABELS[name])
    return style.finish(drawn, axes)


@figure(
    "2.3", "The fast mode's skewness by Monte Carlo, with frequent bursts and without.", skewness
)
def forced_skewness(sampled: Arrays) -> Figure:
    drawn, axes = _over_forcing(2, sampled["bursts"], sampled["time"][-1])
    axes[1, 0].sharey(axes[0, 0])
    for index, (name, label) in enumerate((("forced", "with bursts"), ("unforced", "without"))):
        panel = axes[index, 0]
        panel.plot(sampled["time"], sampled[name], color=style.COLOURS[index], lw=0.8, label=label)
        panel.set(ylabel="skewness\nof Re $u_2$", title=label)
    return style.finish(drawn, axes)


@figure(
    "3.1",
    "A typical truth of the tables, and its bursts. Among the first replicates, it is the one on "
    "which the filters have their median error.",
    TRAJECTORIES,
)
def moderately_forced_truth(runs: Runs) -> Figure:
    truth, bursts = _truth_and_bursts(runs, _typical_replicate(runs))
    drawn, axes = _over_forcing(3, bursts, truth["time"][-1])
    for (label, view), panel in zip(_VIEWS.items(), axes.flat, strict=False):
        panel.plot(truth["time"], view(truth["state"]), **_THIN)
        panel.set_ylabel(label)
    return style.finish(drawn, axes)


def _draw_filters(
    panel: Any, point: Runs, replicate: int, view: str, span: tuple[float, float]
) -> None:
    exact, linear = point.one(filter="nonlinear"), point.one(filter="linear")
    curves = [
        (exact.series("truth", replicate), "state", "truth", style.TRUTH | {"linewidth": 0.8}),
        (exact.series("estimate", replicate), "analysis_mean", "exact-moment filter", EXACT_LOOK),
        (linear.series("estimate", replicate), "analysis_mean", "linear filter", LINEAR_LOOK),
    ]
    for series, name, label, look in curves:
        shown = (span[0] <= series["time"]) & (series["time"] <= span[1])
        if exact.setting("interval") < 0.5:
            look = look | {"markevery": []}  # too many to draw, but the legend keeps its marker
        elif view == "Re $u_2$" and name != "state":
            look = look | {"ls": ""}  # lines between such sparse points would fake a slow wave
        panel.plot(series["time"][shown], _VIEWS[view](series[name])[shown], **look, label=label)
    title = rf"$\Delta t$ = {exact.setting('interval'):g}, $r^0$ = {exact.setting('variance'):g}"
    panel.set(title=f"type {exact.setting('type')}, {title}", ylabel=view)


def _around_strongest_burst(runs: Runs, view: str) -> Figure:
    replicate = _typical_replicate(runs)
    _, bursts = _truth_and_bursts(runs, replicate)
    onset = np.floor(bursts[np.abs(bursts[:, 2]).argmax(), 0]) if len(bursts) else 3
    variances, intervals = runs.values("variance"), runs.values("interval")
    drawn, axes = style.panels(len(variances), len(intervals), sharex=True, sharey=True)
    for (row, column), panel in np.ndenumerate(axes):
        point = runs.where(variance=variances[row], interval=intervals[column])
        _draw_filters(panel, point, replicate, view, (onset - 3, onset + 7))
        panel.set_xlabel("time $t$")
        panel.label_outer()
    return style.finish(drawn, axes)


_CAPTION = "{} and both filters' analyses around the strongest burst of Figure 3.1."


@figure("3.2", _CAPTION.format("The slow mode"), TRAJECTORIES)
def slow_mode(runs: Runs) -> Figure:
    return _around_strongest_burst(runs, "$u_1$")


@figure("3.3", _CAPTION.format("The fast mode"), TRAJECTORIES)
def fast_mode(runs: Runs) -> Figure:
    return _around_strongest_burst(runs, "Re $u_2$")


@figure(
    "3.4",
    _CAPTION.format("The fast mode's amplitude")
    + " The linear filter's lead under poor observations is an average over the whole path (Table "
    "3.4): a burst that meets it in the wrong phase can reverse that for a while.",
    TRAJECTORIES,
)
def fast_amplitude(runs: Runs) -> Figure:
    return _around_strongest_burst(runs, "$|u_2|$")


@figure(
    "3.7",
    "The amplitude, and the modulus of each filter's mean, under sparse and poor observations. The "
    "replicate is that with the median error.",
    ENVELOPES,
)
def envelopes(runs: Runs) -> Figure:
    replicate = _typical_replicate(runs)
    truth, bursts = _truth_and_bursts(runs, replicate)
    drawn, axes = _over_forcing(3, bursts, truth["time"][-1])
    for settings, panel in zip(ENVELOPE_SETTINGS, axes.flat, strict=False):
        _draw_filters(panel, runs.where(**settings), replicate, "$|u_2|$", (0, np.inf))
    return style.finish(drawn, axes)
