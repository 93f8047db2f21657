"""Run one workflow through SLURM and one locally, and compare them. run.sh calls this."""

import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from project import BIN, SMALL, Project

state = Path(sys.argv[1])
local, cluster = Project(state / "local", SMALL), Project(state / "cluster", SMALL)
local.run()
cluster.write("random.py", "raise RuntimeError('this hides the standard module')")
profile = ["--profile", "profiles/slurm", "--slurm-init-seconds-before-status-checks", "3"]
subprocess.run([BIN / "kalmanac", "run", *profile], cwd=cluster.folder, check=True, timeout=900)

completed = (state / "completed").read_text().splitlines()
submitted = [log for log in cluster.files("logs") if log.parent.name != "pages"]
assert len(completed) == len(submitted) > 0, (completed, submitted)
assert all("JobState=COMPLETED" in line for line in completed), completed
assert all("SLURM job" in log.read_text() for log in submitted)

files = [*local.files("store"), local.folder / "results/experiments/small/skill.csv"]
for file in files:
    assert (cluster.folder / file.relative_to(local.folder)).read_bytes() == file.read_bytes(), file
print(f"{len(completed)} jobs went through SLURM, and {len(files)} files equal the local run's.")
