"""Figures 1-7: paths, regime weights and sensitivity functions."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kalmanac.core.records import Array
from kalmanac.paper import Runs, ScoredRun, figure
from kalmanac.papers.regimes import sections
from kalmanac.papers.regimes.designs import (
    LORENZ_SECTION,
    LORENZ_SKIPPING,
    SLUGGISH,
    WELL_SECTION,
    WELL_SKIPPING,
)
from kalmanac.papers.regimes.measures import sensitivity, shown_name
from kalmanac.papers.regimes.sections import Section
from kalmanac.plots import style

_ESTIMATE = {"color": style.BLUE, "ls": "--", "lw": 1.2}


def _true_path(run: ScoredRun) -> Array:
    return run.series("truth")["state"][:, 0]


def _cut(run: ScoredRun, time: Array, values: Array, section: Section) -> tuple[Array, Array]:
    steps = np.round(time / run.setting("step"))
    shown = (section[0] <= steps) & (steps <= section[1])
    return steps[shown], values[shown]


def _draw_truth(panel: Any, run: ScoredRun, section: Section) -> None:
    truth = run.series("truth")
    panel.plot(
        *_cut(run, truth["time"], truth["state"][:, 0], section), **style.TRUTH, label="truth"
    )
    panel.set_ylabel("$x$")


def _draw_analysis(panel: Any, run: ScoredRun, section: Section, **look: Any) -> None:
    estimate = run.series("estimate")
    panel.plot(*_cut(run, estimate["time"], estimate["analysis_mean"][:, 0], section), **look)


def _draw_sensitivity(panel: Any, run: ScoredRun, section: Section, **look: Any) -> None:
    estimate = run.series("estimate")
    panel.plot(*_cut(run, estimate["time"], sensitivity(estimate), section), **look)
    panel.set_ylabel("sensitivity $s$")


def _finish(drawn: Figure, axes: Any, legend_columns: int = 4) -> Figure:
    for panel in axes[-1]:
        panel.set_xlabel("time step")
    return style.finish(drawn, axes, legend_columns)


@figure(
    "1",
    "The double well's potential and equilibria, and a path that noise drives between its wells.",
    WELL_SECTION,
)
def double_well(runs: Runs) -> Figure:
    drawn, axes = style.panels(1, 2, height=2.2, sharey=True, width_ratios=(1, 2.5))
    potential, path = axes.flat
    x = np.linspace(-1.5, 1.5, 200)
    potential.plot(x**4 / 4 - x**2 / 2, x, **style.TRUTH)
    potential.plot(
        [-0.25, -0.25], [-1, 1], "o", color=style.BLUE, label="stable equilibria", clip_on=False
    )
    potential.plot(0, 0, "s", color=style.VERMILION, label="unstable equilibrium")
    potential.set(xlabel="potential $x^4/4 - x^2/2$", ylabel="$x$", xlim=(-0.3, 0.15))
    path.plot(_true_path(runs.runs[0])[:1000], **style.TRUTH | {"linewidth": 0.6})
    path.set_xlabel("time step")
    return style.finish(drawn, axes)


def _regime_weights(run: ScoredRun, section: Section, names: Sequence[str]) -> Figure:
    drawn, axes = style.panels(1 + len(names), height=1.1, sharex=True)
    _draw_truth(axes[0, 0], run, section)
    estimate = run.series("estimate")
    for regime, (name, panel) in enumerate(zip(names, axes[1:, 0], strict=True)):
        weights = estimate["regime_weight"][:, regime]
        panel.plot(
            *_cut(run, estimate["time"], weights, section),
            color=style.BLUE,
            lw=0.9,
            label="regime weight",
        )
        panel.set(title=f"regime {name}", ylabel=r"weight $\beta$", ylim=(-0.05, 1.05))
    return _finish(drawn, axes)


_DOUBLE_SWITCH = "The section surrounds the first visit of 5 to 20 steps to the other well."


@figure(
    "2",
    f"The double well and IKF3's regime weights, at μ = 0.1 and no extra noise. {_DOUBLE_SWITCH}",
    WELL_SKIPPING,
)
def well_weights(runs: Runs) -> Figure:
    run = runs.one(filter="IKF3", interval=runs.values("interval")[0])
    return _regime_weights(
        run, sections.first_double_switch(_true_path(run)), ("$+1$", "$-1$", "0")
    )


def _on_the_well(label: str, runs: Runs) -> str:
    """The text's EKF is the sluggish one; a configuration without it shows Table 1's."""
    return SLUGGISH if label == "EKF" and runs.where(filter=SLUGGISH) else label


def _well_filters(labels: Sequence[str], runs: Runs) -> Figure:
    section = sections.first_double_switch(_true_path(runs.runs[0]))
    drawn, axes = style.panels(4, height=1.25, sharex=True, height_ratios=(3, 2, 3, 2))
    for label, (upper, lower) in zip(labels, axes.reshape(2, 2), strict=True):
        run = runs.one(filter=_on_the_well(label, runs))
        _draw_truth(upper, run, section)
        _draw_analysis(upper, run, section, **_ESTIMATE, label="analysis")
        _draw_sensitivity(lower, run, section, color=style.VERMILION, lw=1, label="sensitivity")
        upper.set_title(shown_name(run))
        lower.set_ylim(0, 1)
    return _finish(drawn, axes)


def _well_skipping(label: str, runs: Runs) -> Figure:
    intervals = runs.values("interval")
    section = sections.first_lasting_switch(_true_path(runs.runs[0]))
    drawn, axes = style.panels(len(intervals), 2, height=1.15, sharex=True, sharey="col")
    for interval, (left, right) in zip(intervals, axes, strict=True):
        run = runs.one(filter=_on_the_well(label, runs), interval=interval)
        _draw_truth(left, run, section)
        _draw_analysis(left, run, section, **_ESTIMATE, marker="o", ms=2, label=shown_name(run))
        _draw_sensitivity(
            right, run, section, color=style.VERMILION, lw=1, marker="o", ms=2, label="sensitivity"
        )
        left.set_title(_skipped(run))
        right.set_ylim(0, 1)
    return _finish(drawn, axes)


def _skipped(run: ScoredRun) -> str:
    return f"skipping {round(run.setting('interval') / run.setting('step')) - 1}"


_TRACKING = "{} on the double well, at μ = 0.1 and extra noise 0.05. " + _DOUBLE_SWITCH
_SKIPPING = (
    "{} on the double well as observations are skipped, at μ = 0.1 and no extra noise. The section "
    "is the first switch with 60 quiet steps on either side."
)
_TOO_SLUGGISH = (
    "Here ours is too sluggish: the paper's follows the switch in about six steps if none is "
    "skipped, and ours seldom follows one at all."
)
_WHICH_EKF = (
    "To be sluggish as the text describes, the EKF must take its Jacobian at the forecast. That "
    "variant switches late and can stay in the wrong well, but does not fit Table 1. The one "
    "that does reads the truth, and is noisy, with gains up to 1."
)
WELL_FIGURES = [
    figure("3a", f"{_TRACKING.format('IKF3 and the EKF')} {_WHICH_EKF}", WELL_SECTION)(
        partial(_well_filters, ("IKF3", "EKF"))
    ),
    figure("3b", _TRACKING.format("IKF1 and IKF2"), WELL_SECTION)(
        partial(_well_filters, ("IKF1", "IKF2"))
    ),
    figure("4a", f"{_SKIPPING.format('The EKF')} {_WHICH_EKF} {_TOO_SLUGGISH}", WELL_SKIPPING)(
        partial(_well_skipping, "EKF")
    ),
    figure("4b", _SKIPPING.format("IKF3"), WELL_SKIPPING)(partial(_well_skipping, "IKF3")),
]


@figure(
    "5",
    "Lorenz-63 and IKF3's regime weights over the first 1,000 steps, at ψ = 49 as in the text.",
    LORENZ_SECTION,
)
def lorenz_weights(runs: Runs) -> Figure:
    names = r"$\omega_+$", r"$\omega_-$", r"$\omega_0$"
    return _regime_weights(runs.one(filter="IKF3", variance=49), (1, 1000), names)


def _share_in_wrong_regime(run: ScoredRun) -> float:
    truth, estimate = run.stored("truth"), run.stored("estimate")
    steps = np.searchsorted(truth["time"].data, estimate["time"].data - 1e-9)
    agreement = truth["state"].data[:, steps, 0] * estimate["analysis_mean"].data[..., 0]
    return float(np.mean(~(agreement >= 0)))


def _lorenz_filter(label: str, runs: Runs) -> Figure:
    extended, run = (runs.one(filter=each, variance=100) for each in ("EKF", label))
    truth = _true_path(run)[1:]
    section = sections.first_lost_track(truth, extended.series("estimate")["analysis_mean"][:, 0])
    drawn, axes = style.panels(2, height=1.6, sharex=True, height_ratios=(3, 2))
    upper, lower = axes.flat
    _draw_truth(upper, run, section)
    _draw_analysis(upper, run, section, **_ESTIMATE, label=f"{label} analysis")
    estimate = run.series("estimate")
    steps, agreement = _cut(run, estimate["time"], truth * estimate["analysis_mean"][:, 0], section)
    shade = {"color": style.GREY, "alpha": 0.3, "lw": 0, "transform": upper.get_xaxis_transform()}
    upper.fill_between(steps, 0, 1, where=agreement < 0, **shade, label="wrong regime")
    upper.set_title(
        f"in the wrong regime for {np.mean(agreement < 0):.0%} of this section, and "
        f"{_share_in_wrong_regime(run):.0%} of all steps of all runs"
    )
    _draw_sensitivity(lower, run, section, color=style.VERMILION, lw=1, label="sensitivity")
    lower.set_ylim(0, max(0.18, 1.05 * lower.get_ylim()[1]))
    return _finish(drawn, axes)


_UNLIKE_THE_PAPER = {
    "EKF": " Its sensitivity peaks about twice as high as the paper's.",
    "IKF2": " The paper's IKF2 fails in the same section as its EKF. Ours need not, and may follow "
    "every switch here, although over whole runs it is in the wrong regime about as often.",
}
LORENZ_FIGURES = [
    figure(
        f"6{letter}",
        f"{label} on Lorenz-63 at ψ = 100. The section is where the EKF first spends 20 steps in a "
        f"row in the wrong regime.{_UNLIKE_THE_PAPER.get(label, '')}",
        LORENZ_SECTION,
    )(partial(_lorenz_filter, label))
    for letter, label in zip("abcd", ("EKF", "IKF3", "IKF2", "IKF1"), strict=True)
]


@figure(
    "7",
    "The EKF and IKF3 on Lorenz-63 as observations are skipped, over steps 1,000 to 1,500. Titles "
    "give the share of the whole run's analyses that are in the wrong regime. The paper's EKF "
    "fails completely from two skipped steps on. Ours never does: it loses track somewhat more "
    "often than IKF3, and regains it.",
    LORENZ_SKIPPING,
)
def lorenz_skipping(runs: Runs) -> Figure:
    intervals = runs.values("interval")
    drawn, axes = style.panels(len(intervals), 2, height=1.35, sharex=True, sharey=True)
    for (row, column), panel in np.ndenumerate(axes):
        run = runs.one(filter=("EKF", "IKF3")[column], interval=intervals[row])
        _draw_truth(panel, run, (1000, 1500))
        _draw_analysis(panel, run, (1000, 1500), **_ESTIMATE, label="analysis")
        panel.set_title(
            f"{shown_name(run)}, {_skipped(run)}; {_share_in_wrong_regime(run):.0%} wrong"
        )
        panel.label_outer()
    return _finish(drawn, axes)
