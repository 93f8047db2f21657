"""The ETKF, the DEnKF and the EnKF-N, on both sides of every size at which their code switches."""

import numpy as np
import plain_analyses as plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_analyses import analysed, problem
from scipy.optimize import minimize, root

import kalmanac as ka
from kalmanac.filters import ETKF, DEnKF, EnKFN, RankHistogram

seeds = st.integers(0, 999)
# Components, channels and members.
SMALL = [(1, 1, 2), (3, 2, 11), (5, 9, 4), (2, 9, 7), (13, 7, 8), (13, 8, 8), (40, 40, 24)]
shapes = st.sampled_from(
    [*SMALL, (37, 41, 35), (3, 3, 101), (120, 81, 83), (90, 110, 101), (9, 80, 80)]
)
variances = st.sampled_from([1e300, 1e4, 1.0, 1e-2, 1e-3, 1e-4, 1e-6, 1e-12])


def assert_close(ours, expected, tolerance=1e-9):
    np.testing.assert_allclose(ours, expected, rtol=tolerance, atol=tolerance)


@given(seeds, shapes, variances)
def test_the_etkf_takes_the_symmetric_root(seed, shape, variance):
    members, operator, values = problem(seed, *shape)
    values += np.sqrt(variance) * np.random.default_rng(seed).standard_normal(values.size)
    if variance < 1e-6:  # a misfit of a million deviations would amplify the input's own round-off
        values = operator @ (members[:, 0] + members[:, 1]) / 2
    ours = analysed(ETKF, members, operator, values, variance)["analysis_ensemble"]
    assert_close(ours, plain.etkf(members, operator / variance**0.5, values / variance**0.5))


@pytest.mark.parametrize(("kind", "rotate"), [(ETKF, False), (ETKF, True), (DEnKF, False)])
@pytest.mark.parametrize("count", [4, 6, 9])
@pytest.mark.parametrize("precise", [1e-2, 1e-3, 1e-4, 1e-8, 1e-12])
def test_precise_repeated_channels_do_not_drown_the_others(kind, rotate, count, precise):
    members, operator, values = problem(count, 4, 6, count)
    operator[4], values[4], noise = operator[1], values[1], np.array([1, precise, 9] * 2)
    ours = analysed(kind, members, operator, values, noise, rotate=rotate)
    mean, covariance, log_likelihood = plain.exact_kalman(members, operator, values, noise)
    assert_close(ours["analysis_mean"], mean)
    assert_close(ours["log_likelihood"], log_likelihood)
    if kind is ETKF:
        assert_close(np.cov(ours["analysis_ensemble"]), covariance)


@pytest.mark.parametrize("count", [5, 17])
@pytest.mark.parametrize("scales", [[1] * 4, [1, 1 + 1e-9, 1, 1], [30, 1e-5, 1e-10, 0], [0] * 4])
def test_equal_graded_and_vanishing_eigenvalues(scales, count):
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, count), 5, increasing=True))[0][:, 1:]
    members, operator = (basis * scales).T.copy(), np.vstack([np.eye(4)] * 2)
    ours = analysed(ETKF, members, operator, np.ones(8))["analysis_ensemble"]
    assert_close(ours, plain.etkf(members, operator, np.ones(8)), 1e-12)


@given(seeds, shapes, st.sampled_from([1e4, 1.0, 1e-2]))
def test_the_denkf_has_the_kalman_mean_and_a_known_excess_of_covariance(seed, shape, variance):
    members, operator, values = problem(seed, *shape)
    ours = analysed(DEnKF, members, operator, values, variance)
    mean, anomalies, observed, innovation = plain.split(members, operator, values)
    before = np.atleast_2d(np.cov(members))
    spread = operator @ before @ operator.T
    gain = before @ operator.T @ np.linalg.inv(spread + variance * np.eye(len(spread)))
    after = ours["analysis_ensemble"].values
    assert_close(after, mean + (gain @ innovation)[:, None] + anomalies - gain @ observed / 2)
    assert_close(np.cov(after), before - gain @ operator @ before + gain @ spread @ gain.T / 4)
    exact = analysed(ETKF, members, operator, values, variance)
    assert_close(ours["log_likelihood"], exact["log_likelihood"])


def finite_size_analysis(members, operator, values, certainty=1.0, start=0.0):
    """The members and the cost at the minimum to which a general optimiser descends."""
    mean, anomalies, observed, innovation = plain.split(members, operator, values)
    cost, gradient, zeta = plain.finite_size_cost(observed, innovation, certainty)
    rough = minimize(cost, start + np.zeros(members.shape[1]), jac=gradient).x
    weights = root(gradient, rough, tol=1e-14).x
    squares, vectors = np.linalg.eigh(observed.T @ observed)
    transform = vectors * np.sqrt((len(weights) - 1) / (zeta(weights) + squares)) @ vectors.T
    return mean + anomalies @ (weights[:, None] + transform), cost(weights)


@given(seeds, st.sampled_from(SMALL), st.sampled_from([0.5, 1, 2]))
def test_the_enkf_n_minimises_its_cost(seed, shape, certainty):
    members, operator, values = problem(seed, *shape)
    ours = analysed(EnKFN, members, operator, values, certainty=certainty)["analysis_ensemble"]
    assert_close(ours, finite_size_analysis(members, operator, values, certainty)[0])


def test_the_enkf_n_tends_to_the_etkf_with_certainty_and_with_members():
    def gap(count, certainty):
        given = problem(0, 3, 2, count)
        ours = analysed(EnKFN, *given, certainty=certainty)["analysis_ensemble"]
        return np.abs(ours - plain.etkf(*given)).max().item()

    assert gap(30, 1) > 5 * gap(30, 1e9) > 0  # the limit still inflates by less than 1 + 1/N²
    assert gap(30, 1e9) < 3 / 30**2
    assert gap(3000, 1) < 2e-3 < gap(30, 1)


def test_the_enkf_n_does_not_inflate_for_observations_without_information():
    members, operator, values = problem(0, 4, 6, 5)
    assert_close(analysed(EnKFN, members, operator, values, 1e30)["analysis_ensemble"], members)


def test_of_two_minima_the_enkf_n_takes_that_with_less_inflation():
    members, operator = 0.1 * problem(0, 1, 1, 10)[0], np.eye(1)
    near, near_cost = finite_size_analysis(members, operator, [12.0])
    start = 12 * np.linalg.pinv(members - members.mean())[:, 0]
    far, far_cost = finite_size_analysis(members, operator, [12.0], start=start)
    assert far_cost < near_cost
    assert near.mean() < 1 < 10 < far.mean()
    assert_close(analysed(EnKFN, members, operator, [12.0])["analysis_ensemble"], near)
    # Further out only the other minimum is left, and the filter lets go of its forecast.
    assert analysed(EnKFN, members, operator, [100.0])["analysis_mean"] > 99


def test_the_enkf_ns_forecast_and_likelihood_know_nothing_of_its_inflation():
    members, operator, values = problem(0, 5, 4, 6)
    ours, exact = (analysed(kind, members, operator, values + 5) for kind in (EnKFN, ETKF))
    assert (ours["analysis_variance"] > 1.1 * exact["analysis_variance"]).all()
    for name in ("forecast_variance", "innovation_variance", "log_likelihood"):
        assert_close(ours[name], exact[name])


@pytest.mark.parametrize("kind", [DEnKF, EnKFN, RankHistogram])
def test_units_do_not_matter(kind):
    members, operator, values = problem(0, 4, 3, 9)
    state, channel = np.array([[1e-9], [1], [1e12], [3]]), np.array([1e-20, 1, 1e7])
    scaled = analysed(
        kind, state * members, channel[:, None] * operator / state.T, channel * values, channel**2
    )
    expected = analysed(kind, members, operator, values)["analysis_ensemble"]
    assert_close(scaled["analysis_ensemble"] / state, expected)


@pytest.mark.parametrize("kind", [ETKF, DEnKF, EnKFN, RankHistogram])
@pytest.mark.parametrize("channels", [2, 9])
def test_an_analysis_that_overflows_is_a_divergence(kind, channels):
    members, operator, values = problem(0, 3, channels, 5)
    assert analysed(kind, members, 1e200 * operator, values)["diverged"]


def test_a_certainty_must_be_positive():
    with pytest.raises(ka.InputError, match="certainty: should be greater than 0"):
        EnKFN(certainty=0)
