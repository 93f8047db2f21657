"""The quantities of Table 1, and the errors that it leaves out."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Array
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.convection_diffusion import ConvectionDiffusion
from kalmanac.paper import Runs
from kalmanac.report.results import Arrays


def amplification_factors(model: ConvectionDiffusion, scheme: str) -> NDArray[np.complex128]:
    """Of one step, by wavenumber from 1 up."""
    matrix = transition_between(model.model_copy(update={"scheme": scheme}), 0, model.step)[0]
    return np.diag(matrix)[::2] + 1j * np.diag(matrix, -1)[::2]


def relative_error(scores: Arrays) -> Array:
    """The RMSE over the truth's RMS; above 1, guessing zero would do better."""
    truth = np.mean(scores["truth_variance"] + scores["truth_mean"] ** 2, axis=1)
    return np.asarray(scores["rmse"] / np.sqrt(truth))


def prediction_ratio(scores: Arrays) -> float:
    """Simulated over predicted RMSE, each draw of the sites against its own prediction."""
    return float(np.sqrt(np.mean((scores["rmse"] / scores["predicted_rmse"]) ** 2)))


def condition_number(scores: Arrays) -> Array:
    """Of the last analysis covariance; NaN if the filter does not have 'eigenvalues: true'."""
    largest, smallest = (
        scores.get(f"final_{end}_eigenvalue", np.nan) for end in ("largest", "smallest")
    )
    return np.full(len(scores["rmse"]), largest / smallest)


def best_conditioned(scores: Arrays, share: float) -> NDArray[np.intp]:
    """The draws of the sites with the lowest condition numbers. No truth enters the choice."""
    order = np.argsort(condition_number(scores), kind="stable")
    return order[: max(round(share * order.size), 1)]


def table_runs(off_line: Arrays, *experiments: Runs) -> Runs:
    """The table's runs, with its quantities and the off-line tests among their scores."""
    runs = []
    for position, run in enumerate(run for each in experiments for run in each):
        model, scores = rebuild(run.description["model"]), run.scores
        field = scores["final_mean"][:, : model.dimension] @ model.site_operator(model.grid()).T
        more = {name: values[position, : len(field)] for name, values in off_line.items()}
        more["max_amplitude"] = np.abs(field).max(axis=1)
        more["condition_number"] = condition_number(scores)
        runs.append(replace(run, scores=scores | more))
    return Runs(runs)
