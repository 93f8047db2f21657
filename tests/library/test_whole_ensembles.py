"""Users' NumPy models that take all members in one call."""

import inspect
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import kalmanac as ka
from kalmanac.compiler import whole_ensembles
from kalmanac.models.capabilities.stepped import linearise, take_step

pytestmark = pytest.mark.filterwarnings("error::kalmanac.core.errors.Notice")


def shifted(u, by):
    """As np.roll along the components, but beyond numba."""
    turns = np.exp(-2j * np.pi * by * np.fft.fftfreq(len(u)))[:, None]
    return np.fft.ifft(turns * np.fft.fft(u, axis=0), axis=0).real


class Ring(ka.models.DifferentialEquation, ka.models.Gridded):
    start = np.arange(6.0)
    whole_ensemble = True

    step: float = 0.05

    def tendency(self, u, time):
        return shifted(u, 1) * (shifted(u, -1) - shifted(u, 2)) - u + 8

    def grids(self):
        return [ka.models.Grid(shape=[6], periodic=True)]


def map_of(rule, start=(1.0, 2.0, 3.0, 4.0, 5.0)):
    class Own(ka.models.Map):
        whole_ensemble = True
        next_state = rule

    Own.start = start
    return Own()


@pytest.fixture
def shapes(monkeypatch):
    """Those of the ensembles that users' code is called with."""
    seen, call = [], whole_ensembles.call_on_ensemble

    def counted(function, ensemble, others):
        seen.append(ensemble.shape)
        return call(function, ensemble, others)

    monkeypatch.setattr(whole_ensembles, "call_on_ensemble", counted)
    return seen


def test_it_filters_as_the_built_in_model_does_with_one_call_a_stage(shapes):
    built_in = ka.models.Lorenz96(size=6)
    truth = ka.simulate(built_in, interval=0.1, cycles=10)
    observed = ka.observe(truth, stride=2, variance=1)
    prior = ka.Prior(mean=truth["state"][0], variance=1, time=0)
    method = ka.filters.LETKF(members=70, half_width=1.5)
    ours, expected = (ka.assimilate(m, method, observed, prior=prior) for m in (Ring(), built_in))
    np.testing.assert_allclose(ours["analysis_mean"], expected["analysis_mean"], atol=1e-10)
    assert shapes.count((6, 70)) == 80 + 80 // 16
    assert len(shapes) < 110


@pytest.mark.slow
def test_its_tangent_is_taken_by_differences():
    ours, exact = (
        linearise(model.tangent_routine(7), np.arange(6.0), 0.05)[1]
        for model in (Ring(), ka.models.Lorenz96(size=6))
    )
    np.testing.assert_allclose(ours, exact, atol=1e-7)


@pytest.mark.slow
def test_a_small_model_gets_all_members_and_its_inputs_and_may_return_a_number(shapes):
    class Cart(ka.models.DifferentialEquation):
        start = (0.0, 0.0)
        whole_ensemble = True
        step: float = 1.0

        def tendency(self, state, time, inputs):
            return state[1], inputs[0]

    table = {"time": [0, 1, 2], "place": [np.nan] * 3, "push": [2, -4, 0]}
    observed = ka.read_observations(
        pd.DataFrame(table),
        time="time",
        columns=["place"],
        inputs=["push"],
        variance=1,
    )
    prior = ka.Prior(mean=0, variance=0)
    estimate = ka.assimilate(Cart(), ka.filters.ETKF(members=9), observed, prior=prior)
    np.testing.assert_allclose(estimate["analysis_mean"], [[0, 0], [1, 2], [1, -2]], atol=1e-12)
    assert shapes.count((2, 9)) == 8


def test_members_that_are_not_finite_are_kept_from_it():
    def rule(self, state, time):
        return np.asarray_chkfinite(state) * 2

    model, states = map_of(rule), np.ones((5, 3))
    states[2, 1] = np.inf
    moved = take_step(model.step_routine(3), states, 1.0)
    np.testing.assert_array_equal(moved, [[2, np.nan, 2]] * 5)


def test_an_accurate_adaptive_solver_may_take_all_members():
    def rule(self, state, time):
        solved = solve_ivp(lambda _, x: -(x**2), (0, 1), state.ravel(), rtol=1e-8, atol=1e-10)
        return solved.y[:, -1].reshape(state.shape)

    path = ka.simulate(map_of(rule), interval=1, cycles=20)["state"]
    np.testing.assert_allclose(path[-1], 1 / (1 / path[0] + 20), rtol=1e-6)


FAULTS = {
    "mixes up the members": [
        lambda self, x, time: np.fft.ifft(np.fft.fft(x) * 0.5 ** np.arange(x.shape[1])).real,
        lambda self, x, time: np.roll(x, 1),
        lambda self, x, time: x - 0.01 * x.mean(),
        lambda self, x, time: x / x.sum(),
        lambda self, x, time: x.T.reshape(x.shape),
    ],
    r"returns the shape .* \(component, member\)": [
        lambda self, x, time: x.T,
        lambda self, x, time: x[:, 0],
        lambda self, x, time: x[1:],
    ],
    "returns nothing": [lambda self, x, time: None],
    "draws random numbers": [lambda self, x, time: x + np.random.normal(size=x.shape)],
    r"line \d+: ValueError.* \(component, member\)": [lambda self, x, time: x * np.arange(5)],
}


@pytest.mark.parametrize(("message", "rule"), [(m, r) for m in FAULTS for r in FAULTS[m]])
def test_faults_are_refused_before_the_run_with_their_line(message, rule):
    with pytest.raises(ka.InputError, match=message) as caught:
        map_of(rule).prepare()
    assert f"line {inspect.getsourcelines(rule)[1]}" in str(caught.value)


class Drifting:
    """Another result at every call, from no generator that could be recognised."""

    calls: ClassVar[list] = []

    def __call__(self, x):
        self.calls.append(None)
        return x + len(self.calls)


@pytest.mark.parametrize(
    ("late", "message"),
    [
        (lambda x: np.roll(x, 1, axis=1), "mixes up the members"),
        (Drifting(), "draws random numbers"),
        (lambda x: x[9], r"line \d+: IndexError"),
    ],
)
def test_faults_that_begin_late_in_a_run_are_refused_too(late, message):
    model = map_of(lambda self, x, time: x if time < 5 else late(x))
    observed = ka.read_observations(np.zeros(60), time=np.arange(60), variance=100)
    with pytest.raises(ka.InputError, match=message):
        ka.assimilate(model, ka.filters.ETKF(), observed, prior=ka.Prior(mean=0, variance=1))


def test_grids_must_hold_the_components():
    class Short(Ring):
        start = np.arange(7.0)

    with pytest.raises(ka.InputError, match="have 6 points, but the number of components is 7"):
        Short()
