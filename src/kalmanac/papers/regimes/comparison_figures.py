"""Figures that the paper lacks: its filters beside the optimum, and its text's side runs."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from kalmanac.paper import Runs, figure
from kalmanac.papers.regimes.designs import (
    LORENZ,
    LORENZ_POOR,
    LORENZ_STANDARD,
    LORENZ_STRONG,
    WELL,
    WELL_STANDARD,
)
from kalmanac.papers.regimes.measures import RECONSTRUCTION, best_index, index, shown_name
from kalmanac.plots import style

_ORDER = ("EKF", "IKF3", "IKF2", "IKF1", "UKF", "Markov")


def _look(label: str) -> dict[str, Any]:
    position = _ORDER.index(label)
    return style.line(position) | {
        "marker": style.MARKERS[position],
        "ms": 3 + 2 * (label == "EKF"),
    }


def _draw_best(panel: Any, runs: Runs, title: str) -> None:
    """Where the optimum is known, as the excess over it, which parts filters that are close."""
    floor = best_index(runs, "Bayes")[1] if runs.where(filter="Bayes") else None
    for label in _ORDER:
        if found := runs.where(filter=label).runs:
            look = _look(label) | ({"mfc": "white"} if found[0].description["reads_truth"] else {})
            noises, errors = best_index(runs, label)
            shown = errors if floor is None else 100 * (errors / floor - 1)
            panel.plot(noises, shown, **look, label=shown_name(found[0]))
    quantity = r"$\Delta$" if floor is None else "excess over Bayes"
    panel.set(title=title, xlabel=r"model noise $\mu$", ylabel=f"{quantity} (%)")
    panel.margins(x=0.03)


@figure(
    "standard",
    "Not in the paper: each filter at its best extra noise, under the conventions that we infer "
    "from the paper's tables and under the standard ones, with the unscented filter. On the double "
    "well, errors are shown by their excess over the exact Bayes filter's, which none can beat. "
    f"Open markers: {RECONSTRUCTION}",
    WELL,
    WELL_STANDARD,
    LORENZ,
    LORENZ_STANDARD,
)
def best_of_each(well: Runs, well_standard: Runs, lorenz: Runs, lorenz_standard: Runs) -> Figure:
    variances = lorenz.values("variance")[::-1]
    drawn, axes = style.panels(1 + len(variances), 2, height=2.1, sharey="row")
    readings = ("inferred conventions", well, lorenz), ("standard", well_standard, lorenz_standard)
    for (reading, on_well, on_lorenz), (top, *others) in zip(readings, axes.T, strict=True):
        _draw_best(top, on_well, f"double well, {reading}")
        for variance, panel in zip(variances, others, strict=True):
            title = rf"Lorenz-63, $\psi$ = {variance:g}, {reading}"
            _draw_best(panel, on_lorenz.where(variance=variance), title)
            panel.set_xscale("log")
    axes[0, 0].set_yscale("symlog", linthresh=1, linscale=0.5)
    axes[0, 0].yaxis.set_major_formatter("{x:g}")
    axes[0, 0].set_ylim(bottom=-0.5)
    for panel in axes[1:].flat:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("")
    return style.finish(drawn, axes)


@figure(
    "side_runs",
    "Two experiments on Lorenz-63 that the paper reports only in words: strong model noise, and "
    "a one-regime filter whose matrix is a Markov fit.",
    LORENZ_STRONG,
    LORENZ_POOR,
)
def side_runs(strong: Runs, poor: Runs) -> Figure:
    drawn, axes = style.panels(1, 2, height=2.5)
    left, right = axes.flat
    _draw_best(left, strong, r"strong noise, $\psi$ = 49, $\nu$ = 0")
    psi = poor.values("variance")[0]
    markov = poor.curve("extra_noise", index(psi), filter="Markov", variance=psi)
    right.loglog(*markov, **_look("Markov"), label="Markov fit")
    right.set(
        title=rf"$\psi$ = {psi:g}, $\mu = 10^{{-5}}$",
        xlabel=r"extra noise $\nu$",
        ylabel=r"$\Delta$ (%)",
    )
    return style.finish(drawn, axes, legend_columns=5)
