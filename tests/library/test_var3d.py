"""3D-Var against the steady Kalman filter, Gaussian conditioning and SciPy's minimiser."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from members import assert_alike, with_rows
from plain import condition, random_covariance
from plain_windows import EXACT, LORENZ, TURNING, lorenz, most_probable, twin, uneven_rows
from scipy.linalg import solve_discrete_are

import kalmanac as ka
from kalmanac.filters import Kalman, Var3D
from kalmanac.filters.baselines import climate_states

PRIOR = ka.Prior(mean=[1, 0, -1], variance=9, time=0)


def test_with_the_steady_forecast_covariance_it_is_the_kalman_filter():
    model = ka.models.Linear(transition=TURNING, offset=[1, 0, 0], noise_covariance=np.eye(3) / 5)
    operator = np.array([[1, 0, 0.5], [0, 1, 0]])
    steady = solve_discrete_are(TURNING.T, operator.T, np.eye(3) / 5, np.eye(2))
    observed = ka.observe(ka.simulate(model, interval=1, cycles=30), operator=operator, variance=1)
    prior = ka.Prior(mean=0, covariance=(steady + steady.T) / 2)
    ours, theirs = (
        ka.assimilate(model, method, observed, prior=prior)
        for method in (Var3D(background_covariance=prior.covariance), Kalman())
    )
    assert_alike(ours, theirs, 1e-9)


@given(
    seed=st.integers(0, 999),
    channels=st.sampled_from([1, 2, 5]),
    noise=st.sampled_from(["independent", "correlated", "by row"]),
)
def test_each_analysis_conditions_the_background(seed, channels, noise):
    random = np.random.default_rng(seed)
    observed, operator, covariance = uneven_rows(random, channels, noise == "correlated")
    operators, noises = [operator] * 7, [covariance] * 7
    if noise == "by row":
        operators, variances = (
            random.normal(0, 1, (7, channels, 3)),
            1 + random.random((7, channels)),
        )
        observed, noises = with_rows(observed, operators, variances), list(map(np.diag, variances))
    background = random_covariance(random, 3)
    found = ka.assimilate(EXACT, Var3D(background_covariance=background), observed, prior=PRIOR)

    state = np.array(PRIOR.mean)
    for row, steps in enumerate(np.diff(observed["time"], prepend=0).astype(int)):
        for _ in range(steps):
            state = TURNING @ state + EXACT.offset
        network, values = (operators[row], noises[row]), observed["value"].values[row]
        state, analysis, likelihood = condition(state, background, *network, values)
        expected = {
            "analysis_mean": state,
            "analysis_variance": np.diag(analysis),
            "forecast_variance": np.diag(background),
            "innovation_variance": np.diag(network[0] @ background @ network[0].T + network[1]),
            "log_likelihood": likelihood,
        }
        assert_alike(found.isel(time=row), expected, 1e-9, list(expected))


def test_its_climate_is_a_free_run_of_the_model():
    observed, prior = twin(LORENZ, 0.1, 5)
    climate = np.cov(climate_states(LORENZ).T, bias=True)
    ours, theirs = (
        ka.assimilate(LORENZ, method, observed, prior=prior)
        for method in (Var3D(background_scale=0.1), Var3D(background_covariance=climate / 10))
    )
    assert_alike(ours, theirs, 1e-9)
    np.testing.assert_allclose(ours["forecast_variance"][0], [6.3, 8.1, 7.4], rtol=0.03)
    np.testing.assert_allclose(ours["forecast_mean"][0], lorenz(np.array(prior.mean), 0.1))


@pytest.mark.slow
def test_component_by_component_it_is_the_same():
    observed, prior = twin(LORENZ, 0.1, 9, [1, 2, 3], components=[2, 0, 2], angles=[1])
    observed["value"][2] = observed["value"][4, 0] = np.nan
    ours, theirs = (
        ka.assimilate(LORENZ, Var3D(**background), observed, prior=prior)
        for background in (
            {"background_variance": [4, 5, 6]},
            {"background_covariance": np.diag([4, 5, 6])},
        )
    )
    assert_alike(ours, theirs, 1e-10)


@pytest.mark.slow
def test_a_large_state_needs_no_square_matrix():
    model = ka.models.Lorenz96(size=5000)
    observed, prior = twin(model, 0.05, 3)
    method = Var3D(background_variance=2)
    ka.assimilate(model, method, observed, prior=prior)  # compiles
    tracemalloc.start()
    found = ka.assimilate(model, method, observed, prior=prior)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7
    np.testing.assert_allclose(
        found["analysis_mean"], (found["forecast_mean"].values + observed["value"].values) / 2
    )


def saturating(state):
    return np.arctan(state[0]), np.arctan(state[1] * state[2] / 10)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.3, 2.5, -6.0])
def test_an_observation_function_is_minimised_and_never_made_worse(start):
    """From far out on the arctangent, full Gauss-Newton steps would swing ever wider."""
    observed = ka.read_observations([[0.1, 0.5]], variance=1e-3, function=saturating, model=LORENZ)
    prior = ka.Prior(mean=[start, 2, 3], variance=1)

    def misfit(state):
        return (np.array([0.1, 0.5]) - saturating(state)) / np.sqrt(1e-3)

    costs = [np.sum(misfit(prior.mean) ** 2)]
    for iterations in (1, 2, 3, 30):
        method = Var3D(background_variance=25, iterations=iterations)
        found = ka.assimilate(LORENZ, method, observed, prior=prior).isel(time=0)
        state = found["analysis_mean"].values
        costs.append(np.sum(misfit(state) ** 2) + np.sum((state - prior.mean) ** 2) / 25)
        assert iterations > 1 or not found["converged"]
    assert costs == sorted(costs, reverse=True)
    best, covariance = most_probable(np.array(prior.mean), 5 * np.eye(3), misfit)
    np.testing.assert_allclose(state, best, atol=1e-5)
    np.testing.assert_allclose(found["analysis_variance"], np.diag(covariance), rtol=1e-4)
    assert found["converged"]
