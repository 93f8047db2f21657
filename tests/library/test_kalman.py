from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import condition, joint_gaussian, random_covariance

import kalmanac as ka
from kalmanac.filters import ExactMoment, Kalman
from kalmanac.models import Linear, SlowFastTriad


@given(
    seed=st.integers(0, 999),
    size=st.sampled_from([1, 2, 3, 9]),
    channels=st.integers(1, 4),
    correlated=st.booleans(),
    method=st.sampled_from([Kalman, ExactMoment, partial(Kalman, form="square_root")]),
)
def test_equals_dense_conditioning_with_gaps_and_irregular_times(
    seed, size, channels, correlated, method
):
    random = np.random.default_rng(seed)
    model = Linear(
        transition=random.standard_normal((size, size)) / np.sqrt(2 * size),
        noise_covariance=random_covariance(random, size),
        offset=random.standard_normal(size),
        step=0.1,
    )
    steps = np.cumsum(random.integers(1, 4, 5))
    operator, noise = random.standard_normal((channels, size)), random_covariance(random, channels)
    noise = noise if correlated else np.diag(np.diag(noise))
    truth = ka.simulate(model, times=0.1 * steps, seed=seed)
    spread = {"covariance": noise} if correlated else {"variance": np.diag(noise)}
    observed = ka.observe(truth, operator=operator, **spread)
    observed["value"].values[random.random((5, channels)) < 0.3] = np.nan
    start = random.standard_normal(size), random_covariance(random, size)

    prior = ka.Prior(mean=start[0], covariance=start[1], time=0)
    estimate = ka.assimilate(model, method(covariances=True), observed, prior=prior)

    joint = joint_gaussian(model, *start, steps)
    network = np.kron(np.eye(5), operator), np.kron(np.eye(5), noise)
    for cycle in range(5):
        block = slice(cycle * size, (cycle + 1) * size)
        for stage, known in (("forecast", cycle), ("analysis", cycle + 1)):
            values = observed["value"].values.copy()
            values[known:] = np.nan
            mean, covariance, likelihood = condition(*joint, *network, values.ravel())
            ours = estimate.isel(time=cycle)
            np.testing.assert_allclose(ours[f"{stage}_mean"], mean[block], atol=1e-8)
            np.testing.assert_allclose(
                ours[f"{stage}_covariance"], covariance[block, block], atol=1e-8
            )
    assert estimate["log_likelihood"].sum() == pytest.approx(likelihood, abs=1e-8)
    forecast = estimate["forecast_mean"].values @ operator.T
    np.testing.assert_allclose(estimate["innovation"], observed["value"] - forecast, atol=1e-12)


def scalar_run(transition=1.0, cycles=3, method=None, **prior):
    model = Linear(transition=[[transition]], noise_covariance=[[1]])
    truth = ka.simulate(
        Linear(transition=[[0.5]], noise_covariance=[[1]]), interval=1, cycles=cycles
    )
    observed = ka.observe(truth, variance=2)
    return observed, ka.assimilate(model, method or Kalman(), observed, prior=ka.Prior(**prior))


def test_the_prior_holds_at_the_first_observation_unless_it_has_a_time():
    assert scalar_run(mean=0, variance=5)[1]["forecast_variance"][0] == 5
    assert scalar_run(mean=0, variance=5, time=-2)[1]["forecast_variance"][0] == 8


def test_inflation_multiplies_the_forecast_covariance_once_per_cycle():
    _, estimate = scalar_run(method=Kalman(inflation=1.5), mean=0, variance=5, time=-2)
    assert estimate["forecast_variance"][0] == 12


def test_a_vague_prior_leaves_the_observation_and_its_variance():
    observed, estimate = scalar_run(mean=0, variance=1e20)
    assert estimate["analysis_mean"].item(0) == pytest.approx(observed["value"].item(0))
    assert estimate["analysis_variance"].item(0) == pytest.approx(2)


def test_a_run_that_overflows_is_recorded_as_diverged():
    calm = Linear(transition=np.eye(2) / 2, noise_covariance=np.eye(2))
    wild = Linear(transition=np.diag([0.5, 1e10]), noise_covariance=np.eye(2))
    truth = ka.simulate(calm, interval=1, cycles=50)
    observed = ka.observe(truth, components=[0], variance=1)
    estimate = ka.assimilate(wild, Kalman(), observed, prior=ka.Prior(mean=0, variance=1, time=0))
    skill = ka.score(estimate, truth)
    assert (bool(skill["diverged"]), skill["diverged_cycle"], skill["rmse"]) == (True, 15, np.inf)
    assert np.isfinite(estimate["analysis_variance"][:15]).all()


def test_the_exact_moment_filter_is_its_forecast_and_the_kalman_update():
    model, random = SlowFastTriad(), np.random.default_rng(0)
    truth = ka.simulate(model, times=np.cumsum(random.uniform(0.01, 2, 40)))
    observed = ka.observe(truth, type=2, variance=0.3)
    observed["value"].values[random.random((40, 2)) < 0.3] = np.nan
    prior = ka.Prior(mean=0, variance=0.5, time=0)
    estimate = ka.assimilate(model, ExactMoment(), observed, prior=prior)

    mean, covariance, now = np.zeros(3), 0.5 * np.eye(3), 0
    for cycle, time in enumerate(observed["time"].values):
        forecast = model.forecast_moments(mean, covariance, now, time)
        network = observed["operator"].values, np.diag(observed["noise_variance"].values)
        mean, covariance, _ = condition(*forecast, *network, observed["value"].values[cycle])
        now = time
        np.testing.assert_allclose(estimate["analysis_mean"][cycle], mean, atol=1e-10)


def test_a_correct_filter_is_calibrated():
    model = SlowFastTriad(a0=0)
    truth = ka.simulate(model, interval=0.4, cycles=40_000)
    observed = ka.observe(truth, components=[0, 2], covariance=[[0.5, 0.3], [0.3, 0.4]])
    estimate = ka.assimilate(model, Kalman(), observed, prior=ka.Prior(mean=0, variance=1))
    skill = ka.score(estimate, truth, burn_in=100)
    assert skill["rmse"].item() == pytest.approx(skill["spread"].item(), rel=0.02)
    normalised = estimate["innovation"] ** 2 / estimate["innovation_variance"]
    np.testing.assert_allclose(normalised.mean("time"), 1, rtol=0.03)


@pytest.mark.parametrize("size", [9, 23, 45])
@pytest.mark.parametrize("least_noise", [0.1, 1e-9])
def test_channels_in_blocks_give_the_information_forms_posterior(size, least_noise):
    random = np.random.default_rng(size)
    root, operator = random.standard_normal((size, size)), random.standard_normal((size + 4, size))
    before = root @ root.T / size + np.eye(size)
    noise = np.where(np.arange(size + 4) % 7 == 3, least_noise, 1.0)
    values = random.standard_normal((1, size + 4))
    values[0, 5] = np.nan
    estimate = ka.assimilate(
        ka.models.Linear(transition=np.eye(size), noise_covariance=np.eye(size)),
        ka.filters.Kalman(form="covariance", covariances=True),
        ka.read_observations(values, time=[0], operator=operator, variance=noise),
        prior=ka.Prior(mean=0, covariance=before),
    )
    seen = ~np.isnan(values[0])
    scale = noise[seen, None] ** -0.5
    # As least squares, whose condition number is the root of the information matrix's.
    system = np.vstack([scale * operator[seen], np.linalg.inv(np.linalg.cholesky(before))])
    solver = np.linalg.pinv(system)
    mean = solver[:, : seen.sum()] @ (scale[:, 0] * values[0, seen])
    np.testing.assert_allclose(estimate["analysis_mean"][0], mean, atol=1e-9)
    np.testing.assert_allclose(estimate["analysis_covariance"][0], solver @ solver.T, atol=1e-9)
