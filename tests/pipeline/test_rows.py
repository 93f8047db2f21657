"""Error bars, operators, inputs and irregular times, from an experiment file to its numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from project import Project
from reading import refused

import kalmanac as ka
from kalmanac.commands.assimilate import assimilate
from kalmanac.pipeline.compute import compute_point
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand
from kalmanac.registry import build_model

TANK = {"name": "linear", "transition": [[0.9]], "noise_covariance": [[0.01]], "control": [[1]]}
# A table, its model, its prior's variance, the keys that read it, and a textbook filter's
# log-likelihood.
PROBLEMS = {
    "error_bars": (
        {
            "time": range(10),
            "y": [-0.02, -1.17, 0.89, 1.46, 2.28, 5.11, 2.92, 2.49, 3.95, 3.7],
            "sigma": [0.21, 1.49, 1.65, 0.95, 0.22, 1.4, 0.57, 1.32, 0.82, 1.31],
        },
        {"name": "linear", "transition": [[1, 1], [0, 1]],
         "noise_covariance": [[0.01, 0], [0, 0.001]]},
        100,
        {"standard_deviation": ["sigma"], "components": [0]},
        -19.90247052117616,
    ),
    "regression": (
        {
            "time": range(10),
            "y": [-0.64, 0.95, -1.08, 1.81, 0.82, 1.1, 0.46, -0.55, -1.52, 0.55],
            "x": [-0.74, -0.06, -1.04, 0.61, -0.1, 0.25, -0.18, -0.73, -0.95, -0.24],
        },
        {"name": "linear", "transition": [[1, 0], [0, 1]],
         "noise_covariance": [[1e-3, 0], [0, 1e-3]]},
        100,
        {"operator": [[1, "x"]], "variance": 0.09},
        -8.508903127455875,
    ),
    "fixes": (
        {
            "time": [0.753, 1.512, 2.363, 3.5, 6.401, 6.868, 7.745, 8.574,
                     10.208, 10.647, 12.238, 13.062],
            "east": [1.8, 3.2, 8.7, 5.5, 20.6, 21.3, 24.1, 26.9, 28.7, 31.2, 38.6, 40.5],
        },
        {"name": "continuous_linear", "drift": [[0, 1], [0, 0]], "diffusion": [[0, 0], [0, 2]]},
        100,
        {"operator": [[1, 0]], "variance": 9},
        -34.52009398542117,
    ),
    "tank": (
        {
            "time": range(12),
            "y": [-0.46, 1.18, 2.15, 2.47, 4.29, 4.28, 5.54, 6.93, 6.74, 7.83, 6.71, 6.72],
            "u": [1.51, 1.01, 0.68, 1.65, 0.76, 1.69, 1.57, 0.89, 1.43, 0.07, 0.78, 1.72],
        },
        TANK,
        1,
        {"inputs": ["u"], "variance": 0.09},
        -1.71009470325142,
    ),
}  # fmt: skip
TWIN = {
    "model": TANK | {"noise_covariance": [[0]]},
    "observations": {"interval": 2, "standard_deviation": 1, "inputs": [1, 0, 2]},
    "filters": {"kf": {"name": "kalman"}},
    "prior": {"variance": 0, "centred": "on_truth"},
    "start": [0],
    "cycles": 3,
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def measured(name, **keys):
    """The experiment, whose file is written newest first."""
    table, model, variance, reading, _ = PROBLEMS[name]
    pd.DataFrame(table)[::-1].to_csv(f"{name}.csv", index=False)
    return {
        "model": model,
        "prior": {"mean": 0, "variance": variance},
        "observations": {"file": f"{name}.csv", **reading, **keys},
        "filters": {"kf": {"name": "kalman"}},
    }


def write(folder, **experiments):
    (folder / "config.yaml").write_text(yaml.safe_dump({"experiments": experiments}))
    return folder / "config.yaml"


def runs_of(folder, experiment):
    return expand(Sources.read([write(folder, one=experiment)]))["one"].runs


def compute(point):
    inputs = {name: compute(each) for name, each in point.inputs.items()}
    return compute_point(point.stage, point.parameters, inputs)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_library_and_the_command_give_the_textbook_likelihood(name, tmp_path):
    experiment = measured(name)
    model, prior = build_model(experiment["model"], tmp_path), ka.Prior(**experiment["prior"])
    seen = ka.read_observations(**experiment["observations"])
    assimilate(write(tmp_path, one=experiment), None, tmp_path / "out.csv", None, None)
    in_python = ka.assimilate(model, ka.filters.Kalman(), seen, prior=prior)
    for estimate in (in_python, pd.read_csv("out.csv")):
        assert float(estimate["log_likelihood"].sum()) == pytest.approx(PROBLEMS[name][-1], 1e-10)


@pytest.mark.parametrize("name", ["error_bars", "regression"])
def test_a_forecast_needs_no_error_bar_and_no_operator(name, tmp_path):
    [run] = runs_of(tmp_path, measured(name) | {"forecast": 3})
    estimate = compute(run.estimate)
    assert estimate["analysis_mean"].data.shape == (1, 13, 2) and not estimate["diverged"].data
    assert estimate["log_likelihood"].data.sum() == pytest.approx(PROBLEMS[name][-1], 1e-10)


def test_the_last_input_holds_until_a_resumed_run_begins(tmp_path):
    experiment, table = measured("tank"), pd.DataFrame(PROBLEMS["tank"][0])
    config, earlier, total = write(tmp_path, one=experiment), None, 0
    for index, rows in enumerate((table[:5], table[5:6], table[6:])):
        rows.to_csv("new.csv", index=False)
        output = tmp_path / f"{index}.nc"
        assimilate(config, tmp_path / "new.csv", output, None, None, earlier)
        earlier, total = output, total + xr.load_dataset(output)["log_likelihood"].sum().item()
    assert total == pytest.approx(PROBLEMS["tank"][-1], 1e-10)

    plain, kalman = build_model(TANK | {"control": None}, tmp_path), ka.filters.Kalman()
    first = ka.read_observations(table[:5], columns="y", variance=1)
    undriven = ka.assimilate(plain, kalman, first, prior=ka.Prior(mean=0, variance=1))
    with refused("resume: that run did not end with the 1 input(s)"):
        later = ka.read_observations(table[5:], inputs="u", variance=1)
        ka.assimilate(build_model(TANK, tmp_path), kalman, later, resume=undriven)


@pytest.mark.parametrize("finer", [{}, {"truth_interval": 1}])
def test_a_twin_experiment_gives_its_inputs_to_every_model_that_reads_them(finer, tmp_path):
    filters = {
        "right": {"name": "kalman"},
        "strong": {"name": "kalman", "model": {"control": [[2]]}},
        "blind": {"name": "kalman", "model": {"control": None}},
    }
    runs = runs_of(tmp_path, TWIN | finer | {"filters": filters})
    path = np.array([1.9, 1.9 * 0.81, 1.9 * 0.81**2 + 3.8])
    for run in runs:
        gain = {"right": 1, "strong": 2, "blind": 0}[run.label]
        np.testing.assert_allclose(compute(run.estimate)["analysis_mean"].data.ravel(), gain * path)
    truth = compute(runs[0].estimate.inputs["truth"])["state"].data.ravel()
    np.testing.assert_allclose(truth[2::2] if finer else truth[1:], path)


def test_other_inputs_are_other_points(tmp_path):
    swept = TWIN | {"sweep": {"observations.inputs": [[1, 0, 2], [1, 0, 3]]}}
    assert len({run.estimate.inputs["truth"].file for run in runs_of(tmp_path, swept)}) == 2
    swept = measured("tank", columns="y") | {"sweep": {"observations.inputs": ["u", "y"]}}
    first, second = (run.estimate.file for run in runs_of(tmp_path, swept))
    (tmp_path / "tank.csv").write_text((tmp_path / "tank.csv").read_text().replace("1.51", "1.5"))
    assert len({first, second, runs_of(tmp_path, swept)[0].estimate.file}) == 3


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("tank", {"forecast": 2}, "one.forecast: row 12 would lie past the last inputs"),
        (
            "tank",
            {"prior": {"mean": 0, "time": -1}},
            "one.prior.time: lies before the first inputs",
        ),
        ("tank", {"model": TANK | {"control": None}}, "one.observations.inputs: nothing uses them"),
        ("tank", {"model": TANK | {"control": [[1, 2]]}}, "one.model.control: has 2 column(s)"),
        ("tank", {"filters": {"c": {"name": "climatology"}}}, "one.filters.c: climatology needs"),
        (
            "tank",
            {"filters": {"kf": {"name": "kalman", "model": {"control": [[1, 2]]}}}},
            "one.filters.kf.model.control: has 2 column(s)",
        ),
        (
            "tank",
            {"observations": {"file": "tank.csv", "standard_deviation": "y", "columns": "u"}},
            "one.observations.standard_deviation: tank.csv, line 13, column 'y': an error bar",
        ),
        (
            "regression",
            {"observations": {"file": "regression.csv", "variance": 1, "operator": [[1, True]]}},
            "one.observations.operator: holds true or false; put quotes around a name",
        ),
        (None, {"cycles": 5}, "one.observations.inputs: has 3 rows, but needs 6"),
        (None, {"observations": {"interval": 1, "variance": 1}}, "no 'inputs' are given"),
        (None, {"observations": {"interval": 1, "variance": "s"}}, "variance: should be a number"),
        (None, {"prior": {"mean": 0, "time": -1}}, "one.prior.time: lies before the first inputs"),
    ],
)
def test_an_experiment_is_refused_before_anything_runs(name, changes, message, tmp_path):
    with refused(message):
        runs_of(tmp_path, (measured(name) if name else TWIN) | changes)


OWN = """\
import kalmanac as ka

class Tank(ka.models.Map):
    start = (0.0,)

    def next_state(self, state, time, inputs):
        return 0.9 * state[0] + inputs[0]

def gauge(state, time, inputs):
    return state[0] + inputs[1] - time
"""


@pytest.mark.slow
def test_the_workflow_gives_the_same_likelihoods(tmp_path):
    project = Project(tmp_path)
    project.write("own.py", OWN)
    own = measured("tank", inputs=["u", "time"], function="own.py:gauge") | {
        "model": {"name": "own.py:Tank", "noise_variance": 0.01},
        "filters": {"ekf": {"name": "extended_kalman"}},
    }
    write(tmp_path, own=own, twin=TWIN | {"replicates": 2}, **{n: measured(n) for n in PROBLEMS})
    project.run("--cores", 1)
    for name, problem in {**PROBLEMS, "own": PROBLEMS["tank"]}.items():
        found = project.table(f"experiments/{name}/skill.csv")["log_likelihood"].item()
        assert found == pytest.approx(problem[-1], 1e-5), name
    assert project.table("experiments/twin/skill.csv")["rmse"].max() < 1e-12
