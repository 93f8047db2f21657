import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import random_covariance, triad_by_small_steps, z_scores
from project import ROOT

import kalmanac as ka
from kalmanac.models import SlowFastTriad
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.paths import follow_ensemble

CASES = json.loads((ROOT / "tests/data/triad_moments.json").read_text())["cases"]
MEAN = np.array([0.7, 1.2, -0.8])
COVARIANCE = np.array([[0.6, 0.25, -0.18], [0.25, 0.5, 0.12], [-0.18, 0.12, 0.35]])
MODELS = [
    SlowFastTriad(),
    SlowFastTriad(gamma1=1, gamma2=1.5, sigma1=1, sigma2=1, a0=-1.7, slow_frequency=1.9),
    SlowFastTriad(gamma1=0, gamma2=0, slow_frequency=0),
    SlowFastTriad(bursts=[(0.1, 0.6, 15), (0.9, 1.2, -9), (1.4, 3, 6)]),
]

dampings = st.sampled_from([0, 1e-12, 1e-6]) | st.floats(0, 3)
triads = st.builds(SlowFastTriad, gamma1=dampings, gamma2=dampings, a0=st.floats(-2, 2))


def draw(members, random):
    return random.multivariate_normal(MEAN, COVARIANCE, members).T


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_moments_agree_with_the_reference(case):
    model = SlowFastTriad(**case["parameters"], bursts=case["bursts"])
    mean, covariance = model.forecast_moments(
        case["initial_mean"], case["initial_covariance"], case["t0"], case["t"]
    )
    np.testing.assert_allclose(mean, case["mean"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(covariance, case["covariance"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_moments_agree_with_small_steps_of_the_equations(model):
    random = np.random.default_rng(1)
    ensemble = triad_by_small_steps(model, draw(30_000, random), 0.4, 1.5, random, steps=220)
    assert np.abs(z_scores(ensemble, *model.forecast_moments(MEAN, COVARIANCE, 0.4, 1.5))).max() < 4


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("steps", [1, 7])
def test_paths_have_the_exact_moments_however_the_time_is_divided(model, steps):
    random = np.random.default_rng(2)
    *_, ensemble = follow_ensemble(
        model, draw(100_000, random), np.linspace(0.4, 2, steps + 1), random
    )
    assert np.abs(z_scores(ensemble, *model.forecast_moments(MEAN, COVARIANCE, 0.4, 2))).max() < 4


def test_the_first_state_is_already_in_the_long_run_distribution():
    model, random = SlowFastTriad(), np.random.default_rng(3)
    states = np.array([model.initial_state(random) for _ in range(20_000)]).T
    long_run = model.forecast_moments(MEAN, COVARIANCE, -500, 0)
    assert np.abs(z_scores(states, *long_run)).max() < 4


@given(triads, st.integers(0, 99), st.floats(-50, 50), st.floats(0, 20))
def test_a_forecast_covariance_is_a_covariance(model, seed, start, length):
    random = np.random.default_rng(seed)
    initial = 3 * random.standard_normal(3), random_covariance(random, 3)
    _, covariance = model.forecast_moments(*initial, start, start + length)
    np.testing.assert_array_equal(covariance, covariance.T)
    assert np.linalg.eigvalsh(covariance)[0] > 0


@given(triads, st.floats(-50, 50))
def test_no_time_changes_nothing(model, time):
    mean, covariance = model.forecast_moments(MEAN, COVARIANCE, time, time)
    np.testing.assert_allclose(mean, MEAN, atol=1e-14)
    np.testing.assert_allclose(covariance, COVARIANCE, atol=1e-14)


@given(triads, st.floats(0, 5))
def test_the_linearised_model_is_its_transition(model, length):
    linear = model.linearised()
    matrix, offset, noise = transition_between(linear, 1, 1 + length)
    mean, covariance = linear.forecast_moments(MEAN, COVARIANCE, 1, 1 + length)
    np.testing.assert_allclose(mean, matrix @ MEAN + offset, atol=1e-12)
    np.testing.assert_allclose(covariance, matrix @ COVARIANCE @ matrix.T + noise, atol=1e-12)


def test_a_tiny_variance_survives_beside_a_large_mean():
    model = SlowFastTriad(gamma2=0, sigma1=0, sigma2=0)
    _, covariance = model.forecast_moments([0, 1e6, 0], np.diag([0, 1e-12, 1e-12]), 0, 1)
    np.testing.assert_allclose(np.diag(covariance)[1:], 1e-12, rtol=1e-9)


def test_the_observation_types_are_the_papers():
    truth = ka.simulate(SlowFastTriad(), interval=0.1, cycles=5)
    observed = ka.observe(truth, type=3, variance=0.5, noise_free=True)
    x, y, z = truth["state"].values[1:].T
    expected = np.column_stack([x + (y + z) / np.sqrt(2), x + (y - z) / np.sqrt(2), x])
    np.testing.assert_allclose(observed["value"], expected)
    np.testing.assert_array_equal(observed["noise_variance"], [1, 1, 0.5])
    assert ka.observe(truth, type=1, variance=1).sizes["channel"] == 1
