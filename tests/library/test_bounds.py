"""Bounds on the state, for ensembles, particles and users' filters."""

import re
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from members import SquareRoot, Tank, assert_alike, tank_readings, walk
from scipy.stats import multivariate_normal, norm, truncnorm

import kalmanac as ka
from kalmanac.core.plugins import describe, rebuild
from kalmanac.filters import EAKF, ETKF, LETKF, EnKF, Kalman, ParticleFilter
from kalmanac.filters.bounds import limits_of, sample_within

FULL = ka.Prior(mean=1, variance=0.01)
POSITIVE = [0, None]
INF = np.inf


def grid_filter(observed, noise):
    """Bayes's rule on the tank's levels from 0 up. What leaves the grid has no weight."""
    levels = np.linspace(0, 1.6, 1601)[:-1] + 0.0005
    moves = norm.pdf(levels[:, None], Tank().next_state([levels], 0), noise**0.5)
    weights, now, rows = norm.pdf(levels, 1, 0.1), 0, []
    for time, [value] in zip(observed["time"].values, observed["value"].values, strict=True):
        for _ in range(int(time - now)):
            weights = moves @ weights / 1000
        weights = (
            weights / weights.sum() * (1 if np.isnan(value) else norm.pdf(value, levels, 0.05))
        )
        mean, now = levels @ weights / weights.sum(), time
        rows.append((mean, (levels - mean) ** 2 @ weights / weights.sum(), np.log(weights.sum())))
    return np.transpose(rows)


@pytest.mark.parametrize(("noise", "every"), [(1e-4, 1), (2e-3, 1), (2e-3, 7)])
def test_bounded_particles_are_the_grid_bayes_filter(noise, every):
    observed = tank_readings(every=every)
    observed["value"][-3] = np.nan
    method = ParticleFilter(particles=50_000, jitter=0, bounds=POSITIVE)
    estimate = ka.assimilate(Tank(noise_variance=noise), method, observed, prior=FULL)
    mean, variance, likelihood = grid_filter(observed, noise)
    np.testing.assert_allclose(estimate["analysis_mean"][:, 0], mean, atol=2e-3)
    np.testing.assert_allclose(estimate["analysis_variance"][:, 0], variance, rtol=0.06)
    np.testing.assert_allclose(estimate["log_likelihood"], likelihood, atol=0.03)


def test_particles_do_not_dwindle_over_a_long_gap():
    """A walk that survives between two walls ends as a sine; here 1 path in 1e8 does."""
    observed = ka.read_observations([np.nan, np.nan], time=[0, 1600], variance=1)
    method = ParticleFilter(particles=4000, bounds=[0, 1])
    estimate = ka.assimilate(walk(0.0025), method, observed, prior=FULL)
    grid = np.linspace(0, 1, 401)[:-1] + 0.00125
    shape = abs(np.linalg.eigh(norm.pdf(grid[:, None], grid, 0.05))[1][:, -1])
    assert estimate["analysis_mean"][-1] == pytest.approx(0.5, abs=0.025)
    exact = (grid - 0.5) ** 2 @ shape / shape.sum()
    assert estimate["analysis_variance"][-1] == pytest.approx(exact, rel=0.1)


def strict_root(state):
    if state[0] < 0:
        raise ValueError("outside")
    return np.sqrt(state[0])


@pytest.mark.parametrize(
    "method",
    [
        EnKF(bounds=POSITIVE, inflation=3, ensemble=True, forecast_samples=40),
        ETKF(bounds=POSITIVE, inflation=3, ensemble=True, rotate=True),
        EAKF(bounds=[POSITIVE], ensemble=True),
        LETKF(bounds={0: [0, INF]}, ensemble=True),
        ParticleFilter(bounds=POSITIVE, jitter=20, resample_below=1, ensemble=True),
        SquareRoot(bounds=POSITIVE),
    ],
    ids=lambda method: method.name,
)
def test_neither_model_nor_function_meets_a_state_outside(method):
    model, values = Tank(noise_variance=2e-3), np.random.default_rng(0).normal(0.1, 0.2, 30)
    observed = ka.read_observations(
        values, time=3 * np.arange(30), function=strict_root, model=model, variance=0.02
    )
    prior = ka.Prior(mean=0, variance=0.1, time=-2)
    estimate = ka.assimilate(model, method, observed, prior=prior, forecast=3)
    assert not estimate["diverged"]
    for name in {"analysis_ensemble", "forecast_sample", "analysis_mean"} & set(estimate):
        assert estimate[name].min() >= 0
    if isinstance(method, ETKF):  # the moments are those of the members after clipping
        members = estimate["analysis_ensemble"]
        assert (members == 0).any()
        np.testing.assert_allclose(members.var("member", ddof=1), estimate["analysis_variance"])


class Draining(ka.models.DifferentialEquation):
    start = (1.0,)

    def tendency(self, state, time, inputs):
        return -inputs[0] * np.sqrt(state[0])


@pytest.mark.slow
def test_runge_kutta_stages_stay_inside_too():
    """The level's root falls at half the valve's opening, and a stage overshoots its zero."""
    valve = np.array([1, 0, 2, 0.5, 1, 1])
    table = pd.DataFrame({"time": np.arange(6) / 2, "level": np.nan, "valve": valve})
    observed = ka.read_observations(table, columns=["level"], inputs=["valve"], variance=1)
    method, prior = ETKF(bounds=POSITIVE), ka.Prior(mean=1, variance=0)
    estimate = ka.assimilate(Draining(step=0.03), method, observed, prior=prior)
    exact = np.maximum(1 - (valve.cumsum() - valve) / 4, 0) ** 2
    np.testing.assert_allclose(estimate["analysis_mean"][:, 0], exact, atol=1e-4)


@pytest.mark.parametrize("kind", [EnKF, ParticleFilter, SquareRoot])
@pytest.mark.parametrize("first", [0, 1.7e9])
def test_bounds_that_are_never_met_change_nothing(kind, first):
    observed = ka.read_observations([1, 0.5, 0.3], time=first + np.arange(3), variance=0.01)
    model = Tank(noise_variance=1e-6, step=0.1)
    bounded, free = (
        ka.assimilate(model, kind(bounds=bounds), observed, prior=FULL) for bounds in ([0, 9], None)
    )
    assert_alike(bounded, free, 1e-6 if first else 1e-12)


def test_the_prior_is_truncated():
    random, lower, upper = np.random.default_rng(0), np.array([3, -INF]), np.array([INF, 0.5])
    draws = sample_within(ka.Prior(mean=0, variance=[0.25, 1]), lower, upper, 40_000, random)
    exact = [truncnorm.mean(6, INF, scale=0.5), truncnorm.mean(-INF, 0.5)]
    np.testing.assert_allclose(draws.mean(axis=1), exact, atol=0.015)

    covariance, lower = [[1, 0.8], [0.8, 1]], np.array([0, -INF])
    draws = sample_within(ka.Prior(mean=0, covariance=covariance), lower, upper, 40_000, random)
    grid = np.stack(np.meshgrid(np.arange(0.01, 6, 0.02), np.arange(0.49, -6, -0.02)), -1).reshape(
        -1, 2
    )
    weights = multivariate_normal(cov=covariance).pdf(grid)
    np.testing.assert_allclose(draws.mean(axis=1), weights @ grid / weights.sum(), atol=0.015)


NAMED = ka.models.Linear(transition=np.eye(2), noise_covariance=np.eye(2), names=["level", "flow"])


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ([0, 1], [0, 0], [1, 1]),
        ((None, "1e-3"), [-INF, -INF], [1e-3, 1e-3]),
        (np.array([[0, INF], [-INF, 2]]), [0, -INF], [INF, 2]),
        ([None, [1, 2]], [-INF, 1], [INF, 2]),
        ({1: [0, None]}, [-INF, 0], [INF, INF]),
        ({"flow": [1, 2], "0": [3, 4]}, [3, 1], [4, 2]),
        ({}, [-INF, -INF], [INF, INF]),
    ],
)
def test_every_way_to_write_bounds_reaches_a_job(bounds, lower, upper):
    method = rebuild(describe(ETKF(bounds=bounds).without_names(NAMED)))
    np.testing.assert_array_equal(limits_of(method.bounds, walk(1, 2)), [lower, upper])


@pytest.mark.parametrize(
    ("kind", "bounds", "message"),
    [
        (Kalman, [0, 1], "bounds: kalman cannot keep the state within bounds; the ensemble and"),
        (ETKF, 0, "bounds: should be a pair [lower, upper], not 0"),
        (ETKF, "01", "bounds: should be a pair"),
        (ETKF, [1, 0], "bounds: the lower bound 1 should be below the upper one, 0"),
        (ETKF, [[0, 1], [np.nan, 1]], "bounds[1]: a bound should be a number, or null"),
        (ETKF, {"flow": [0, True]}, "bounds.flow: a bound should be a number"),
        (ETKF, [[0, 1]], "bounds: has 1 pairs, but the number of components is 2"),
        (ETKF, {2: [0, 1]}, "bounds: there is no component '2': they count from 0 to 1"),
        (ParticleFilter, {"levl": [0, 1]}, "did you mean 'level'?"),
        (SquareRoot, {"flow": [0, 1], 1: [0, 2]}, "bounds: component 1 is given twice"),
    ],
)
def test_refusals(kind, bounds, message):
    observed = ka.read_observations([1.0], variance=1)
    with pytest.raises(ka.InputError, match=re.escape(message)):
        ka.assimilate(NAMED, kind(bounds=bounds), observed, prior=FULL)


class OwnField(ka.filters.CustomFilter):
    bounds: tuple[float, float] = (5, 6)

    def analyse(self, ensemble, predicted, observed, noise, random):
        return ensemble * 0 + sum(self.bounds)


class OwnConstant(ka.filters.CustomFilter):
    bounds: ClassVar[tuple[float, ...]] = (1, 4, 6)
    analyse = OwnField.analyse


class OwnProperty(ka.filters.CustomFilter):
    analyse = OwnField.analyse

    @property
    def bounds(self):
        return 5, 6


class OwnMethod(ka.filters.CustomFilter):
    def bounds(self):
        return 11

    def analyse(self, ensemble, predicted, observed, noise, random):
        return ensemble * 0 + self.bounds()


@pytest.mark.parametrize(
    "method", [OwnField(bounds=(9, 2)), OwnConstant(), OwnProperty(), OwnMethod()]
)
def test_a_class_with_its_own_bounds_is_left_to_use_them(method):
    estimate = ka.assimilate(walk(0), method, ka.read_observations([1.0], variance=1), prior=FULL)
    assert estimate["forecast_mean"] == pytest.approx(1, abs=0.1)
    assert estimate["analysis_mean"] == 11
