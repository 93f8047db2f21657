"""The Kalman family's smoothers against conditioning the joint Gaussian, in 120 digits."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kalmanac as ka
from kalmanac.filters import (
    ExactMoment,
    ExtendedKalman,
    InteractiveKalman,
    Kalman,
    UnscentedKalman,
)
from kalmanac.filters.gaussian import cycle, smoothing
from kalmanac.models import Linear, Lorenz63, Map

FAMILY = [Kalman, ExactMoment, ExtendedKalman, UnscentedKalman, InteractiveKalman]
TREND = np.array([[1.0, 1.0], [0.0, 1.0]])


@mpmath.workdps(120)
def conditioned(matrix, noise, operator, variance, prior, values):
    """The means and variances (time, component) given all the values; the prior is at the first."""
    exact = np.vectorize(mpmath.mpf, otypes=[object])
    matrix, noise, operator = exact(matrix), exact(noise), exact(operator)
    cycles, size = len(values), len(matrix)
    means, joint = [exact(prior.mean_vector(size))], np.empty((cycles, size, cycles, size), object)
    joint[0, :, 0] = exact(prior.covariance_matrix(size))
    for k in range(1, cycles):
        means.append(matrix @ means[-1])
        for j in range(k):
            joint[k, :, j] = matrix @ joint[k - 1, :, j]
            joint[j, :, k] = joint[k, :, j].T
        joint[k, :, k] = joint[k, :, k - 1] @ matrix.T + noise
    mean, joint = np.concatenate(means), joint.reshape(cycles * size, -1)
    for k, channel in np.argwhere(~np.isnan(values)):
        block, row = slice(k * size, (k + 1) * size), operator[channel]
        cross = joint[:, block] @ row
        gain = cross / (row @ cross[block] + variance)
        mean, joint = (
            mean + gain * (values[k, channel] - row @ mean[block]),
            joint - np.outer(gain, cross),
        )
    return (x.astype(float).reshape(cycles, size) for x in (mean, joint.diagonal()))


def check(method, matrix, noise, operator, variance, prior, values, model=None, **observing):
    model = model or Linear(transition=matrix, noise_covariance=noise)
    observing = observing or {"operator": operator}
    seen = ka.read_observations(values, variance=variance, model=model, **observing)
    estimate = ka.assimilate(model, method(smooth=True), seen, prior=prior)
    means, variances = conditioned(matrix, noise, operator, variance, prior, values)
    np.testing.assert_allclose(estimate["smoothed_variance"], variances, rtol=1e-6, atol=1e-100)
    missed = abs(estimate["smoothed_mean"].values - means)
    assert (missed <= 1e-6 * np.sqrt(abs(variances)) + 1e-9 * abs(means).max(axis=0)).all()


def walk(cycles, channels=1, seed=0):
    random = np.random.default_rng(seed)
    values = random.standard_normal((cycles, channels)).cumsum(axis=0)
    return np.where(random.random(values.shape) < 0.2, np.nan, values)


@pytest.mark.parametrize("method", FAMILY)
@pytest.mark.parametrize("vague", [1e7, 1e12, 1e15])
@pytest.mark.parametrize("noise", [(1e-3, 1e-4), (0, 1e-4), (0, 0)])
def test_a_trend_under_a_vague_prior(method, vague, noise):
    prior = ka.Prior(mean=0, variance=vague)
    check(method, TREND, np.diag(noise), [[1, 0]], 0.01, prior, walk(12))


@pytest.mark.parametrize("method", FAMILY)
@pytest.mark.parametrize("rates", [(0.05, 0.6, 1.0), (0.3, 1.0, 3.0), (0, 0.5, 1.0)])
def test_without_process_noise(method, rates):
    basis = np.random.default_rng(1).standard_normal((3, 3))
    matrix, prior = basis @ np.diag(rates) @ np.linalg.inv(basis), ka.Prior(mean=1, variance=1)
    check(method, matrix, np.zeros((3, 3)), [[0, 1, 0]], 0.1, prior, walk(25))


@pytest.mark.parametrize("method", [Kalman, ExtendedKalman])
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 3),
    channels=st.integers(1, 4),
    rank=st.integers(0, 3),
    vague=st.sampled_from([0, 1, 1e8, 1e15]),
    variance=st.sampled_from([1, 1e-4, 1e-10]),
    unit=st.sampled_from([1, 1e-6, 1e6]),
)
def test_any_small_problem(method, seed, size, channels, rank, vague, variance, unit):
    random, units = np.random.default_rng(seed), np.array([unit, 1, 1])[:size]
    matrix = random.standard_normal((size, size)) / np.sqrt(size) * units[:, None] / units
    # Whole numbers, so that a singular covariance is exactly so.
    root = random.integers(-2, 3, (size, rank)) * 2.0 ** np.round(np.log2(units))[:, None]
    prior = ka.Prior(mean=units, variance=np.array([vague, vague, 1])[:size] * units**2)
    operator = random.standard_normal((channels, size)) / units
    state, values = units * random.standard_normal(size), np.empty((6, channels))
    for k in range(6):
        values[k] = operator @ state + np.sqrt(variance) * random.standard_normal(channels)
        state = matrix @ state + root @ random.standard_normal(rank)
    values[random.random(values.shape) < 0.2] = np.nan
    check(method, matrix, root @ root.T, operator, variance, prior, values)


class Trend(Map):
    start = (0.0, 0.0)

    def next_state(self, state, time):
        return state[0] + state[1], state[1]


def level(state):
    return state[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", [ExtendedKalman, UnscentedKalman])
def test_a_users_model_and_function_under_a_vague_prior(method):
    model, prior = Trend(noise_variance=[1e-3, 1e-4]), ka.Prior(mean=0, variance=1e15)
    noise = model.step_covariance()
    check(method, TREND, noise, [[1, 0]], 0.01, prior, walk(12), model, function=level)


def test_a_long_series_of_a_growing_state_does_not_overflow():
    model = Linear(transition=np.diag([2.0, 1.0]), noise_covariance=np.zeros((2, 2)))
    seen = ka.read_observations(np.ones((2000, 2)) * [0, 3], variance=1)
    estimate = ka.assimilate(model, Kalman(smooth=True), seen, prior=ka.Prior(mean=0, variance=1))
    np.testing.assert_allclose(estimate["smoothed_variance"][0], [0, 1 / 2001], atol=1e-15)
    np.testing.assert_allclose(estimate["smoothed_mean"][0], [0, 6000 / 2001], atol=1e-12)


@pytest.mark.parametrize("method", [ExtendedKalman, UnscentedKalman])
def test_the_two_smoothers_agree_on_an_ordinary_problem_and_the_fast_one_is_used(
    method, monkeypatch
):
    model = Lorenz63(noise_variance=0.1)
    truth = ka.simulate(model, interval=0.03, cycles=100)
    seen = ka.observe(truth, components=[0, 2], covariance=[[2, 1], [1, 2]])
    prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)

    def smoothed():
        return ka.assimilate(model, method(smooth=True, inflation=1.05), seen, prior=prior)

    with monkeypatch.context() as patch:
        patch.setattr(cycle, "smooth_by_two_filters", None)
        fast = smoothed()
    monkeypatch.setattr(smoothing, "_MOST_AMPLIFICATION", 0)
    for name, found in smoothed()[["smoothed_mean", "smoothed_variance"]].items():
        np.testing.assert_allclose(found, fast[name], rtol=1e-6, atol=1e-6)
