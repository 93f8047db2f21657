"""Ensembles and particles with an error bar and an operator for each row, and with angles."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from members import SquareRoot, assert_alike, walk, with_rows
from scipy.stats import multivariate_normal, norm

import kalmanac as ka
from kalmanac.core.streams import Streams
from kalmanac.filters import EAKF, ETKF, LETKF, Climatology, EnKF, ParticleFilter
from kalmanac.models import Linear, Lorenz96

PRIOR = ka.Prior(mean=1, variance=2)
TURN = 2 * np.pi


def regression(seed, turns=0):
    """Three coefficients that stand still. A gap has neither operator nor error bar."""
    random = np.random.default_rng(seed)
    operators, variances = random.normal(0, 0.2, (6, 2, 3)), random.uniform(0.05, 0.3, (6, 2))
    values, seen = (
        operators.sum(axis=2) + random.normal(0, 0.2, (6, 2)),
        random.random((6, 2)) < 0.8,
    )
    values[~seen], operators[~seen], variances[~seen] = np.nan, np.nan, np.nan
    turned = values + TURN * random.integers(-turns, turns + 1, (6, 2)) * [0, 1]
    observed = with_rows(ka.read_observations(turned, variance=1), operators, variances)
    observed["angle"] = "channel", [False, turns > 0]
    return observed, (operators[seen], variances[seen], values[seen])


def conditioned(mean, covariance, operator, variances, values):
    joint = operator @ covariance @ operator.T + np.diag(variances)
    gain = np.linalg.solve(joint, operator @ covariance).T
    return (
        mean + gain @ (values - operator @ mean),
        np.diag(covariance - gain @ operator @ covariance),
        multivariate_normal(operator @ mean, joint).logpdf(values),
    )


def assert_ends_as(estimate, expected, tolerance):
    found = estimate["analysis_mean"][-1], estimate["analysis_variance"][-1]
    for ours, exact in zip([*found, estimate["log_likelihood"].sum()], expected, strict=True):
        np.testing.assert_allclose(ours, exact, atol=tolerance)


@pytest.mark.parametrize("method", [ETKF, EAKF, LETKF, SquareRoot])
@settings(max_examples=8)
@given(seed=st.integers(0, 999), turns=st.sampled_from([0, 3]))
def test_square_root_filters_condition_their_sample_on_every_row(method, seed, turns):
    observed, rows = regression(seed, turns)
    estimate = ka.assimilate(walk(0, 3), method(members=20), observed, prior=PRIOR, forecast=2)
    sample = PRIOR.sample(3, 20, Streams(1).named("filter"))
    assert_ends_as(estimate, conditioned(sample.mean(axis=1), np.cov(sample), *rows), 1e-9)
    np.testing.assert_array_equal(np.isnan(estimate["innovation"][:6]), np.isnan(observed["value"]))


@pytest.mark.parametrize(
    "method", [EnKF(members=40_000), ParticleFilter(particles=100_000, jitter=0)]
)
def test_stochastic_filters_converge_on_every_row(method):
    observed, rows = regression(0, turns=3)
    estimate = ka.assimilate(walk(0, 3), method, observed, prior=PRIOR)
    assert_ends_as(estimate, conditioned(np.ones(3), 2 * np.eye(3), *rows), 0.04)


@pytest.mark.parametrize("method", [ETKF(), ParticleFilter(), SquareRoot(), Climatology()])
def test_an_exact_row_and_a_diffuse_prior_are_refused(method):
    observed = ka.read_observations([1, 2], variance=1)
    exact = with_rows(observed, variances=[[1], [0]])
    with pytest.raises(ka.InputError, match="needs noise in every channel"):
        ka.assimilate(walk(1), method, exact, prior=PRIOR)
    with pytest.raises(ka.InputError, match="cannot start from a diffuse prior"):
        ka.assimilate(walk(1), method, observed, prior=ka.Prior(mean=0, variance=np.inf))


def test_climatology_sees_its_climate_through_each_rows_operator():
    covariance = np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 2]])
    model = Linear(transition=np.zeros((3, 3)), noise_covariance=covariance, offset=[1, 1, 1])
    observed, (operator, variances, values) = regression(0, turns=3)
    estimate, seen = (
        ka.assimilate(model, Climatology(), observed, prior=PRIOR),
        ~np.isnan(observed["value"].values),
    )
    expected = np.diag(operator @ covariance @ operator.T) + variances
    np.testing.assert_allclose(estimate["innovation_variance"].values[seen], expected, rtol=0.03)
    np.testing.assert_allclose(
        estimate["innovation"].values[seen], values - operator.sum(1), atol=0.02
    )


@pytest.mark.parametrize("kind", [EAKF, LETKF])
def test_localisation_follows_each_rows_operator(kind):
    """Row by row, each with a fixed operator, whose localisation has tests of its own."""
    random, model, method = (
        np.random.default_rng(0),
        Lorenz96(size=13),
        kind(members=7, half_width=1.5),
    )
    operators = random.normal(size=(6, 4, 13)) * (random.random((6, 4, 13)) < 0.15)
    values, times = random.normal(size=(6, 4)), 0.05 * np.arange(6)
    values[2, 1] = values[4] = np.nan
    pieces = []
    for time, value, operator in zip(times, values, operators, strict=True):
        row = ka.read_observations([value], time=[time], operator=operator, variance=0.5)
        start = {"resume": pieces[-1]} if pieces else {"prior": PRIOR}
        pieces.append(ka.assimilate(model, method, row, **start))
    operators[np.isnan(values)] = np.nan
    observed = with_rows(ka.read_observations(values, time=times, variance=0.5), operators)
    moving = ka.assimilate(model, method, observed, prior=PRIOR)
    names = "analysis_mean", "analysis_variance", "log_likelihood"
    assert_alike(moving, xr.concat([piece[list(names)] for piece in pieces], "time"), 1e-10, names)


def bearing(state):
    return np.arctan2(state[1], state[0])


def bearing_with_cut_at_zero(state):
    return np.arctan2(state[1], state[0]) % TURN


def sightings(function, angles):
    """Of a target due west, where the usual bearing jumps from π to -π."""
    values = function([-5 + np.zeros(12), np.linspace(1, -1, 12)])
    values[5] = np.nan
    observed = ka.read_observations(values, function=function, model=walk(1, 2), variance=0.01)
    return observed.assign(angle=("channel", [angles]))


@pytest.mark.parametrize(
    "method",
    [EnKF(), ETKF(rotate=True), EAKF(), LETKF(), ParticleFilter(), SquareRoot(), Climatology()],
    ids=lambda method: method.name,
)
def test_where_an_angle_is_cut_makes_no_difference(method):
    model = Linear(transition=np.eye(2) * 0.8, noise_covariance=np.eye(2) / 20, offset=[-1, 0])
    prior = ka.Prior(mean=[-5, 0.5], variance=0.3)
    across, clear = (
        ka.assimilate(model, method, sightings(*case), prior=prior, forecast=2)
        for case in ((bearing, True), (bearing_with_cut_at_zero, False))
    )
    assert_alike(across, clear, 1e-9)


def test_particles_weigh_a_heading_of_unknown_turn_as_a_grid_does():
    observed = ka.read_observations([3.0, -3.1], variance=0.09).assign(angle=("channel", [True]))
    method, prior = ParticleFilter(particles=200_000, jitter=0), ka.Prior(mean=1, variance=16)
    estimate = ka.assimilate(walk(0), method, observed, prior=prior)
    grid, spacing = np.linspace(-25, 25, 20_001, retstep=True)
    misfits = np.angle(np.exp(1j * (observed["value"].values - grid)))
    weights = spacing * norm.pdf(grid, 1, 4) * norm.pdf(misfits, 0, 0.3).prod(axis=0)
    assert estimate["log_likelihood"].sum() == pytest.approx(np.log(weights.sum()), abs=0.02)
    assert estimate["analysis_mean"][-1] == pytest.approx(grid @ weights / weights.sum(), abs=0.1)
    assert estimate["innovation"][1] == pytest.approx(TURN - 6.1, abs=0.02)
    assert estimate["innovation_variance"][1] == pytest.approx(0.18, abs=0.01)
