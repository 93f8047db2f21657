"""The scores and the rank histograms."""

import numpy as np
from matplotlib.figure import Figure

from kalmanac.paper import Runs, figure
from kalmanac.papers.community.designs import LORENZ63, LORENZ96
from kalmanac.papers.community.tables import scores
from kalmanac.plots import style
from kalmanac.report.tables import Row

_MODELS = {"lorenz63": "Lorenz-63", "lorenz96": "Lorenz-96"}


@figure(
    "1", "DAPPER's published scores, and our median and central 95% over the replicates.", scores
)
def published_and_ours(rows: list[Row]) -> Figure:
    drawn, axes = style.panels(1, 2, height=2.6, sharex=True)
    for (model, title), panel in zip(_MODELS.items(), axes.flat, strict=True):
        own = [row for row in rows if row["model"] == model]
        published, ours, low, high = (
            np.array([float(row[key] or "nan") for row in own])
            for key in ("published", "ours", "low", "high")
        )
        places = np.arange(len(own))
        panel.hlines(places + 0.12, low, high, color=style.BLUE)
        panel.plot(
            ours, places + 0.12, "o", ms=4, color=style.BLUE, label="Kalmanac: median, central 95%"
        )
        panel.plot(
            published, places - 0.12, "D", ms=4, color=style.VERMILION, label="DAPPER, published"
        )
        panel.set_yticks(places, [row["filter"] for row in own])
        panel.set(
            title=title,
            xlabel="time-mean RMS error",
            xscale="log",
            ylim=(len(own) - 0.5, -0.5),
            xlim=(0.12, 10),
        )
        panel.set_xticks(ticks := [0.2, 0.5, 1, 2, 5], map(str, ticks))
    return style.finish(drawn, axes)


@figure(
    "2",
    "Rank histograms, as medians over the replicates. A flat one is calibrated; a hump means too "
    "much spread, and raised ends too little.",
    LORENZ63,
    LORENZ96,
)
def rank_histograms(*experiments: Runs) -> Figure:
    runs = [run for each in experiments for run in each][:24]
    drawn, axes = style.panels(-(-len(runs) // 4), 4, height=1.5, sharex=True, sharey=True)
    for run, panel in zip(runs, axes.flat, strict=False):
        shares = np.nanmedian(run.scores["rank_histogram"], axis=0)
        panel.stairs(
            shares, np.linspace(0, 1, shares.size + 1), fill=True, color=style.SKY, label="observed"
        )
        panel.axhline(1 / shares.size, color=style.BLACK, ls="--", lw=0.8, label="calibrated")
        model = run.setting("model.name")
        panel.set_title(f"{_MODELS.get(model, model)}\n{run.setting('filter')}", parse_math=False)
        panel.set(xlabel="rank of the truth", ylabel="share")
        panel.label_outer()
    return style.finish(drawn, axes)
