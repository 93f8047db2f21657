"""4D-Var against dense least squares, SciPy's minimiser and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from members import assert_alike
from plain import condition, joint_gaussian, random_covariance
from plain_windows import EXACT, LORENZ, lorenz, most_probable, twin, uneven_rows

import kalmanac as ka
from kalmanac.filters import Var4D

pytestmark = pytest.mark.slow


@given(
    seed=st.integers(0, 999),
    channels=st.sampled_from([1, 2, 5]),
    lag=st.sampled_from([0, 1, 3, 9]),
    correlated=st.booleans(),
)
def test_on_a_linear_model_it_is_least_squares(seed, channels, lag, correlated):
    random = np.random.default_rng(seed)
    observed, operator, noise = uneven_rows(random, channels, correlated)
    background, state = random_covariance(random, 3), random.standard_normal(3)
    method, prior = (
        Var4D(lag=lag, background_covariance=background),
        ka.Prior(mean=state, variance=7, time=0),
    )
    found = ka.assimilate(EXACT, method, observed, prior=prior)

    times, values = np.append(0, observed["time"]).astype(int), observed["value"].values
    smoothed = {}
    for row in range(7):
        first = max(row + 1 - lag, 0)
        if first:
            state = joint_gaussian(EXACT, state, background, [times[first] - times[first - 1]])[0]
        path = joint_gaussian(EXACT, state, background, times[first : row + 2] - times[first])
        at_end = np.pad(operator, [(0, 0), (len(path[0]) - 3, 0)])
        mean, covariance, likelihood = condition(*path, at_end, noise, values[row])
        means, variances = mean.reshape(-1, 3), np.diag(covariance).reshape(-1, 3)
        expected = {
            "forecast_mean": path[0][-3:],
            "forecast_variance": np.diag(path[1])[-3:],
            "analysis_mean": means[-1],
            "analysis_variance": variances[-1],
            "log_likelihood": likelihood,
        }
        assert_alike(found.isel(time=row), expected, 1e-8, list(expected))
        state = means[0]
        for earlier in range(max(first - 1, 0), row + 1):
            if earlier == row or not np.isnan(values[earlier + 1 : row + 1]).all():
                smoothed[earlier] = means[earlier + 1 - first], variances[earlier + 1 - first]
    for index, name in enumerate(("smoothed_mean", "smoothed_variance")):
        np.testing.assert_allclose(found[name], [x[index] for x in smoothed.values()], atol=1e-8)
    assert found["iterations"].max() == 1


def test_on_lorenz63_each_window_starts_at_the_minimum():
    observed, prior = twin(LORENZ, 0.1, 6, components=[0, 2])
    found = ka.assimilate(LORENZ, Var4D(lag=2, background_variance=4), observed, prior=prior)
    state = np.array(prior.mean)
    for row, value in enumerate(observed["value"].values):
        background, length = lorenz(state, 0.1 * (row >= 2)), 0.1 * min(row + 1, 2)
        state, covariance = most_probable(
            background, 2 * np.eye(3), lambda x, y=value, t=length: (y - lorenz(x, t)[::2]) / 2**0.5
        )
        np.testing.assert_allclose(found["analysis_mean"][row], lorenz(state, length), atol=1e-4)
        if row >= 2:
            np.testing.assert_allclose(found["smoothed_mean"][row - 2], state, atol=1e-4)
            np.testing.assert_allclose(
                found["smoothed_variance"][row - 2], np.diag(covariance), 1e-4
            )
    assert found["converged"].all()


class Pendulum(ka.models.DifferentialEquation):
    start = (2.5, 0.0)
    step: float = 0.05

    def tendency(self, state, time):
        return state[1], np.cos(time) - np.sin(state[0])


class WithJacobian(Pendulum):
    stiffness: float = 1.0

    def jacobian(self, state, time):
        return np.array([[0.0, 1.0], [-self.stiffness * np.cos(state[0]), 0.0]])


class AllAtOnce(Pendulum):
    whole_ensemble = True


def checked_run(model, interval=0.5, **observing):
    observed, prior = twin(model, interval, 6, 0.1, **observing)
    observed["value"][2] = np.nan
    method = Var4D(lag=2, background_variance=0.3, check_gradient=True)
    return ka.assimilate(model, method, observed, prior=prior)


@pytest.mark.parametrize("model", [LORENZ, ka.models.Lorenz96()], ids=lambda model: model.name)
def test_the_gradient_on_a_built_in_model(model):
    assert checked_run(model, 0.2)["gradient_error"].max() < 1e-7


@pytest.mark.parametrize("model", [Pendulum(), AllAtOnce()], ids=lambda model: model.name)
def test_the_gradient_on_a_users_model_is_as_good_as_its_own_jacobians(model):
    by_differences, exact = checked_run(model), checked_run(WithJacobian())
    assert max(run["gradient_error"].max() for run in (by_differences, exact)) < 1e-6
    assert_alike(by_differences, exact, 1e-5, ["analysis_mean", "smoothed_variance"])


def test_the_check_finds_a_jacobian_that_is_slightly_wrong():
    assert checked_run(WithJacobian(stiffness=1.01))["gradient_error"].max() > 1e-3
