"""Users' tendencies, maps and observation functions that take the time and inputs."""

import functools
import warnings
from fractions import Fraction

import numpy as np
import pytest
from driven import (
    INPUTS,
    PRIOR,
    TIMES,
    VALUES,
    assert_ends_near,
    assert_smooths_exactly,
    observations,
    posterior,
)
from reading import refused

import kalmanac as ka
from kalmanac.compiler.signatures import count_arguments
from kalmanac.core.errors import Notice
from kalmanac.models.inputs import InputTable, driven_by

EXTENDED = ka.filters.ExtendedKalman(smooth=True)
slow = pytest.mark.slow


class Cart(ka.models.DifferentialEquation):
    """Runge-Kutta's steps are exact for it, whatever their length."""

    start = (0.0, 0.0)
    inputs: float = 2.0  # a setting that has nothing to do with the argument

    def tendency(self, state, time, inputs):
        inputs[0] *= self.inputs  # it is the function's own copy
        return state[1] + inputs[1], inputs[0]


class CartWithJacobian(Cart):
    def jacobian(self, state, time, inputs):
        return 0.0, 1.0 + 0 * inputs[1], 0.0, 0.0


class CartInPython(Cart):
    def tendency(self, state, time, inputs):
        return state[1] + float(Fraction(inputs[1])), self.inputs * inputs[0]

    def jacobian(self, state):
        return [[0, Fraction(1)], [0, 0]]


class Tank(ka.models.Map):
    start = (0.0, 0.0)

    def next_state(self, state, time, inputs=None):
        push = 0.0 if inputs is None else inputs[0]
        return inputs[1] * state[0] / 2 + state[1], state[1] / 2 + push + time


def cart_step(gap, inputs):
    offset = [gap * inputs[1] + gap**2 * inputs[0], 2 * gap * inputs[0]]
    return np.array([[1, gap], [0, 1]]), np.array(offset), np.zeros((2, 2))


def test_no_stage_of_a_step_sees_the_next_rows_input():
    times, states = 0.37 * TIMES, [np.array([1.0, 2])]
    truth = ka.simulate(Cart(step=0.25), times=times[1:], start=states[0], inputs=INPUTS)
    for matrix, offset, _ in map(cart_step, np.diff(times), INPUTS):
        states.append(matrix @ states[-1] + offset)
    np.testing.assert_allclose(truth["state"], states, rtol=1e-12)


@slow
@pytest.mark.filterwarnings("ignore:.*runs in plain Python")
@pytest.mark.parametrize(
    ("kind", "method"),
    [
        (Cart, EXTENDED),
        (Cart, ka.filters.UnscentedKalman(smooth=True)),
        (CartWithJacobian, EXTENDED),
        (CartInPython, EXTENDED),
    ],
)
def test_an_equation_with_inputs_is_smoothed_exactly(kind, method):
    times = 0.37 * TIMES  # every gap ends in a short step
    estimate = ka.assimilate(kind(step=0.25), method, observations(times), prior=PRIOR)
    assert_smooths_exactly(estimate, posterior([*map(cart_step, np.diff(times), INPUTS)]), 1e-7)


@slow
def test_a_map_whose_jacobian_depends_on_its_inputs():
    steps = []
    for start, end, inputs in zip(TIMES, TIMES[1:], INPUTS, strict=False):
        one = np.array([[inputs[1] / 2, 1], [0, 0.5]])
        matrix, offset, noise = np.eye(2), np.zeros(2), np.zeros((2, 2))
        for time in np.arange(start, end):
            matrix, offset = one @ matrix, one @ offset + [0, inputs[0] + time]
            noise = one @ noise @ one.T + 0.1 * np.eye(2)
        steps.append((matrix, offset, noise))
    estimate = ka.assimilate(Tank(noise_variance=0.1), EXTENDED, observations(), prior=PRIOR)
    assert_smooths_exactly(estimate, posterior(steps), 1e-7)


def test_other_inputs_run_the_same_machine_code():
    tables = InputTable(TIMES, INPUTS), InputTable(TIMES[:3] + 1, -INPUTS[:3])
    with warnings.catch_warnings(action="error", category=Notice):
        first, second = (driven_by(Cart(), table).advance_routine(1) for table in tables)
    assert first.function is second.function


class Counter(ka.models.Map):
    start = (0.0,)

    def next_state(self, state):
        return state[0] + 1


def test_times_far_from_zero_take_no_step_too_many():
    times = 1.7e9 + 0.01 * np.arange(50)
    path = ka.models.paths.follow_path(Counter(step=0.01), [0], times, np.random.default_rng(0))
    np.testing.assert_array_equal(path[:, 0], np.arange(50))


def sensor(state, time, inputs):
    return state[0] * inputs[1] + time


def sensor_in_python(state, time, inputs):
    return state[0] * Fraction(inputs[1]) + time


@pytest.mark.filterwarnings("ignore:.*runs in plain Python")
@pytest.mark.parametrize("function", [sensor, sensor_in_python])
def test_a_function_observes_with_its_own_rows_time_and_inputs(function):
    truth = ka.simulate(Cart(), times=TIMES[1:], start=[1, 2], inputs=INPUTS)
    expected = (truth["state"][:, 0] * INPUTS[:, 1] + TIMES)[1:]
    for seen in (
        ka.observe(truth, function=function, variance=0),
        ka.observe(truth.drop_vars("inputs"), function=function, variance=0, inputs=INPUTS[1:]),
    ):
        np.testing.assert_allclose(seen["value"][:, 0], expected)


def gauge(state, time, inputs):
    return state[0] + inputs[1] - time


class Regression(ka.filters.CustomFilter):
    def analyse(self, ensemble, predicted, observed, noise, random):
        covariance = np.cov(ensemble, predicted)
        misfit = observed + np.sqrt(noise) * random.standard_normal(self.members) - predicted
        return ensemble + covariance[:2, 2:] / (covariance[2, 2] + noise) * misfit


@slow
@pytest.mark.parametrize(
    "method",
    [
        EXTENDED,
        ka.filters.UnscentedKalman(smooth=True),
        ka.filters.EnKF(members=5000),
        ka.filters.EnKF(members=5000, bounds=[-1e3, 1e3]),
        ka.filters.ParticleFilter(particles=200_000),
        Regression(members=5000),
    ],
)
def test_every_filter_gives_a_function_its_own_row(method):
    times, inputs = 0.1 * TIMES, INPUTS / 3
    seen = observations(times, inputs, function=gauge, model=Cart())
    estimate = ka.assimilate(Cart(step=0.25), method, seen, prior=PRIOR)
    expected = posterior([*map(cart_step, np.diff(times), inputs)], VALUES - inputs[:, 1] + times)
    (assert_smooths_exactly if "smoothed_mean" in estimate else assert_ends_near)(
        estimate, expected
    )


def passing_on(function):
    return functools.wraps(function)(lambda *given: function(*given))


def supplying(function):
    return functools.wraps(function)(lambda state: function(state, 3))


@pytest.mark.parametrize(
    ("function", "usual", "without", "with_inputs"),
    [
        (lambda x: x, 2, 1, 1),
        (lambda x, t: x, 1, 2, 2),
        (lambda x, t=0: x, 2, 2, 2),
        (lambda x, scale=2: x, 1, 1, 1),
        (lambda x, t, gain=2: x, 2, 2, 2),
        (lambda x, time=0, inputs=None: x, 1, 2, 3),
        (lambda *given: given, 2, 2, 2),
        (functools.partial(sensor, time=1, inputs=(0, 1)), 1, 1, 1),
        (passing_on(lambda x, t: x), 1, 2, 2),
        (supplying(lambda x, scale: x), 1, 1, 1),
        (np.sin, 1, 1, 1),
        (np.linalg.norm, 1, 1, 1),
        (max, 1, 1, 1),
    ],
)
def test_a_function_gets_the_arguments_that_it_asks_for(function, usual, without, with_inputs):
    assert [count_arguments(function, usual, has) for has in (False, True)] == [
        without,
        with_inputs,
    ]


@pytest.mark.parametrize(
    ("inputs", "method", "message"),
    [
        (None, EXTENDED, "tendency takes inputs as 'inputs', but none are given"),
        (INPUTS[:, 0], EXTENDED, "IndexError: index 1 is out of bounds"),
        (INPUTS, ka.filters.InteractiveKalman(regimes=[[0, 0]]), "has fixed regimes"),
        (INPUTS, ka.filters.Climatology(), "a model with inputs has none"),
    ],
)
def test_an_equation_without_its_inputs_is_refused(inputs, method, message):
    with refused(message):
        ka.assimilate(Cart(), method, observations(inputs=inputs), prior=PRIOR)


def test_a_function_without_its_inputs_is_refused():
    with refused("sensor takes inputs as 'inputs', but none are given"):
        observations(inputs=None, function=sensor, model=Cart())
    with refused("would get the time for its 'inputs'"):
        observations(function=lambda state, inputs: state[0], model=Cart())
    with refused("can take neither the time nor inputs"):
        seen = observations(function=sensor, model=Cart())
        ka.assimilate(Cart(), ka.filters.Climatology(), seen, prior=PRIOR)
