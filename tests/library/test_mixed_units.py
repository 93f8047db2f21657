"""Components in very different units, such as nanometres beside kilometres, change no answer."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import kalmanac as ka
from kalmanac.models import Linear
from kalmanac.registry import FILTERS

UNITS = st.tuples(*[st.sampled_from([1e-9, 1e-3, 1.0, 1e6])] * 3)
NOISE = np.random.default_rng(0).standard_normal((12, 3))
OF_FIELDS = ("mqg", "blended", "letkf")
SPLIT = ("split_kalman", "unstable_kalman")
WITHOUT_NOISE = ("iterative_enks", "var4d")  # see test_window_combinations.py
MATRICES = {
    "triangular": [[1.02, 0.2, 0], [0, 0.8, 0.1], [0, -0.3, 0.7]],
    "dense": [[1.0, 0.2, 0.1], [0.1, 0.7, 0.1], [0.2, -0.3, 0.6]],
    "diagonal": np.diag([1.02, 0.8, 0.5]),
}
MIXING = np.array([[1, 0.5, 0], [0, 1, -0.4], [0.3, 0, 1]])


def model_in(units, matrix, noise=(0.1, 0.1, 0.1)):
    return Linear(
        transition=np.array(matrix) * units[:, None] / units,
        offset=0.1 * units,
        noise_covariance=np.diag(noise * units**2),
    )


def answer(method, units, matrix, mixing, **model):
    """Each channel is in its own component's unit."""
    units = np.array(units)
    operator = mixing * units[:, None] / units
    seen = ka.read_observations(NOISE * units, variance=0.04 * units**2, operator=operator)
    prior = ka.Prior(mean=units, variance=units**2)
    estimate = ka.assimilate(model_in(units, matrix, **model), method, seen, prior=prior)
    return np.column_stack(
        [
            estimate["analysis_mean"] / units,
            estimate["analysis_variance"] / units**2,
            estimate["log_likelihood"] + np.log(units).sum(),
        ]
    )


@pytest.mark.parametrize(
    "name", [n for n in FILTERS if n not in (*OF_FIELDS, *SPLIT, *WITHOUT_NOISE)]
)
def test_every_filter(name):
    problem = 0.9 * np.array(MATRICES["triangular"]), np.eye(3)
    found, plain = (answer(FILTERS[name](), u, *problem) for u in ([1e-9, 1, 1e6], np.ones(3)))
    np.testing.assert_allclose(found, plain, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", SPLIT)
@pytest.mark.parametrize("kind", MATRICES)
@settings(max_examples=25)
@example(units=(1e-9, 1, 1e6), mixed=False, noise=(0.1, 0.1, 0.1))
@given(units=UNITS, mixed=st.booleans(), noise=st.tuples(*[st.sampled_from([0.1, 0, 1e-30])] * 3))
def test_the_split_estimators(name, kind, units, mixed, noise):
    problem = MATRICES[kind], MIXING if mixed else np.eye(3)
    found, plain = (answer(FILTERS[name](), u, *problem, noise=noise) for u in (units, np.ones(3)))
    np.testing.assert_allclose(found, plain, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("kind", MATRICES)
@settings(max_examples=15)
@given(units=UNITS)
def test_the_linear_theory(kind, units):
    def found(units):
        true, wrong = (model_in(units, f * np.array(MATRICES[kind])) for f in (0.8, 0.7))
        network = {"operator": [1, 1, 1] / units[None], "interval": 1}
        error = ka.linear.asymptotic_error(true, wrong, variance=0.04, **network)
        index = ka.linear.rank_index(model_in(units, 3 * np.array(MATRICES[kind])), **network)
        spread = error["error_covariance"].to_numpy() / np.outer(units, units)
        return [index, *error["bias"].to_numpy() / units, *spread.ravel()]

    np.testing.assert_allclose(found(np.array(units)), found(np.ones(3)), rtol=1e-5, atol=1e-8)
