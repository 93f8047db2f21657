import re

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.stats import norm

import kalmanac as ka
from kalmanac.filters import ExactMoment, Kalman
from kalmanac.models import Linear, SlowFastTriad
from kalmanac.scoring.uncertainty import score_gaussian

MODEL = SlowFastTriad()
PRIOR = ka.Prior(mean=0, variance=1, time=0)


@pytest.fixture(scope="module")
def run():
    truth = ka.simulate(MODEL, interval=0.3, cycles=200, seed=4)
    observed = ka.observe(truth, stride=2, variance=[0.1, 0.2], seed=4)
    return truth, observed, ka.assimilate(MODEL, ExactMoment(), observed, prior=PRIOR)


def test_a_seed_fixes_the_truth(run):
    xr.testing.assert_identical(run[0], ka.simulate(MODEL, interval=0.3, cycles=200, seed=4))
    assert not run[0].equals(ka.simulate(MODEL, interval=0.3, cycles=200, seed=5))


def test_the_truth_includes_its_start_and_observations_do_not():
    truth = ka.simulate(MODEL, times=[0.5, 0.7], start=[1, 2, 3])
    assert truth["state"].sel(time=0).values.tolist() == [1, 2, 3]
    assert ka.observe(truth, variance=1)["time"].values.tolist() == [0.5, 0.7]


def test_nothing_is_made_dense(run):
    assert run[1]["observed_component"].values.tolist() == [0, 2]
    assert not {"operator", "noise_covariance"} & set(run[1])


def test_scores_are_their_definitions(run):
    truth, _, estimate = run
    skill = ka.score(estimate, truth, burn_in=37)
    true, scored = truth["state"].values[38:], estimate.isel(time=slice(37, None))
    mean, forecast = scored["analysis_mean"].values, scored["forecast_mean"].values
    cosines = (mean * true).sum(0) / np.linalg.norm(mean, axis=0) / np.linalg.norm(true, axis=0)
    expected = {
        "rmse": np.sqrt(np.mean((mean - true) ** 2)),
        "forecast_rmse": np.sqrt(np.mean((forecast - true) ** 2)),
        "mean_rms": np.sqrt(np.mean((mean - true) ** 2, axis=1)).mean(),
        "correlation": cosines.mean(),
        "component_correlation": cosines,
        "spread": np.sqrt(scored["analysis_variance"].mean()),
        "truth_variance": true.var(axis=0),
        "log_likelihood": scored["log_likelihood"].sum(),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(skill[name], value, rtol=1e-11, err_msg=name)


@pytest.mark.parametrize(("error", "variance"), [(0.0, 1.0), (-2.0, 0.3), (0.4, 9.0)])
def test_the_gaussian_crps_is_its_integral(error, variance):
    below = norm(error, np.sqrt(variance)).cdf
    integral = (
        quad(lambda x: below(x) ** 2, -40, 0)[0] + quad(lambda x: (1 - below(x)) ** 2, 0, 40)[0]
    )
    assert score_gaussian(error, variance) == pytest.approx(
        (integral, below(0)), abs=2e-8, rel=1e-7
    )


def test_the_tabled_crps_is_its_closed_form_out_to_the_far_tails():
    errors = np.linspace(-12, 12, 20_001)
    exact = errors * (2 * norm.cdf(errors) - 1) + 2 * norm.pdf(errors) - np.pi**-0.5
    found = np.array([score_gaussian(error, 1.0) for error in errors])
    np.testing.assert_allclose(found[:, 0], exact, rtol=0, atol=1e-11)
    np.testing.assert_allclose(found[:, 1], norm.cdf(-errors), rtol=0, atol=1e-8)
    assert score_gaussian(-3.0, 0.0) == (3, 1)
    assert np.isnan(score_gaussian(np.nan, 1.0)).all()


def test_leaving_out_times_is_the_same_as_gaps_for_a_linear_model(run):
    truth, observed, _ = run
    kept, gappy = [3, 4, 50, 199], observed.copy(deep=True)
    gappy["value"].values[np.setdiff1d(np.arange(200), kept)] = np.nan
    sparse, full = (
        ka.assimilate(MODEL.linearised(), Kalman(), each, prior=PRIOR)
        for each in (observed.isel(time=kept), gappy)
    )
    np.testing.assert_allclose(sparse["analysis_mean"], full["analysis_mean"][kept], atol=1e-11)
    assert ka.score(sparse, truth)["rmse"] == pytest.approx(
        ka.score(full.isel(time=kept), truth)["rmse"]
    )


def test_datasets_survive_netcdf(run, tmp_path):
    run[1].to_netcdf(tmp_path / "observations.nc")
    again = xr.load_dataset(tmp_path / "observations.nc").transpose("channel", "time")
    xr.testing.assert_equal(run[2], ka.assimilate(MODEL, ExactMoment(), again, prior=PRIOR))


def filtered(observed, model=MODEL, method=None, prior=PRIOR):
    return ka.assimilate(model, method or ExactMoment(), observed, prior=prior)


WHOLE_STEPS = Linear(transition=np.eye(3), noise_covariance=np.eye(3))
MISTAKES = {
    "gama1: unknown key; did you mean 'gamma1'?": lambda t, o: SlowFastTriad(gama1=1),
    "gamma1: should be a finite number": lambda t, o: SlowFastTriad(gamma1=np.nan),
    "negative eigenvalue": lambda t, o: ka.Prior(mean=0, covariance=[[1, 2], [2, 1]]),
    "must be square": lambda t, o: Linear(transition=[[1, 2]], noise_covariance=[[1]]),
    "times must increase, but 1 follows 2": lambda t, o: ka.simulate(MODEL, times=[2, 1]),
    "variance: a variance cannot be negative": lambda t, o: ka.observe(t, variance=-1),
    "must be above 0": lambda t, o: filtered(ka.observe(t, variance=0), method=ka.filters.ETKF()),
    "every combination of channels": lambda t, o: filtered(
        ka.observe(t, stride=2, covariance=np.ones((2, 2))), method=ka.filters.ETKF()
    ),
    "there is no component 3": lambda t, o: ka.observe(t, components=[3], variance=1),
    "kalman needs a model that is linear": lambda t, o: filtered(o, method=Kalman()),
    "not the class Kalman": lambda t, o: filtered(o, method=Kalman),
    "prior.mean: has 2 values": lambda t, o: filtered(o, prior=ka.Prior(mean=[0, 0], variance=1)),
    "after the first observation": lambda t, o: filtered(
        o, prior=ka.Prior(mean=0, variance=1, time=9)
    ),
    "whole number of the model's steps": lambda t, o: filtered(o, model=WHOLE_STEPS),
    "mark a gap with NaN": lambda t, o: filtered(o.assign(value=o["value"] * np.inf)),
    "leaves none of the 200 cycles": lambda t, o: ka.score(filtered(o), t, burn_in=200),
    "has no state at time 0.3": lambda t, o: ka.score(filtered(o), t.isel(time=[0, 2])),
    "lies before the start": lambda t, o: MODEL.forecast_moments([0, 0, 0], np.eye(3), 1, 0),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(run, message):
    with pytest.raises(ka.InputError, match=re.escape(message)):
        MISTAKES[message](*run[:2])
