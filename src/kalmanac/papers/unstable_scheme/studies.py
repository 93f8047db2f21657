"""The off-line tests, for the table's networks and for a range of others."""

import numpy as np

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Record, Variable, coordinate
from kalmanac.core.streams import Streams
from kalmanac.linear.steady_state import NoSteadyStateError, steady_state
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.convection_diffusion import ConvectionDiffusion
from kalmanac.numerics.stability import first_full_rank
from kalmanac.observations.network import Network
from kalmanac.papers.unstable_scheme.designs import ROWS, SITES
from kalmanac.report.paper import ModelOf, study
from kalmanac.report.results import Runs, ScoredRun
from kalmanac.steps.observing import Observing


def _predicted(
    true: ConvectionDiffusion, wrong: ConvectionDiffusion, network: Network, interval: float
) -> tuple[float, float]:
    try:
        steady = steady_state(true, wrong, network, interval)
    except NoSteadyStateError:
        return np.inf, np.inf
    return steady.rmse, steady.relative_error


def _off_line_scores(run: ScoredRun) -> list[tuple[float, float, float]]:
    true, wrong = (rebuild(run.description[role]) for role in ("model", "filter_model"))
    observed, interval = run.stored("observations"), run.setting("interval")
    matrix, rows = transition_between(wrong, 0, interval)[0], []
    for operator, noise in zip(
        observed["operator"].data, observed["noise_variance"].data, strict=True
    ):
        index = first_full_rank(matrix, operator)
        errors = _predicted(true, wrong, Network(operator, noise), interval)
        rows.append((np.inf if index is None else index, *errors))
    return rows


@study(*ROWS)
def off_line(*experiments: Runs) -> Record:
    """The rank test and the predicted error, for each run of the table and draw of its sites."""
    scores = [_off_line_scores(run) for runs in experiments for run in runs]
    padded = np.full((len(scores), max(map(len, scores)), 3), np.nan)
    for run, rows in enumerate(scores):
        padded[run, : len(rows)] = rows
    names = "rank_index", "predicted_rmse", "predicted_relative_error"
    return {name: Variable(("run", "draw"), padded[..., i]) for i, name in enumerate(names)}


@study(ModelOf(SITES))
def predicted_errors(model: ConvectionDiffusion, seed: int) -> Record:
    """The predicted relative error by number of sites and interval, for 9 draws of the sites."""
    counts = np.array([1, 2, 3, 4, 6, 8, 10, 14, 20, 28, 40, 60])
    intervals = model.step * np.array([1, 2, 4, 8, 12, 16])
    euler = model.model_copy(update={"scheme": "euler"})
    errors = np.empty((counts.size, intervals.size, 9))
    for row, column, draw in np.ndindex(errors.shape):
        observing = Observing(sites=int(counts[row]), variance=0.0025)
        network = observing.network(model, model.dimension, Streams(seed, draw))
        errors[row, column, draw] = _predicted(model, euler, network, intervals[column])[1]
    return {
        **coordinate("sites", counts),
        **coordinate("interval", intervals),
        "relative_error": Variable(("sites", "interval", "draw"), errors),
    }
