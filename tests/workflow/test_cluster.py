"""The SLURM plugin and the nodes' Snakemake, against stand-ins for SLURM's commands.

`make test-slurm` does the like with a real SLURM.
"""

import json
import os
import subprocess
import sys
import time

import pytest
from project import BIN
from queued import (
    AS_PLANNED,
    CONFIGURATION,
    constant_used,
    edit_everything,
    queued_project,
    undo_edits,
)

pytestmark = pytest.mark.slow

# It returns when the job has ended, and keeps the job waiting for as long as `hold` exists.
SBATCH = f"""#!{sys.executable} -P
import json, os, pathlib, subprocess, sys, time
here, number = pathlib.Path(__file__).parent, os.getpid()
with open(here / "submitted", "a") as file:
    print(json.dumps(sys.argv[1:-1]), file=file)
while (here / "hold").exists():
    time.sleep(0.05)
with open(sys.argv[sys.argv.index("--output") + 1].replace("%j", str(number)), "w") as log:
    status = subprocess.call(
        sys.argv[-1].removeprefix("--wrap="), shell=True, stdout=log, stderr=log,
        env=os.environ | {{"SLURM_JOB_ID": str(number)}},
    )
with open(here / "ended", "a") as file:
    print(f"{{number}}|{{'FAILED' if status else 'COMPLETED'}}", file=file)
print(number)
"""
OTHERS = {
    "squeue": 'cat "$(dirname "$0")/ended"',
    "srun": 'while [ "${1#/}" = "$1" ]; do shift; done; exec "$@"',
    "scontrol": "echo MinJobAge = 300 sec",
    "sinfo": "echo 'test*'",
    **dict.fromkeys(["sacct", "sacctmgr", "sshare", "scancel"], "exit 1"),
}
PROFILE = ["--profile", "profiles/slurm", "--slurm-init-seconds-before-status-checks", "1"]
FAILING = """\
import kalmanac as ka

class Failing(ka.filters.CustomFilter):
    def analyse(self, ensemble, predicted, observed, noise, random):
        open("notes.txt", "w").write("from the node")
        return 1 / 0
"""
BROKEN = """\
  broken:
    model: {name: "models/tank.py:Tank"}
    prior: {mean: [0], variance: 1, time: 0}
    observations: {file: data/zeros.csv, variance: 2}
    filters: {mine: {name: "failing.py:Failing"}}
"""
TARGET = "results/experiments/measured/summary.csv"


@pytest.fixture
def slurm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm")
    scripts = {"sbatch": SBATCH} | {name: f"#!/bin/sh\n{line}\n" for name, line in OTHERS.items()}
    for name, text in scripts.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    return folder


def submitted(slurm):
    return [json.loads(line) for line in (slurm / "submitted").read_text().splitlines()]


def test_edits_do_not_reach_a_queued_job_and_a_local_run_finds_its_results(tmp_path, slurm):
    project = queued_project(tmp_path)
    (slurm / "hold").touch()
    run = subprocess.Popen(
        [BIN / "kalmanac", "run", TARGET, *PROFILE, *CONFIGURATION],
        cwd=project.folder,
        env=project.environment | {"PATH": f"{slurm}:{os.defpath}"},
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        while not (slurm / "submitted").exists():
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.1)
        before = edit_everything(project)
    finally:
        (slurm / "hold").unlink()
        output = run.communicate()[1]
    assert run.returncode == 0, output
    assert "2 points computed and 0 reused" in output
    assert "zeros.csv: 2 rows" in output  # which the job said on its node
    assert "mirror" not in output
    assert constant_used(project) == AS_PLANNED
    assert len(submitted(slurm)) == 1
    assert list((project.folder / ".snakemake/kalmanac/runs").iterdir()) == []

    undo_edits(before)
    assert project.written_by(TARGET, *CONFIGURATION, below="") == []


def test_a_failure_in_a_bundle_is_tried_again_and_holds_back_nothing_else(tmp_path, slurm):
    project = queued_project(tmp_path, BROKEN)
    project.write("failing.py", FAILING)
    project.environment["PATH"] = f"{slurm}:{os.defpath}"
    own = ["--retries", "1", "--set-resources", "skill:slurm_partition=big", "skill:mem_mb=7000"]
    output = project.run(TARGET, TARGET.replace("measured", "broken"), *PROFILE, *own, fails=True)

    assert output.count("failing.py, line 6: ZeroDivisionError") == 1
    assert "Failed: experiment broken, estimates (log: results/logs/estimate/broken/" in output
    assert constant_used(project) == AS_PLANNED
    assert not (project.folder / "results/experiments/broken/summary.csv").exists()
    assert (project.folder / "notes.txt").read_text() == "from the node"

    first, second, scores = (
        {option: words[words.index(option) + 1] for option in ("-p", "--mem", "-t")}
        for words in submitted(slurm)
    )
    assert int(second["--mem"]) == pytest.approx(2 * int(first["--mem"]), abs=2)
    assert int(second["-t"]) > 2 * int(first["-t"])
    assert (first["-p"], scores["-p"], scores["--mem"]) == ("test", "big", "7000")
