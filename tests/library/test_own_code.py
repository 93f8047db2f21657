"""Users' own models, observation functions and filters."""

import numpy as np
import pytest
from scipy.special import expit

import kalmanac as ka
from kalmanac.core.errors import Notice
from kalmanac.filters import ETKF, ExtendedKalman, Kalman, ParticleFilter, UnscentedKalman
from kalmanac.models import DifferentialEquation, Linear, Lorenz63, Map


class OwnLorenz(DifferentialEquation):
    start = (1, 2, 20)
    rho: float = 28

    def tendency(self, state, time):
        x, y, z = state
        return 10 * (y - x), self.rho * x - y - x * z, x * y - 8 / 3 * z


class Turning(Map):
    start = (1, 0)
    matrix: tuple[tuple[float, ...], ...] = ((0.8, -0.5), (0.5, 0.8))
    repeats: int = 1

    def next_state(self, state, time):
        moved = state.copy()
        for _ in range(self.repeats):
            moved = np.asarray(self.matrix) @ moved
        return moved

    def jacobian(self, state, time):
        return np.linalg.matrix_power(np.eye(2) @ self.matrix, self.repeats)


class Logistic(Map):
    start = 0.5
    fails_after: float = 1e9

    def next_state(self, state, time):
        if time > self.fails_after:
            return {}["oops"]
        return expit(3 * state)


def line_of(function, offset):
    return rf"test_own_code\.py, line {function.__code__.co_firstlineno + offset}: "


@pytest.mark.filterwarnings("error::kalmanac.core.errors.Notice")
@pytest.mark.parametrize("method", [ExtendedKalman(), ETKF(members=10)], ids=lambda m: m.name)
def test_an_own_equation_is_compiled_and_equals_the_built_in_one(method):
    own, built_in = OwnLorenz(rho=25, noise_variance=0.01), Lorenz63(rho=25, noise_variance=0.01)
    truth = ka.simulate(own, interval=0.1, cycles=30)
    np.testing.assert_allclose(
        truth["state"],
        ka.simulate(built_in, interval=0.1, cycles=30, start=own.start)["state"],
        atol=1e-9,
    )
    observed, prior = ka.observe(truth, variance=1), ka.Prior(mean=own.start, variance=1, time=0)
    ours, theirs = (
        ka.assimilate(model, method, observed, prior=prior) for model in (own, built_in)
    )
    np.testing.assert_allclose(ours["analysis_mean"], theirs["analysis_mean"], atol=1e-6)


@pytest.mark.filterwarnings("error::kalmanac.core.errors.Notice")
def test_an_own_map_with_its_jacobian_equals_the_kalman_filter():
    own = Turning(repeats=2, noise_variance=[0.1, 0.3])
    linear = Linear(
        transition=np.linalg.matrix_power(own.matrix, 2), noise_covariance=np.diag([0.1, 0.3])
    )
    observed = ka.observe(ka.simulate(own, times=[1, 3, 4]), stride=2, variance=1)
    prior = ka.Prior(mean=0, variance=1)
    ours = ka.assimilate(own, ExtendedKalman(), observed, prior=prior)
    exact = ka.assimilate(linear, Kalman(), observed, prior=prior)
    np.testing.assert_allclose(ours["analysis_variance"], exact["analysis_variance"], rtol=1e-12)


def test_what_numba_cannot_compile_runs_with_one_notice_and_its_errors_have_a_line():
    with pytest.warns(
        Notice, match=line_of(Logistic.next_state, 0) + "next_state runs in plain Python"
    ) as notices:
        truth = ka.simulate(Logistic(), interval=1, cycles=2)
        observed, prior = ka.observe(truth, variance=1), ka.Prior(mean=0.5, variance=1, time=0)
        estimate = ka.assimilate(
            Logistic(noise_variance=0.1), ExtendedKalman(), observed, prior=prior
        )
    assert [notice.category for notice in notices].count(Notice) == 1
    assert truth["state"][2] == pytest.approx(expit(3 * expit(1.5)))
    assert estimate["forecast_variance"].item(0) == pytest.approx(
        (3 * expit(1.5) * expit(-1.5)) ** 2 + 0.1
    )
    with pytest.raises(ka.InputError, match=line_of(Logistic.next_state, 2) + "KeyError: 'oops'"):
        ka.simulate(Logistic(fails_after=3), interval=1, cycles=9)


def test_a_wrong_index_or_length_is_caught_before_compiling():
    class Careless(DifferentialEquation):
        start = (1, 2)
        index: int = 0

        def tendency(self, state, time):
            return (state[self.index],)

    with pytest.raises(ka.InputError, match=line_of(Careless.tendency, 1) + "IndexError"):
        ka.simulate(Careless(index=2), interval=1, cycles=1)
    with pytest.raises(ka.InputError, match=r"returns 1 value\(s\), and should return 2"):
        ka.simulate(Careless(), interval=1, cycles=1)


def bent(state):
    return state[0] + 0.2 * state[0] ** 2, np.sin(state[1])


STILL = Linear(transition=np.eye(2) / 2, noise_covariance=np.eye(2) / 100)
NEAR = ka.Prior(mean=[1, 0.3], covariance=[[0.04, 0.01], [0.01, 0.03]])


@pytest.mark.parametrize("gap", [None, 0])
@pytest.mark.parametrize(
    "method",
    [ExtendedKalman(), UnscentedKalman(), ETKF(members=20_000), ParticleFilter(particles=100_000)],
    ids=lambda m: m.name,
)
def test_a_nonlinear_observation_gives_nearly_the_true_posterior(method, gap):
    values = np.array([[1.5 if gap is None else np.nan, 0.2]])
    observed = ka.read_observations(values, function=bent, model=STILL, variance=[0.05, 0.02])
    estimate = ka.assimilate(STILL, method, observed, prior=NEAR).isel(time=0)
    draws = NEAR.sample(2, 400_000, np.random.default_rng(0))
    weights = np.exp(-np.nansum((values.T - bent(draws)) ** 2 / [[0.05], [0.02]], axis=0) / 2)
    np.testing.assert_allclose(estimate["analysis_mean"], np.average(draws, 1, weights), atol=0.006)
    np.testing.assert_allclose(
        estimate["analysis_variance"], np.diag(np.cov(draws, aweights=weights)), rtol=0.08
    )


def test_the_unscented_filter_has_a_squares_exact_moments():
    model = Linear(transition=[[1]], noise_covariance=[[0]])
    observed = ka.read_observations([[3.0]], function=lambda x: x**2, model=model, variance=0.5)
    estimate = ka.assimilate(model, UnscentedKalman(), observed, prior=ka.Prior(mean=1, variance=2))
    assert estimate["innovation"].item() == pytest.approx(3 - (1 + 2))
    assert estimate["innovation_variance"].item() == pytest.approx(4 * 2 + 2 * 4 + 0.5)


def test_a_function_is_refused_by_a_linear_filter_and_never_loaded_from_data():
    observed = ka.observe(ka.simulate(STILL, interval=1, cycles=2), function=bent, variance=1)
    with pytest.raises(ka.InputError, match="kalman cannot use an observation function"):
        ka.assimilate(STILL, Kalman(), observed, prior=NEAR)
    with pytest.raises(ka.InputError, match="give it again"):
        ka.assimilate(STILL, ETKF(), observed.assign(observation_function="math:sin"), prior=NEAR)


class Insertion(ka.filters.CustomFilter):
    members: int = 1
    broken: bool = False

    def analyse(self, ensemble, predicted, observed, noise, random):
        return observed if self.broken else ensemble + (observed[:, None] - predicted).mean()


def test_an_own_filter_gets_only_the_channels_that_are_present():
    observed = ka.read_observations([[3, np.nan], [np.nan, np.nan]], variance=1)
    estimate = ka.assimilate(
        Linear(transition=np.eye(2) / 2, noise_covariance=np.zeros((2, 2))),
        Insertion(),
        observed,
        prior=NEAR,
    )
    np.testing.assert_allclose(estimate["analysis_mean"], [[3, 2.3], [1.5, 1.15]])
    with pytest.raises(ka.InputError, match=r"analyse returns \(1,\), and should return \(2, 1\)"):
        ka.assimilate(STILL, Insertion(broken=True), observed, prior=NEAR)
