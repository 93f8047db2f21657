"""Nothing that a filter calls a forecast has seen its own cycle's observation."""

import inspect

import numpy as np
import pytest

import kalmanac as ka
from kalmanac import papers
from kalmanac.core.streams import Streams
from kalmanac.filters.base import Filter, Problem
from kalmanac.observations.network import Network, Observations
from kalmanac.papers.regimes import published
from kalmanac.registry import FILTERS


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


for paper in papers.NAMES:
    papers.products_of(paper)  # imports all of its modules
OF_PAPERS = {
    kind.name: kind
    for kind in descendants(Filter)
    if kind.__module__.startswith("kalmanac.papers") and not inspect.isabstract(kind)
}


class HalfGain(ka.filters.CustomFilter):
    def analyse(self, ensemble, predicted, observed, noise, random):
        ensemble[0] += (observed[0] - predicted[0]) / 2
        return ensemble


KINDS = FILTERS | OF_PAPERS | {"custom": HalfGain}
NAMES = [
    pytest.param(name, marks=[pytest.mark.slow] * (name in ("iterative_enks", "var4d")))
    for name in sorted(KINDS)
]
# Each filter runs on the first of these that it accepts.
MODELS = (
    published.DoubleWell(noise_variance=0.1),
    ka.models.Lorenz63(noise_variance=0.01),
    ka.models.SlowFastTriad(),
    ka.models.Linear(transition=[[1.1]], noise_covariance=[[0.3]]),
    ka.models.Lorenz63(),
)
SETTINGS = {"modes": 2, "particles": 300, "forecast_samples": 3, "inflation": 1.1, "gain": True}
# These are decided before the update, although their names do not begin with `forecast`.
ALSO_FORECASTS = {"innovation_variance", "realizable", "regime_weight"}
LAST = 3


def runner(kind):
    """A function from the last cycle's observed value to the estimate, and the true value."""
    method = kind(**{key: x for key, x in SETTINGS.items() if key in kind.model_fields})
    for model in MODELS:
        network = Network(np.eye(1, model.dimension), np.ones(1))
        try:
            method.check(model, network)
        except ka.InputError:
            continue
        truth = ka.simulate(model, interval=model.duration_of(steps=1), cycles=LAST + 1)
        states, times = truth["state"].values, truth["time"].values
        break
    else:
        pytest.fail(f"{kind.name} accepts none of the models")
    prior = ka.Prior(mean=states[0], variance=0.5, time=0)

    def run(value):
        values = states[1:, :1] + 0.3
        values[LAST] = value
        seen = Observations(times[1:], values, network)
        random = Streams(1).named("filter")
        problem = Problem(model, seen, prior, times[0], random, states)
        return {name: data for name, (dims, data) in method.run(problem).items() if "time" in dims}

    return run, states[-1, 0]


@pytest.mark.parametrize("name", NAMES)
def test_a_forecast_ignores_its_own_observation(name):
    run, true = runner(KINDS[name])
    usual, gap = run(true), run(np.nan)
    forecasts = [key for key in usual if key.startswith("forecast") or key in ALSO_FORECASTS]
    assert np.isfinite(usual["analysis_mean"]).all()
    for surprise in (1, 12):
        changed = run(true + surprise)
        assert changed["innovation"][LAST] - usual["innovation"][LAST] == pytest.approx(surprise)
        for key in forecasts:
            np.testing.assert_allclose(changed[key], usual[key], rtol=1e-12, err_msg=key)
        for key in set(usual) - {"smoothed_mean", "smoothed_variance"}:
            np.testing.assert_array_equal(changed[key][:LAST], usual[key][:LAST], err_msg=key)
    for key in set(forecasts) - {"innovation_variance"}:
        np.testing.assert_allclose(gap[key], usual[key], rtol=1e-12, err_msg=key)


@pytest.mark.parametrize("name", NAMES)
def test_the_likelihood_is_the_density_of_one_forecast(name):
    """A forecast that adapts to the observation has too much probability in its tails."""
    run, true = runner(KINDS[name])
    usual = run(true)
    spread = np.sqrt(usual["innovation_variance"][LAST, 0])
    offsets = spread * np.linspace(-8, 8, 41)
    values = true - usual["innovation"][LAST, 0] + offsets
    density = np.exp([run(value)["log_likelihood"][LAST] for value in values])
    assert np.trapezoid(density, offsets) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("method", [ka.filters.MQG(), ka.filters.Blended(modes=2, particles=300)])
def test_the_innovation_check_changes_the_analysis_and_not_the_likelihood(method):
    model, prior = ka.models.Lorenz63(), ka.Prior(mean=[1, 1, 20], variance=0.1, time=0)
    seen = ka.observe(ka.simulate(model, interval=0.05, cycles=1), variance=0.1)
    seen["value"][0] = [6, 6, 25]
    checked, unchecked = (
        ka.assimilate(model, method.model_copy(update={"innovation_check": on}), seen, prior=prior)
        for on in (True, False)
    )
    assert checked["log_likelihood"].item() == unchecked["log_likelihood"].item()
    assert checked["outlier"].all()
    np.testing.assert_allclose(checked["analysis_mean"], seen["value"], atol=0.1)
    assert abs(unchecked["analysis_mean"].values - seen["value"].values).max() > 1
