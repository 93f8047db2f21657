"""Users' compiled code does what it does in Python, with the values that it has now."""

import math
import random
import sys

import numba
import numpy as np
import pytest

import kalmanac as ka
from kalmanac.core.errors import Notice
from kalmanac.filters import Climatology, ExtendedKalman, Kalman
from kalmanac.models import Linear, Map

COMPILED = pytest.mark.filterwarnings("error::kalmanac.core.errors.Notice")
THIS = sys.modules[__name__]
TWO = ka.simulate(Linear(transition=[[1]], noise_covariance=[[0]]), interval=1, cycles=1, start=[2])
PRIOR = ka.Prior(mean=1, variance=1, time=0)
GAIN = 1.0
TABLE = np.ones(3)


def seen(function):
    return ka.observe(TWO, function=function, variance=1, noise_free=True)["value"].item()


def path(model, cycles=1):
    return ka.simulate(model, interval=1, cycles=cycles)["state"].values[1:, 0].tolist()


def line_of(function, offset):
    return rf"is_exact\.py, line {function.__code__.co_firstlineno + offset}: "


@numba.njit
def jitted_gain():
    return GAIN


def plain_gain():
    return jitted_gain()


class Global(Map):
    start = (0.0,)

    def next_state(self, state, time):
        return plain_gain() * TABLE[0]


@COMPILED
def test_a_global_or_an_array_that_changes_between_calls_counts(monkeypatch):
    model, nothing = Global(), ka.read_observations([[np.nan]], time=[1], variance=1)
    monkeypatch.setattr(THIS, "TABLE", np.ones(3))

    def found():
        climate = ka.assimilate(model, Climatology(), nothing, prior=PRIOR)["analysis_mean"]
        return [*path(model), climate.item()]

    assert found() == [1, 1]
    monkeypatch.setattr(THIS, "GAIN", 2.0)
    assert found() == [2, 2]
    TABLE[0] = 3
    assert found() == [6, 6]


@COMPILED
def test_a_large_array_is_copied_rather_than_pointed_at(monkeypatch):
    monkeypatch.setattr(THIS, "TABLE", first := np.full(200_000, 1.0))

    def function(state):
        return TABLE[int(state[0])]

    assert seen(function) == 1
    first[:] = 5
    monkeypatch.setattr(THIS, "TABLE", np.full(200_000, 1.0))
    assert seen(function) == 1


@COMPILED
def test_two_functions_never_share_machine_code():
    def power(p):
        return lambda x, p=p: x**p

    assert list(map(seen, (lambda x: x**2, lambda x: x**3, power(1.0), power(4.0)))) == [
        4,
        8,
        2,
        16,
    ]


def test_a_named_file_is_read_afresh_by_each_call(tmp_path):
    for gain in (1, 3):
        (tmp_path / "obs.py").write_text(f"def h(state): return {gain} * state[0]")
        assert seen(f"{tmp_path}/obs.py:h") == 2 * gain


@COMPILED
def test_a_model_that_works_in_place_has_the_right_jacobian():
    class InPlace(Map):
        start = (1.0,)

        def next_state(self, state, time):
            state *= 0.5
            return state

    gap = ka.read_observations([[np.nan]], time=[1], variance=1)
    estimate = ka.assimilate(InPlace(), ExtendedKalman(), gap, prior=PRIOR)
    assert estimate["forecast_variance"].item() == pytest.approx(0.25)
    assert estimate["forecast_mean"].item() == 0.5


@COMPILED
@pytest.mark.parametrize("kind", [tuple[float, ...], list[float], np.ndarray])
def test_inputs_as_a_setting_give_the_kalman_filter_and_end_in_an_error(kind):
    class Driven(Map):
        start = (0.0,)
        inputs: kind

        def next_state(self, state, time):
            return 0.9 * state[0] + self.inputs[int(time)]

    inputs, values = np.random.default_rng(0).standard_normal((2, 12))
    model = Driven(inputs=inputs, noise_variance=0.01)
    times, response = np.arange(1, 13), np.convolve(inputs, 0.9 ** np.arange(12))[:12]
    observed, residual = (
        ka.read_observations(x[:, None], time=times, variance=0.09)
        for x in (values, values - response)
    )
    linear = Linear(transition=[[0.9]], noise_covariance=[[0.01]])
    np.testing.assert_allclose(
        ka.assimilate(model, ExtendedKalman(), observed, prior=PRIOR)["log_likelihood"],
        ka.assimilate(linear, Kalman(), residual, prior=PRIOR)["log_likelihood"],
        rtol=1e-8,
    )
    with pytest.raises(ka.InputError, match=line_of(Driven.next_state, 1) + "IndexError"):
        ka.assimilate(model, ExtendedKalman(), observed, prior=PRIOR, forecast=1)


def by_helper(index):
    return TABLE[index]


class Indexing(Map):
    start = (0.0,)
    way: int = 0

    def next_state(self, state, time):
        index = int(time)
        if self.way == 0:
            return by_helper(index)
        if self.way == 1:
            return TABLE[np.array([0, index])].sum()
        if self.way == 2:
            return [1.0, 2.0, 3.0][index]
        if self.way == 3:
            return np.take(TABLE, index)
        if self.way == 4:
            return state[index // 3]
        if self.way == 5:
            return TABLE.reshape(1, 3)[:, np.array([index])].sum()
        if self.way == 6:
            return (1.0, 2.0, 3.0)[index]
        return TABLE[-1 - index]


@COMPILED
@pytest.mark.parametrize("way", range(8))
def test_an_index_past_the_end_names_its_line(way):
    assert len(path(Indexing(way=way), 3)) == 3
    with pytest.raises(ka.InputError, match=r"is_exact\.py, line \d+: IndexError"):
        path(Indexing(way=way), 4)


def test_an_index_that_numba_would_not_check_is_left_to_python():
    class Flat(Map):
        start = (0.0,)

        def next_state(self, state, time):
            return TABLE.flat[int(time)]

    with pytest.warns(Notice, match="use .ravel"), pytest.raises(ka.InputError, match="IndexError"):
        path(Flat(), 4)


@COMPILED
def test_a_result_whose_length_changes_is_an_error():
    class Shrinking(Map):
        start = (0.0,)

        def next_state(self, state, time):
            return TABLE[int(time) : int(time) + 1]

    with pytest.raises(ka.InputError, match=r"returns 0 value\(s\), and should return 1"):
        path(Shrinking(), 4)


def test_where_numba_would_differ_python_runs():
    class Joined(Map):
        start = (0.0,)
        weights: tuple[float, ...] = (1.0, 2.0)

        def next_state(self, state, time):
            return len(self.weights + self.weights)

    with pytest.warns(Notice, match="it would give other results"):
        assert path(Joined()) == [4]


GENERATOR = np.random.default_rng(0)


@pytest.mark.filterwarnings("ignore::kalmanac.core.errors.Notice")
@pytest.mark.parametrize(
    "draw",
    [
        lambda time: np.random.normal(),
        lambda time: random.gauss(0, 1),
        lambda time: GENERATOR.normal(),
        lambda time: np.random.rand() < 1e-9,
        lambda time: np.random.default_rng().normal(),
        lambda time: np.random.default_rng().normal() if time > 5 else 0,
    ],
)
def test_a_random_draw_in_a_model_is_refused(draw):
    class Noisy(Map):
        start = (0.0,)

        def next_state(self, state, time):
            return state[0] + draw(time)

    with pytest.raises(ka.InputError, match=r"is_exact\.py, line \d+: .*draws.*noise_variance"):
        path(Noisy(), 40)


def test_a_draw_that_the_time_seeds_is_a_function_like_any_other():
    class Forced(Map):
        start = (0.0,)

        def next_state(self, state, time):
            return np.random.default_rng(math.floor(time)).normal()

    with pytest.warns(Notice, match="plain Python"):
        assert path(Forced(), 20)[7] == np.random.default_rng(7).normal()
