"""The closure filters with resuming, error bars and operators by row, and angles."""

import numpy as np
import pytest
import xarray as xr
from plain import condition

import kalmanac as ka
from kalmanac.filters import MQG, Blended
from kalmanac.models import Lorenz63

MODEL = Lorenz63(noise_variance=1e-3)
SERIES = ["forecast_mean", "analysis_mean", "analysis_variance", "log_likelihood", "realizable"]
each_filter = pytest.mark.parametrize(
    "method",
    [MQG(), Blended(modes=2, particles=300), Blended(modes=2, particles=300, closure="qg")],
    ids=["MQG", "MQG-DO", "QG-DO"],
)


def twin(cycles=9):
    truth = ka.simulate(MODEL, interval=0.05, cycles=cycles)
    prior = ka.Prior(mean=truth["state"][0], variance=0.2, time=0)
    return ka.observe(truth, operator=[[1, 0, 0], [0, 1, 0.5]], variance=0.5), prior


def by_row(observed, variances=None, operators=None):
    if variances is not None:
        observed = observed.assign(noise_variance=(("time", "channel"), variances))
    if operators is not None:
        observed = observed.assign(operator=(("time", "channel", "component"), operators))
    return observed


def assert_alike(first, second, names=SERIES, tolerance=1e-9):
    for name in names:
        assert np.isfinite(first[name]).all()
        np.testing.assert_allclose(first[name], second[name], tolerance, tolerance, err_msg=name)


@each_filter
def test_pieces_equal_the_undivided_run_bit_for_bit(method, tmp_path):
    method = method.model_copy(update={"inflation": 1.1, "forecast_samples": 3})
    observed, prior = twin()
    observed["value"][3] = np.nan
    observed = by_row(observed, np.random.default_rng(0).uniform(0.3, 1, (9, 2)))
    observed["angle"] = "channel", [True, False]
    whole = ka.assimilate(MODEL, method, observed, prior=prior)
    pieces = [ka.assimilate(MODEL, method, observed.isel(time=[0]), prior=prior)]
    for rows in (slice(1, 4), slice(4, None)):
        pieces[-1].to_netcdf(file := tmp_path / f"{rows.start}.nc")
        pieces.append(ka.assimilate(MODEL, method, observed.isel(time=rows), resume=file))
    joined = xr.concat(pieces, "time", data_vars="minimal", compat="override", coords="minimal")
    assert_alike(joined, whole, [*SERIES, "forecast_sample"], tolerance=0)


@each_filter
def test_a_forecast_is_rows_without_values_and_is_not_carried_on(method):
    observed, prior = twin()
    first, later = observed.isel(time=slice(6)), observed.isel(time=slice(6, None))
    ahead = ka.assimilate(MODEL, method, first, prior=prior, forecast=3)
    resumed = ka.assimilate(MODEL, method, later, resume=ahead)
    assert_alike(
        resumed, ka.assimilate(MODEL, method, observed, prior=prior).isel(time=slice(6, 9))
    )
    observed["value"][6:] = np.nan
    assert_alike(ahead, ka.assimilate(MODEL, method, observed, prior=prior))


def test_mqg_conditions_on_the_rows_own_operator_and_error_bar():
    observed, prior = twin(cycles=2)
    observed["value"][0] = np.nan
    operators = np.stack([np.full((2, 3), np.nan), [[2, 0, 1], [0, -1, 0]]])
    observed = by_row(observed, [[np.nan, np.nan], [0.3, 4]], operators)
    estimate = ka.assimilate(MODEL, MQG(innovation_check=False), observed, prior=prior)
    forecast = ka.statistical_forecast(MODEL, prior, times=[0.1]).isel(time=0)
    moments = forecast["mean"].values, forecast["covariance"].values
    values = observed["value"][1].values
    mean, covariance, likelihood = condition(*moments, operators[1], np.diag([0.3, 4]), values)
    np.testing.assert_allclose(estimate["analysis_mean"][1], mean)
    np.testing.assert_allclose(estimate["analysis_variance"][1], covariance.diagonal())
    np.testing.assert_allclose(estimate["log_likelihood"][1], likelihood)


@each_filter
def test_each_row_may_come_in_units_of_its_own(method):
    observed, prior = twin()
    observed["value"][4] += 9  # for the innovation check
    observed["value"][2, 0] = np.nan
    units = np.random.default_rng(0).lognormal(0, 2, (9, 2))
    units[2, 0] = np.nan
    scaled = by_row(observed, 0.5 * units**2, units[..., None] * observed["operator"].values)
    scaled["value"] = observed["value"] * units
    estimates = (ka.assimilate(MODEL, method, each, prior=prior) for each in (scaled, observed))
    assert_alike(*estimates, SERIES[:3], tolerance=1e-7)


@each_filter
def test_a_value_with_a_vast_error_bar_is_a_gap_even_when_its_neighbour_surprises(method):
    observed, prior = twin(cycles=1)
    vague = by_row(observed.copy(deep=True), [[0.5, 1e16]])
    vague["value"][0] += [9, 1.5e8]
    observed["value"][0] += [9, np.nan]
    estimates = (ka.assimilate(MODEL, method, each, prior=prior) for each in (vague, observed))
    assert_alike(*estimates, SERIES[:3], tolerance=1e-5)


@each_filter
def test_an_outlier_in_a_row_that_sees_nothing_changes_nothing(method):
    observed, prior = twin(cycles=1)
    observed["value"][0] = 50
    blind = by_row(observed, operators=np.zeros((1, 2, 3)))
    estimate = ka.assimilate(MODEL, method, blind, prior=prior)
    np.testing.assert_allclose(estimate["analysis_mean"], estimate["forecast_mean"])


@each_filter
def test_whole_turns_of_an_angle_change_nothing(method):
    observed, prior = twin()
    wrapped = observed.copy(deep=True).assign(angle=("channel", [False, True]))
    wrapped["value"][:, 1] %= 2 * np.pi
    assert not np.allclose(wrapped["value"], observed["value"])
    estimates = (ka.assimilate(MODEL, method, each, prior=prior) for each in (wrapped, observed))
    assert_alike(*estimates, [*SERIES, "innovation"], tolerance=1e-7)
