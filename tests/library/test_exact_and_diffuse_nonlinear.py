"""Exact observations and a diffuse prior with nonlinear models and functions, as limits."""

import math

import numpy as np
import pytest
from conditioning import assert_pieces_make, in_pieces

import kalmanac as ka
from kalmanac.filters import (
    ExactMoment,
    ExtendedKalman,
    InteractiveKalman,
    Kalman,
    OptimalInterpolation,
    UnscentedKalman,
)
from kalmanac.models import Linear, Lorenz63, Map, SlowFastTriad

pytestmark = pytest.mark.filterwarnings("ignore:.*loses most of its digits")
LORENZ = Lorenz63(noise_variance=0.1)
PAIRS = [
    (LORENZ, ExtendedKalman),
    (LORENZ, UnscentedKalman),
    (LORENZ, InteractiveKalman),
    (LORENZ, OptimalInterpolation),
    (SlowFastTriad(), ExactMoment),
]
MOMENTS = [f"{stage}_{x}" for stage in ("analysis", "smoothed") for x in ("mean", "variance")]
TREND = Linear(transition=[[1, 1], [0, 1]], noise_covariance=np.diag([0.01, 0.001]))


def assert_close(found, right, within, names=MOMENTS):
    assert not found["diverged"]
    for name in names:
        np.testing.assert_allclose(found[name], right[name], within, within, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "method"), PAIRS)
def test_both_are_the_limits_of_the_ordinary_filter(model, method):
    truth = ka.simulate(model, interval=0.01, cycles=40)
    seen, method = ka.observe(truth, variance=[0, 1, 1]), method(smooth=True)
    seen["value"][5:8] = np.nan
    prior = ka.Prior(mean=truth["state"][1], variance=[1, np.inf, np.inf])
    found = ka.assimilate(model, method, seen, prior=prior)
    nearly = seen.assign(noise_variance=("channel", [1e-10, 1, 1]))
    vague = ka.Prior(mean=prior.mean, variance=[1, 1e7, 1e7])
    assert_close(found, ka.assimilate(model, method, nearly, prior=vague), 1e-5)
    assert_pieces_make(found, in_pieces(model, method, seen, prior, [1, 6]), 1e-7)


@pytest.mark.parametrize(
    ("time", "components"),
    [pytest.param(0, [0, 1, 2], marks=pytest.mark.slow), (None, [0, 1]), (None, [0, 0, 1])],
)
def test_a_nonlinear_model_cannot_move_what_is_unknown(time, components):
    seen = ka.observe(
        ka.simulate(LORENZ, interval=0.1, cycles=3), components=components, variance=1
    )
    prior = ka.Prior(mean=0, variance=np.inf, time=time)
    with pytest.raises(ka.InputError, match="not linear"):
        ka.assimilate(LORENZ, ExtendedKalman(), seen, prior=prior)


@pytest.mark.slow
def test_a_chaotic_models_tangent_does_not_swamp_the_spread_of_sigma_points():
    values, model = np.array([[1.0], [2.0]]), Lorenz63()
    seen = ka.read_observations(values, time=[0, 60], components=[0], variance=0)
    found = ka.assimilate(
        model, UnscentedKalman(), seen, prior=ka.Prior(mean=[1, 2, 20], variance=1)
    )
    assert not found["diverged"] and (found["forecast_variance"][1] > 1).all()
    assert found["innovation_variance"][1] > 1


def test_other_methods_refuse_a_diffuse_prior():
    seen, prior = (
        ka.read_observations(np.ones((2, 3)), variance=1),
        ka.Prior(mean=0, variance=np.inf),
    )
    with pytest.raises(ka.InputError, match="diffuse"):
        ka.assimilate(LORENZ, ka.filters.ETKF(), seen, prior=prior)
    with pytest.raises(ka.InputError, match="diffuse"):
        ka.statistical_forecast(ka.models.Lorenz96(), prior=prior, times=[0, 1])


class Bending(Map):
    """A trend, unless it is bent."""

    start = (0.0, 0.0)
    wave: float = 0.0
    product: float = 0.0

    def next_state(self, state, time):
        bend = self.wave * math.sin(state[1]) + self.product * state[0] * state[1]
        return state[0] + state[1] + bend, state[1]


def three_gauges(state):
    return 0.3 * state[0] + 7, state[0] + state[1], 1.3 * state[0] + state[1] + 7


def level_and_size(state):
    return state[0], math.hypot(state[0], state[1])


@pytest.mark.slow
@pytest.mark.parametrize("method", [ExtendedKalman, UnscentedKalman])
def test_a_users_code_is_taken_where_it_is_linear(method):
    """The third gauge is the sum of the others, which only numerical derivatives can show."""
    model, method = Bending(noise_variance=[0.01, 0.001]), method(smooth=True)
    truth = ka.simulate(TREND, interval=1, cycles=12, start=[1e4, 3])
    values = ka.observe(truth, function=three_gauges, variance=0)["value"].values
    values[:3, 1:] = values[6] = np.nan
    seen = ka.read_observations(values, function=three_gauges, model=model, variance=0)
    plain = ka.read_observations(values[:, :2] - [7, 0], operator=[[0.3, 0], [1, 1]], variance=0)
    prior = ka.Prior(mean=0, variance=np.inf)
    right = ka.assimilate(TREND, Kalman(smooth=True), plain, prior=prior)
    assert_close(
        ka.assimilate(model, method, seen, prior=prior), right, 1e-6, [*MOMENTS, "log_likelihood"]
    )

    seen["value"][9, 2] += 1e-5
    assert ka.assimilate(model, method, seen, prior=prior)["diverged_cycle"] == 9
    for bent in (Bending(wave=1e-3), Bending(product=1e-3)):
        with pytest.raises(
            ka.InputError, match=r"prior.variance: .* cycle 1 the model is not linear"
        ):
            ka.assimilate(bent, method, seen, prior=prior)


@pytest.mark.slow
def test_a_nonlinear_channel_is_taken_once_the_state_is_known():
    values = np.array([[3, np.nan], [4.1, np.nan], [4.9, 5.2], [6.2, 6.1]])
    seen = ka.read_observations(values, function=level_and_size, model=TREND, variance=0.01)
    diffuse, vague = (ka.Prior(mean=0, variance=variance) for variance in (np.inf, 1e6))
    found, right = (
        ka.assimilate(TREND, ExtendedKalman(smooth=True), seen, prior=x) for x in (diffuse, vague)
    )
    assert_close(found, right, 1e-5, MOMENTS[2:])
    seen["value"][1, 1] = 4.2
    with pytest.raises(ka.InputError, match="cycle 1 the function's channel 1 is not linear"):
        ka.assimilate(TREND, ExtendedKalman(), seen, prior=diffuse)
