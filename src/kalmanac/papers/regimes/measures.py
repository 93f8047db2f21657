"""The paper's measures: the performance index and the sensitivity function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kalmanac.core.records import Array
from kalmanac.paper import Finding, NotComparableError, Runs, ScoredRun, measured
from kalmanac.report.results import Arrays, Score, arrays_of

RECONSTRUCTION = (
    "This extended filter takes its Jacobian at the true state, which no real filter can. It is a "
    "reconstruction, picked from many variants because it fits Table 1."
)

ABOUT = 1.25  # a factor either way
Span = tuple[float, float]
ANY: Span = (0, np.inf)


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


def indices(
    runs: Runs, label: str, mu: Span = ANY, nu: Span = ANY, psi: float | None = None
) -> Array:
    """A filter's indices (μ, ν, truth), over the part of its table that lies in these spans."""
    own = runs.where(filter=label, **({} if psi is None else {"variance": psi}))
    mus, nus = (
        [value for value in own.values(key) if span[0] <= value <= span[1]]
        for key, span in (("noise_variance", mu), ("extra_noise", nu))
    )
    if not (mus and nus):
        raise NotComparableError(f"the configuration lacks the noise levels that {label} needs")
    rows = (own.where(noise_variance=value) for value in mus)
    cells = [[row.one(extra_noise=value) for value in nus] for row in rows]
    return np.array([[index(r.setting("variance"))(r.scores) for r in row] for row in cells])


def tables_of(runs: Runs, *labels: str, **spans: Any) -> list[Array]:
    """Several filters' `indices`, which must be of the same cells."""
    tables = [indices(runs, label, **spans) for label in labels]
    if len({table.shape for table in tables}) > 1:
        raise NotComparableError(f"{' and '.join(labels)} do not have the same noise levels")
    return tables


def about(values: ArrayLike, low: float, high: float, of_what: str) -> Finding:
    """The text's "about", for values that its authors read off a plot or a table of one run."""
    return measured(values).between(low / ABOUT, high * ABOUT, of_what)


def sensitivity(estimate: Arrays) -> Array:
    """Eq. 8 for the first component: the length of its row of the gain."""
    if "gain" not in estimate:
        raise NotComparableError("the filter does not have 'gain: true'")
    return np.asarray(np.linalg.norm(estimate["gain"][..., 0, :], axis=-1))


def settled_sensitivity(run: ScoredRun) -> Array:
    """(truth, cycle), without the first tenth: the paper starts from a spun-up covariance."""
    values = sensitivity(arrays_of(run.stored("estimate")))
    return values[:, values.shape[1] // 10 :]


def shown_name(run: ScoredRun) -> str:
    reconstruction = " (reconstruction, reads the truth)" if run.description["reads_truth"] else ""
    return f"{run.setting('filter')}{reconstruction}"
