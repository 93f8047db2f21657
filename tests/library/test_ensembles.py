import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import random_covariance
from plain_ensembles import PRIOR, first_sample, linear_problem
from scipy.stats import kstest

import kalmanac as ka
from kalmanac.core.streams import Streams
from kalmanac.filters import (
    EAKF,
    ETKF,
    LETKF,
    Climatology,
    EnKF,
    Kalman,
    OptimalInterpolation,
    ParticleFilter,
)
from kalmanac.filters.ensemble.localisation import gaspari_cohn
from kalmanac.filters.ensemble.rotation import rotate
from kalmanac.models import Linear, Lorenz63, Lorenz96, SlowFastTriad
from kalmanac.models.capabilities.stepped import take_step

precisions = st.sampled_from([1.0, 1e-3, 1e-9])


@pytest.mark.parametrize("method", [ETKF, EAKF, LETKF])
@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from(
        [(1, 1, 2), (3, 2, 11), (5, 9, 4), (13, 7, 8), (33, 9, 8), (3, 3, 101), (37, 41, 35)]
    ),
    rotating=st.booleans(),
    correlated=st.booleans(),
)
def test_square_root_filters_are_the_kalman_filter_of_their_sample(
    method, seed, shape, rotating, correlated
):
    size, channels, members = shape
    model, observed = linear_problem(seed, size, channels, correlated=correlated)
    ours = ka.assimilate(
        model,
        method(members=members, rotate=rotating, inflation=1.1, ensemble=True),
        observed,
        prior=PRIOR,
    )
    sample = first_sample(size, members)
    own = ka.Prior(mean=sample.mean(axis=1), covariance=np.atleast_2d(np.cov(sample)))
    exact = ka.assimilate(model, Kalman(inflation=1.1, covariances=True), observed, prior=own)
    for name in set(ours) & set(exact):
        np.testing.assert_allclose(ours[name], exact[name], rtol=1e-7, atol=1e-9, err_msg=name)
    final = ours["analysis_ensemble"][-1].values
    np.testing.assert_allclose(
        np.atleast_2d(np.cov(final)), exact["analysis_covariance"][-1], atol=1e-9
    )
    np.testing.assert_allclose(final.mean(axis=1), exact["analysis_mean"][-1], atol=1e-9)


@pytest.mark.parametrize(
    "method",
    [EnKF(members=40_000), ParticleFilter(particles=200_000, jitter=0)],
    ids=lambda m: m.name,
)
def test_stochastic_filters_converge_to_the_kalman_filter(method):
    model, observed = linear_problem(3, 3, 2, noise=1.0, scale=2.0, cycles=8)
    ours, exact = (ka.assimilate(model, each, observed, prior=PRIOR) for each in (method, Kalman()))
    for name in exact:
        np.testing.assert_allclose(ours[name], exact[name], rtol=0.05, atol=0.08, err_msg=name)


@pytest.mark.parametrize("members", [5, 12, 50])
def test_the_enkfs_mean_is_the_kalman_mean_and_its_spread_is_right_on_average(members):
    model, observed = linear_problem(1, 6, 9, cycles=1)
    runs = [
        ka.assimilate(model, method(members=members), observed, prior=PRIOR, seed=seed)
        for seed in range(150)
        for method in (EnKF, ETKF)
    ]
    np.testing.assert_allclose(runs[0]["analysis_mean"], runs[1]["analysis_mean"], atol=1e-10)
    perturbed, exact = (np.mean([run["analysis_variance"] for run in runs[k::2]]) for k in (0, 1))
    assert perturbed == pytest.approx(exact, rel=0.1)


@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from(
        [(1, 1, 2), (3, 2, 11), (5, 9, 4), (13, 7, 8), (37, 41, 35), (33, 35, 67)]
    ),
    precision=precisions,
)
def test_the_enkf_moves_each_member_by_the_gain_times_its_own_misfit(seed, shape, precision):
    size, channels, members = shape
    model, observed = linear_problem(seed, size, channels, 0, False, precision, cycles=1)
    ours = ka.assimilate(model, EnKF(members=members, ensemble=True), observed, prior=PRIOR)

    random, seen = Streams(1).named("filter"), ~np.isnan(observed["value"].values[0])
    sample = PRIOR.sample(size, members, random)
    scale = observed["noise_variance"].values[seen, None] ** -0.5
    predicted = scale * observed["operator"].values[seen] @ sample
    draws = random.standard_normal(predicted.shape)
    misfits = scale * observed["value"].values[0, seen, None] - predicted + centred(draws)
    # The gain by singular values, which stays accurate however precise the observations.
    left, singular, right = np.linalg.svd(centred(predicted), full_matrices=False)
    gain = centred(sample) @ right.T * (singular / (singular**2 + members - 1)) @ left.T
    np.testing.assert_allclose(
        ours["analysis_ensemble"][0], sample + gain @ misfits, atol=1e-11 / precision**0.8
    )


def centred(rows):
    return rows - rows.mean(axis=1, keepdims=True)


def ring_problem(size, stride, variance, seed):
    model = Lorenz96(size=size)
    truth = ka.simulate(model, interval=0.05, cycles=1, start=np.ones(size))
    observed = ka.observe(truth, stride=stride, variance=variance, seed=seed)
    observed["value"][0, seed % observed.sizes["channel"]] = np.nan
    places = observed["observed_component"].values
    apart = np.abs(np.arange(size)[:, None] - places)
    return model, observed, places, np.minimum(apart, size - apart)


rings = st.tuples(st.sampled_from([5, 13, 53]), st.integers(1, 3), precisions, st.integers(0, 99))


@given(rings, st.sampled_from([2, 7, 19, 33]), st.sampled_from([0.7, 3.3, 1e9]))
def test_the_letkf_is_an_etkf_for_each_component(ring, members, half_width):
    model, observed, places, distances = ring_problem(*ring)
    method = LETKF(members=members, half_width=half_width, ensemble=True)
    ours = ka.assimilate(model, method, observed, prior=PRIOR)["analysis_ensemble"][0].values

    sample, values = first_sample(model.size, members), observed["value"].values[0]
    mean, seen = sample.mean(axis=1), ~np.isnan(values)
    anomalies = (sample - mean[:, None]) / np.sqrt(members - 1)
    for component in range(model.size):
        scale = np.sqrt(gaspari_cohn(distances[component, seen] / half_width) / ring[2])
        left, singular, right = np.linalg.svd(
            scale[:, None] * anomalies[places[seen]], full_matrices=False
        )
        weights = right.T @ (
            singular / (1 + singular**2) * (left.T @ (scale * (values - mean[places])[seen]))
        )
        root = np.eye(members) + right.T * ((1 + singular**2) ** -0.5 - 1) @ right
        expected = mean[component] + anomalies[component] @ (
            weights[:, None] + np.sqrt(members - 1) * root
        )
        np.testing.assert_allclose(ours[component], expected, atol=1e-12 / ring[2] ** 0.9)


def test_the_letkf_without_localisation_is_the_etkf():
    model = Lorenz96()
    observed = ka.observe(ka.simulate(model, interval=0.05, cycles=10), variance=1)
    methods = ETKF(members=9), LETKF(members=9), LETKF(members=9, half_width=1e9)
    etkf, *local = (
        ka.assimilate(model, m, observed, prior=PRIOR)["analysis_mean"] for m in methods
    )
    for each in local:
        np.testing.assert_allclose(each, etkf, atol=1e-9)


@given(rings, st.sampled_from([2, 7, 70]), st.sampled_from([0.7, 3.3]))
def test_the_local_eakf_is_andersons(ring, members, half_width):
    model, observed, places, distances = ring_problem(*ring)
    method = EAKF(members=members, half_width=half_width, ensemble=True)
    ours = ka.assimilate(model, method, observed, prior=PRIOR)["analysis_ensemble"][0].values
    ensemble = first_sample(model.size, members)
    for channel, value in enumerate(observed["value"].values[0]):
        if not np.isnan(value):
            row = ensemble[places[channel]]
            prior = row.var(ddof=1)
            posterior = 1 / (1 / prior + 1 / ring[2])
            centre = posterior * (row.mean() / prior + value / ring[2])
            moved = centre + np.sqrt(posterior / prior) * (row - row.mean())
            slopes = np.cov(ensemble)[places[channel]] / prior
            ensemble = ensemble + np.outer(
                gaspari_cohn(distances[:, channel] / half_width) * slopes, moved - row
            )
    np.testing.assert_allclose(ours, ensemble, atol=1e-7)


def test_the_taper_has_gaspari_and_cohns_values():
    np.testing.assert_allclose(
        gaspari_cohn(np.array([0, 0.5, 1, 1.5, 2, 3])),
        [1, 263 / 384, 5 / 24, 19 / 1152, 0, 0],
        atol=1e-15,
    )


@pytest.mark.parametrize(("size", "members"), [(1, 3), (4, 6), (9, 5), (2, 30)])
def test_rotation_keeps_mean_and_covariance_and_is_uniform(size, members):
    random = np.random.default_rng(0)
    before = random.standard_normal((size, members))
    before -= before.mean(axis=1, keepdims=True)
    cosines = []
    for _ in range(1500):
        rotate(after := before.copy(), random)
        cosines.append(after[0] @ before[0] / (before[0] @ before[0]))
    np.testing.assert_allclose(after.mean(axis=1), 0, atol=1e-13)
    np.testing.assert_allclose(after @ after.T, before @ before.T, atol=1e-11)
    half = (members - 2) / 2  # a cosine on the sphere of centred rows
    assert kstest(cosines, "beta", args=(half, half, -1, 2)).pvalue > 0.001


def test_lorenz96_is_its_equation():
    state = np.random.default_rng(0).standard_normal((7, 2))
    model = Lorenz96(size=7, forcing=5)
    rates = (take_step(model.step_routine(2), state, 1e-7) - state) / 1e-7
    expected = np.roll(state, 1, 0) * (np.roll(state, -1, 0) - np.roll(state, 2, 0)) - state + 5
    np.testing.assert_allclose(rates, expected, atol=1e-5)


ALL = [EnKF(), ETKF(), EAKF(), LETKF(), ParticleFilter(), OptimalInterpolation(), Climatology()]


@pytest.mark.parametrize("method", ALL, ids=lambda m: m.name)
def test_each_runs_on_a_stochastic_model_with_gaps_irregular_times_and_correlated_noise(method):
    model, random = SlowFastTriad(), np.random.default_rng(0)
    truth = ka.simulate(model, times=np.cumsum(random.uniform(0.05, 0.5, 1500)))
    observed = ka.observe(truth, covariance=0.3 * random_covariance(random, 3))
    gaps = random.random((1500, 3)) < 0.3
    observed["value"].values[gaps] = np.nan
    estimate = ka.assimilate(model, method, observed, prior=PRIOR)
    skill = ka.score(estimate, truth, burn_in=20)
    np.testing.assert_array_equal(np.isnan(estimate["innovation"]), gaps)
    assert 0.85 < skill["spread_over_rmse"] < 1.15
    assert 0.85 < skill["innovation_ratio"] < 1.15
    assert skill["rmse"] < {"climatology": 1, "optimal_interpolation": 0.7}.get(method.name, 0.3)


def test_particles_survive_an_observation_100_deviations_away():
    model, observed = linear_problem(0, 1, 1, noise=1.0, cycles=60)
    observed["value"][10] = 100 * np.sqrt(
        ka.assimilate(model, Kalman(), observed, prior=PRIOR)["innovation_variance"][10].item()
    )
    ours, exact = (
        ka.assimilate(model, m, observed, prior=PRIOR) for m in (ParticleFilter(), Kalman())
    )
    assert not ours["diverged"]
    assert np.isfinite(ours["log_likelihood"]).all()
    assert ours["effective_sample_size"][10] < 2
    assert abs(ours["analysis_mean"] - exact["analysis_mean"])[-1] < 0.3


@pytest.mark.parametrize(
    "method", [*ALL[:5], LETKF(members=5, half_width=2), ETKF(rotate=True)], ids=lambda m: m.name
)
def test_a_run_that_blows_up_is_recorded(method):
    truth = ka.simulate(Lorenz96(size=6), interval=0.5, cycles=20)
    estimate = ka.assimilate(
        Lorenz96(size=6, forcing=1e4), method, ka.observe(truth, variance=1), prior=PRIOR
    )
    assert ka.score(estimate, truth)["rmse"] == np.inf


@pytest.mark.parametrize(
    "method",
    [ETKF(members=6, ensemble=True), ParticleFilter(particles=9, ensemble=True)],
    ids=lambda m: m.name,
)
def test_the_members_crps_is_its_double_sum(method):
    model = SlowFastTriad()
    truth = ka.simulate(model, interval=0.3, cycles=30)
    estimate = ka.assimilate(model, method, ka.observe(truth, variance=1), prior=PRIOR)
    x = estimate["analysis_ensemble"].values
    w = (
        estimate["analysis_weight"].values
        if "analysis_weight" in estimate
        else np.full((30, 6), 1 / 6)
    )
    to_truth = np.einsum("tk,tik->ti", w, np.abs(x - truth["state"].values[1:, :, None]))
    among = np.einsum("tk,tl,tikl->ti", w, w, np.abs(x[..., None] - x[..., None, :]))
    assert ka.score(estimate, truth)["crps"].item() == pytest.approx(np.mean(to_truth - among / 2))


@pytest.mark.parametrize(
    "method",
    [Kalman(), EnKF(members=3, ensemble=True), ParticleFilter(particles=300, ensemble=True)],
    ids=lambda m: m.name,
)
def test_a_calibrated_estimate_has_flat_ranks(method):
    model = Linear(transition=[[0]], noise_covariance=[[1]])
    truth = ka.simulate(model, interval=1, cycles=6000)
    observed = ka.observe(truth, variance=1e6 if method.name == "enkf" else 1)
    ranks = ka.score(ka.assimilate(model, method, observed, prior=PRIOR), truth)["rank_histogram"]
    np.testing.assert_allclose(ranks, 0.1, atol=0.015)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ETKF(members=1), "members: a covariance takes at least 2 members, not 1"),
        (lambda: ParticleFilter(particles=0), "particles: should be greater than or equal to 1"),
        (lambda: EnKF(inflation=0), "inflation: should be greater than 0"),
        (lambda: LETKF(half_width=3), "half_width: needs a model that gives the distances"),
    ],
)
def test_refusals(make, message):
    observed = ka.observe(ka.simulate(Lorenz63(), interval=0.1, cycles=2), variance=1)
    with pytest.raises(ka.InputError, match=re.escape(message)):
        ka.assimilate(Lorenz63(), make(), observed, prior=PRIOR)
