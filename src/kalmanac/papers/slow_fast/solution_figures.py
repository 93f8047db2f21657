"""Figures 2.1-2.6."""

import numpy as np
from matplotlib.figure import Figure

from kalmanac.paper import figure
from kalmanac.papers.slow_fast.solution_studies import FINE_STEP, PAPER_STEP, moments, paths
from kalmanac.papers.slow_fast.statistics import MEMBERS
from kalmanac.plots import style
from kalmanac.report.results import Arrays

REGIMES = ("strong damping", "weak damping")
MODES = ("$u_1$", r"Re $u_2$")


@figure(
    "2.1",
    "The exact solution and Euler-Maruyama's, driven by the same noise. At the paper's step the "
    "scheme cancels most of the fast mode's weak damping, so its amplitude drifts; a finer step "
    "cures that.",
    paths,
)
def exact_and_numerical_paths(solved: Arrays) -> Figure:
    drawn, axes = style.panels(4, height=1.5)
    for (regime, mode), panel in zip(np.ndindex(2, 2), axes.flat, strict=True):
        time, dots = solved["time"][regime], slice(None, None, 3 if regime and mode else 8)
        exact, euler, fine, decay = (
            solved[name][regime, :, mode] for name in ("exact", "euler", "fine", "decay")
        )
        panel.plot(time, exact, **style.TRUTH, label="exact")
        panel.plot(
            time[dots],
            euler[dots],
            "x",
            ms=3,
            color=style.VERMILION,
            label=f"Euler, $h$ = {PAPER_STEP:g}",
        )
        panel.plot(
            time[dots],
            fine[dots],
            **style.CIRCLES,
            color=style.BLUE,
            label=f"Euler, $h$ = {FINE_STEP:.5f}",
        )
        panel.plot(time, decay, "--", color=style.GREY, label=r"$e^{-\gamma t}$")
        panel.set(title=REGIMES[regime], xlabel="time $t$", ylabel=MODES[mode])
    return style.finish(drawn, axes)


def _against_monte_carlo(sampled: Arrays, statistic: str, label: str) -> Figure:
    drawn, axes = style.panels(2)
    for regime, panel in enumerate(axes.flat):
        time, dots = sampled["time"][regime], slice(None, None, 6 if regime else 15)
        panel.plot(time, sampled[f"exact_{statistic}"][regime], **style.TRUTH, label="exact")
        panel.plot(
            time[dots],
            sampled[f"sampled_{statistic}"][regime, dots],
            **style.CIRCLES,
            color=style.VERMILION,
            label=f"Monte Carlo, {MEMBERS:,} members",
        )
        panel.set(title=REGIMES[regime], xlabel="time $t$", ylabel=label)
    return style.finish(drawn, axes)


@figure("2.2", "The mean of the fast mode, exact and by Monte Carlo.", moments)
def fast_mean(sampled: Arrays) -> Figure:
    return _against_monte_carlo(sampled, "fast_mean", r"Re $\langle u_2 \rangle$")


@figure(
    "2.3", "The covariance of the fast mode with its conjugate, exact and by Monte Carlo.", moments
)
def pseudo_covariance(sampled: Arrays) -> Figure:
    return _against_monte_carlo(sampled, "pseudo_covariance", r"Re Cov$(u_2, u_2^*)$")


@figure("2.4", "The mean product of the two modes, exact and by Monte Carlo.", moments)
def correlator(sampled: Arrays) -> Figure:
    return _against_monte_carlo(sampled, "correlator", r"Re $\langle u_2 u_1 \rangle$")


def _shape(sampled: Arrays, statistic: str, gaussian_variance: float) -> Figure:
    drawn, axes = style.panels(2, sharey=True)
    margin = 2 * np.sqrt(gaussian_variance / MEMBERS)
    for regime, panel in enumerate(axes.flat):
        panel.plot(sampled["time"][regime], sampled[statistic][regime], lw=1, label="Monte Carlo")
        panel.axhspan(
            -margin, margin, color=style.GREY, alpha=0.3, lw=0, label="Gaussian, ±2 standard errors"
        )
        name = statistic.replace("_", " ")
        panel.set(title=REGIMES[regime], xlabel="time $t$", ylabel=f"{name} of Re $u_2$")
    return style.finish(drawn, axes)


@figure("2.5", "The skewness of the fast mode, from Gaussian initial data.", moments)
def skewness(sampled: Arrays) -> Figure:
    return _shape(sampled, "skewness", gaussian_variance=6)


@figure("2.6", "The excess kurtosis of the fast mode, from Gaussian initial data.", moments)
def excess_kurtosis(sampled: Arrays) -> Figure:
    return _shape(sampled, "excess_kurtosis", gaussian_variance=24)
