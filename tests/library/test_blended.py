import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import condition, random_covariance
from plain_closures import centred, tensor
from scipy.linalg import null_space

import kalmanac as ka
from kalmanac.closures import calibration
from kalmanac.closures.forecast import Statistics, forecaster
from kalmanac.filters import MQG, Blended
from kalmanac.filters.closure.update import Mixture, analyse_mixture
from kalmanac.models import Lorenz63, Lorenz96, SlowFastTriad
from kalmanac.models.capabilities.stepped import take_step
from kalmanac.models.paths import follow_ensemble
from kalmanac.numerics.weights import residual_copies

RING = Lorenz96(step=0.025)


def some_statistics(size, modes, count, seed=0):
    """Skewed particles with exactly the covariance's variance in their modes."""
    random = np.random.default_rng(seed)
    covariance = random_covariance(random, size)
    basis = np.linalg.qr(random.standard_normal((size, modes)))[0]
    skewed = centred(random.exponential(size=(modes, count)))
    whitened = np.linalg.solve(
        np.linalg.cholesky(np.cov(skewed, bias=True).reshape(modes, modes)), skewed
    )
    particles = np.linalg.cholesky(basis.T @ covariance @ basis) @ whitened
    return Statistics(random.standard_normal(size), covariance, basis, particles)


@pytest.mark.parametrize("model", [Lorenz63(), Lorenz96(size=7)], ids=lambda m: m.name)
@given(st.integers(0, 99))
def test_the_quadratic_form_is_the_tendency_and_conserves_energy(model, seed):
    u, form = np.random.default_rng(seed).standard_normal(model.dimension), model.quadratic_form()
    rate = (take_step(model.step_routine(1), u[:, None], 1e-8)[:, 0] - u) / 1e-8
    np.testing.assert_allclose(
        form.linear @ u + tensor(model) @ u @ u + form.forcing, rate, atol=1e-4
    )
    assert tensor(model) @ u @ u @ u == pytest.approx(0, abs=1e-12)


@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 7))
def test_the_analysis_is_dense_conditioning_particle_by_particle(seed, modes, channels):
    random = np.random.default_rng(seed)
    root = random.standard_normal((6, 6 - modes))
    prior = Mixture(random.standard_normal(6), random.standard_normal((6, modes)), root @ root.T)
    particles = random.standard_normal((modes, 9))
    observed = (
        random.standard_normal((channels, 6)),
        random_covariance(random, channels),
        random.standard_normal(channels),
    )
    posterior, likelihoods, _, _ = analyse_mixture(prior, particles, *observed)
    for particle, ours in zip(particles.T, likelihoods, strict=True):
        mean, covariance, likelihood = condition(
            prior.centre + prior.loadings @ particle, prior.covariance, *observed
        )
        np.testing.assert_allclose(
            posterior.centre + posterior.loadings @ particle, mean, rtol=0, atol=1e-10
        )
        np.testing.assert_allclose(posterior.covariance, covariance, rtol=0, atol=1e-10)
        assert ours == pytest.approx(likelihood, abs=1e-10)


def test_our_regression_is_the_least_norm_and_the_maximum_entropy_solution():
    state, mixture, _, realizable = Blended(modes=2, particles=30).predict(
        some_statistics(7, 2, 30)
    )
    particles = state.particles
    outside = null_space(state.basis.T)
    ours = (outside.T @ mixture.loadings @ particles).T
    system = np.vstack([particles, np.ones(30)]) / 30  # eq. 17
    wanted = np.vstack([state.basis.T @ state.covariance @ outside, np.zeros(5)])
    rest = outside.T @ state.covariance @ outside
    np.testing.assert_allclose(ours, np.linalg.pinv(system) @ wanted, atol=1e-12)
    scaling = np.linalg.cholesky(rest).T  # the variable after eq. 23
    np.testing.assert_allclose(
        ours, np.linalg.pinv(system) @ wanted @ np.linalg.inv(scaling) @ scaling, atol=1e-12
    )

    conditional, random = rest - ours.T @ ours / 30, np.random.default_rng(1)
    np.testing.assert_allclose(outside.T @ mixture.covariance @ outside, conditional, atol=1e-12)
    assert realizable
    for _ in range(50):
        other = ours + null_space(system) @ random.normal(0, 0.05, (27, 5))
        assert np.linalg.eigvalsh(conditional - (rest - other.T @ other / 30))[0] > -1e-12


def test_the_papers_corrections_take_less_from_the_conditional_covariance():
    state = some_statistics(7, 2, 300)
    state.particles *= 0.2  # far too little variance, so the regression overshoots
    settings = {"modes": 2, "particles": 300, "match_variance": False, "clip_covariance": False}
    plain, weighted, crude = (
        Blended(realizability=way, **settings).predict(state)
        for way in ("plain", "weighted", "crude")
    )
    assert (plain.realizable, crude.realizable) == (False, True)
    means = (plain.mixture.loadings - plain.statistics.basis) @ plain.statistics.particles
    expected = crude.mixture.covariance.copy()
    for mean in means.T:
        margin = mean @ plain.mixture.covariance @ mean
        expected -= (
            np.clip(1 + min(margin, 0) * 300 / (mean @ mean) ** 2, 0, 1)
            * np.outer(mean, mean)
            / 300
        )
    np.testing.assert_allclose(weighted.mixture.covariance, expected, atol=1e-8)


@pytest.mark.parametrize(("modes", "count"), [(1, 7), (3, 301)])
def test_qg_do_is_the_papers_equations(modes, count):
    model, state = Lorenz96(size=7), some_statistics(7, modes, count)
    moved = forecaster(model, None, modes, count)(state, 0, 1e-7, np.random.default_rng(0))
    b, m, r, e, y = tensor(model), state.mean, state.covariance, state.basis, state.particles
    jacobian, own = b @ m + np.einsum("ijk,j->ik", b, m) - np.eye(7), y @ y.T / count
    pairs = np.einsum("ijk,jm,kn->imn", b, e, e)
    third = np.einsum("imn,mq,nq,kq->ik", pairs, y, y, y) / count
    expected = {
        "mean": b @ m @ m + np.einsum("ijk,jk", b, r) - m + 8,
        "covariance": jacobian @ r + r @ jacobian.T + third @ e.T + e @ third.T,
        "basis": (np.eye(7) - e @ e.T) @ (jacobian @ e + third @ np.linalg.inv(own)),
        "particles": e.T
        @ (jacobian @ e @ y + np.einsum("imn,mnq->iq", pairs, y[:, None] * y - own[..., None])),
    }
    for name, rate in expected.items():
        np.testing.assert_allclose(
            (getattr(moved, name) - getattr(state, name)) / 1e-7, rate, atol=1e-3, err_msg=name
        )


def test_qg_do_with_every_mode_is_monte_carlo():
    model, prior = Lorenz63(), ka.Prior(mean=[1, 2, 20], variance=4, time=0)
    ours = ka.statistical_forecast(
        model, prior, times=[0.5], closure="qg", modes=3, particles=40_000
    )
    random = np.random.default_rng(0)
    *_, members = follow_ensemble(
        model, prior.sample(3, 40_000, random), np.array([0, 0.5]), random
    )
    np.testing.assert_allclose(ours["mean"][0], members.mean(axis=1), atol=0.3)
    np.testing.assert_allclose(ours["covariance"][0], np.cov(members), rtol=0.05, atol=2)


@pytest.mark.parametrize(
    ("closure", "modes", "holds"), [("mqg", 0, True), ("mqg", 3, True), ("qg", 0, False)]
)
def test_only_the_modified_closure_holds_the_climate(closure, modes, holds):
    mean, covariance = calibration.climate(RING)
    assert covariance[0, 0] == pytest.approx(mean[0] * (8 - mean[0]), rel=0.01)  # energy balance
    prior = ka.Prior(mean=mean, covariance=covariance, time=0)
    late = ka.statistical_forecast(
        RING, prior, times=[5], closure=closure, modes=modes, particles=200
    )
    assert np.allclose(late["mean"], mean, rtol=0.03) == holds


def test_a_model_is_calibrated_once_across_processes(monkeypatch):
    first = calibration.climate(RING)
    monkeypatch.setattr("kalmanac.models.climate._run", None)
    np.testing.assert_array_equal(calibration.climate(RING)[1], first[1])


def test_residual_resampling_keeps_the_count_and_the_whole_shares():
    weights = np.random.default_rng(0).dirichlet(np.ones(50))
    copies = residual_copies(weights, np.random.default_rng(1))
    assert copies.sum() == 50
    assert (copies >= np.floor(50 * weights)).all()


def sparse_run(method, model=RING, cycles=60, **prior):
    truth = ka.simulate(RING, interval=0.25, cycles=cycles)
    observed = ka.observe(truth, stride=4, variance=0.01)
    observed["value"][5], observed["value"][7, :3] = np.nan, np.nan
    prior = ka.Prior(**{"mean": truth["state"][0], "variance": 0.01, "time": 0} | prior)
    estimate = ka.assimilate(model, method, observed, prior=prior)
    return estimate, ka.score(estimate, truth)


SWITCHES = [
    "innovation_check",
    "close_leak",
    "match_variance",
    "shrink_to_gaussian",
    "jitter",
    "refresh_modes",
]


@pytest.mark.parametrize(
    "method",
    [MQG(), Blended(particles=500), Blended(particles=500, closure="qg", inflation=1.3)],
    ids=["MQG", "MQG-DO", "QG-DO"],
)
def test_each_tracks_through_gaps(method):
    estimate, skill = sparse_run(method)
    assert skill["mean_rms"] < 0.15
    np.testing.assert_allclose(estimate["analysis_mean"][5], estimate["forecast_mean"][5])
    assert estimate["log_likelihood"][5] == pytest.approx(0, abs=1e-12)
    assert set(estimate["realizable"].values) <= {0, 1}


@pytest.mark.parametrize("switch", [*SWITCHES, "clip_covariance"])
def test_each_safeguard_can_be_switched_off(switch):
    settings = {"particles": 200, "closure": "qg" if switch == "clip_covariance" else "mqg"}
    off = Blended(**settings, **{switch: 0})
    means = [
        sparse_run(
            m,
            cycles=10,
            variance=1e-4,
            mean=ka.simulate(RING, interval=1, cycles=1)["state"][0] + 0.1,
        )[0]["analysis_mean"]
        for m in (Blended(**settings), off)
    ]
    assert np.isfinite(means[1][0]).all()
    assert not means[0].equals(means[1])


@pytest.mark.parametrize("method", [MQG(), Blended(modes=2, particles=300)], ids=lambda m: m.name)
def test_each_tracks_lorenz63(method):
    model = Lorenz63(noise_variance=1e-3)
    truth = ka.simulate(model, interval=0.1, cycles=200)
    prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    estimate = ka.assimilate(model, method, ka.observe(truth, variance=2), prior=prior)
    assert ka.score(estimate, truth)["mean_rms"] < 0.9


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        (Blended(particles=50), {"variance": 0}),
        (Blended(particles=50), {"mean": 1e4, "variance": 1e8}),
        (MQG(), {"variance": 1e12}),
    ],
)
def test_a_collapse_or_an_overflow_is_a_divergence(method, settings):
    assert sparse_run(method, cycles=10, **settings)[1]["diverged"]


@pytest.mark.parametrize(
    ("make", "model", "message"),
    [
        (lambda: Blended(modes=5), Lorenz63(), "modes: 5 is more than the model's 3 components"),
        (lambda: Blended(modes=3, particles=3), Lorenz63(), "particles: 3 cannot span 3 modes"),
        (MQG, SlowFastTriad(), "mqg needs a model that has a quadratic, energy-conserving form"),
    ],
)
def test_refusals(make, model, message):
    observed = ka.observe(ka.simulate(model, interval=0.1, cycles=2), variance=1)
    with pytest.raises(ka.InputError, match=re.escape(message)):
        ka.assimilate(model, make(), observed, prior=ka.Prior(mean=0, variance=1))
