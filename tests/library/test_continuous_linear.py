"""The linear model in continuous time, against Van Loan's formula in many digits."""

import mpmath
import numpy as np
import pytest
from driven import (
    INPUTS,
    PRIOR,
    TIMES,
    assert_ends_near,
    assert_smooths_exactly,
    observations,
    posterior,
)
from hypothesis import given
from hypothesis import strategies as st
from plain import random_covariance
from reading import refused
from scipy.linalg import expm, solve_continuous_lyapunov

import kalmanac as ka
from kalmanac.models import ContinuousLinear
from kalmanac.models.capabilities.moments import transition_between

DRIFT, DIFFUSION = np.array([[-0.2, 1], [-0.5, -0.3]]), np.array([[0.1, 0.05], [0.05, 0.4]])
CONTROL, OFFSET = np.array([[0.5, 0], [1, -0.4]]), np.array([0.1, -0.2])
MODEL = ContinuousLinear(drift=DRIFT, diffusion=DIFFUSION, control=CONTROL, offset=OFFSET)
IRREGULAR = TIMES / np.pi + np.sqrt(TIMES) / 7


def exact(drift, diffusion, offset, interval, exponential=expm):
    """Van Loan's (1978) integrals, with the noise as a vector, so that nothing grows."""
    size, eye = len(drift), np.eye(len(drift))

    def integrated(matrix, rates):
        whole = np.block([[matrix, np.reshape(rates, (-1, 1))], [np.zeros(len(matrix) + 1)]])
        return exponential(whole * interval)[:-1]

    top = integrated(drift, offset)
    noise = integrated(np.kron(drift, eye) + np.kron(eye, drift), diffusion)[:, -1]
    return top[:, :-1], top[:, -1], noise.reshape(size, size)


def in_many_digits(matrix):
    with mpmath.workdps(130):
        return np.array(mpmath.expm(mpmath.matrix(matrix.tolist())).tolist(), float)


def step_of(drift, diffusion, offset, interval):
    model = ContinuousLinear(drift=drift, diffusion=diffusion, offset=offset)
    return transition_between(model, 0, interval)


@pytest.mark.parametrize(
    ("drift", "interval"),
    [
        ([[0, 1], [0, 0]], 1e9),  # constant velocity
        ([[0, 1, 0], [0, 0, 1], [0, 0, 0]], 1e-7),  # noise that reaches the position as t⁵
        ([[0, 0], [0, 0]], 3),
        ([[-2, 1], [0, -2]], 40),  # defective, and decayed to 1e-35
        ([[-1e12, 1e12], [0, -1e-3]], 500),  # stiff
        ([[-1e9, 1], [1e3, -1e-2]], 70),  # stiff, and coupled both ways
        ([[3, 1], [0, -400]], 30),  # unstable
        ([[0, 1], [0, -50]], 1e8),  # singular, over a gap at which Van Loan's matrix overflows
        ([[-1, 1], [1, -1]], 1e3),  # conserves a sum
        ([[0, 1], [-4, 0]], 1e3),
        ([[-0.2, 1], [-0.5, -0.3]], 1e-30),
    ],
)
def test_every_entry_of_a_step_is_exact(drift, interval):
    drift = np.array(drift, float)
    system = drift, np.diag(np.eye(len(drift))[-1]), np.arange(len(drift)) + 1.0, interval
    for ours, theirs in zip(step_of(*system), exact(*system, in_many_digits), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-200)


@given(st.integers(0, 10**6), st.integers(1, 9), st.floats(1e-3, 5))
def test_a_step_does_not_depend_on_the_units_of_the_state_or_of_time(seed, size, interval):
    random = np.random.default_rng(seed)
    drift = random.standard_normal((size, size)) * (random.random((size, size)) < 0.6)
    diffusion, offset = random_covariance(random, size), random.standard_normal(size)
    units, hour = 10 ** random.uniform(-12, 12, size), 10 ** random.uniform(-9, 9)
    ratios, products = np.outer(units, 1 / units), np.outer(units, units)
    matrix, shift, noise = step_of(
        drift * ratios / hour, diffusion * products / hour, offset * units / hour, interval * hour
    )
    found = matrix / ratios, shift / units, noise / products
    for ours, theirs in zip(found, exact(drift, diffusion, offset, interval), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10 * abs(theirs).max())


def test_an_endless_gap_ends_in_the_stationary_distribution():
    matrix, offset, noise = step_of(DRIFT, DIFFUSION, OFFSET, 1e300)
    assert not matrix.any()
    np.testing.assert_allclose(offset, -np.linalg.solve(DRIFT, OFFSET))
    np.testing.assert_allclose(noise, solve_continuous_lyapunov(DRIFT, -DIFFUSION))


def expected(times, extra=0):
    gaps, diffusion = np.diff(times), DIFFUSION + extra * np.eye(2)
    pushes = OFFSET + INPUTS @ CONTROL.T
    return posterior([exact(DRIFT, diffusion, *each) for each in zip(pushes, gaps, strict=False)])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "method",
    [
        ka.filters.Kalman(smooth=True, form="covariance"),
        ka.filters.Kalman(smooth=True, form="square_root"),
        ka.filters.ExactMoment(smooth=True),
        ka.filters.ExtendedKalman(smooth=True),
        ka.filters.UnscentedKalman(smooth=True, extra_noise=0.3),
    ],
)
@pytest.mark.parametrize("times", [IRREGULAR, TIMES])
def test_gaussian_filters_are_exact_at_any_times(method, times):
    estimate = ka.assimilate(MODEL, method, observations(times), prior=PRIOR)
    assert_smooths_exactly(estimate, expected(times, getattr(method, "extra_noise", 0)))


@pytest.mark.parametrize(
    "method", [ka.filters.EnKF(members=5000), slow(ka.filters.ParticleFilter(particles=200_000))]
)
def test_filters_that_sample_agree(method):
    estimate = ka.assimilate(MODEL, method, observations(IRREGULAR), prior=PRIOR)
    assert_ends_near(estimate, expected(IRREGULAR))


def test_more_intervals_than_are_kept_come_round_again():
    times = np.cumsum(np.random.default_rng(0).integers(1, 25, 300) / 8)
    calm = ContinuousLinear(drift=[[0, 1], [-1, 0]], diffusion=np.zeros((2, 2)))
    states = ka.simulate(calm, times=times, start=[0, 1])["state"][1:]
    np.testing.assert_allclose(states, np.column_stack([np.sin(times), np.cos(times)]), atol=1e-11)


def test_the_climate_is_the_stationary_distribution_in_any_unit_of_time():
    model = ContinuousLinear(drift=1e-7 * DRIFT, diffusion=1e-7 * DIFFUSION, offset=1e-7 * OFFSET)
    stationary = -np.linalg.solve(DRIFT, OFFSET), solve_continuous_lyapunov(DRIFT, -DIFFUSION)
    estimate = ka.assimilate(
        model, ka.filters.Climatology(), observations(inputs=None), prior=PRIOR
    )
    assert_ends_near(estimate, ([stationary[0]], [np.diag(stationary[1])]))
    random = np.random.default_rng(0)
    draws = np.array([model.initial_state(random) for _ in range(1000)])
    np.testing.assert_allclose(np.cov(draws.T), stationary[1], atol=0.12)


def test_linear_theory_takes_any_interval():
    model = ContinuousLinear(drift=[[0]], diffusion=[[2]])
    steady = ka.linear.asymptotic_error(model, model, interval=0.3, variance=1)
    assert steady["rmse"] ** 2 == pytest.approx((np.sqrt(0.6**2 + 4 * 0.6) - 0.6) / 2)


def test_what_does_not_fit_is_refused():
    with refused("diffusion: has 1 rows, but the number of components is 2"):
        ContinuousLinear(drift=DRIFT, diffusion=[[1]])
    with refused("interactive_kalman needs a model that moves by a deterministic step"):
        ka.assimilate(MODEL, ka.filters.InteractiveKalman(), observations(), prior=PRIOR)
