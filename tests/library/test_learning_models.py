"""Under `learn`, each member moves as the model with that member's values would."""

import math
from functools import cached_property

import numpy as np
import pytest
from learning import advanced, larger_model, prior, some_members, twin
from pydantic import Field, model_validator

import kalmanac as ka
from kalmanac.filters.learning import coefficients
from kalmanac.filters.learning.own_models import WholeRule
from kalmanac.filters.learning.unknowns import Unknowns, learnable_settings
from kalmanac.registry import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::kalmanac.core.errors.Notice")

SMALL = {
    "linear": {"transition": [[0.9, 0.1], [0, 0.8]], "noise_covariance": [[1, 0], [0, 2]]},
    "continuous_linear": {"drift": [[-0.9, 0.1], [0, -0.8]], "diffusion": [[1, 0], [0, 2]]},
    "quasi_geostrophic": {"size": 9},
}
WITHOUT_LAW = {"drift", "alpha", "froude"}


def every_parameter(model, left_out=()):
    """A prior for the first entry of each setting."""
    numbers = {name: np.array(model.setting_as_numbers(name)) for name in learnable_settings(model)}
    return {
        name + ".0" * x.ndim: prior(1.1 * x.flat[0] or 0.1)
        for name, x in numbers.items()
        if name not in left_out
    }


@pytest.mark.parametrize("name", MODELS)
def test_the_laws_give_the_coefficients_that_each_built_in_model_would(name):
    model = MODELS[name](**SMALL.get(name, {}))
    method = ka.filters.ParticleFilter(learn=every_parameter(model, WITHOUT_LAW))
    method.before_learning(model, (0, 1))
    unknowns = Unknowns(method.learn, model)
    reference, law = coefficients.power_law(
        unknowns, lambda values: unknowns.model_with(values).advance_routine(1)
    )
    for shares in np.random.default_rng(5).random((5, len(unknowns.keys))):
        values, found = unknowns.trial_values(shares, 30), reference.parameters[:, None].copy()
        coefficients.by_powers.py_func(law, values[:, None], found)
        expected = unknowns.model_with(values).advance_routine(1).parameters
        np.testing.assert_allclose(found[:, 0], expected, rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["continuous_linear", "slow_fast_triad", "two_scale_lorenz96"])
def test_members_move_as_their_own_models_do_with_the_same_noise(name):
    model = MODELS[name](**SMALL.get(name, {}))
    larger = larger_model(model, every_parameter(model))
    members, random = some_members(larger, np.ones(model.dimension) / 2), np.random.default_rng(1)
    moved = advanced(larger, members, 0.05, np.random.default_rng(1))
    for before, after in zip(members.T, moved.T, strict=True):
        state, values = np.split(before, [model.dimension])
        own = advanced(larger.unknowns.model_with(values), state[:, None], 0.05, random)
        np.testing.assert_allclose(after, np.append(own, values), rtol=1e-10)


class Decay(ka.models.Map):
    start = (1.0, 2.0)

    rates: tuple[float, float] = (1, 2)
    gain: float = 1  # whole numbers here must not make it an integer
    count: int = 2

    def next_state(self, state, time):
        return self.gain * self.rates[0] * state[0], self.rates[1] * state[1] / self.count


class Cached(Decay):
    """numba knows no properties, so this runs in Python."""

    @cached_property
    def factors(self):
        return np.array([self.gain * self.rates[0], self.rates[1] / self.count])

    def next_state(self, state, time):
        return self.factors * state


class Derived(Decay):
    total: float = Field(default_factory=lambda given: given["gain"] * given["rates"][0])
    half: float = 0.0

    @model_validator(mode="after")
    def _derive(self):
        object.__setattr__(self, "half", (self.rates[1] + 1) / self.count)
        return self

    def next_state(self, state, time):
        return self.total * state[0], (self.half - 0.5) * state[1]


class Whole(Decay):
    whole_ensemble = True


class WholeOfNumbers(Whole):
    def next_state(self, state, time):
        return math.fabs(self.gain) * self.rates[0] * state[0], self.rates[1] * state[1] / 2


class WholeAlongComponents(Whole):
    """With as many members as components, an array of gains fits the wrong axis."""

    def next_state(self, state, time):
        gains = np.array([1.0, 0.0]) * self.gain + [0, 0.5]
        return gains[:, None] * np.reshape(self.rates, (2, -1)) * state


slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("kind", "broadcasts"),
    [
        pytest.param(Decay, None, marks=slow),
        pytest.param(Cached, None, marks=slow),
        pytest.param(Derived, None, marks=slow),
        (Whole, True),
        (WholeOfNumbers, False),
        (WholeAlongComponents, False),
    ],
)
def test_users_models_see_each_members_values(kind, broadcasts):
    model = kind(total=1.0) if kind is Derived else kind()  # as the workflow makes it again
    getattr(model, "factors", None)  # as a truth's run would
    larger = larger_model(model, {"rates.1": prior(3.0), "gain": prior(0.5)})
    members = some_members(larger, model.start, 2)
    moved, (gain, rate) = advanced(larger, members, 3, np.random.default_rng(0)), members[2:]
    np.testing.assert_allclose(moved[:2], members[:2] * np.array([gain, rate / 2]) ** 3, 1e-12)
    rules = [callee.broadcasts for callee in larger.callees if isinstance(callee, WholeRule)]
    assert rules == ([] if broadcasts is None else [broadcasts])


class Ordered(Whole):
    @model_validator(mode="after")
    def _check(self):
        if self.gain > self.rates[1]:
            raise ValueError("the gain is too high")
        return self


@pytest.mark.slow
def test_a_member_that_the_model_refuses_ends_the_run_with_its_cause():
    _, seen, first = twin(Ordered(rates=(1, 1)), 20, 1)
    learn = {"gain": prior(0.9, 1e-4, noise_variance=1e-2)}
    method = ka.filters.ParticleFilter(particles=20, learn=learn)
    estimate = ka.assimilate(Ordered(rates=(1, 1)), method, seen, prior=first)
    cause = estimate["diverged_cause"].item()
    assert cause.startswith("a member's gain = 1.")
    assert "the gain is too high" in cause
    assert "'bounds'" in cause

    learn["gain"]["bounds"] = [None, 1]
    method = ka.filters.ParticleFilter(particles=20, learn=learn, ensemble=True)
    estimate = ka.assimilate(Ordered(rates=(1, 1)), method, seen, prior=first)
    assert not estimate["diverged"]
    assert estimate["parameter_ensemble"].max() < 1
