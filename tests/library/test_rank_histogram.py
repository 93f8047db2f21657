import numpy as np
import plain_analyses as plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_analyses import analysed, problem
from scipy.stats import gamma, norm, skew

import kalmanac as ka
from kalmanac.filters import Kalman, RankHistogram
from kalmanac.filters.ensemble.localisation import gaspari_cohn

ONE = np.eye(1)


def after(*given, **settings):
    return analysed(RankHistogram, *given, **settings)["analysis_ensemble"].values


@given(
    st.integers(0, 999),
    st.sampled_from([(1, 1, 2), (3, 3, 50), (5, 9, 4), (13, 7, 8), (2, 2, 301)]),
    st.sampled_from([0, 4, -4, 1e4]),
)
def test_it_is_its_plain_statement_also_far_outside_the_members(seed, shape, offset):
    members, operator, values = problem(seed, *shape)
    expected = plain.rank_histogram(members, operator, values + offset)
    np.testing.assert_allclose(after(members, operator, values + offset), expected, atol=1e-9)


@pytest.mark.parametrize("half_width", [0.7, 3.3])
def test_the_taper_multiplies_the_regression(half_width):
    members, operator = problem(0, 13, 1, 7)[0], np.eye(13)[::2]
    values = np.array([0, 1, np.nan, 2, -1, 0.5, 3])
    apart = np.abs(np.arange(0, 13, 2)[:, None] - np.arange(13))
    tapers = gaspari_cohn(np.minimum(apart, 13 - apart) / half_width)
    ours = after(
        members, operator, values, model=ka.models.Lorenz96(size=13), half_width=half_width
    )
    expected = plain.rank_histogram(members, operator, values, tapers)
    np.testing.assert_allclose(ours, expected, atol=1e-10)


@pytest.mark.parametrize("count", [2, 9, 200])
def test_a_flat_likelihood_changes_nothing(count):
    members, operator, values = problem(0, 3, 4, count)
    np.testing.assert_allclose(after(members, operator, values, 1e40), members, atol=1e-12)


@pytest.mark.parametrize("value", [-1, 0.2, 3])
def test_tied_members_are_a_point_mass(value):
    members = np.array([[0.0, 2, 0, 0, 1, 2, 0, 0.5], [1, 2, 3, 4, 5, 6, 7, 8]])
    expected = plain.rank_histogram(members, np.eye(1, 2), [value])
    np.testing.assert_allclose(after(members, np.eye(1, 2), [value]), expected, atol=1e-10)


@pytest.mark.parametrize("tied", [0.0, 0.1])
def test_a_channel_in_which_all_members_agree_moves_nothing(tied):
    members = np.array([[tied] * 7, np.arange(7)])
    np.testing.assert_allclose(after(members, np.eye(1, 2), [5.0]), members, atol=1e-12)


def test_a_large_ensemble_finds_the_posterior_of_a_skewed_prior():
    members = gamma(2).ppf((np.arange(4000) + 0.5) / 4000)[None]
    grid = np.linspace(0, 20, 200_001)
    distribution = np.cumsum(gamma(2).pdf(grid) * norm.pdf(0.5, grid))
    ours, levels = after(members, ONE, [0.5])[0], np.linspace(0.01, 0.99, 50)
    expected = np.interp(levels, distribution / distribution[-1], grid)
    np.testing.assert_allclose(np.quantile(ours, levels), expected, atol=0.01)
    assert skew(ours) < 0.6 * skew(members[0])  # which no linear update changes


def test_a_large_ensemble_approaches_the_kalman_filter():
    model = ka.models.Linear(transition=[[0.9, 0.3], [0, 0.7]], noise_covariance=np.eye(2) / 2)
    truth, prior = ka.simulate(model, interval=1, cycles=8), ka.Prior(mean=0, variance=2, time=0)
    observed = ka.observe(truth, operator=[[1, 1], [0, 1]], covariance=[[2, 0.5], [0.5, 1]])
    observed["value"][3, 0] = observed["value"][5] = np.nan
    methods = RankHistogram(members=20_000), Kalman()
    ours, exact = (ka.assimilate(model, method, observed, prior=prior) for method in methods)
    for name in exact:
        np.testing.assert_allclose(ours[name], exact[name], rtol=0.04, atol=0.04, err_msg=name)
