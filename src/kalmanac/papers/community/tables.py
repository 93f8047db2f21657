"""DAPPER's published scores beside ours."""

from operator import itemgetter
from pathlib import Path

import numpy as np

from kalmanac.core.files import read_csv
from kalmanac.papers.community.designs import KURAMOTO_SIVASHINSKY, LORENZ63, LORENZ96, TWO_SCALE
from kalmanac.pipeline.skill_tables import standard_error
from kalmanac.report.paper import table
from kalmanac.report.results import Runs
from kalmanac.report.tables import PlainTable, Row, compare

_NOTES = (
    "Ours is the median over the replicates, with their central 95%; the standard error is that "
    "of their mean. A filter that loses the truth in a few runs has a wide range, which makes "
    "'reproduced' easy to reach: the ratio is the sharper test.",
)


@table(
    "1",
    "The time mean of the analysis's RMS error, as DAPPER publishes it and as we find it.",
    LORENZ63,
    LORENZ96,
)
def scores(lorenz63: Runs, lorenz96: Runs) -> PlainTable:
    rows = _beside_published(lorenz63=lorenz63, lorenz96=lorenz96)
    return PlainTable("Published and ours", rows, _NOTES)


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
    rows = _beside_published(kuramoto_sivashinsky=flame, two_scale_lorenz96=two_scale)
    note = "The filter with a closure has only the eight slow variables, and is scored on those."
    return PlainTable("Published and ours", rows, [*_NOTES, note])


def _beside_published(**by_model: Runs) -> list[dict[str, str | float]]:
    published = read_csv(Path(__file__).with_name("published.csv"))
    return [
        _judged(row, by_model[row["model"]].where(filter=row["filter"]))
        for row in published
        if row["model"] in by_model
    ]


def _judged(row: Row, runs: Runs) -> dict[str, str | float]:
    # Without a published score there is nothing to judge, and any number yields our spread.
    entry = compare(
        row | {"published": row["published"] or "1"}, itemgetter("mean_rms"), runs, runs
    )
    errors = [float(standard_error(run.scores["mean_rms"])) for run in runs]
    return {
        **row,
        "ours": entry.ours.median,
        "low": entry.ours.low,
        "high": entry.ours.high,
        "standard_error": errors[0] if len(errors) == 1 else np.nan,
        "ratio": entry.ours.median / float(row["published"]) if row["published"] else "",
        "diverged": entry.diverged,
        "verdict": entry.verdict if row["published"] else "none published",
    }
