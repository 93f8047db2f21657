"""Inputs, irregular times, error bars, angles, exact rows and a diffuse prior, all at once."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conditioning import assert_pieces_make, in_pieces
from project import Project

import kalmanac as ka
from kalmanac.filters import ExactMoment, ExtendedKalman, Kalman, UnscentedKalman
from kalmanac.models import ContinuousLinear, Linear

DIFFUSE = ka.Prior(mean=0, variance=np.inf)


def turntable(times):
    """Its heading, wrapped, and the heading that the torque alone would give."""
    random = np.random.default_rng(0)
    torque, steps = 0.1 * random.standard_normal(times.size), np.diff(times)
    rate = np.append(0, np.cumsum(torque[:-1] * steps))
    driven = np.append(0, np.cumsum((rate[1:] + rate[:-1]) / 2 * steps))
    sigma = random.choice([0, 0.05, 0.1], times.size)
    heading = 1 + 0.7 * times + driven + sigma * random.standard_normal(times.size)
    heading[4] = sigma[4] = np.nan
    wrapped = (heading + np.pi) % (2 * np.pi) - np.pi
    table = pd.DataFrame({"time": times, "heading": wrapped, "sigma": sigma, "torque": torque})
    return table, heading - driven, driven


@pytest.mark.parametrize("method", [Kalman, ExactMoment, ExtendedKalman, UnscentedKalman])
def test_a_driven_turntable_is_a_smoothing_spline(method):
    """Generalised least squares for a line, with an integrated Wiener process in the errors."""
    times = np.append(0, np.cumsum(np.random.default_rng(1).uniform(0.2, 1.5, 19)))
    table, free, driven = turntable(times)
    model = ContinuousLinear(
        drift=[[0, 1], [0, 0]], diffusion=np.diag([0, 0.01]), control=[[0], [1]]
    )
    seen = ka.read_observations(
        table,
        columns=["heading"],
        standard_deviation="sigma",
        inputs=["torque"],
        angles=[0],
        operator=[[1, 0]],
    )
    found = ka.assimilate(model, method(smooth=True), seen, prior=DIFFUSE)

    early, late, kept = (
        np.minimum.outer(times, times),
        np.maximum.outer(times, times),
        ~np.isnan(free),
    )
    wander, line = 0.01 * early**2 * (3 * late - early) / 6, np.column_stack([times**0, times])
    covariance = (wander + np.diag(table["sigma"] ** 2))[np.ix_(kept, kept)]
    system = np.block([[covariance, line[kept]], [line[kept].T, np.zeros((2, 2))]])
    weights = np.linalg.solve(system, np.append(free[kept], [0, 0]))
    spline = np.hstack([wander[:, kept], line]) @ weights
    misfit = (
        kept.sum() * np.log(2 * np.pi) + np.linalg.slogdet(system)[1] + free[kept] @ weights[:-2]
    )
    np.testing.assert_allclose(found["smoothed_mean"][:, 0], spline + driven, 1e-8)
    assert found["log_likelihood"].sum() == pytest.approx(-misfit / 2, 1e-8)
    assert_pieces_make(found, in_pieces(model, method(smooth=True), seen, DIFFUSE, [1, 5]))


@pytest.mark.parametrize("longest", [1, 1e4])
def test_a_total_that_is_conserved_in_continuous_time_is_known(longest):
    drift = np.array([[-1, 0.3, 0.02], [0.6, -0.7, 0.05], [0.4, 0.4, -0.07]])
    flows = np.array([[1, -1, 0], [0, 0.3, -0.3]])
    model, random = (
        ContinuousLinear(drift=drift, diffusion=flows.T @ flows),
        np.random.default_rng(0),
    )
    times = np.cumsum(random.uniform(0.01, longest, 200))
    values = np.column_stack([random.standard_normal(200), np.full(200, 12.3)])
    seen = ka.read_observations(
        values, time=times, operator=[[1, 0, 0], [1, 1, 1]], variance=[1, 0]
    )
    found = ka.assimilate(model, Kalman(), seen, prior=DIFFUSE)
    seen["value"][1:, 1] = np.nan
    right = ka.assimilate(model, Kalman(), seen, prior=DIFFUSE)
    np.testing.assert_allclose(found["log_likelihood"], right["log_likelihood"], 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", [ExtendedKalman, UnscentedKalman])
@pytest.mark.parametrize("variance", [100, np.inf])
def test_a_function_of_the_time_and_the_inputs_is_an_operator_for_each_row(method, variance):
    def line(state, time, inputs):
        return state[0] * time + state[1] * inputs[0]

    times, (x, y) = np.arange(3.0, 13), np.random.default_rng(0).standard_normal((2, 10))
    table = pd.DataFrame({"time": times, "t": times, "x": x, "y": y})
    model, prior = (
        Linear(transition=np.eye(2), noise_covariance=np.eye(2)),
        ka.Prior(mean=0, variance=variance),
    )
    by_function = ka.read_observations(
        table, columns=["y"], inputs=["x"], function=line, model=model, variance=1
    )
    by_rows = ka.read_observations(table, columns=["y"], operator=[["t", "x"]], variance=1)
    found = ka.assimilate(model, method(smooth=True), by_function, prior=prior)
    right = ka.assimilate(model, Kalman(smooth=True), by_rows, prior=prior)
    for name in ("log_likelihood", "analysis_variance", "smoothed_mean", "smoothed_variance"):
        np.testing.assert_allclose(found[name], right[name], 1e-6, 1e-6, err_msg=name)


TWIN = """\
experiments:
  trend:
    model: {name: linear, transition: [[1, 1], [0, 1]], noise_covariance: [[1, 0], [0, 0.1]]}
    prior: {variance: .inf}
    observations: {components: [0], interval: 1, variance: 0}
    filters:
      kf: {name: kalman, smooth: true}
    cycles: 20
    replicates: 2
    keep: series
    sweep:
      prior.variance: [1, .inf]
"""


@pytest.mark.slow
def test_the_workflow_stores_and_scores_a_diffuse_run_and_refuses_an_unsuitable_one(tmp_path):
    project = Project(tmp_path, TWIN)
    project.run()
    stored = [xr.load_dataset(path) for path in tmp_path.glob("results/store/estimates/**/*.nc")]
    assert sorted(np.isinf(run["analysis_variance"]).sum().item() for run in stored) == [0, 2]
    scores = pd.read_csv(tmp_path / "results/experiments/trend/skill.csv")
    assert np.isfinite(scores[["rmse", "spread", "crps", "log_likelihood"]]).all(axis=None)
    assert "Nothing to be done" in project.run()
    project.edit("config.yaml", TWIN.splitlines()[2], "    model: {name: lorenz63}")
    project.edit("config.yaml", "name: kalman", "name: extended_kalman")
    assert "lorenz63 is not linear" in project.run("-n", fails=True)
