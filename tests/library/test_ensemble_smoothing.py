"""The ensemble smoothers, against the Kalman smoother and against plain NumPy."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as trials
from hypothesis import strategies as st
from members import assert_alike
from plain_ensembles import PRIOR, first_sample, linear_problem, ring_tapers, transforms

import kalmanac as ka
from kalmanac.core.streams import Streams
from kalmanac.filters import EAKF, ETKF, LETKF, EnKF, Kalman
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.models import Linear, Lorenz63, Lorenz96
from kalmanac.registry import FILTERS

SMOOTHED = ["smoothed_mean", "smoothed_variance"]
KINDS = [kind for kind in FILTERS.values() if issubclass(kind, EnsembleFilter)]
LOCAL = [kind for kind in KINDS if "half_width" in kind.model_fields]
EVERY = [
    *(pytest.param(kind, {}, id=kind.name) for kind in KINDS),
    *(pytest.param(kind, {"half_width": 3}, id=f"local {kind.name}") for kind in LOCAL),
]


def ring(cycles=12, size=12, **settings):
    """With a gap in the first row, in a whole later row, and here and there."""
    model = Lorenz96(size=size, **settings)
    truth = ka.simulate(model, interval=0.05, cycles=cycles, start=np.arange(size) % 3)
    observed = ka.observe(truth, variance=1)
    observed["value"][[0, 4]] = np.nan
    observed["value"].values[np.random.default_rng(0).random((cycles, size)) < 0.2] = np.nan
    return model, observed, truth


def of_sample(size, members):
    sample = first_sample(size, members)
    return ka.Prior(mean=sample.mean(axis=1), covariance=np.atleast_2d(np.cov(sample)))


@pytest.mark.parametrize("kind", [ETKF, EAKF, LETKF])
@trials(max_examples=20)
@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(1, 1, 2), (3, 2, 11), (3, 2, 4), (5, 9, 4), (8, 3, 8), (3, 3, 101)]),
    rotating=st.booleans(),
    inflation=st.sampled_from([1, 1.3]),
)
def test_on_a_linear_model_they_are_the_kalman_smoother(kind, seed, shape, rotating, inflation):
    size, channels, members = shape
    model, observed = linear_problem(seed, size, channels, cycles=6)
    prior = of_sample(size, members)
    kalman = Kalman(smooth=True, inflation=inflation)

    def ours(**smoothing):
        method = kind(members=members, rotate=rotating, inflation=inflation, **smoothing)
        return ka.assimilate(model, method, observed, prior=PRIOR)

    exact = ka.assimilate(model, kalman, observed, prior=prior)
    assert_alike(ours(smooth=True), exact, 1e-7, SMOOTHED)
    lagged, row = ours(lag=2), seed % 6
    exact = ka.assimilate(model, kalman, observed.isel(time=slice(row + 3)), prior=prior)
    assert_alike(lagged.isel(time=row), exact.isel(time=row), 1e-7, SMOOTHED)


@pytest.mark.parametrize("smoothing", [{"lag": 7}, {"smooth": True}])
@pytest.mark.parametrize("kind", [EnKF, ETKF])
def test_with_model_noise_they_converge_to_the_kalman_smoother(kind, smoothing):
    model, observed = linear_problem(3, 3, 2, noise=1.0, scale=2.0, cycles=8)
    method = kind(members=20_000, rotate=kind is ETKF, **smoothing)
    ours = ka.assimilate(model, method, observed, prior=PRIOR)
    exact = ka.assimilate(model, Kalman(smooth=True), observed, prior=PRIOR)
    assert_alike(ours, exact, 0.05, SMOOTHED)
    assert abs(exact["smoothed_mean"] - exact["analysis_mean"]).max() > 0.5


@pytest.mark.slow
def test_a_long_noisy_series_gathers_no_sampling_error():
    """A lag as long as the series would: every later observation would seem to say something."""
    model, observed = linear_problem(0, 2, 2, noise=1.0, cycles=1500)
    ours = ka.assimilate(model, ETKF(members=100, smooth=True), observed, prior=PRIOR)
    exact = ka.assimilate(model, Kalman(smooth=True), observed, prior=PRIOR)
    misses = (ours["smoothed_mean"] - exact["smoothed_mean"]) ** 2 / exact["smoothed_variance"]
    assert misses.mean() < 0.05
    assert 0.93 < (ours["smoothed_variance"] / exact["smoothed_variance"]).mean() < 1.03


@pytest.mark.parametrize("smoothing", [{"lag": 80}, {"smooth": True}])
@pytest.mark.parametrize("rotating", [False, True])
def test_units_known_components_and_collapsed_modes_do_no_harm(smoothing, rotating):
    """One mode decays to round-off, one component is a copy of another, and one is known."""
    units = np.array([1e-8, 1e6, 1, 1])
    matrix = np.array([[0.99, 0.1, 0, 0], [0, 0.3, 0, 0], [0.99, 0.1, 0, 0], [0, 0, 0, 1]])
    model = Linear(transition=units[:, None] * matrix / units, noise_covariance=np.zeros((4, 4)))
    prior = ka.Prior(mean=units, variance=units**2 * [1, 1, 1, 0])
    values = np.random.default_rng(0).standard_normal(80)
    observed = ka.read_observations(values, time=np.arange(80), operator=[1 / units], variance=1)
    method = ETKF(members=15, rotate=rotating, **smoothing)
    ours = ka.assimilate(model, method, observed, prior=prior)

    sample = prior.sample(4, 15, Streams(1).named("filter")) / units[:, None]
    powers = np.array([np.linalg.matrix_power(matrix, k) for k in range(80)])
    operator, mean, covariance = powers.sum(axis=1), sample.mean(axis=1), np.cov(sample)
    gain = np.linalg.solve(operator @ covariance @ operator.T + np.eye(80), operator @ covariance).T
    means = powers @ (mean + gain @ (values - operator @ mean))
    covariances = powers @ (covariance - gain @ operator @ covariance) @ powers.mT
    np.testing.assert_allclose(ours["smoothed_mean"] / units, means, atol=1e-6)
    variances = ours["smoothed_variance"] / units**2
    np.testing.assert_allclose(variances, covariances.diagonal(0, 1, 2), atol=1e-6)


@pytest.mark.parametrize("half_width", [None, 2])
def test_a_lag_is_the_transforms_applied_to_the_stored_ensembles(half_width):
    model, observed, _ = ring()
    lag, inflation = 3, 1.2
    method = LETKF(
        members=7, half_width=half_width, lag=lag, inflation=inflation, forecast_samples=7
    )
    ours = ka.assimilate(model, method, observed, prior=PRIOR)
    tapers, means, stored, set_aside = ring_tapers(12, half_width), [], [], np.zeros((12, 12))
    for cycle, (forecast, values) in enumerate(
        zip(ours["forecast_sample"].values, observed["value"].values, strict=True)
    ):
        mean = forecast.mean(axis=1)
        anomalies = (forecast - mean[:, None]) / np.sqrt(6)
        weights, matrices = transforms(anomalies, values - mean, tapers)
        means.append(mean)
        stored.append(anomalies)
        for time in range(max(cycle - lag, 0), cycle + 1):
            if time < cycle:
                set_aside[time] += (1 - 1 / inflation) * np.sum(stored[time] ** 2, axis=1)
                stored[time] = stored[time] / np.sqrt(inflation)
            means[time] = means[time] + np.sum(stored[time] * weights, axis=1)
            stored[time] = np.einsum("ik,ikl->il", stored[time], matrices)
    np.testing.assert_allclose(ours["smoothed_mean"], means, atol=1e-9)
    variances = set_aside + np.sum(np.square(stored), axis=2)
    np.testing.assert_allclose(ours["smoothed_variance"], variances, atol=1e-9)


@pytest.mark.parametrize(("kind", "settings"), EVERY)
@pytest.mark.parametrize(
    "others",
    [{"inflation": 1.1}, {"inflation": "adaptive", "relaxation": 0.3, "bounds": [-1, 6]}],
    ids=["fixed", "adaptive"],
)
def test_the_whole_series_is_the_full_lag_and_the_filter_keeps_its_bits(kind, settings, others):
    model, observed, _ = ring(noise_variance=0.01)
    plain, lagged, whole = (
        ka.assimilate(
            model,
            kind(members=7, rotate=True, **settings, **others, **smoothing),
            observed,
            prior=PRIOR,
            forecast=2,
        )
        for smoothing in ({}, {"lag": 1000}, {"smooth": True})
    )
    assert_alike(lagged, plain, 0)
    assert_alike(whole, plain, 0)
    assert_alike(whole, lagged, 1e-9, SMOOTHED)
    assert abs(whole["smoothed_mean"] - whole["analysis_mean"]).max() > 0.1
    for name in ("mean", "variance"):  # nothing is observed after these rows
        np.testing.assert_allclose(whole[f"smoothed_{name}"][-3:], whole[f"analysis_{name}"][-3:])
    if "bounds" in others:
        assert -1 <= whole["smoothed_mean"].min() <= whole["smoothed_mean"].max() <= 6


@pytest.mark.parametrize("kind", [LETKF, EAKF])
def test_a_taper_wider_than_the_ring_changes_nothing_with_more_members_than_components(kind):
    model, observed, _ = ring(noise_variance=0.01)
    wide, plain = (
        ka.assimilate(model, kind(members=20, smooth=True, half_width=width), observed, prior=PRIOR)
        for width in (1e9, None)
    )
    assert_alike(wide, plain, 1e-8, SMOOTHED)


@pytest.mark.slow
@pytest.mark.parametrize("smoothing", [{"lag": 10}, {"smooth": True}])
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Lorenz96(), ETKF(members=25, inflation=1.04, rotate=True)),
        (Lorenz96(), EnKF(members=40, relaxation=0.6)),
        (Lorenz96(), LETKF(members=7, half_width=5, inflation=1.08, rotate=True)),
        (Lorenz96(), EAKF(members=7, half_width=5, inflation="adaptive")),
        (Lorenz63(), ETKF(members=10, inflation=1.02, rotate=True)),
    ],
    ids=lambda each: each.name,
)
def test_on_chaos_they_beat_the_filter_and_know_by_how_much(model, method, smoothing):
    truth = ka.simulate(model, interval=0.05, cycles=400)
    observed, prior = (
        ka.observe(truth, variance=1),
        ka.Prior(mean=truth["state"][0], variance=1, time=0),
    )
    plain, smoothed = (
        ka.assimilate(model, each, observed, prior=prior)
        for each in (method, method.model_copy(update=smoothing))
    )
    assert_alike(smoothed, plain, 0)
    skill = ka.score(smoothed, truth, burn_in=100)
    assert skill["smoothed_rmse"] < 0.8 * skill["rmse"]
    assert 0.6 < skill["smoothed_spread"] / skill["smoothed_rmse"] < 1.7


def test_a_lag_of_nothing_is_the_analysis_and_a_lag_limits_smooth():
    model, observed, _ = ring()
    none, lagged, both = (
        ka.assimilate(model, ETKF(members=7, **settings), observed, prior=PRIOR)
        for settings in ({"lag": 0}, {"lag": 2}, {"lag": 2, "smooth": True})
    )
    np.testing.assert_array_equal(none["smoothed_mean"], none["analysis_mean"])
    assert_alike(both, lagged, 0)


def test_each_piece_of_a_resumed_run_is_smoothed_by_its_own_rows():
    model, observed, _ = ring()
    method = EnKF(members=7, lag=3, rotate=True, inflation="adaptive", relaxation=0.2)
    whole = ka.assimilate(model, method, observed, prior=PRIOR)
    early, late = observed.isel(time=slice(6)), observed.isel(time=slice(6, None))
    first = ka.assimilate(model, method, early, prior=PRIOR)
    assert_alike(first.isel(time=slice(3)), whole.isel(time=slice(3)), 1e-12)
    np.testing.assert_array_equal(first["smoothed_mean"][-1], first["analysis_mean"][-1])
    unsmoothed = ka.assimilate(model, method.model_copy(update={"lag": None}), early, prior=PRIOR)
    for earlier in (first, unsmoothed):
        later = ka.assimilate(model, method, late, resume=earlier)
        assert_alike(later, whole.isel(time=slice(6, None)), 1e-12)


def test_rows_that_would_be_smoothed_by_a_divergence_are_nan():
    model, observed, truth = ring()
    observed["value"][8] = 1e200
    lagged, whole = (
        ka.assimilate(model, ETKF(members=7, **smoothing), observed, prior=PRIOR)
        for smoothing in ({"lag": 2}, {"smooth": True})
    )
    sound = np.arange(12) < lagged["diverged_cycle"].item() - 2
    np.testing.assert_array_equal(np.isfinite(lagged["smoothed_mean"]).all("component"), sound)
    assert whole["smoothed_mean"].isnull().all()
    assert ka.score(lagged, truth)["smoothed_rmse"] == np.inf


@pytest.mark.slow
def test_the_memory_for_a_lag_does_not_grow_with_the_run():
    peaks, members = [], 500
    for cycles in (20, 20, 400):
        model, observed = linear_problem(0, 3, 2, cycles=cycles)
        tracemalloc.start()
        ka.assimilate(model, EnKF(members=members, lag=10), observed, prior=PRIOR)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.05 * 380 * 3 * members * 8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lag": -1}, "lag: should be greater than or equal to 0"),
        ({"lag": True}, "lag: should be a number, not true"),
        ({"lag": 0.5}, "lag: should be a valid integer"),
        ({"smooth": True, "members": 30_000_000}, "GB of memory for one run"),
    ],
)
def test_refusals(settings, message):
    model, observed, _ = ring()
    with pytest.raises(ka.InputError, match=re.escape(message)):
        ka.assimilate(model, ETKF(**settings), observed, prior=PRIOR)
