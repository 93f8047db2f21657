"""Integrated models, and the extended, unscented and interactive filters on them."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import condition, random_covariance
from scipy.integrate import solve_ivp

import kalmanac as ka
from kalmanac.filters import ExtendedKalman, InteractiveKalman, Kalman, UnscentedKalman
from kalmanac.models import DoubleWell, Linear, Lorenz63, Lorenz96
from kalmanac.models.capabilities.integrated import Integrated
from kalmanac.models.capabilities.stepped import linearise, take_step

METHODS = [ExtendedKalman, UnscentedKalman, InteractiveKalman]
MODELS = [DoubleWell(), Lorenz63(step=0.025, substeps=2), Lorenz96(size=5, forcing=3)]


def flow(model, state, length=None):
    return take_step(model.step_routine(1), np.reshape(state, (-1, 1)), length or model.step)[:, 0]


def jacobian(model, state):
    nudges = 1e-6 * np.eye(len(state))
    return np.transpose([(flow(model, state + d) - flow(model, state - d)) / 2e-6 for d in nudges])


def test_lorenz63_solves_its_equations_to_any_time():
    def tendency(_, s):
        return [10 * (s[1] - s[0]), 28 * s[0] - s[1] - s[0] * s[2], s[0] * s[1] - 8 / 3 * s[2]]

    times = [0.00123, 0.2, 0.5678]
    solved = solve_ivp(tendency, (0, 1), [1, 2, 20], t_eval=times, rtol=1e-12, atol=1e-12).y.T
    truth = ka.simulate(Lorenz63(step=0.001), times=times, start=[1, 2, 20])
    np.testing.assert_allclose(truth["state"][1:], solved, atol=1e-6)


@given(st.floats(-3, 3), st.floats(0.01, 2))
def test_the_double_wells_flow_solves_its_equation(start, length):
    model = DoubleWell(substeps=2000)
    integrated = take_step(Integrated.step_routine(model, 1), [[start]], length)
    assert flow(model, [start], length).item() == pytest.approx(integrated.item(), abs=1e-8)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@given(st.integers(0, 999))
def test_tangents_agree_with_finite_differences(model, seed):
    state = model.rough_state(random := np.random.default_rng(seed)) * random.random()
    image, tangent = linearise(model.tangent_routine(model.dimension + 1), state, model.step)
    np.testing.assert_allclose(image, flow(model, state), rtol=1e-13)
    np.testing.assert_allclose(tangent, jacobian(model, state), atol=1e-7)


def test_noise_has_its_variance_per_step_and_less_over_part_of_one():
    model = DoubleWell(noise_variance=0.04)
    for interval, variance in ((0.9, 0.04), (0.3, 0.04 / 3)):
        path = ka.simulate(model, interval=interval, cycles=40_000)["state"].values
        kicks = path[1:, 0] - take_step(model.step_routine(40_000), path[:-1].T, interval)[0]
        assert kicks.var() == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 999), size=st.sampled_from([1, 2, 5]), noisy=st.booleans())
def test_on_a_linear_model_each_is_the_kalman_filter(method, seed, size, noisy):
    random = np.random.default_rng(seed)
    model = Linear(
        transition=random.standard_normal((size, size)) / np.sqrt(2 * size),
        noise_covariance=noisy * random_covariance(random, size),
        offset=random.standard_normal(size),
    )
    truth = ka.simulate(model, times=np.cumsum(random.integers(1, 4, 8)))
    observed = ka.observe(
        truth, operator=random.random((2, size)), covariance=random_covariance(random, 2)
    )
    observed["value"].values[random.random((8, 2)) < 0.3] = np.nan
    own = {"regimes": random.standard_normal((3, size))} if method is InteractiveKalman else {}
    ours, exact = (
        ka.assimilate(model, each, observed, prior=ka.Prior(mean=1, variance=2))
        for each in (
            method(covariances=True, inflation=1.1, **own),
            Kalman(covariances=True, inflation=1.1),
        )
    )
    for name in exact:
        np.testing.assert_allclose(ours[name], exact[name], atol=1e-8, err_msg=name)


def plain_forecast(method, model, mean, covariance):
    moved = flow(model, mean)
    if method is ExtendedKalman:
        matrix = jacobian(model, mean)
        return moved, matrix @ covariance @ matrix.T, None
    if method is UnscentedKalman:
        offsets = np.linalg.cholesky(3 * covariance).T
        points = np.array([flow(model, point) for point in (*(mean + offsets), *(mean - offsets))])
        return points.mean(axis=0), np.cov(points.T, bias=True), None
    regimes = [(state, jacobian(model, state)) for state in model.regime_states()[3]]
    misses = [flow(model, state) + matrix @ (mean - state) - moved for state, matrix in regimes]
    weights = 1 / np.sum(np.square(misses), axis=1)
    weights /= weights.sum()
    guesses = [matrix @ covariance @ matrix.T for _, matrix in regimes]
    return moved, np.tensordot(weights, guesses, 1), weights


@pytest.mark.parametrize("method", METHODS)
def test_on_lorenz63_each_is_its_textbook_statement(method):
    model = Lorenz63(step=0.025, substeps=2, noise_variance=0.01)
    shape = random_covariance(np.random.default_rng(0), 3)
    truth = ka.simulate(model, interval=0.05, cycles=20)
    observed = ka.observe(truth, components=[0, 2], variance=2)
    observed["value"][3, 0] = np.nan
    mean, covariance = truth["state"].values[0], np.eye(3)
    chosen = method(extra_noise=0.2, extra_correlation=shape, gain=True)
    estimate = ka.assimilate(model, chosen, observed, prior=ka.Prior(mean=mean, variance=1, time=0))
    operator = np.eye(3)[[0, 2]]
    for cycle, values in enumerate(observed["value"].values):
        for _ in range(2):
            mean, covariance, weights = plain_forecast(method, model, mean, covariance)
            covariance = covariance + 0.01 * np.eye(3) + 0.2 * shape
        mean, covariance, _ = condition(mean, covariance, operator, 2 * np.eye(2), values)
        np.testing.assert_allclose(estimate["analysis_mean"][cycle], mean, atol=1e-5)
        gain = covariance @ operator.T / 2 * ~np.isnan(values)
        np.testing.assert_allclose(estimate["gain"][cycle], gain, atol=1e-6)
        if weights is not None:
            np.testing.assert_allclose(estimate["regime_weight"][cycle], weights, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_each_tracks_at_times_between_steps(method):
    model = Lorenz63(noise_variance=1e-3)
    truth = ka.simulate(model, times=np.cumsum(np.random.default_rng(0).uniform(0.001, 0.05, 800)))
    prior = ka.Prior(mean=truth["state"][0], variance=0.1, time=0)
    estimate = ka.assimilate(model, method(), ka.observe(truth, variance=1), prior=prior)
    assert ka.score(estimate, truth)["rmse"] < 0.5


@pytest.mark.parametrize("regimes", [2, 3])
@pytest.mark.parametrize("far", [10, 1e3])
def test_an_observation_far_from_every_regime_still_tells_them_apart(regimes, far):
    observed = ka.observe(ka.simulate(DoubleWell(), interval=0.9, cycles=3), variance=0.01)
    observed["value"][:] = far
    method = InteractiveKalman(regimes=regimes)
    estimate = ka.assimilate(DoubleWell(), method, observed, prior=ka.Prior(mean=1, variance=1))
    weights = estimate["regime_weight"].values
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights[0, 0] == pytest.approx(1)
    for cycle in (1, 2) if regimes == 3 else ():
        before = estimate["analysis_mean"].values[cycle - 1]
        expected = plain_forecast(InteractiveKalman, DoubleWell(), before, np.eye(1))[2]
        np.testing.assert_allclose(weights[cycle], expected, rtol=1e-6)
    assert (np.abs(weights[1:, 0] / weights[1:, 1] - 1) > 1e-2).all()


@pytest.mark.parametrize(
    ("regimes", "message"),
    [
        ([], "regimes: is empty"),
        ([[1, 2]], "regimes: a state has 2 values, but the model has 1 components"),
        (4, "double_well names sets of 1, 2, 3"),
    ],
)
def test_bad_regimes_are_refused(regimes, message):
    observed = ka.observe(ka.simulate(DoubleWell(), interval=0.9, cycles=3), variance=1)
    with pytest.raises(ka.InputError, match=re.escape(message)):
        ka.assimilate(
            DoubleWell(),
            InteractiveKalman(regimes=regimes),
            observed,
            prior=ka.Prior(mean=1, variance=1),
        )
