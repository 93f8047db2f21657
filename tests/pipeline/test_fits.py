"""The key `fit` of an experiment, in the workflow's jobs and in `kalmanac assimilate`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from looping import Loop, edit
from project import ROOT

import kalmanac as ka
from kalmanac.commands.assimilate import assimilate
from kalmanac.core.fingerprint import reached_from
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand

NILE = """\
experiments:
  nile:
    model: {name: linear, transition: [[1]], noise_covariance: [[15]]}
    prior: {mean: 1000, variance: 1e9}
    observations: {file: nile.csv, variance: 1.5e6}
    burn_in: 1
    filters:
      kf: {name: kalman}
    fit:
      observations.variance: [1, 1e7]
      model.noise_covariance.0.0: [1, 1e7]
"""
TWIN = """\
experiments:
  twin:
    model: {name: linear, transition: [[0]], noise_covariance: [[1]]}
    observations: {interval: 1}
    filters:
      given: {name: kalman, compare_with: "=fitted"}
      "=fitted": {name: kalman, model: {noise_covariance: [[9]]}}
    cycles: 50
    replicates: 2
    keep: skill
    sweep: {observations.variance: [0.1, 100]}
    fit: {filters.=fitted.model.noise_covariance.0.0: [0, 1]}
"""


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/nile/nile.csv", tmp_path)
    Path("config.yaml").write_text(NILE)


def stored(folder):
    return set(Path("results/store", folder).rglob("*.nc"))


def test_a_fit_is_tabled_used_for_the_scores_and_kept():
    Loop().run()
    fit = pd.read_csv("results/experiments/nile/fit.csv")
    assert list(fit)[:4] == ["filter", "key", "value", "standard_error"]
    assert fit["value"].tolist() == pytest.approx([15099, 1469.1], rel=1e-4)
    scores = pd.read_csv("results/experiments/nile/summary.csv")
    assert scores["log_likelihood"][0] == pytest.approx(fit["log_likelihood"][0], abs=1e-8)
    assert "model.noise_covariance.0.0" in Path("results/report/experiment_nile.html").read_text()
    assert Loop().running == []

    edit("config.yaml", "name: kalman", "name: kalman, covariances: true")
    edit("config.yaml", "name: linear", "name: linear, names: [flow]")
    Loop(only=["observations", "estimate", "skill"]).run()
    assert (len(stored("fits")), len(stored("estimates"))) == (1, 2)

    edit("config.yaml", "variance: [1, 1e7]", "variance: [1, 1e4]")
    Loop(only=["observations", "estimate", "skill"]).run()
    fit = pd.read_csv("results/experiments/nile/fit.csv")
    assert (fit["value"][0], fit["on_bound"][0]) == (1e4, True)
    assert np.isnan(fit["standard_error"][0])
    assert fit["remark"][0].startswith("ended on its upper bound")


def test_each_truth_and_swept_value_has_a_fit_of_its_own():
    Path("config.yaml").write_text(TWIN)
    (loop := Loop(only=["truth", "observations", "estimate", "skill"])).run()
    fit = pd.read_csv("results/experiments/twin/fit.csv")
    assert set(fit["filter"]) == {"'=fitted"}
    assert set(fit["key"]) == {"filters.=fitted.model.noise_covariance.0.0"}
    for run in loop.plan.experiments["twin"].experiment.runs:
        seen = xr.load_dataset(run.estimate.inputs["observations"].file)["value"]
        variance = run.swept["observations.variance"]
        expected = np.clip((seen**2).mean(["time", "channel"]) - variance, 0, 1).values
        found = fit[fit["observations.variance"] == variance]["value"]
        assert found.tolist() == pytest.approx(expected, abs=1e-4)
    # Where the fit ends on the true value, the filter that is compared with it agrees.
    skill = pd.read_csv("results/experiments/twin/skill.csv").query("filter == 'given'")
    assert (skill["reference_rmse"] < 1e-9).tolist() == (fit["value"] == 1).tolist()
    assert 0 < (fit["value"] == 1).sum() < 4


def test_the_command_prints_the_fit_and_resumes_with_its_values(capsys):
    lines = Path("nile.csv").read_text().splitlines(keepends=True)
    Path("old.csv").write_text("".join(lines[:81]))
    Path("new.csv").write_text("".join(lines[:1] + lines[81:]))
    assimilate(Path("config.yaml"), Path("old.csv"), Path("old.nc"), None, None)
    noise, level = xr.load_dataset("old.nc")["fitted_value"].values
    assert f"observations.variance = {noise:.6g} ± " in capsys.readouterr().err
    assimilate(Path("config.yaml"), Path("new.csv"), Path("new.nc"), None, None, Path("old.nc"))
    whole = ka.assimilate(
        ka.models.Linear(transition=[[1]], noise_covariance=[[level]]),
        ka.filters.Kalman(),
        ka.read_observations("nile.csv", variance=noise),
        prior=ka.Prior(mean=1000, variance=1e9),
    )
    later = xr.load_dataset("new.nc")
    np.testing.assert_allclose(later["analysis_mean"], whole["analysis_mean"][80:], rtol=1e-9)
    assert later["fitted_value"].values.tolist() == [noise, level]

    edit("config.yaml", "model.noise_covariance.0.0", "model.transition.0.0")
    with pytest.raises(ka.InputError, match=r"old\.nc has none for this key"):
        assimilate(Path("config.yaml"), Path("new.csv"), None, None, None, Path("old.nc"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("covariance.0.0", "covariance.0.1", "line 11: .*fit.model.noise_covariance.0.1: has no"),
        ("variance: [1, 1e7]", "variance: [5, 1]", "line 10: .*must be below the upper"),
        ("observations.variance", "filters.k.inflation", "line 10: .*did you mean 'kf'"),
        ("observations.variance", "filters.kf.members", "line 10: .*'members' is no setting"),
        ("burn_in: 1", "sweep: {observations.variance: [1, 2]}", "line 10: .*is also swept"),
    ],
)
def test_a_wrong_key_is_refused_before_anything_runs(old, new, message):
    edit("config.yaml", old, new)
    with pytest.raises(ka.InputError, match=message):
        expand(Sources.read([Path("config.yaml")]))


def test_the_optimiser_is_in_no_key_but_a_fits_own():
    stages = ("truth", "observations", "measurements", "estimate")
    reached = reached_from(*(f"kalmanac.pipeline.stages.{stage}.compute" for stage in stages))
    assert not [module for module, _ in reached if module.name.startswith("kalmanac.fitting")]
    of_fit = {module.name for module, _ in reached_from("kalmanac.pipeline.stages.fit.compute")}
    assert {"kalmanac.fitting.search", "kalmanac.fitting.rough"} < of_fit
    assert "kalmanac.fitting.remarks" not in of_fit
