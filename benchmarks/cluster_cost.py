"""How many SLURM jobs a paper takes, and for how long they hold nodes, against the work done.

bash tests/slurm/run.sh benchmarks/cluster_cost.py fast_forcing
"""

import re
import subprocess
import sys
from datetime import datetime
from pathlib import Path

state, paper = Path(sys.argv[1]), sys.argv[2]
(folder := state / "project").mkdir()
command = [Path(sys.executable).with_name("kalmanac"), "run", paper, "--profile", "profiles/slurm"]
subprocess.run(command, cwd=folder, check=True)

spans = re.findall(r"StartTime=(\S+) EndTime=(\S+)", (state / "completed").read_text())
held = sum((datetime.fromisoformat(b) - datetime.fromisoformat(a)).seconds for a, b in spans)
logs = "".join(log.read_text() for log in (folder / "results/logs").rglob("*.log"))
ends = re.findall(r"done in ([\d.]+) s; processor: (.*)", logs)
work = sum(float(seconds) for seconds, _ in ends)
processor = sum(float(each) for _, shares in ends for each in re.findall(r"([\d.]+) s", shares))
print(f"{len(spans)} SLURM jobs held nodes for {held} s.")
print(
    f"The {len(ends)} jobs in them worked for {work:.0f} s ({processor:.0f} s of processor time)."
)
