"""Edits of a user's model, helpers and parameter files, through the real workflow."""

import sys
from pathlib import Path

import pytest
from project import Project

import kalmanac as ka
from kalmanac.core import plugins
from kalmanac.pipeline.compute import compute_batch
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand

# Each model sends every state to a constant, and the data are 0: the bias is minus that constant.
CONFIG = """\
experiments:
  e:
    model: {name: "v1/model.py:M"}
    prior: {mean: [0], variance: 1, time: 0}
    observations: {file: zeros.csv, variance: 1}
    filters:
      first: {name: extended_kalman}
      second: {name: extended_kalman, model: {name: "v2/model.py:M"}}
"""
MODEL = """\
import numpy as np
import kalmanac as ka
from lab.physics import rate

class M(ka.models.Map):
    start = (0.0,)
    # settled
    def next_state(self, state, time):
        return 0.0 * state[0] + rate()
"""
SUMMARY = "results/experiments/e/summary.csv"


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path, CONFIG)
    project.write("zeros.csv", "time,y\n1,0\n2,0\n")
    for k in (1, 2):
        (tmp_path / f"v{k}/lab").mkdir(parents=True)
        project.write(f"v{k}/model.py", MODEL)
        project.write(f"v{k}/lab/physics.py", "from lab.constants import P\nrate = lambda: P[0]")
        reading = f"import numpy\nP = tuple(numpy.loadtxt('p{k}.txt'))"
        project.write(f"v{k}/lab/constants.py", reading)
        project.write(f"p{k}.txt", f"{k} 0")
    return project


def run(project):
    """How many points were computed, and the constants that the two filters used."""
    written = project.written_by(SUMMARY)
    return len(written), (-project.table("experiments/e/summary.csv")["innovation_bias"]).tolist()


@pytest.mark.slow
def test_a_parameter_file_behind_a_package_recomputes_its_own_points(project):
    assert run(project) == (3, [1, 2])
    project.write("p2.txt", "5 0")
    assert run(project) == (1, [1, 5])
    project.write("p2.txt", "2.0 0.0  # as before")
    project.edit("v1/model.py", "# settled", "\n    # a comment")
    assert run(project) == (0, [1, 2])


@pytest.mark.slow
def test_a_file_that_is_read_during_a_run_is_never_trusted_until_it_is_declared(project):
    project.edit("v2/model.py", "rate()", "np.loadtxt('p2.txt')[0]")
    assert run(project) == (3, [1, 2])
    project.write("p2.txt", "5 0")
    assert run(project) == (1, [1, 5])
    assert project.output.count("depends_on") == 1
    assert "v2/model.py, line 9: next_state uses numpy.loadtxt" in project.output

    project.edit("v2/model.py", "# settled", "depends_on = ['p2.txt']")
    assert run(project) == (1, [1, 5])
    assert "depends_on" not in project.output
    assert run(project) == (0, [1, 5])
    project.write("p2.txt", "7 0")
    assert run(project) == (1, [1, 7])


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("obs.py", "1.0", "9.0"), ("p1.txt", "1", "9"), ("v1/model.py", "0.0 *", "0.5 *")],
)
def test_a_job_refuses_code_that_was_edited_after_the_plan(project, file, old, new, monkeypatch):
    monkeypatch.chdir(project.folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    project.write("obs.py", "def h(state): return 1.0 * state[0]")
    project.edit("config.yaml", "{file:", "{function: 'obs.py:h', file:")
    plugins.forget_loaded()
    [experiment] = expand(Sources.read([Path("config.yaml")])).values()
    points = [experiment.runs[0].estimate.order()]

    project.edit(file, old, new)
    plugins.forget_loaded()  # as in a job's own process
    with pytest.raises(ka.InputError, match="edited after the workflow started"):
        compute_batch({"task": {"points": points}, "forced": True, "title": "estimates"})
    assert project.files() == {}
