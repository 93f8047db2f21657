"""Figures 3.5, 3.6 and 3.8, and ours on the Rice mean: errors against the observations."""

import numpy as np
from matplotlib.figure import Figure

from kalmanac.paper import Runs, figure
from kalmanac.papers.fast_forcing.designs import AMPLITUDE, INTERVAL, VARIANCE
from kalmanac.papers.slow_fast.measures import rmse
from kalmanac.papers.slow_fast.sweep_panels import BOTH_FILTERS, SYMBOLS, draw_sweep
from kalmanac.plots import style

_MODES = ("u1", "u2", "amplitude")
_FILTERS = {"nonlinear": "exact-moment", "linear": "linear"}


def _by_mode_and_strength(runs: Runs, along: str) -> Figure:
    strengths = runs.by("burst_amplitude")
    drawn, axes = style.panels(len(_MODES), len(strengths), sharex=True)
    for (row, column), panel in np.ndenumerate(axes):
        strength, group = strengths[column]
        draw_sweep(panel, group, along, rmse(_MODES[row]), BOTH_FILTERS)
        panel.set(title=f"$B$ = {strength:g}", ylabel=f"RMSE of {SYMBOLS[_MODES[row]]}")
        if row < len(_MODES) - 1:
            panel.set_xlabel("")
    return style.finish(drawn, axes, legend_columns=4 if along == "interval" else 3)


_CAPTION = (
    "Errors against the observation {}, for bursts of amplitude up to B, as medians over the "
    "truths. Observations are free of noise."
)


@figure("3.5", _CAPTION.format("interval at variance 0.3"), INTERVAL)
def by_interval(runs: Runs) -> Figure:
    return _by_mode_and_strength(runs, "interval")


@figure(
    "3.8",
    _CAPTION.format("variance at interval 0.2")
    + " The text has every error grow. Under strong bursts the linear filter's slow error first "
    "falls, since it trusts precise observations that its model cannot explain.",
    VARIANCE,
)
def by_variance(runs: Runs) -> Figure:
    return _by_mode_and_strength(runs, "variance")


def _amplitude_errors(runs: Runs, with_rice: bool) -> Figure:
    variances, kinds = runs.values("variance"), runs.values("type")
    drawn, axes = style.panels(len(variances), len(kinds), sharex=True, sharey=True)
    estimates = {"amplitude": ", modulus of the mean", "rice_amplitude": ", Rice mean"}
    for (row, column), panel in np.ndenumerate(axes):
        group = runs.where(variance=variances[row], type=kinds[column])
        for dashes, (estimate, suffix) in enumerate(list(estimates.items())[: 1 + with_rice]):
            for index, (label, name) in enumerate(_FILTERS.items()):
                panel.plot(
                    *group.curve("interval", rmse(estimate), filter=label),
                    color=style.COLOURS[index],
                    linestyle=style.DASHES[dashes],
                    lw=(1.8, 0.9)[index],
                    label=name + (suffix if with_rice else " filter"),
                )
        if with_rice:
            constant = group.curve("interval", lambda s: np.sqrt(s["amplitude_truth_variance"]))
            panel.plot(*constant, ":", color=style.BLACK, label="time-mean amplitude")
        panel.set(
            title=f"type {kinds[column]}, $r^0$ = {variances[row]:g}",
            xlabel=r"observation interval $\Delta t$",
            ylabel="RMSE of $|u_2|$",
        )
        panel.label_outer()
    return style.finish(drawn, axes, legend_columns=3)


@figure(
    "3.6",
    "The error of the modulus of each filter's mean, as an estimate of the amplitude.",
    AMPLITUDE,
)
def amplitude_errors(runs: Runs) -> Figure:
    return _amplitude_errors(runs, with_rice=False)


@figure(
    "rice",
    "Not in the paper: Figure 3.6 again, with the mean of the modulus (the Rice mean) beside "
    "the modulus of the mean. A filter that knows its phase to be uncertain shrinks its mean, "
    "which is right for u2 and wrong for the amplitude. The dotted line ignores all observations.",
    AMPLITUDE,
)
def rice_mean_errors(runs: Runs) -> Figure:
    return _amplitude_errors(runs, with_rice=True)
