"""The same problem in other units, or far from the origin, has the same answer."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kalmanac as ka
from kalmanac.compiler.routines import inlined
from kalmanac.models import Linear, Lorenz96, Map
from kalmanac.models.capabilities.integrated import Equations
from kalmanac.models.capabilities.stepped import linearise
from kalmanac.registry import FILTERS

UNITS = st.sampled_from([1e-9, 1e-3, 1e3, 1e9])
ORIGINS = st.sampled_from([0, 5e6])  # in the original units
NOISE = np.random.default_rng(0).standard_normal((12, 3))
SETTINGS = {
    "particle": {"particles": 200},
    "letkf": {"half_width": 2},
    "blended": {"particles": 200, "modes": 2, "realizability": "weighted"},
}
OF_CLOSURES = ("mqg", "blended")
APART = (*OF_CLOSURES, "letkf", "iterative_enks", "var4d")  # the last two take no noise


def method_named(name, **more):
    return FILTERS[name](**SETTINGS.get(name, {}), **more)


def answer(model, method, unit, origin, values, **observing):
    """Means and standard deviations in the original units, and the likelihood of those."""
    seen = ka.read_observations(
        (values + origin) * unit, variance=0.04 * unit**2, model=model, **observing
    )
    prior = ka.Prior(mean=(1 + origin) * unit, variance=unit**2)
    estimate = ka.assimilate(model, method, seen, prior=prior)
    assert not estimate["diverged"]
    stages = [stage for stage in ("analysis", "smoothed") if f"{stage}_mean" in estimate]
    found = [estimate[f"{stage}_mean"].values / unit - origin for stage in stages]
    found += [np.sqrt(estimate[f"{stage}_variance"].values) / unit for stage in stages]
    likelihood = estimate["log_likelihood"].values + values.shape[1] * math.log(unit)
    return np.column_stack([*found, likelihood])


@pytest.mark.parametrize("name", [name for name in FILTERS if name not in APART])
@settings(max_examples=8)
@given(unit=UNITS, origin=ORIGINS)
def test_every_filter_on_a_linear_model(name, unit, origin):
    growth = 1.02 if name in ("split_kalman", "unstable_kalman") else 0.9
    matrix = np.array([[growth, 0.2, 0], [0, 0.8, 0.1], [0, -0.3, 0.7]])

    def found(unit, origin):
        offset = (np.eye(3) - matrix).sum(axis=1) * origin * unit
        model = Linear(transition=matrix, offset=offset, noise_covariance=np.eye(3) * unit**2 / 10)
        return answer(model, method_named(name), unit, origin, NOISE)

    np.testing.assert_allclose(found(unit, origin), found(1, 0), rtol=1e-6, atol=1e-6)


RING = Lorenz96(size=8, forcing=5, step=0.05)


class ScaledRing(Lorenz96):
    unit: tuple[float, ...] = (1.0,) * 8

    def equations(self):
        return Equations(_tendency, _linearised, np.append(RING.equations().parameters, self.unit))

    def rough_state(self, random):
        return np.array(self.unit) * RING.rough_state(random)

    def quadratic_form(self):
        form = RING.quadratic_form()
        return form._replace(
            forcing=form.forcing * self.unit[0], terms=form.terms / [1, 1, 1, self.unit[0]]
        )


def _rescaled(function):
    @inlined
    def scaled(parameters, states, time, rates):
        units = parameters[-8:].reshape(8, 1)
        function(parameters[:-8], states / units, time, rates)
        rates *= units

    return scaled


_tendency, _linearised = map(_rescaled, RING.equations()[:2])


@pytest.mark.slow
@pytest.mark.parametrize("name", [*OF_CLOSURES, "letkf"])
@pytest.mark.parametrize("unit", [2.0**-30, 2.0**30])
def test_the_filters_that_need_a_field(name, unit):
    """A power of two scales exactly, so that the model's chaotic climate is the same sample."""

    def found(unit):
        model = ScaledRing(size=8, forcing=5, step=0.05, unit=[unit] * 8)
        times = 0.05 * np.arange(12)
        return answer(model, method_named(name), unit, 0, NOISE, components=[0, 3, 6], time=times)

    np.testing.assert_allclose(found(unit), found(1.0), rtol=1e-6, atol=1e-6)


@pytest.mark.slow
def test_the_local_filter_with_a_unit_for_each_component():
    def found(units):
        model, at = ScaledRing(size=8, forcing=5, step=0.05, unit=units), [0, 3, 6]
        seen = ka.read_observations(
            NOISE * units[at],
            variance=0.04 * units[at] ** 2,
            components=at,
            time=np.arange(12) / 20,
        )
        prior = ka.Prior(mean=units, variance=units**2)
        return ka.assimilate(model, method_named("letkf"), seen, prior=prior).analysis_mean / units

    np.testing.assert_allclose(found(np.resize([1e-9, 1e6], 8)), found(np.ones(8)), atol=1e-9)


class Uptake(Map):
    start = (1.0, 1.0)
    unit: float = 1.0
    origin: float = 0.0

    def next_state(self, state, time):
        x, y = state[0] / self.unit - self.origin, state[1] / self.unit - self.origin
        moved = x - 0.5 * x / (2 + x * x) + 0.1 * y, 0.9 * y + 0.2 * np.sin(x)
        return (moved[0] + self.origin) * self.unit, (moved[1] + self.origin) * self.unit


class ExactUptake(Uptake):
    def jacobian(self, state, time):
        x = state[0]
        return 1 - 0.5 * (2 - x * x) / (2 + x * x) ** 2, 0.1, 0.2 * np.cos(x), 0.9


@pytest.mark.parametrize("name", ["extended_kalman", "unscented_kalman"])
@settings(max_examples=8)
@given(unit=UNITS, origin=ORIGINS)
def test_a_users_nonlinear_model(name, unit, origin):
    def found(kind, unit, origin):
        model = kind(unit=unit, origin=origin, noise_variance=0.01 * unit**2)
        return answer(model, method_named(name, smooth=True), unit, origin, 1 + NOISE[:, :2] / 5)

    exact = ExactUptake if name == "extended_kalman" else Uptake
    np.testing.assert_allclose(found(Uptake, unit, origin), found(exact, 1, 0), atol=3e-6)


def distance(state):
    """To a beacon at components 2 and 3, which are known."""
    return math.hypot(state[0] - state[2], state[1] - state[3])


@pytest.mark.parametrize("name", ["extended_kalman", "unscented_kalman"])
@settings(max_examples=8)
@given(unit=UNITS, origin=ORIGINS)
def test_a_nonlinear_observation(name, unit, origin):
    def found(unit, origin):
        model = Linear(transition=np.eye(4), noise_covariance=np.diag([1, 1, 0, 0]) * unit**2)
        seen = ka.read_observations(
            (10 + NOISE[:, 0]) * unit, function=distance, model=model, variance=unit**2
        )
        mean, variance = (np.array([6, 8, 0, 0]) + origin) * unit, np.array([4, 4, 0, 0]) * unit**2
        estimate = ka.assimilate(
            model, method_named(name), seen, prior=ka.Prior(mean=mean, variance=variance)
        )
        return estimate["analysis_mean"] / unit - origin, estimate["analysis_variance"] / unit**2

    np.testing.assert_allclose(found(unit, origin), found(1, 0), rtol=1e-5, atol=1e-5)


class Awkward(Map):
    start = (1.0, 1.0, 1.0)

    def next_state(self, state, time):
        return np.exp(state[0]) - 1, np.log(state[1]), 5e6 + np.sin(state[2])


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1, 3e7])
@pytest.mark.parametrize("state", [(1, 1, 1), (0, 1e-4, 0), (1e-13, 1e6, 30)])
def test_the_jacobian_is_right_however_sure_or_vague_the_filter_is(state, scale):
    state = np.array(state, dtype=float)
    scales = np.maximum(scale, [1e-3, 0, 1e-3])  # nothing else tells the scale of a zero
    jacobian = linearise(Awkward().tangent_routine(4), state, 1.0, scales)[1]
    exact = np.diag([np.exp(state[0]), 1 / state[1], np.cos(state[2])])
    np.testing.assert_allclose(jacobian, exact, rtol=1e-5)
