"""Dates, damaged outputs and files as targets, through the real Snakemake."""

import json
import os
import time

import pytest
from project import SMALL, Project
from reduced import paper_experiments

pytestmark = pytest.mark.slow
SWEEP = "results/experiments/small/figures/sweep_observations.variance.png"
PAGE = "results/report/experiment_small.html"
SUMMARY = "results/experiments/small/summary.csv"


def test_outputs_follow_edits_whatever_their_dates(tmp_path):
    project = Project(tmp_path, SMALL)
    project.run(SWEEP)
    assert not (tmp_path / PAGE).exists()
    first = {name: (tmp_path / name).read_bytes() for name in (SWEEP, SUMMARY)}

    # Ahead of the clock, and each file later than those that were made from it.
    by_age = sorted(project.files("").items(), key=lambda item: item[1])
    for rank, (file, _) in enumerate(by_age):
        os.utime(file, (0, time.time() + 86_400 - 10 * rank))
    assert "Nothing to be done" in project.run(SWEEP)
    project.edit("config.yaml", "cycles:", "burn_in: 30\n    cycles:")
    assert "out of date" in project.run(SWEEP, "--allowed-rules", "plots", fails=True)
    project.run(tmp_path / PAGE)
    assert all((tmp_path / name).read_bytes() != first[name] for name in first)

    sound = {name: (tmp_path / name).read_bytes() for name in (SWEEP, SUMMARY, PAGE)}
    project.write(SUMMARY, "mine")
    project.write(SWEEP, "")
    assert project.written_by("-n", below="") == []
    assert "small, skill" in project.output and "estimates" not in project.output
    [kept] = project.written_by(below="set_aside")
    assert kept in project.output
    assert (tmp_path / "results/set_aside" / kept).read_text() == "mine"
    assert {name: (tmp_path / name).read_bytes() for name in sound} == sound


def test_the_scorecard_is_a_target_and_goes_with_its_paper(tmp_path):
    experiments = {n: e for n, e in paper_experiments("fast_forcing").items() if "tables" in n}
    for experiment in experiments.values():
        experiment["replicates"] = 2
        experiment["sweep"] = {key: axis[:1] for key, axis in experiment["sweep"].items()}
    project = Project(tmp_path, json.dumps({"experiments": experiments}))
    project.run("results/scorecard.csv")
    assert set(project.table("scorecard.csv")["paper"]) == {"fast_forcing"}
    project.write("results/claims.csv", "")
    project.run("fast_forcing")
    assert len(project.table("claims.csv")) > 0

    project.write("config.yaml", SMALL)
    assert "outputs that nothing asks for are removed" in project.run("-n")
    assert (tmp_path / "results/scorecard.csv").exists()
    project.run(SUMMARY)
    assert not (tmp_path / "results/scorecard.csv").exists()
    assert all("studies" in file.parts for file in project.files("papers"))


def test_snakemakes_own_options_see_every_job_and_a_run_only_its_own(tmp_path):
    project = Project(tmp_path, SMALL)
    assert "7 points of small: this is the first run" in project.run("-n")
    project.run()
    assert "estimate" in project.run("--dag")
    assert SUMMARY in project.run("--summary")
    assert "Missing metadata" not in project.run("--report", "run.html")
    assert "estimate" in (tmp_path / "run.html").read_text()

    # Python lists each import, but for those of the job server, whose output is dropped.
    project.environment["PYTHONPROFILEIMPORTTIME"] = "1"
    imported = set(project.run().split())
    assert "kalmanac.driver.outline" in imported
    assert not imported & {"numba", "xarray", "matplotlib", "netCDF4"}
    del project.environment["PYTHONPROFILEIMPORTTIME"]

    project.edit("config.yaml", "0.5]", "0.7]")
    assert "3 points of small: observations.variance 0.7 is new" in project.run("-n")
    assert len(project.written_by("--until", "observations")) == 1
    figures = project.written_by(below="experiments/small/figures")
    assert figures == [SWEEP.rpartition("/")[2]]
    assert len(project.written_by("--forcerun", "pages", below="report")) == 3
