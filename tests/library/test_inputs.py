"""Inputs to linear models, against the joint Gaussian, and what is refused."""

import warnings

import numpy as np
import pytest
import xarray as xr
from driven import (
    INPUTS,
    PRIOR,
    TIMES,
    assert_ends_near,
    assert_smooths_exactly,
    observations,
    posterior,
)
from hypothesis import given
from hypothesis import strategies as st
from reading import refused
from scipy.linalg import solve_discrete_lyapunov

import kalmanac as ka
from kalmanac.models.capabilities.stepped import take_step
from kalmanac.models.inputs import InputTable, driven_by

A, B = np.array([[0.9, 0.3], [-0.1, 0.8]]), np.array([[1.0, 0], [0.5, -0.4]])
Q, OFFSET = np.array([[0.2, 0.05], [0.05, 0.1]]), np.array([0.1, -0.2])
PLAIN = ka.models.Linear(transition=A, noise_covariance=Q, offset=OFFSET, step=0.5)
MODEL = ka.models.Linear(**PLAIN.model_dump() | {"control": B})
KALMAN = ka.filters.Kalman()


def step_by_step(count, inputs):
    matrix, offset, noise = np.eye(2), np.zeros(2), np.zeros((2, 2))
    for _ in range(count):
        matrix, offset, noise = A @ matrix, A @ offset + OFFSET + B @ inputs, A @ noise @ A.T + Q
    return matrix, offset, noise


EXPECTED = posterior([*map(step_by_step, (2 * np.diff(TIMES)).astype(int), INPUTS)])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "method",
    [
        ka.filters.Kalman(smooth=True),
        ka.filters.Kalman(smooth=True, form="square_root"),
        slow(ka.filters.ExactMoment(smooth=True)),
        slow(ka.filters.ExtendedKalman(smooth=True)),
        slow(ka.filters.UnscentedKalman(smooth=True)),
        slow(ka.filters.InteractiveKalman(smooth=True)),
    ],
)
def test_a_row_of_inputs_drives_every_step_until_the_next_row(method):
    assert_smooths_exactly(ka.assimilate(MODEL, method, observations(), prior=PRIOR), EXPECTED)


@pytest.mark.parametrize(
    "method", [ka.filters.EnKF(members=5000), slow(ka.filters.ParticleFilter(particles=200_000))]
)
def test_filters_that_sample_follow_the_inputs(method):
    assert_ends_near(ka.assimilate(MODEL, method, observations(), prior=PRIOR), EXPECTED)


def test_a_split_estimator_follows_the_inputs():
    model = ka.models.Linear(**MODEL.model_dump() | {"transition": 1.2 * A})
    ours, exact = (
        ka.assimilate(model, method, observations(), prior=PRIOR)["analysis_mean"]
        for method in (ka.filters.UnstableKalman(), KALMAN)  # alike, since no mode is stable
    )
    np.testing.assert_allclose(ours, exact, rtol=1e-7)


def test_a_gap_of_any_length_is_leapt():
    seen = observations(np.append(TIMES[:-1], 1e14))
    last = ka.assimilate(MODEL, KALMAN, seen, prior=PRIOR)["forecast_mean"][-1]
    np.testing.assert_allclose(last, np.linalg.solve(np.eye(2) - A, OFFSET + B @ INPUTS[-2]))


@given(st.lists(st.sampled_from([*TIMES, -3, 0.5, 4.99, 20]), min_size=1, max_size=8))
def test_the_input_at_a_time_does_not_depend_on_earlier_look_ups(times):
    routine = driven_by(MODEL, InputTable(TIMES, INPUTS)).step_routine(1)
    for time in times:
        row = max(np.sum(time >= TIMES) - 1, 0)
        moved = take_step(routine, np.zeros((2, 1)), 0.5, float(time))
        np.testing.assert_allclose(moved[:, 0], OFFSET + B @ INPUTS[row])


@pytest.mark.parametrize("rows", [7, 8])
def test_a_simulation_takes_inputs_and_its_observations_pass_them_on(rows):
    calm = ka.models.Linear(**MODEL.model_dump() | {"noise_covariance": np.zeros((2, 2))})
    truth = ka.simulate(calm, times=TIMES[1:], start=[1, 2], inputs=INPUTS[:rows])
    states = [np.array([1.0, 2])]
    for gap, inputs in zip(np.diff(TIMES), INPUTS, strict=False):
        matrix, offset, _ = step_by_step(round(2 * gap), inputs)
        states.append(matrix @ states[-1] + offset)
    np.testing.assert_allclose(truth["state"], states)

    seen, prior = ka.observe(truth, variance=1), ka.Prior(mean=[1, 2], variance=0, time=0)
    estimate = ka.assimilate(calm, KALMAN, seen, prior=prior)
    np.testing.assert_allclose(estimate["analysis_mean"], states[1:])
    with refused("prior.time: lies before the first inputs, which are in row 0 (time 5)"):
        ka.assimilate(calm, KALMAN, seen.isel(time=slice(2, None)), prior=prior)


def test_a_path_starts_settled_under_the_first_input_in_any_units():
    units = np.array([1e-9, 1, 1e6])
    matrix, noise = np.array([[0.5, 0.3, 0], [0.1, 0.6, 0.2], [-0.3, 0, 0.7]]), np.eye(3) + 0.5
    model = ka.models.Linear(
        transition=units[:, None] * matrix / units,
        noise_covariance=noise * np.outer(units, units),
        control=units[:, None],
    )
    model, random = driven_by(model, InputTable(TIMES, INPUTS[:, :1] + 4)), np.random.default_rng(0)
    with warnings.catch_warnings(action="error"):
        draws = np.array([model.initial_state(random) for _ in range(1500)]) / units
    mean = np.linalg.solve(np.eye(3) - matrix, np.full(3, 5))
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.2)
    np.testing.assert_allclose(np.cov(draws.T), solve_discrete_lyapunov(matrix, noise), atol=0.4)


def test_linear_theory_needs_no_inputs():
    factors = ka.linear.amplification_factors(MODEL, interval=0.5)
    np.testing.assert_allclose(abs(factors), abs(np.linalg.eigvals(A)))
    with refused("model.control: the error would depend on the inputs"):
        ka.linear.asymptotic_error(MODEL, MODEL, interval=1, variance=1)


def with_a_gap():
    seen = observations()
    return seen.assign(inputs=seen["inputs"].where(seen["time"] != 5))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"forecast": 1}, "forecast: row 8 would lie past the last inputs, which are in row 7"),
        ({"prior": ka.Prior(mean=0, variance=1, time=-1)}, "first inputs, which are in row 0"),
        ({"observations": with_a_gap()}, "inputs: one is missing or infinite, in row 3 (time 5)"),
        ({"observations": observations(inputs=None)}, "but no 'inputs' are given"),
        ({"observations": observations(inputs=INPUTS[:, 0])}, "but 1 input(s) are given"),
        ({"model": PLAIN}, "observations.inputs: nothing uses them"),
        ({"model": ka.models.DoubleWell(), "prior": ka.Prior(mean=0, variance=1),
          "observations": observations(components=[0]), "filter": ka.filters.EnKF(members=5)},
         "nothing uses them"),
        ({"filter": ka.filters.Climatology()}, "a model with inputs has none"),
        ({"filter": ka.filters.OptimalInterpolation()}, "a model with inputs has none"),
    ],
)  # fmt: skip
def test_what_inputs_leave_undecided_is_refused(changes, message):
    arguments = {"model": MODEL, "filter": KALMAN, "observations": observations(), "prior": PRIOR}
    with refused(message):
        ka.assimilate(**arguments | changes)


@pytest.mark.parametrize(
    ("model", "inputs", "message"),
    [
        (MODEL, None, "model.control: has 2 column(s), one for each input, but no 'inputs'"),
        (PLAIN, INPUTS, "inputs: nothing uses them"),
        (MODEL, INPUTS[:5], "inputs: has 5 rows, but needs 8"),
        (MODEL, np.where(INPUTS == 2, np.nan, INPUTS), "missing or infinite, in row 2"),
        (MODEL, ["u", "v"], "a simulation has no columns"),
    ],
)
def test_a_simulation_refuses_inputs_that_do_not_fit(model, inputs, message):
    with refused(message):
        ka.simulate(model, interval=1, cycles=7, inputs=inputs)


def test_a_table_as_the_offset_points_to_the_control():
    with refused("give the model a 'control' matrix"):
        ka.models.Linear(transition=[[0.9]], noise_covariance=[[1]], offset=INPUTS[:, :1])
    with refused("control: has 1 rows, but the number of components is 2"):
        ka.models.Linear(transition=A, noise_covariance=Q, control=[[1, 0]])


@pytest.mark.parametrize("name", ["noise_variance", "operator"])
def test_rows_that_were_assigned_by_hand_are_checked(name):
    seen = observations()
    rows = seen[name] * xr.where(seen["time"] == 6, np.nan, 1.0)
    with refused("beside a value, in row 4 (time 6)"):
        ka.assimilate(MODEL, KALMAN, seen.assign({name: rows}), prior=PRIOR)
