"""The off-line tests, for the table's networks and for a range of others."""

import numpy as np

from kalmanac.core.plugins import rebuild
from kalmanac.core.records import Array, Record, Variable, coordinate
from kalmanac.core.streams import Streams
from kalmanac.filters.base import Problem
from kalmanac.filters.gaussian.square_root import run_square_root
from kalmanac.filters.prior import Prior
from kalmanac.linear.steady_state import NoSteadyStateError, steady_state
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.convection_diffusion import ConvectionDiffusion
from kalmanac.numerics.stability import first_full_rank
from kalmanac.observations.network import Network, Observations
from kalmanac.paper import ModelOf, Runs, ScoredRun, study
from kalmanac.papers.unstable_scheme.designs import ROWS, SITES
from kalmanac.steps.observing import Observing

_TIMES = (20, 50, 100)
_DOUBLE_PRECISION = 1e15  # the largest condition number whose prediction we trust


def _predicted(
    true: ConvectionDiffusion, wrong: ConvectionDiffusion, network: Network, interval: float
) -> tuple[float, float]:
    try:
        steady = steady_state(true, wrong, network, interval)
    except NoSteadyStateError:
        return np.inf, np.inf
    if np.linalg.cond(steady.believed_covariance) > _DOUBLE_PRECISION:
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


def _extreme_eigenvalues(
    model: ConvectionDiffusion, network: Network, interval: float, variance: Array | float
) -> Array:
    """Of the analysis covariance, as (time, end), at times 20, 50 and 100. It needs no data."""
    times = interval * np.arange(1.0, round(_TIMES[-1] / interval) + 1)
    blank = Observations(times, np.zeros((times.size, network.channels)), network)
    prior = Prior(mean=0, variance=variance)
    problem = Problem(model, blank, prior, 0.0, np.random.default_rng(0))
    factors = run_square_root(problem, 1.0, keep_factors=True)[2]
    chosen = factors[[np.abs(times - time).argmin() for time in _TIMES]]
    if not np.isfinite(chosen).all():
        return np.full((len(_TIMES), 2), np.inf)
    return np.asarray(np.linalg.svd(chosen, compute_uv=False)[:, [-1, 0]] ** 2)


@study(*ROWS)
def settling(*experiments: Runs) -> Record:
    """The covariance's extreme eigenvalues at time 20 over those at time 100, for ten networks of
    each row of the table, from three priors: wide, the equation's stationary one, and narrow."""
    ratios = []
    for run in (run for runs in experiments for run in runs):
        true, wrong = (rebuild(run.description[role]) for role in ("model", "filter_model"))
        observed, interval = run.stored("observations"), run.setting("interval")
        stationary = np.diag(transition_between(true, 0, 1e6)[2])
        draws = zip(observed["operator"].data, observed["noise_variance"].data, strict=True)
        networks = [Network(*draw) for draw in draws]
        found = np.array(
            [
                [_extreme_eigenvalues(wrong, each, interval, prior) for each in networks[:10]]
                for prior in (1.0, stationary, 1e-6)
            ]
        )
        ratios.append(found[:, :, 0] / found[:, :, -1])
    draws_of_all = min(each.shape[1] for each in ratios)
    stacked = np.array([each[:, :draws_of_all] for each in ratios]).transpose(1, 0, 3, 2)
    return {"ratio": Variable(("prior", "run", "end", "draw"), stacked)}


@study(ModelOf(SITES))
def blind_spots(model: ConvectionDiffusion, seed: int) -> Record:
    """With every wavenumber observed but one: whether the rank test is passed, and how much the
    covariance's largest eigenvalue grows from time 50 to 100."""
    euler, passed, growth = model.model_copy(update={"scheme": "euler"}), [], []
    matrix = transition_between(euler, 0, 1)[0]
    for mode in range(model.modes):
        operator = np.delete(np.eye(model.dimension), [2 * mode, 2 * mode + 1], axis=0)
        network = Network(operator, np.full(len(operator), 0.0025))
        _, middle, last = _extreme_eigenvalues(euler, network, 1, 1.0)[:, 1]
        passed.append(first_full_rank(matrix, operator) is not None)
        growth.append(last / middle if np.isfinite(last) else np.inf)
    return {
        "passed": Variable(("wavenumber",), np.array(passed)),
        "growth": Variable(("wavenumber",), np.array(growth)),
    }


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
