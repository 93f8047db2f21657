"""The paper's measures: the performance index and the sensitivity function."""

import numpy as np

from kalmanac.core.records import Array
from kalmanac.report.results import Arrays, NotComparableError, Runs, Score, ScoredRun

RECONSTRUCTION = (
    "This extended filter takes its Jacobian at the true state, which no real filter can. It is a "
    "reconstruction, picked from many variants because it fits Table 1."
)


def index(observation_variance: float) -> Score:
    """Eq. 19: the analysis error's variance, in percent of the observations'."""
    return lambda scores: 100 * scores["rmse"] ** 2 / observation_variance


def median_index(run: ScoredRun) -> float:
    return float(np.median(index(run.setting("variance"))(run.scores)))


def best_index(runs: Runs, label: str) -> tuple[Array, Array]:
    """Each model noise, and a filter's median index there at its best extra noise."""
    groups = runs.where(filter=label).by("noise_variance")
    if not groups:
        runs.one(filter=label)
    best = [min(map(median_index, group)) for _, group in groups]
    return np.array([noise for noise, _ in groups]), np.array(best)


def sensitivity(estimate: Arrays) -> Array:
    """Eq. 8 for the first component: the length of its row of the gain."""
    if "gain" not in estimate:
        raise NotComparableError("the filter does not have 'gain: true'")
    return np.asarray(np.linalg.norm(estimate["gain"][:, 0], axis=1))


def shown_name(run: ScoredRun) -> str:
    reconstruction = " (reconstruction, reads the truth)" if run.description["reads_truth"] else ""
    return f"{run.setting('filter')}{reconstruction}"
