"""The Kalman family with an error bar and an operator for each row, with angles, and in pieces."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from conditioning import assert_pieces_make, assert_right, conditioned, in_pieces, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import kalmanac as ka
from kalmanac.core.errors import Notice
from kalmanac.filters import ExactMoment, ExtendedKalman, InteractiveKalman, Kalman, UnscentedKalman
from kalmanac.models import Linear, Lorenz63, SlowFastTriad
from kalmanac.papers.slow_fast.hybrid import HybridLinear
from kalmanac.papers.slow_fast.shared_gain import SharedGainLinear

ROOT_FORM = partial(Kalman, form="square_root")
OTHERS = ExactMoment, ExtendedKalman, UnscentedKalman, InteractiveKalman
FAMILY = [Kalman, ROOT_FORM, *(pytest.param(x, marks=pytest.mark.slow) for x in OTHERS)]
EVERYTHING = {"smooth": True, "covariances": True, "gain": True}
TREND = Linear(transition=[[1, 1], [0, 1]], noise_covariance=np.diag([0.01, 0.001]))
SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize("method", FAMILY)
@settings(max_examples=15)
@given(SEEDS, st.integers(1, 3), st.sets(st.integers(1, 5), max_size=2))
def test_rows_of_their_own_whole_and_in_pieces(method, seed, channels, cuts):
    case = random_case(seed, 3, channels)
    model, seen = case.model(), case.observations()
    method = method(inflation=case.inflation, **EVERYTHING)
    whole = ka.assimilate(model, method, seen, prior=case.prior)
    assert_right(whole, conditioned(case))
    assert_pieces_make(whole, in_pieces(model, method, seen, case.prior, cuts))


@pytest.mark.parametrize("method", FAMILY)
@settings(max_examples=6)
@given(SEEDS)
def test_whole_turns_in_an_angle_change_nothing(method, seed):
    case = random_case(seed, 3, 2).in_units(np.ones(3), np.array([1, 2.0**-10]))
    turns = np.random.default_rng(seed).integers(-2, 3, case.values.shape) * [0, 2 * np.pi]
    seen = replace(case, values=case.values + turns).observations()
    seen["angle"] = "channel", [False, True]
    method = method(inflation=case.inflation, **EVERYTHING)
    assert_right(ka.assimilate(case.model(), method, seen, prior=case.prior), conditioned(case))


@pytest.mark.parametrize("cut", [1, 2, 3, 6])
def test_a_square_root_is_carried_where_a_covariance_would_lose_its_digits(cut):
    case = replace(
        random_case(1, 3, 1, cycles=8),
        matrix=np.eye(3) + np.eye(3, k=1),
        prior=ka.Prior(mean=0, variance=1e15, time=0),
    )
    model, seen, method = case.model(), case.observations(), Kalman(smooth=True)
    whole = ka.assimilate(model, method, seen, prior=case.prior)
    assert_pieces_make(whole, in_pieces(model, method, seen, case.prior, [cut]), 1e-7)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Lorenz63(noise_variance=0.1), ExtendedKalman(inflation=1.05)),
        (Lorenz63(noise_variance=0.1), UnscentedKalman()),
        (Lorenz63(noise_variance=0.1), InteractiveKalman()),
        (SlowFastTriad(), ExactMoment()),
        *(
            pytest.param(SlowFastTriad(), method(), marks=pytest.mark.slow)
            for method in (SharedGainLinear, HybridLinear)
        ),
    ],
)
def test_pieces_of_a_nonlinear_run_have_the_same_bits(model, method):
    truth = ka.simulate(model, interval=0.25, cycles=60)
    seen, prior = (
        ka.observe(truth, variance=2),
        ka.Prior(mean=truth["state"][0], variance=1, time=0),
    )
    whole = ka.assimilate(model, method, seen, prior=prior)
    assert not whole["diverged"]
    assert_pieces_make(whole, in_pieces(model, method, seen, prior, [1, 20, 21]), within=0)


def test_a_filter_that_loses_its_digits_to_a_vague_prior_says_so():
    seen = ka.read_observations(np.arange(5.0), operator=[[1, 0]], variance=0.01)
    with pytest.warns(Notice, match=r"extended_kalman loses most of its digits.*\.inf"):
        ka.assimilate(TREND, ExtendedKalman(), seen, prior=ka.Prior(mean=0, variance=1e15))


def range_and_bearing(state):
    return np.hypot(state[0], state[1]), np.arctan2(state[1], state[0])


@pytest.mark.slow
@pytest.mark.parametrize("method", [ExtendedKalman, UnscentedKalman])
@pytest.mark.parametrize("smoother", ["fast", "two filters"])
def test_a_track_across_the_cut_mirrors_one_that_is_far_from_it(method, smoother, monkeypatch):
    """The first forecast lies on the cut, so that difference steps and sigma points straddle it."""
    if smoother != "fast":
        monkeypatch.setattr("kalmanac.filters.gaussian.smoothing._MOST_AMPLIFICATION", 0)
    model, random = (
        Linear(transition=np.eye(2), noise_covariance=np.eye(2)),
        np.random.default_rng(0),
    )
    variances = random.uniform(0.5, 2, (12, 2)) * [1, 4e-4]
    east = [100, 0] + np.sqrt(variances) * random.standard_normal((12, 2))
    east[4, 1] = variances[4, 1] = np.nan

    def track(values, side, is_angle):
        seen = ka.read_observations(values, variance=1, function=range_and_bearing, model=model)
        seen["noise_variance"] = ("time", "channel"), variances
        seen["angle"] = "channel", [False, is_angle]
        prior = ka.Prior(mean=[100 * side, 0], variance=4)
        return ka.assimilate(model, method(smooth=True), seen, prior=prior)

    west = np.column_stack([east[:, 0], east[:, 1] - np.pi * np.sign(east[:, 1])])
    assert (west[:, 1] > 3).any() and (west[:, 1] < -3).any()
    found, mirrored = track(west, -1, True), track(east, 1, False)
    for name in found.data_vars:
        if found[name].dtype == float:
            sign = -1 if name.endswith("mean") else 1
            np.testing.assert_allclose(found[name], sign * mirrored[name], 1e-6, 1e-6, err_msg=name)
