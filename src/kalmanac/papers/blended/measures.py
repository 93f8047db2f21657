"""Measures that the tables, figures and claims share."""

import numpy as np

from kalmanac.core.records import Array
from kalmanac.report.results import Arrays, Runs, ScoredRun

# The paper calls an RMS error well above 1 a divergence; a tracking filter's is near 0.1.
LOST = 1.0


def error(run: ScoredRun) -> float:
    return float(np.median(run.scores["mean_rms"]))


def failures(run: ScoredRun) -> tuple[int, int]:
    """The replicates that blew up or collapsed, and the others whose time-mean error exceeds 1."""
    diverged = run.scores["diverged"]
    return int(diverged.sum()), int(np.sum(~diverged & (run.scores["mean_rms"] > LOST)))


def by_label(modes: Arrays, runs: Runs, kind: str) -> dict[str, Array]:
    """The `draws` or `error`s of the study of Fourier modes, by filter."""
    named = {run.setting("filter"): modes.get(f"{kind}_{i}") for i, run in enumerate(runs)}
    return {label: values for label, values in named.items() if values is not None}
