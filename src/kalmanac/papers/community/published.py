"""Hold runs against the scores that DAPPER publishes."""

from operator import itemgetter
from pathlib import Path

import numpy as np

from kalmanac.core.files import read_csv
from kalmanac.pipeline.skill_tables import standard_error
from kalmanac.report.paper import Design
from kalmanac.report.results import Runs
from kalmanac.report.tables import Row, compare

SPREAD_NOTE = (
    "Ours is the median over the replicates, with their central 95%; the standard error is that "
    "of their mean. A filter that loses the truth in a few runs has a wide range, which makes "
    "'reproduced' easy to reach: the ratio is the sharper test."
)


def beside_published(design: Design, runs: Runs) -> list[dict[str, str | float]]:
    """A row for each of the design's filters."""
    assert design.settings
    return [
        {"model": design.settings["model.name"]} | _judged(row, runs.where(filter=row["filter"]))
        for row in read_csv(Path(__file__).with_name("published.csv"))
        if row["experiment"] == design.experiment
    ]


def _judged(row: Row, runs: Runs) -> dict[str, str | float]:
    # Without a published score there is nothing to judge, and any number yields our spread.
    entry = compare(
        row | {"published": row["published"] or "1"}, itemgetter("mean_rms"), runs, runs
    )
    errors = [float(standard_error(run.scores["mean_rms"])) for run in runs]
    return {
        "filter": row["filter"],
        "published": row["published"],
        "ours": entry.ours.median,
        "low": entry.ours.low,
        "high": entry.ours.high,
        "standard_error": errors[0] if len(errors) == 1 else np.nan,
        "ratio": entry.ours.median / float(row["published"]) if row["published"] else "",
        "diverged": entry.diverged,
        "verdict": entry.verdict if row["published"] else "none published",
    }
