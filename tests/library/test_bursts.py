import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import random_covariance
from scipy.integrate import solve_ivp
from scipy.stats import kstest, rice

import kalmanac as ka
from kalmanac.models import SlowFastTriad
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.triad.amplitude import rice_mean

MEAN, COVARIANCE = [0.7, 1.2, -0.8], random_covariance(np.random.default_rng(0), 3)
START, END = 1.0, 3.0
dampings = st.sampled_from([0, 1e-12, 1e-6, 0.09, 2.0])


@st.composite
def burst_lists(draw):
    """On a coarse grid, so that bursts often touch each other and the window's ends."""
    edges = sorted(draw(st.lists(st.integers(0, 16), min_size=2, max_size=8)))
    pairs = zip(edges[::2], edges[1::2], strict=False)
    return [(first / 4, last / 4, draw(st.floats(-50, 50))) for first, last in pairs]


def moments(bursts, start=START, end=END, **parameters):
    forecast = SlowFastTriad(bursts=bursts, **parameters).forecast_moments(
        MEAN, COVARIANCE, start, end
    )
    return np.append(*forecast)


@given(burst_lists(), dampings, dampings, st.sampled_from([0.02, 0.1, 5]), st.floats(-3, 3))
def test_cutting_bursts_finer_or_at_the_window_changes_nothing(bursts, gamma1, gamma2, epsilon, a0):
    parameters = {"gamma1": gamma1, "gamma2": gamma2, "epsilon": epsilon, "a0": a0}
    pieces = []
    for first, last, amplitude in bursts:
        edges = np.linspace(*np.clip([first, last], START, END), 8)
        pieces += [(*edges[i : i + 2], amplitude) for i in range(7)]
    np.testing.assert_allclose(
        moments(bursts, **parameters), moments(pieces, **parameters), rtol=1e-11, atol=1e-9
    )


@given(burst_lists(), st.integers(0, 16))
def test_a_window_of_length_zero_feels_no_burst(bursts, place):
    np.testing.assert_allclose(
        moments(bursts, place / 4, place / 4), np.append(MEAN, COVARIANCE), atol=1e-14
    )


def test_bursts_that_only_touch_the_window_do_nothing():
    np.testing.assert_array_equal(moments([(0, START, 50), (END, 4, -50)]), moments([]))


@given(burst_lists(), st.sampled_from([1e-300, 1e-14]))
def test_damping_near_zero_is_damping_zero(bursts, tiny):
    undamped = moments(bursts, gamma1=0, gamma2=0)
    np.testing.assert_allclose(moments(bursts, gamma1=tiny, gamma2=tiny), undamped, atol=1e-9)


@given(burst_lists(), dampings)
def test_without_coupling_the_quadrature_gives_the_closed_form(bursts, gamma2):
    model = SlowFastTriad(a0=0, gamma2=gamma2, bursts=bursts)
    matrix, offset, noise = transition_between(model, START, END)
    closed = np.append(matrix @ MEAN + offset, matrix @ COVARIANCE @ matrix.T + noise)
    np.testing.assert_allclose(moments(bursts, a0=0, gamma2=gamma2), closed, atol=1e-10)


def test_a_path_without_noise_solves_the_differential_equation():
    def tendency(time, state):
        turn = 10 + state[0]
        return [
            -0.09 * state[0] + np.sin(time),
            -0.08 * state[1] - turn * state[2] + 30,
            -0.08 * state[2] + turn * state[1],
        ]

    model = SlowFastTriad(sigma1=0, sigma2=0, bursts=[(-1, 2, 30)])
    solved = solve_ivp(tendency, (0, 1.7), MEAN, rtol=1e-11, atol=1e-11).y[:, -1]
    truth = ka.simulate(model, times=[0.4, 1.7], start=MEAN)
    np.testing.assert_allclose(truth["state"][-1], solved, atol=2e-5)
    exact, _ = model.forecast_moments(MEAN, np.zeros((3, 3)), 0, 1.7)
    np.testing.assert_allclose(exact, solved, atol=1e-8)


def test_random_bursts_have_the_papers_distribution():
    model = SlowFastTriad(burst_amplitude=15, burst_rate=0.2, burst_length=0.6)
    starts, ends, amplitudes = np.transpose(model.realise(1, 20_000).bursts)
    np.testing.assert_allclose(ends - starts, 0.6)
    assert kstest(starts[1:] - ends[:-1], "expon", args=(0, 5)).pvalue > 0.01
    assert kstest(amplitudes, "uniform", args=(-15, 30)).pvalue > 0.01
    early = model.realise(1, 100).bursts
    assert early == model.realise(1, 500).bursts[: len(early)] != model.realise(2, 100).bursts


def test_a_filter_gets_its_truths_bursts():
    model = SlowFastTriad(sigma1=0, sigma2=0, burst_amplitude=15)
    seeds = set()
    for seed in (1, 2):
        truth = ka.simulate(model, interval=0.5, cycles=100, start=[0, 0, 0], seed=seed)
        observed = ka.observe(truth, variance=1)
        known = ka.Prior(mean=0, variance=0, time=0)
        skill = ka.score(
            ka.assimilate(model, ka.filters.ExactMoment(), observed, prior=known), truth
        )
        assert skill["rmse"] < 1e-4 < 0.1 < skill["amplitude_truth_variance"]
        seeds.add(truth["model_seed"].item())
    assert len(seeds) == 2


@pytest.mark.parametrize(("modulus", "variance"), [(0, 1), (0.5, 2), (3, 0.5)])
def test_the_rice_mean(modulus, variance):
    ours = rice_mean(np.array([[9, 0, modulus]]), np.array([[9, variance / 2, variance / 2]]))
    scale = np.sqrt(variance / 2)
    assert ours.item() == pytest.approx(rice(modulus / scale, scale=scale).mean())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bursts": [(2, 4, 1), (0, 3, 1)]}, "bursts[0]: starts at 2 and so overlaps"),
        ({"bursts": [(0, 1, 1), (3, 2, 1)]}, "bursts[1]: ends at 2, before it starts at 3"),
        ({"bursts": [(0, 1, np.inf)]}, "bursts[0]: should hold finite numbers only"),
        ({"bursts": [(0, 1)]}, "should be [start, end, amplitude]"),
        ({"bursts": [(0, 1, 1)], "burst_amplitude": 1}, "cannot be listed too"),
    ],
)
def test_bad_bursts_are_refused(settings, message):
    with pytest.raises(ka.InputError, match=re.escape(message)):
        SlowFastTriad(**settings)
