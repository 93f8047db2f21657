"""The iterative ensemble smoother against Gaussian conditioning and its statement in NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from members import Tank, assert_alike, tank_readings
from plain import condition, joint_gaussian
from plain_windows import (
    EXACT,
    LORENZ,
    first_members,
    iterative_smoother,
    prior_of_members,
    twin,
    uneven_rows,
)
from scipy.linalg import block_diag

import kalmanac as ka
from kalmanac.filters import ETKF, IterativeEnKS, Kalman

pytestmark = pytest.mark.slow

PRIOR = ka.Prior(mean=[1, 0, -1], variance=[2, 1, 0.5], time=0)


@given(
    seed=st.integers(0, 999),
    members=st.sampled_from([2, 5, 30]),
    channels=st.sampled_from([1, 2, 7]),
    lag=st.sampled_from([0, 1, 3, 10**18]),
    iterations=st.sampled_from([1, 10]),
    rotate=st.booleans(),
    correlated=st.booleans(),
)
def test_on_a_linear_model_it_is_the_fixed_lag_smoother(seed, channels, correlated, **settings):
    observed, operator, noise = uneven_rows(np.random.default_rng(seed), channels, correlated)
    found = ka.assimilate(EXACT, IterativeEnKS(**settings), observed, prior=PRIOR)

    sample, values = first_members(PRIOR, settings["members"]), observed["value"].values
    joint = joint_gaussian(
        EXACT, sample.mean(1), np.cov(sample), observed["time"].values.astype(int)
    )
    network = [block_diag(*[matrix] * len(values)) for matrix in (operator, noise)]
    for row in range(len(values)):
        for stage, known in ("forecast", 0), ("analysis", 1), ("smoothed", 1 + settings["lag"]):
            so_far = np.where(np.arange(len(values))[:, None] < row + known, values, np.nan)
            mean, covariance, likelihood = condition(*joint, *network, so_far.ravel())
            for name, all_rows in ("mean", mean), ("variance", np.diag(covariance)):
                expected = all_rows.reshape(-1, 3)[row]
                np.testing.assert_allclose(found[f"{stage}_{name}"][row], expected, atol=1e-9)
    assert found["log_likelihood"].sum() == pytest.approx(likelihood)


@pytest.mark.parametrize("seed", range(4))
def test_its_inflation_is_the_kalman_filters(seed):
    observed, _, _ = uneven_rows(np.random.default_rng(seed), 2)
    method = IterativeEnKS(members=6, lag=2, inflation=1.7)
    found = ka.assimilate(EXACT, method, observed, prior=PRIOR, forecast=3)
    own = prior_of_members(PRIOR, 6)
    assert_alike(
        found, ka.assimilate(EXACT, Kalman(inflation=1.7), observed, prior=own, forecast=3), 1e-9
    )
    np.testing.assert_array_equal(found["smoothed_variance"][-4:], found["analysis_variance"][-4:])


@pytest.mark.parametrize(("lag", "certainty"), [(1, None), (3, None), (2, 2)])
def test_on_lorenz63_it_is_its_plain_statement(lag, certainty):
    observed, prior = twin(LORENZ, 0.2, 8)
    settings = {"lag": lag, "iterations": 5, "inflation": 1.1, "certainty": certainty}
    found = ka.assimilate(LORENZ, IterativeEnKS(members=6, **settings), observed, prior=prior)
    plain = iterative_smoother(
        first_members(prior, 6), observed["value"].values, 0.2, 2, **settings
    )
    for stage, members in zip(("analysis", "smoothed"), plain, strict=True):
        rows = found.isel(time=slice(len(members)))
        np.testing.assert_allclose(rows[f"{stage}_mean"], members.mean(-1), rtol=1e-7)
        np.testing.assert_allclose(rows[f"{stage}_variance"], members.var(-1, ddof=1), rtol=1e-7)
    assert found["iterations"].max() > 2


def test_one_iteration_over_no_window_is_the_etkf():
    observed, prior = twin(LORENZ, 0.1, 10)
    ours, theirs = (
        ka.assimilate(LORENZ, method, observed, prior=prior)
        for method in (IterativeEnKS(members=6, lag=0, iterations=1), ETKF(members=6))
    )
    assert_alike(ours, theirs, 1e-8)


def test_iterating_pays_where_the_forecast_is_far_from_linear():
    truth = ka.simulate(LORENZ, interval=0.25, cycles=2000)
    observed, prior = (
        ka.observe(truth, variance=2),
        ka.Prior(mean=truth["state"][0], variance=2, time=0),
    )
    settings = {"members": 10, "inflation": 1.05, "rotate": True}
    iterated, plain = (
        ka.score(ka.assimilate(LORENZ, kind(**settings), observed, prior=prior), truth)["mean_rms"]
        for kind in (IterativeEnKS, ETKF)
    )
    assert iterated < 0.8 * plain


def test_an_iteration_that_leaves_the_models_domain_is_a_divergence():
    observed = tank_readings(6)
    observed["value"][3] = -5
    prior = ka.Prior(mean=1, variance=0.01)
    found = ka.assimilate(Tank(), IterativeEnKS(members=6), observed, prior=prior)
    assert found["diverged_cycle"] == 3
    assert "the analysis reached states at which the model" in found["diverged_cause"].item()
