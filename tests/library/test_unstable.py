"""The convection-diffusion model, the square-root filter and the off-line tests."""

import re

import mpmath
import numpy as np
import pytest
from plain import z_scores

import kalmanac as ka
from kalmanac.filters import Kalman, SplitKalman, UnstableKalman
from kalmanac.linear import NoSteadyStateError, asymptotic_error, rank_index
from kalmanac.models import ConvectionDiffusion, Linear
from kalmanac.models.capabilities.moments import transition_between
from kalmanac.models.paths import follow_ensemble

EXACT, EULER = ConvectionDiffusion(), ConvectionDiffusion(scheme="euler")
PRIOR = ka.Prior(mean=0, variance=1, time=0)


def twin(method, cycles=100, interval=1, model=EXACT, believed=EULER, variance=0.0025, **network):
    truth = ka.simulate(model, interval=interval, cycles=cycles)
    observed = ka.observe(truth, variance=variance, **network)
    return truth, ka.assimilate(believed, method, observed, prior=PRIOR)


def diagonal(*factors, noise=1.0, **settings):
    return Linear(
        transition=np.diag(factors), noise_covariance=noise * np.eye(len(factors)), **settings
    )


def test_the_euler_scheme_is_central_differences_on_the_grid():
    state, h = np.random.default_rng(0).standard_normal(40), 2 * np.pi / 42
    on_grid = EULER.site_operator(EULER.grid())
    u = on_grid @ state
    right, left = np.roll(u, -1), np.roll(u, 1)
    stepped = u + 0.125 * (-(right - left) / (2 * h) + 0.1 * (right - 2 * u + left) / h**2)
    np.testing.assert_allclose(
        on_grid @ transition_between(EULER, 0, 0.125)[0] @ state, stepped, atol=1e-12
    )


@pytest.mark.parametrize("scheme", ["exact", "euler"])
def test_many_short_steps_have_the_moments_of_one_long_one(scheme):
    model, start = ConvectionDiffusion(modes=2, scheme=scheme), np.array([0.3, -0.1, 0.2, 0.1])
    members = np.repeat(start[:, None], 50_000, axis=1)
    *_, moved = follow_ensemble(model, members, np.linspace(0, 1, 9), np.random.default_rng(0))
    assert np.abs(z_scores(moved, *model.forecast_moments(start, np.zeros((4, 4)), 0, 1))).max() < 4


def test_wavenumbers_15_to_20_are_unstable():
    basis = ka.linear.unstable_subspace(EULER, interval=1)
    np.testing.assert_allclose(basis @ basis.T, np.diag(np.arange(40) >= 28), atol=1e-12)
    factors = ka.linear.amplification_factors(EULER, interval=0.125)
    assert abs(factors[0]) == pytest.approx(
        abs(
            1
            - 0.05 * (np.sin(10 * np.pi / 21) * 21 / np.pi) ** 2
            - 0.125j * np.sin(20 * np.pi / 21) * 21 / np.pi
        )
    )


@pytest.mark.parametrize("interval", [0.125, 1])
@pytest.mark.parametrize("sites", [1, 2, 4, 6, 10, 40])
def test_the_rank_index_is_the_counting_bound(sites, interval):
    assert rank_index(EULER, interval=interval, sites=sites) == -(-12 // sites) - 1


def test_the_rank_test_fails_for_hidden_or_repeated_modes():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((2, 2)))[0]
    turned = Linear(transition=turn @ np.diag([2, 0.5]) @ turn.T, noise_covariance=np.eye(2))
    assert rank_index(turned, interval=1, operator=[turn[:, 1]]) is None
    assert rank_index(turned, interval=1, operator=[turn[:, 0]]) == 0
    assert rank_index(diagonal(2, 2), interval=1, operator=[[1, 1]]) is None


def test_the_default_filter_is_right_where_the_covariance_form_is_not():
    """Against the textbook recursion in 60 digits, on six nearly equal unstable modes."""
    factors = 3 + 0.1 * np.arange(6)
    _, estimate = twin(
        Kalman(), 25, 1, diagonal(*[0.5] * 6), diagonal(*factors, noise=1e-4), operator=[[1] * 6]
    )
    _, extremes = twin(
        Kalman(eigenvalues=True),
        25,
        1,
        diagonal(*[0.5] * 6),
        diagonal(*factors, noise=1e-4),
        operator=[[1] * 6],
    )
    with mpmath.workdps(60):
        matrix, row, covariance = mpmath.diag(factors.tolist()), mpmath.ones(1, 6), mpmath.eye(6)
        for _ in range(25):
            covariance = matrix * covariance * matrix.T + 1e-4 * mpmath.eye(6)
            cross = covariance * row.T
            covariance -= cross * cross.T / ((row * cross)[0] + 0.0025)
        eigenvalues = np.array(mpmath.eigsy(covariance, eigvals_only=True).tolist(), dtype=float)[
            :, 0
        ]
    assert eigenvalues[-1] / eigenvalues[0] > 1e14
    np.testing.assert_allclose(
        estimate["analysis_variance"][-1], [float(covariance[i, i]) for i in range(6)], rtol=1e-6
    )
    ours = [extremes[f"{end}_eigenvalue"][-1] for end in ("smallest", "largest")]
    np.testing.assert_allclose(ours, eigenvalues[[0, -1]], rtol=1e-5)


@pytest.mark.parametrize(
    ("times", "chosen", "other"),
    [([2, 4, 6], "covariance", "square_root"), ([2, 4, 5], "square_root", "covariance")],
)
def test_one_ill_conditioned_forecast_is_enough_to_change_the_form(times, chosen, other):
    """The noise of two steps has full rank, and that of one has not."""
    model = Linear(transition=np.diag([0.1, -0.1]), noise_covariance=np.ones((2, 2)))
    observed = ka.observe(ka.simulate(model, times=times), variance=1e-5)
    variances = {
        form: ka.assimilate(model, Kalman(form=form), observed, prior=PRIOR)["analysis_variance"]
        for form in ("auto", chosen, other)
    }
    assert variances["auto"].equals(variances[chosen])
    assert not variances["auto"].equals(variances[other])


def test_one_site_gives_a_steady_spectrum_that_does_not_depend_on_the_site():
    runs = [twin(Kalman(eigenvalues=True), 1500, sites=[site])[1] for site in (0.3, 4.0)]
    for end in ("smallest", "largest"):
        values = np.array([run[f"{end}_eigenvalue"][200:] for run in runs])
        np.testing.assert_allclose(values, values[0, 0], rtol=1e-6)
        assert values.min() > 0


def test_coincident_sites_are_one_site_with_less_noise():
    double, single = (
        twin(Kalman(), believed=EXACT, sites=sites, variance=variance)[1]["analysis_variance"]
        for sites, variance in (([1, 1, 2], [0.02, 0.02, 0.01]), ([1, 2], 0.01))
    )
    np.testing.assert_allclose(double, single, rtol=1e-8)


def test_on_the_grid_the_second_estimator_is_the_kalman_filter():
    (_, second), (_, kalman), (_, first) = (
        twin(m, 20, sites=EULER.grid()) for m in (SplitKalman(), Kalman(), UnstableKalman())
    )
    for name in ("analysis_mean", "analysis_variance", "log_likelihood"):
        np.testing.assert_allclose(second[name], kalman[name], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(
        first["analysis_mean"][:, 28:], kalman["analysis_mean"][:, 28:], atol=1e-9
    )
    np.testing.assert_allclose(first["analysis_mean"][:, :28], 0, atol=1e-12)


@pytest.mark.parametrize("method", [SplitKalman(), UnstableKalman()], ids=lambda m: m.name)
def test_the_estimators_take_gaps(method):
    observed = ka.observe(ka.simulate(EXACT, times=[1, 1.25, 3]), sites=50, variance=0.01)
    observed["value"][1], observed["value"][2, :5] = np.nan, np.nan
    estimate = ka.assimilate(EULER, method, observed, prior=PRIOR)
    assert not estimate["diverged"]
    np.testing.assert_allclose(estimate["analysis_mean"][1], estimate["forecast_mean"][1])


@pytest.mark.parametrize(
    ("model", "believed", "network"),
    [
        (EXACT, EULER, {"sites": 6}),
        (EXACT, EULER, {"sites": 1}),
        (diagonal(0.9, 0.5, offset=[1, 2]), diagonal(0.6, 1.2, noise=0.1), {"operator": [[1, 1]]}),
        (diagonal(1, 0.5), diagonal(1, 0.9, noise=3), {"operator": [[1, 1]]}),
    ],
)
def test_the_predicted_error_is_the_simulated_one(model, believed, network):
    cycles = 4000 if model is EXACT else 50_000
    truth, estimate = twin(Kalman(), cycles, 1, model, believed, **network)
    skill = ka.score(estimate, truth, burn_in=100)
    predicted = asymptotic_error(model, believed, interval=1, variance=0.0025, **network)
    assert predicted["rmse"].item() == pytest.approx(skill["rmse"].item(), rel=0.05)
    assert predicted["spread"].item() == pytest.approx(skill["spread"].item(), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "believed", "reason"),
    [
        (diagonal(0.5, 0.5), diagonal(0.5, 2), "miss an unstable mode"),
        (diagonal(1.1, 0.5), diagonal(0.9, 0.5), "the truth grows"),
        (diagonal(1, 0.5), diagonal(1, 0.5, noise=0), "does not damp|not settled"),
    ],
)
def test_no_steady_state_is_said(model, believed, reason):
    with pytest.raises(NoSteadyStateError, match=reason):
        asymptotic_error(model, believed, interval=1, components=[0], variance=1)


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        (
            Kalman(),
            {"interval": 0.3, "sites": 3},
            "not a whole number of the model's steps of 0.125",
        ),
        (Kalman(), {"sites": [1, np.nan]}, "sites: should hold finite numbers"),
        (Kalman(), {"sites": []}, "sites: the network is empty"),
        (Kalman(), {"sites": 0}, "sites: the network is empty"),
        (SplitKalman(), {"sites": 10}, "blind to all 28 stable modes"),
        (UnstableKalman(), {"components": [0]}, "see every unstable mode"),
    ],
)
def test_refusals(method, settings, message):
    with pytest.raises(ka.InputError, match=re.escape(message)):
        twin(method, **settings)
