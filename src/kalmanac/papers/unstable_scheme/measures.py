"""The quantities of Table 1, and the errors that it leaves out."""

from dataclasses import replace

import numpy as np

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Array
from kalmanac.report.results import Arrays, Runs


def relative_error(scores: Arrays) -> Array:
    """The RMSE over the truth's RMS; above 1, guessing zero would do better."""
    truth = np.mean(scores["truth_variance"] + scores["truth_mean"] ** 2, axis=1)
    return np.asarray(scores["rmse"] / np.sqrt(truth))


def prediction_ratio(scores: Arrays) -> float:
    """Simulated over predicted RMSE, each draw of the sites against its own prediction."""
    return float(np.sqrt(np.mean((scores["rmse"] / scores["predicted_rmse"]) ** 2)))


def table_runs(off_line: Arrays, *experiments: Runs) -> Runs:
    """The table's runs, with its quantities and the off-line tests among their scores."""
    runs = []
    for position, run in enumerate(run for each in experiments for run in each):
        model, scores = rebuild(run.description["model"]), run.scores
        field = scores["final_mean"][:, : model.dimension] @ model.site_operator(model.grid()).T
        more = {name: values[position, : len(field)] for name, values in off_line.items()}
        more["max_amplitude"] = np.abs(field).max(axis=1)
        largest, smallest = (
            scores.get(f"final_{end}_eigenvalue", np.nan) for end in ("largest", "smallest")
        )
        more["condition_number"] = np.full(len(field), largest / smallest)
        runs.append(replace(run, scores=scores | more))
    return Runs(runs)
