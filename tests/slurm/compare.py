"""Run a workflow through SLURM, disturb it, and compare it with a local run. run.sh calls this.

While its first job is queued, all of the user's files are edited. Later, a job is cancelled.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from project import BIN, SMALL
from queued import (
    AS_PLANNED,
    CONFIGURATION,
    constant_used,
    edit_everything,
    queued_project,
    undo_edits,
)

PAUSING = """\
import os, pathlib, time
import kalmanac as ka

class Pausing(ka.filters.CustomFilter):
    depends_on = []  # the files that it looks at only make it wait
    number: int = 0

    def seconds_per_cycle(self, model, interval):
        return 0.12  # so that the filter runs need two bundles

    def analyse(self, ensemble, predicted, observed, noise, random):
        gate = pathlib.Path(os.environ["GATE"])
        while self.number == 2 and gate.exists():
            (gate / os.environ["SLURM_JOB_ID"]).touch()
            time.sleep(0.1)
        return ensemble + (observed - predicted) / (9 + self.number)
"""
MORE = f"""{SMALL.removeprefix("experiments:")}
  paused:
    model: {{name: slow_fast_triad}}
    observations: {{type: 1, interval: 0.2, variance: 1}}
    filters: {{mine: {{name: "pausing.py:Pausing"}}}}
    cycles: 20
    sweep: {{filters.mine.number: [0, 1, 2, 3]}}
"""
state = Path(sys.argv[1])
gate, cache = state / "gate", state / "cache"
os.environ |= {"GATE": str(gate), "NUMBA_CACHE_DIR": str(cache)}


def slurm(command):
    return subprocess.check_output(command.split(), text=True).strip()


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert run.poll() is None and time.monotonic() < deadline
        time.sleep(0.5)
    return found


def compiled():
    return {file: file.stat().st_mtime_ns for file in cache.rglob("*.nbc")}


cluster = queued_project(state / "cluster", MORE)
cluster.write("pausing.py", PAUSING)
cluster.write("random.py", "raise RuntimeError('this hides the standard module')")

gate.mkdir()
slurm("scontrol update PartitionName=test State=DOWN")
options = ["--profile", "profiles/slurm", "--slurm-init-seconds-before-status-checks", "2"]
run = subprocess.Popen(
    [BIN / "kalmanac", "run", *options, *CONFIGURATION],
    cwd=cluster.folder,
    env=os.environ | {"KALMANAC_BUNDLE_SECONDS": "10"},
)
try:
    wait_for(lambda: slurm("squeue --noheader --states PENDING"))
    before = edit_everything(cluster)
    slurm("scontrol update PartitionName=test State=UP")

    [cancelled] = wait_for(lambda: [file.name for file in gate.iterdir()])
    kept = {file: date for file, date in cluster.files().items() if file.parent.name == "Pausing"}
    assert len(kept) == 2, kept
    slurm(f"scancel {cancelled}")
    wait_for(lambda: f"JobId={cancelled} " in (state / "completed").read_text())
    shutil.rmtree(gate)
    assert run.wait(timeout=900) == 0
finally:
    run.kill()

jobs = re.findall(
    r"JobId=(\d+) .*JobState=(\w+) .*NodeList=(\w+)", (state / "completed").read_text()
)
assert [(job, end) for job, end, _ in jobs if end != "COMPLETED"] == [(cancelled, "CANCELLED")]
assert {node for *_, node in jobs} == {"one", "two"}
assert all("SLURM job" in log.read_text() for log in cluster.files("logs"))
assert kept.items() <= cluster.files().items(), "the retry computed its points again"
assert constant_used(cluster) == AS_PLANNED

# With the edits undone, a local run finds everything under the keys that it expects.
undo_edits(before)
assert cluster.written_by(*CONFIGURATION, below="") == []

by_the_nodes, results = compiled(), cluster.folder / "results"
results.rename(state / "results")
cluster.run(*CONFIGURATION)
assert compiled() == by_the_nodes != {}, "the local run could not use what the nodes had compiled"
files = [
    *cluster.files(),
    *(file for file in cluster.files("experiments") if file.suffix == ".csv"),
]
for file in files:
    assert (state / "results" / file.relative_to(results)).read_bytes() == file.read_bytes(), file
print(f"{len(jobs)} jobs ran on two nodes, and {len(files)} files equal a local run's.")
