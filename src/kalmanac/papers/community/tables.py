"""DAPPER's published scores beside ours."""

import numpy as np

from kalmanac.paper import PlainTable, Runs, table
from kalmanac.papers.community.designs import (
    FURTHER_METHODS,
    KURAMOTO_SIVASHINSKY,
    LORENZ63,
    LORENZ96,
    TWO_SCALE,
)
from kalmanac.papers.community.published import SPREAD_NOTE, beside_published


@table(
    "1",
    "The time mean of the analysis's RMS error, as DAPPER publishes it and as we find it.",
    LORENZ63,
    LORENZ96,
)
def scores(lorenz63: Runs, lorenz96: Runs) -> PlainTable:
    rows = beside_published(LORENZ63, lorenz63) + beside_published(LORENZ96, lorenz96)
    return PlainTable("Published and ours", rows, [SPREAD_NOTE])


@table(
    "2",
    "Whether each filter's uncertainty is right, as medians over the replicates.",
    LORENZ63,
    LORENZ96,
)
def calibration(*experiments: Runs) -> PlainTable:
    names = "crps", "spread_over_rmse", "innovation_ratio", "mean_effective_sample_size"
    rows = [
        {
            "model": run.setting("model.name"),
            "filter": run.setting("filter"),
            **{name: float(np.median(run.scores.get(name, np.nan))) for name in names},
        }
        for runs in experiments
        for run in runs
    ]
    note = "Both ratios are 1 for a calibrated filter. Ensembles are scored by their members."
    return PlainTable("Calibration", rows, [note])


@table("3", "The same score as in Table 1, on models of fields.", KURAMOTO_SIVASHINSKY, TWO_SCALE)
def field_scores(flame: Runs, two_scale: Runs) -> PlainTable:
    rows = beside_published(KURAMOTO_SIVASHINSKY, flame) + beside_published(TWO_SCALE, two_scale)
    note = "The filter with a closure has only the eight slow variables, and is scored on those."
    return PlainTable("Published and ours", rows, [SPREAD_NOTE, note])


@table("4", "The same score, for further ensemble and variational methods.", *FURTHER_METHODS)
def method_scores(*experiments: Runs) -> PlainTable:
    rows = [
        {"model": row["model"], "interval": design.settings["observations.interval"]}
        | row
        | {"smoothed": _smoothed(runs.where(filter=row["filter"]))}
        for design, runs in zip(FURTHER_METHODS, experiments, strict=True)
        if design.settings
        for row in beside_published(design, runs)
    ]
    notes = (
        "The last column is the median of the same score for the smoothed mean, where a method "
        "has one. DAPPER publishes none.",
        "DAPPER's rank histogram filter has no tails, and its score is with a deflation and a "
        "rotation that make up for that. Ours is Anderson's full form, with neither.",
    )
    return PlainTable("Published and ours", rows, [SPREAD_NOTE, *notes])


def _smoothed(runs: Runs) -> float | str:
    medians = [np.median(run.scores.get("smoothed_mean_rms", np.nan)) for run in runs]
    return float(medians[0]) if len(medians) == 1 and not np.isnan(medians[0]) else ""
