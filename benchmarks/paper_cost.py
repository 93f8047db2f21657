"""Time, memory and disk of a target on two cores, from empty results and no compiled code.

Usage: python benchmarks/paper_cost.py [TARGET, by default all] [FOLDER to keep the results in]
"""

import re
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from measuring import KALMANAC, measure, megabytes_in

from kalmanac.core.locations import workflow_folder

DRAWING = ("figure", "plots")


def breakdown(logs, total):
    """Processor seconds by what they went on, from the last line of each job's log."""
    seconds = Counter()
    for log in logs.rglob("*.log"):
        own = "figures" if log.relative_to(logs).parts[0] in DRAWING else "arithmetic"
        spent = log.read_text(encoding="utf-8").rpartition("processor:")[2]
        for what, amount in re.findall(r" ([a-z ]+) ([\d.]+) s", spent):
            seconds[own if what == "the rest" else what] += float(amount)
    return {**dict(seconds.most_common()), "start-up and Snakemake": total - seconds.total()}


target = sys.argv[1] if len(sys.argv) > 1 else "all"
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(sys.argv[2] if len(sys.argv) > 2 else scratch)
    if (folder / "results").exists() or (folder / "config.yaml").exists():
        sys.exit(f"{folder} already holds a project; name a new folder")
    folder.mkdir(exist_ok=True)
    shutil.copy(workflow_folder() / "config.yaml", folder)

    def run(*arguments):
        command = [KALMANAC, "run", *arguments, "--cores", "2"]
        return measure(command, folder, NUMBA_CACHE_DIR=f"{scratch}/compiled")

    first = run(target)
    print(f"{target}: {first}, {megabytes_in(folder / 'results'):.0f} MB on disk")
    for what, seconds in breakdown(folder / "results/logs", first.cpu_seconds).items():
        print(f"  {what}: {seconds:.0f} s, {seconds / first.cpu_seconds:.0%}")
