"""A run that diverges says when, and why."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from members import SquareRoot, Tank, tank_readings, walk
from project import Project

import kalmanac as ka
from kalmanac.core.records import Variable, stack_replicates
from kalmanac.filters import ETKF, ExtendedKalman, Kalman, ParticleFilter, UnscentedKalman
from kalmanac.pipeline import store

FULL = ka.Prior(mean=1, variance=0.01)
SAMPLING = [ETKF(), ParticleFilter(), SquareRoot()]


def cause_of(model, method, observed, prior=FULL, **settings):
    estimate = ka.assimilate(model, method, observed, prior=prior, **settings)
    assert estimate["diverged_time"] == estimate["time"][estimate["diverged_cycle"].item()]
    assert ka.score(estimate)["log_likelihood"] == -np.inf
    return estimate["diverged_cause"].item()


@pytest.mark.parametrize("every", [1, 7])
@pytest.mark.parametrize("method", SAMPLING, ids=lambda method: method.name)
def test_a_model_outside_its_domain_points_to_bounds(method, every, caplog):
    cause = cause_of(Tank(noise_variance=1e-3), method, tank_readings(every=every))
    assert re.fullmatch(r"the model returned NaN in component 0 .* was -0\.0.*'bounds'", cause)
    [notice] = caplog.messages
    assert re.fullmatch(
        r"Notice: the filter diverged in cycle \d+, at time \d+: the model.*", notice
    )


def test_a_sound_run_has_neither_cause_nor_notice(caplog):
    estimate = ka.assimilate(walk(1), ETKF(), tank_readings(), prior=FULL)
    assert not {"diverged_cause", "diverged_time"} & set(estimate)
    assert not caplog.messages


def test_a_forecast_past_the_data_can_diverge_too():
    cause = cause_of(Tank(noise_variance=1e-3), ETKF(), tank_readings(5), forecast=100)
    assert cause.startswith("the model returned NaN")


@pytest.mark.slow
@pytest.mark.parametrize("method", [ExtendedKalman(), UnscentedKalman()], ids=lambda m: m.name)
def test_the_kalman_family_finds_the_models_fault_too(method):
    observed = ka.read_observations([0.5, -3, 0.1], variance=1e-4)
    assert cause_of(Tank(noise_variance=1e-3), method, observed).startswith(
        "the model returned NaN"
    )


class Coupled(ka.models.DifferentialEquation):
    """Both failures end with NaN in every component, within one step."""

    start = (1.0, 1.0)
    growth: float = 0.0

    def tendency(self, state, time):
        x, y = state
        return self.growth * (x**5 - x**3) + 0 * y, -1 - np.sqrt(y) + 0 * x


@pytest.mark.slow
@pytest.mark.parametrize(
    ("growth", "cause"),
    [(0, "the model returned NaN in component 1"), (1e3, "the forecast overflowed in component 0")],
)
def test_an_overflow_is_told_from_a_state_outside_the_domain(growth, cause):
    observed = ka.read_observations([1, 1], variance=1)
    assert cause_of(Coupled(growth=growth, step=0.1), ETKF(), observed).startswith(cause)


@pytest.mark.parametrize("method", [*SAMPLING, Kalman()], ids=lambda method: method.name)
def test_an_overflow(method):
    model = ka.models.Linear(transition=[[1e60]], noise_covariance=[[1]])
    observed = ka.read_observations([1] + [np.nan] * 5, variance=1)
    assert cause_of(model, method, observed) == "the forecast overflowed in component 0"


def test_an_analysis_whose_mean_alone_overflows():
    observed = ka.read_observations([1, 1e308, 1], variance=1e-4)
    assert cause_of(walk(1), ETKF(), observed).startswith("the analysis overflowed")


def level_and_root(state):
    return state[0], np.sqrt(state[0])


@pytest.mark.parametrize(
    "method",
    [*SAMPLING, pytest.param(ExtendedKalman(), marks=pytest.mark.slow)],
    ids=lambda m: m.name,
)
def test_an_observation_function_outside_its_domain(method):
    values = [[-1, np.nan], [-1, 0.1]]
    observed = ka.read_observations(values, function=level_and_root, model=walk(1), variance=1)
    cause = cause_of(walk(1), method, observed, ka.Prior(mean=-1, variance=1))
    assert cause.startswith("the observation function returned NaN")
    assert "in channel 1" in cause or method not in SAMPLING


@pytest.mark.slow
def test_a_jacobian_that_is_nan_does_not_pass_for_a_gap():
    observed = ka.read_observations([[1, 1]], function=level_and_root, model=walk(1), variance=1)
    cause = cause_of(walk(1), ExtendedKalman(), observed, ka.Prior(mean=0, variance=1))
    assert cause.startswith("the observation function returned NaN")


def test_no_particle_has_weight():
    falling = ka.models.Linear(transition=[[1]], noise_covariance=[[0]], offset=[-1])
    cause = cause_of(falling, ParticleFilter(bounds=[0, None]), tank_readings())
    assert cause == "no particle has weight: all have left the 'bounds'"
    cause = cause_of(walk(1), ParticleFilter(), ka.read_observations([1, 1e200], variance=1))
    assert cause == "no particle has weight: the observation is impossibly far from all"


class Dividing(ka.filters.CustomFilter):
    def analyse(self, ensemble, predicted, observed, noise, random):
        return ensemble / 0


def test_a_users_analysis_is_blamed_even_with_bounds():
    cause = cause_of(walk(1), Dividing(bounds=[0, 2]), tank_readings())
    assert cause == "the filter's own analyse returned NaN or infinity"


def test_a_collapsed_covariance():
    observed = ka.read_observations([[1, 1]], operator=[[1], [1]], variance=1e-300)
    prior = ka.Prior(mean=0, variance=1e20)
    assert "covariance collapsed" in cause_of(walk(1), SquareRoot(members=2), observed, prior)


def test_the_time_is_a_date_where_the_observations_have_dates(tmp_path, caplog):
    table = pd.DataFrame({"y": [1, 1, 1e200]}, pd.date_range("2020-01-30", periods=3))
    estimate = ka.assimilate(
        walk(1), ParticleFilter(), ka.read_observations(table, variance=1), prior=FULL
    )
    assert "in cycle 2, at time 2020-02-01: no particle" in caplog.text
    estimate.to_netcdf(tmp_path / "run.nc")
    assert xr.load_dataset(tmp_path / "run.nc")["diverged_time"] == np.datetime64("2020-02-01")


def test_replicates_keep_causes_of_any_length_beside_sound_ones(tmp_path):
    def diverged(cause):
        values = {"cause": cause, "time": 3.0, "date": np.datetime64("2020-02-01", "us")}
        return {name: Variable((), np.array(value)) for name, value in values.items()}

    store.write(
        tmp_path / "run.nc",
        stack_replicates([{}, diverged("short"), diverged("far longer"), {}], 4),
    )
    stored = xr.load_dataset(tmp_path / "run.nc")
    assert list(stored["cause"].values) == ["", "short", "far longer", ""]
    for name in ("time", "date"):
        assert list(stored[name].isnull()) == [True, False, False, True]


EXPERIMENT = """
experiments:
  falling:
    model: {name: linear, names: [level], transition: [[1]], offset: [-1], noise_covariance: [[0]]}
    prior: {mean: 2.5, variance: 0.001}
    observations: {file: level.csv, variance: 1}
    filters: {particle: {name: particle, bounds: {level: [0, .inf]}}}
    replicates: 2
    keep: skill
"""


@pytest.mark.slow
def test_the_command_and_the_workflow_say_so(tmp_path):
    (tmp_path / "config.yaml").write_text(EXPERIMENT)
    (tmp_path / "level.csv").write_text("time,level\n10,2\n11,1\n12,0\n13,0\n14,0\n")
    project, account = Project(tmp_path), "diverged in cycle 3, at time 13: no particle has weight"
    output = project.command("kalmanac", "assimilate", "config.yaml", "--output", "out.nc")
    assert output.count(account) == 1
    assert xr.load_dataset(tmp_path / "out.nc")["diverged_time"] == 13
    assert project.run().count(account) == 1
    assert project.table("experiments/falling/summary.csv")["diverged"].item() == 2
