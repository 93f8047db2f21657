"""Figures 4.10-4.18: the linear filter's model error, in the mean and along single paths."""

from functools import partial

from matplotlib.figure import Figure

from kalmanac.paper import Runs, figure
from kalmanac.papers.slow_fast.designs import CROSSOVERS, INTERVAL, VARIANCE
from kalmanac.papers.slow_fast.linear_studies import (
    mean_error_by_interval,
    mean_error_by_variance,
    mean_error_in_time,
)
from kalmanac.papers.slow_fast.measures import (
    ALONG_PATHS,
    IN_THE_MEAN,
    correlation,
    with_mean_model_error,
)
from kalmanac.papers.slow_fast.statistics import LABELS
from kalmanac.papers.slow_fast.sweep_panels import LINEAR_FILTER, SYMBOLS, sweep_figure
from kalmanac.plots import style
from kalmanac.report.results import Arrays


@figure(
    "4.10",
    "The nonlinear model's exact mean and covariance, and the linear filter's when it observes "
    "that mean. Type 1, interval 2, variance 2.048. A statistic that turns with the fast mode is "
    "drawn as the band within which it oscillates.",
    mean_error_in_time,
)
def mean_signal_in_time(series: Arrays) -> Figure:
    drawn, axes = style.panels(3, 2, sharex=True)
    for (name, label), panel in zip(LABELS.items(), axes.flat, strict=True):
        if (envelope := series.get(f"envelope_{name}")) is None:
            panel.plot(series["fine_time"], series[f"true_{name}"], **style.TRUTH, label="exact")
        else:
            band = {"color": style.GREY, "alpha": 0.3, "lw": 0, "label": "exact, envelope"}
            panel.fill_between(series["fine_time"], -envelope, envelope, **band)
        dots = {"color": style.BLACK, "ms": 3, "label": "exact, when observed"}
        panel.plot(series["time"], series[f"observed_{name}"], ".", **dots)
        look = style.CIRCLES | {"color": style.VERMILION, "markersize": 4}
        panel.plot(
            series["time"], series[f"filtered_{name}"], **look, label="linear filter's analysis"
        )
        panel.set_ylabel(label)
    for panel in axes[-1]:
        panel.set_xlabel("time $t$")
    return style.finish(drawn, axes)


def _in_the_mean(runs: Runs, mean_error: Arrays, along: str, mode: str) -> Figure:
    score, label = correlation(mode, IN_THE_MEAN), f"mean-signal\ncorrelation, {SYMBOLS[mode]}"
    return sweep_figure(with_mean_model_error(runs, mean_error), along, score, label, LINEAR_FILTER)


def _along_paths(runs: Runs, along: str, mode: str) -> Figure:
    label = f"correlation of the\ntwo filters, {SYMBOLS[mode]}"
    drawn = sweep_figure(runs, along, correlation(mode, ALONG_PATHS), label, LINEAR_FILTER)
    if (along, mode) == ("variance", "u1"):
        for panel, interval in zip(drawn.axes, runs.values("interval"), strict=True):
            if printed := CROSSOVERS.get(interval):
                panel.axvline(printed, **style.GUIDE)
    return drawn


_MEAN = (
    "Mean model error of the {} mode against the observation {}: the correlation of the exact "
    "mean with the linear filter's estimate of it, over 30 units of time. 1 is no error. Curves "
    "are medians over initial means, which the paper does not state."
)
_PATHS = (
    "Model error of the {} mode against the observation {}: the correlation of the linear and "
    "the exact-moment filter's analyses along a path. 1 is no error. Curves are medians over the "
    "truths."
)


_REMARKS = {
    "4.13": " The text has this error rise and then fall, which ours does only along paths "
    "(Figure 4.14). Our exact mean dies within about five units of time (Figure 4.10), so a longer "
    "interval sees less of it. Other initial variances might give the paper's shape.",
    "4.16": " The dotted lines mark where the text has types 1 and 2 cross.",
}
_SWEEPS = {
    "interval": (INTERVAL, mean_error_by_interval),
    "variance": (VARIANCE, mean_error_by_variance),
}
_NUMBERS = {
    ("interval", "slow", "u1"): ("4.11", "4.12"),
    ("interval", "fast", "u2"): ("4.13", "4.14"),
    ("variance", "slow", "u1"): ("4.15", "4.16"),
    ("variance", "fast", "u2"): ("4.17", "4.18"),
}
MEAN_FIGURES = [
    figure(number, _MEAN.format(speed, along) + _REMARKS.get(number, ""), *_SWEEPS[along])(
        partial(_in_the_mean, along=along, mode=mode)
    )
    for (along, speed, mode), (number, _) in _NUMBERS.items()
]
PATH_FIGURES = [
    figure(number, _PATHS.format(speed, along) + _REMARKS.get(number, ""), _SWEEPS[along][0])(
        partial(_along_paths, along=along, mode=mode)
    )
    for (along, speed, mode), (_, number) in _NUMBERS.items()
]
