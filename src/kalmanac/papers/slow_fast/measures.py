"""The paper's measures of skill for u1 and for the complex u2 (eqs. 4.1-4.3)."""

from dataclasses import replace

import numpy as np

from kalmanac.paper import Runs
from kalmanac.report.results import Arrays, Score

COMPONENTS = {"u1": slice(0, 1), "u2": slice(1, 3)}
MODES = tuple(COMPONENTS)
ALONG_PATHS, IN_THE_MEAN = "reference_", "mean_signal_"  # the prefixes of two correlations


def rmse(mode: str) -> Score:
    """Of 'u1' or 'u2', or of one of the model's quantities, such as 'amplitude'."""
    if mode not in COMPONENTS:
        return lambda scores: scores[f"{mode}_rmse"]
    return lambda scores: np.linalg.norm(scores["component_rmse"][:, COMPONENTS[mode]], axis=1)


def size_of(mode: str) -> Score:
    """The truth's standard deviation, which is the error of guessing its time mean."""
    return lambda scores: np.sqrt(scores["truth_variance"][:, COMPONENTS[mode]].sum(axis=1))


def correlation(mode: str, prefix: str = "") -> Score:
    """With the truth; or with the prefix 'forecast_' or 'reference_', as the scores name them."""
    return lambda scores: scores[f"{prefix}component_correlation"][:, COMPONENTS[mode]].mean(axis=1)


def model_error(mode: str, view: str = ALONG_PATHS) -> Score:
    """One less the correlation that section 4.7 plots. Round-off must not make it negative."""
    return lambda scores: np.maximum(1 - correlation(mode, view)(scores), 0)


def with_mean_model_error(runs: Runs, mean_error: Arrays) -> Runs:
    """The linear filter's runs, with a study's results as the scores prefixed 'mean_signal_'."""
    linear = runs.where(filter="linear")
    return Runs(
        [
            replace(run, scores=run.scores | {"mean_signal_component_correlation": values})
            for run, values in zip(linear, mean_error["correlation"], strict=True)
        ]
    )


def fast_period(runs: Runs) -> float:
    """The fast mode's period without coupling, at whose multiples observability is lost."""
    run = runs.runs[0]
    return float(2 * np.pi * run.setting("epsilon") / abs(run.setting("omega0") or np.nan))
