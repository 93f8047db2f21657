"""Adaptive inflation and relaxation to the forecast's spread."""

import re

import numpy as np
import pytest
from members import assert_alike, walk, with_rows
from plain_ensembles import PRIOR, ring_tapers

import kalmanac as ka
from kalmanac.filters import EAKF, ETKF, LETKF, EnKF
from kalmanac.filters.ensemble.cycle import EnsembleFilter
from kalmanac.models import Linear, Lorenz96
from kalmanac.registry import FILTERS

KINDS = [kind for kind in FILTERS.values() if issubclass(kind, EnsembleFilter)]
EVERY = [
    pytest.param(kind, settings, id=f"{kind.name} {settings}")
    for kind in KINDS
    for settings in ({}, {"half_width": 1.5})
    if settings.keys() <= kind.model_fields.keys()
]


def twin(cycles, size=40, **network):
    truth = ka.simulate(Lorenz96(size=size), interval=0.05, cycles=cycles)
    prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    return truth, ka.observe(truth, **{"variance": 1} | network), prior


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize(("kind", "settings"), EVERY)
def test_the_factor_follows_its_formula(kind, settings, moving):
    noise = np.linspace(0.01, 0.5, 5)
    truth, observed, prior = twin(16, size=12, components=range(5), variance=noise)
    sites = (np.arange(5) + moving * np.arange(16)[:, None]) % 12
    if moving:
        observed = with_rows(observed, operators=np.eye(12)[sites])
        observed["value"][:] = np.take_along_axis(truth["state"].values[1:], sites, axis=1)
    observed["value"][[0, 9, 10]] = observed["value"][::3, 1] = np.nan
    method = kind(members=7, inflation="adaptive", forecast_samples=7, **settings)
    ours = ka.assimilate(Lorenz96(size=12, forcing=6), method, observed, prior=prior)

    tapers = ring_tapers(12, settings.get("half_width"))
    learnt, applied = np.ones(12), [np.ones(12)]
    forecasts, all_values = ours["forecast_sample"].values, observed["value"].values
    for own, members, values in zip(sites, forecasts, all_values, strict=True):
        seen = ~np.isnan(values)
        predicted = members[own[seen]]
        total = predicted.var(axis=1, ddof=1) + noise[seen]
        share, misfit = 1 - noise[seen] / total, (values[seen] - predicted.mean(1)) ** 2 / total
        slope = tapers[:, own[seen]] @ (share * (misfit - 1) / 2)
        information = tapers[:, own[seen]] @ (share**2 / 2)
        variance = 1 / (1 / 0.2**2 + information)
        step = np.clip(variance * slope, -np.sqrt(variance), np.sqrt(variance))
        updated = 1 + 0.99 * np.maximum(learnt * np.exp(step) - 1, 0)
        learnt = np.where(information > 0, updated, learnt)
        explained = (np.corrcoef(members)[:, own[seen]] ** 2).max(axis=1, initial=0)
        applied.append(1 + (learnt - 1) * (information > 0 if settings else explained))
    np.testing.assert_allclose(ours["component_inflation"], applied[:-1], rtol=1e-9)
    np.testing.assert_allclose(ours["inflation"], np.mean(applied[:-1], axis=1), rtol=1e-9)
    assert ours["component_inflation"].max() > 1.01


def test_the_stored_factor_is_the_one_that_multiplied_the_forecast():
    observed = ka.observe(ka.simulate(walk(1, 2), interval=1, cycles=40), variance=1)
    method = ETKF(members=5, inflation="adaptive")
    ours = ka.assimilate(walk(0, 2), method, observed, prior=PRIOR, forecast=3)
    growth = ours["forecast_variance"].values[1:] / ours["analysis_variance"].values[:-1]
    np.testing.assert_allclose(growth, np.tile(ours["inflation"].values[1:, None], 2))
    assert ours["inflation"][-3] > 1.3
    np.testing.assert_array_equal(ours["inflation"][-2:], 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "with_right_model"),
    [
        (LETKF(members=10, half_width=7.28), 0.24),
        (EAKF(members=10, half_width=7.28), 0.24),
        (ETKF(members=24, rotate=True), 0.22),
        (EnKF(members=40), 0.26),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_a_wrong_model_needs_no_tuning(method, with_right_model):
    truth, observed, prior = twin(1000)

    def error(forcing, inflation):
        tuned = method.model_copy(update={"inflation": inflation})
        estimate = ka.assimilate(Lorenz96(forcing=forcing), tuned, observed, prior=prior)
        return ka.score(estimate, truth, burn_in=200)["mean_rms"]

    assert error(7, 1.04) > 1  # worse than the observations themselves
    assert error(7, "adaptive") < 0.55
    assert error(8, "adaptive") < with_right_model


@pytest.mark.parametrize("settings", [{"inflation": "adaptive"}, {"relaxation": 0.7}])
def test_units_do_not_matter(settings):
    def run(units):
        matrix = units[:, None] * np.array([[0.9, 0.3], [-0.3, 0.9]]) / units
        values = units * np.random.default_rng(0).standard_normal((40, 2))
        estimate = ka.assimilate(
            Linear(transition=matrix, noise_covariance=np.zeros((2, 2))),
            ETKF(members=5, lag=3, **settings),
            ka.read_observations(values, time=np.arange(40), variance=0.1 * units**2),
            prior=ka.Prior(mean=units, variance=units**2),
        )
        return [estimate["smoothed_mean"] / units, estimate["analysis_variance"] / units**2]

    np.testing.assert_allclose(run(np.array([1e-9, 1e7])), run(np.ones(2)), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"inflation": "adaptive"}, {"relaxation": 0.9}])
@pytest.mark.parametrize("kind", [LETKF, EAKF])
def test_a_region_without_observations_is_left_alone(kind, settings):
    truth, observed, prior = twin(300, components=range(10))
    method = kind(members=10, half_width=2, **settings)
    ours = ka.assimilate(Lorenz96(forcing=7), method, observed, prior=prior)
    far = ours.isel(component=slice(13, 37))
    np.testing.assert_allclose(far["analysis_variance"], far["forecast_variance"], rtol=1e-12)
    assert far["analysis_variance"][100:].mean() < 1.2 * truth["state"].var()
    if "inflation" in settings:
        np.testing.assert_array_equal(far["component_inflation"], 1)
        assert ours["component_inflation"][100:, :10].mean() > 1.05


def test_without_localisation_what_no_channel_sees_is_hardly_inflated():
    truth = ka.simulate(walk(1, 2), interval=1, cycles=500)
    observed = ka.observe(truth, components=[0], variance=1)
    ours = ka.assimilate(walk(0, 2), ETKF(inflation="adaptive"), observed, prior=PRIOR)
    assert ours["component_inflation"][100:, 0].mean() > 1.5
    np.testing.assert_allclose(
        ours["analysis_variance"][:, 1], ours["forecast_variance"][0, 1], 0.1
    )


def test_a_wild_observation_moves_the_factor_little():
    observed = ka.observe(ka.simulate(walk(1), interval=1, cycles=20), variance=1)
    observed["value"][18] = 1e9
    ours = ka.assimilate(walk(1), ETKF(inflation="adaptive"), observed, prior=PRIOR)
    assert 1.1 < ours["inflation"][19] / ours["inflation"][18] < np.exp(0.2)


@pytest.mark.parametrize(("kind", "settings"), EVERY)
def test_relaxation_takes_each_spread_part_of_the_way_back(kind, settings):
    _, observed, prior = twin(1, size=12, stride=2)
    plain, relaxed = (
        ka.assimilate(
            Lorenz96(size=12),
            kind(members=7, inflation=1.2, relaxation=share, ensemble=True, **settings),
            observed,
            prior=prior,
        ).isel(time=0)
        for share in (0, 0.3)
    )
    widths = 0.7 + 0.3 * np.sqrt(plain["forecast_variance"] / plain["analysis_variance"])
    mean = plain["analysis_mean"]
    expected = (plain["analysis_ensemble"] - mean) * widths + mean
    np.testing.assert_allclose(relaxed["analysis_ensemble"], expected, atol=1e-12)
    np.testing.assert_allclose(relaxed["analysis_variance"], plain["analysis_variance"] * widths**2)


@pytest.mark.parametrize(("kind", "settings"), EVERY)
def test_the_factors_are_carried_on(kind, settings):
    _, observed, prior = twin(12, size=12, variance=0.01)
    observed["value"][7] = np.nan
    model, method = Lorenz96(size=12, forcing=2), kind(members=7, inflation="adaptive", **settings)
    whole, start = ka.assimilate(model, method, observed, prior=prior), {"prior": prior}
    for rows in (slice(5), slice(5, 8), slice(8, None)):
        piece = ka.assimilate(model, method, observed.isel(time=rows), forecast=2, **start)
        assert_alike(piece.isel(time=slice(-2)), whole.isel(time=rows), 1e-12)
        start = {"resume": piece}


def test_a_fixed_inflation_is_a_float():
    assert [repr(ETKF(inflation=x).inflation) for x in (2, "1e1", np.float32(1))] == [
        "2.0",
        "10.0",
        "1.0",
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inflation": "auto"}, "inflation: should be a finite number or 'adaptive', not 'auto'"),
        ({"inflation": True}, "inflation: should be a finite number or 'adaptive', not True"),
        ({"inflation": np.inf}, "inflation: should be a finite number or 'adaptive', not inf"),
        ({"inflation": -1}, "inflation: should be greater than 0, not -1"),
        ({"relaxation": 50}, "relaxation: should be less than or equal to 1"),
        ({"relaxation": -0.1}, "relaxation: should be greater than or equal to 0"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ka.InputError, match=re.escape(message)):
        ETKF(**settings)
