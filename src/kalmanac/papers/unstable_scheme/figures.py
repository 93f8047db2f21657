"""Figures 1-5, and ours on the two estimators and on the predicted error."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import pick_replicate
from kalmanac.core.streams import Streams
from kalmanac.filters.prior import Prior
from kalmanac.models.convection_diffusion import ConvectionDiffusion
from kalmanac.paper import ModelOf, NotComparableError, Runs, ScoredRun, figure
from kalmanac.papers.unstable_scheme.designs import FIELDS, FIRST, ROWS, SECOND, SITES
from kalmanac.papers.unstable_scheme.measures import (
    amplification_factors,
    best_conditioned,
    relative_error,
)
from kalmanac.papers.unstable_scheme.studies import predicted_errors
from kalmanac.plots import style
from kalmanac.report.results import Arrays, arrays_of
from kalmanac.steps.assimilation import run_filter


@figure(
    "1",
    "The amplification factors of one Euler step, and their moduli beside the exact equation's.",
    ModelOf(SITES),
)
def amplification(model: ConvectionDiffusion, seed: int) -> Figure:
    drawn, axes = style.panels(1, 2, height=2.9)
    plane, moduli = axes.flat
    euler, wavenumbers = amplification_factors(model, "euler"), np.arange(1, model.modes + 1)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    plane.plot(circle.real, circle.imag, **style.GUIDE, label="modulus 1")
    moduli.axhline(1, **style.GUIDE)
    for index, (label, chosen) in enumerate(
        (("stable", abs(euler) < 1), ("unstable", abs(euler) >= 1))
    ):
        look = {"color": style.COLOURS[index], "marker": style.MARKERS[index], "ms": 4, "ls": ""}
        both = np.append(euler[chosen], euler[chosen].conj())
        plane.plot(both.real, both.imag, **look, label=f"Euler, {label}")
        moduli.plot(wavenumbers[chosen], abs(euler[chosen]), **look)
    moduli.plot(
        wavenumbers,
        abs(amplification_factors(model, "exact")),
        **style.TRUTH,
        label="exact equation",
    )
    plane.set(xlabel="real part", ylabel="imaginary part", aspect="equal", xlim=(-1.4, 1.2))
    moduli.set(xlabel="wavenumber $k$", ylabel="modulus", xlim=(0, model.modes + 1))
    moduli.xaxis.get_major_locator().set_params(integer=True)
    return style.finish(drawn, axes)


def _filtered(run: ScoredRun, draw: int) -> Arrays:
    """One draw's estimate. The table's runs store only their scores, so it is computed again."""
    truth, observed = (pick_replicate(run.stored(s), draw) for s in ("truth", "observations"))
    model, method = (rebuild(run.description[role]) for role in ("filter_model", "method"))
    given = {key: run.setting(f"prior.{key}") for key in ("mean", "variance", "covariance", "time")}
    if given["mean"] is None:
        raise NotComparableError("the prior has no 'mean'")
    prior = Prior(**{key: value for key, value in given.items() if value is not None})
    return arrays_of(run_filter(model, method, observed, prior, Streams(0, draw), truth))


def _fields(settings: dict[str, Any], runs: Runs) -> Figure:
    run = runs.one(**settings)
    draw = int(best_conditioned(run.scores, 0)[0])
    truth, observed = (run.series(stage, draw) for stage in ("truth", "observations"))
    estimate = _filtered(run, draw)
    if "largest_eigenvalue" not in estimate:
        raise NotComparableError("the filter does not have 'eigenvalues: true'")
    drawn, axes = style.panels(3)
    top = axes[0, 0]
    for index, end in enumerate(("largest", "smallest")):
        top.semilogy(
            estimate["time"],
            estimate[f"{end}_eigenvalue"],
            **style.line(index + 2),
            label=f"{end} eigenvalue",
        )
    condition = estimate["largest_eigenvalue"][-1] / estimate["smallest_eigenvalue"][-1]
    error = relative_error(run.scores)[draw]
    top.set_title(f"condition number {condition:.3g}; relative error {error:.2g} after the burn-in")
    top.set(xlabel="time $t$", ylabel="eigenvalue of the\nanalysis covariance")
    x = np.linspace(0, 2 * np.pi, 500)
    field = rebuild(run.description["model"]).site_operator(x)
    for cycle, panel in zip((estimate["time"].size // 2 - 1, -1), axes[1:, 0], strict=True):
        panel.plot(x, field @ truth["state"][1:][cycle], **style.TRUTH, label="truth")
        panel.plot(
            x, field @ estimate["analysis_mean"][cycle], "--", color=style.BLUE, label="analysis"
        )
        look = style.CIRCLES | {"color": style.VERMILION, "markersize": 5}
        panel.plot(observed["site"], observed["value"][cycle], **look, label="observations")
        panel.set(title=f"$t$ = {estimate['time'][cycle]:g}", xlabel="$x$", ylabel="$u$")
    return style.finish(drawn, axes, legend_columns=5)


_NETWORK = (
    " The network is the best conditioned of the table's draws, since the paper's is better "
    "conditioned than nearly all of them. The short waves between the sites are the scheme's "
    "unstable modes; on a typical network they are larger."
)
FIELD_FIGURES = [
    figure(
        str(number),
        f"The covariance's extreme eigenvalues, and the true and filtered fields, with {network} "
        f"at interval {interval:g} and forcing {sigma0:g}." + _NETWORK * (sites > 1),
        design,
    )(partial(_fields, {"sigma0": sigma0, "sites": sites, "interval": interval}))
    for number, design, sigma0, sites, network, interval in (
        (2, ROWS[1], 5, 10, "10 sites", 1),
        (3, SITES, 0.5, 40, "40 sites", 1),
        (4, FIELDS, 0.5, 1, "one site", 1),
        (5, FIELDS, 0.5, 1, "one site", 0.125),
    )
]


def _error_axes(panel: Any, label: str, ticks: Any) -> None:
    panel.axhline(1, **style.GUIDE, label="guessing zero")
    panel.set(xscale="log", yscale="log", xlabel=label, ylabel="relative error")
    panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.set_xticks([], minor=True)
    panel.margins(x=0.04)


@figure(
    "estimators",
    "Not in the paper: its two estimators beside the Kalman filter, as medians over draws of the "
    "sites. The second needs more sites than the scheme has stable modes: 29 or more. Its point is "
    "missing where most runs break down in double precision.",
    FIRST,
    SECOND,
)
def estimators(first: Runs, second: Runs) -> Figure:
    drawn, axes = style.panels(1, height=2.8)
    names = {"Kalman": "Kalman filter", "first": "first estimator", "second": "second estimator"}
    for index, (label, name) in enumerate(names.items()):
        curve = (first + second).curve("sites", relative_error, filter=label)
        axes[0, 0].plot(*curve, **style.line(index), marker=style.MARKERS[index], ms=4, label=name)
    _error_axes(axes[0, 0], "number of sites", first.values("sites"))
    return style.finish(drawn, axes)


@figure(
    "prediction",
    "Not in the paper: the error predicted without simulation (lines: medians over draws of the "
    "sites), and the simulated errors of Table 1 (markers). A line ends where the covariance's "
    "condition number passes 1e15, which double precision cannot resolve.",
    predicted_errors,
    *ROWS,
)
def prediction(predicted: Arrays, *experiments: Runs) -> Figure:
    counts, intervals = predicted["sites"], predicted["interval"]
    errors = np.median(predicted["relative_error"], axis=2)
    simulated = sum(experiments, Runs([])).where(sigma0=experiments[0].values("sigma0")[0])
    drawn, axes = style.panels(1, 2, height=3.4, sharey=True)
    views = (
        ("sites", counts, "interval", intervals, errors.T, (0, 3, 5)),
        ("interval", intervals, "sites", counts, errors, (0, 1, 3, 6, 10)),
    )
    for panel, (along, values, fixed, levels, curves, shown) in zip(axes.flat, views, strict=True):
        for index, level in enumerate(shown):
            panel.plot(values, curves[level], **style.line(index), label=f"{levels[level]:g}")
            if runs := simulated.where(**{fixed: levels[level]}):
                panel.plot(
                    *runs.curve(along, relative_error), "o", ms=4, color=style.COLOURS[index]
                )
        panel.legend(
            title=fixed,
            loc="upper right" if along == "sites" else "upper left",
            ncols=1 + (along != "sites"),
        )
    _error_axes(axes[0, 0], "number of sites", [1, 2, 4, 10, 20, 60])
    _error_axes(axes[0, 1], "observation interval", intervals[[0, 1, 2, 3, 5]])
    axes[0, 1].set_ylabel("")
    return style.finish(drawn, axes, legend_columns=0)
