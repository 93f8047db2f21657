"""The time from an edit to the finished report, against Snakemake on an empty workflow.

Usage: python benchmarks/edit_loop.py [FOLDER in which all papers are built] [--no-sweep]

The folder's config.yaml is edited and put back, and the points that this adds are removed. Then
a sweep of 10,000 points is built in a temporary folder, which takes about two minutes.
"""

import argparse
import json
import re
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import KALMANAC, measure

from kalmanac.core.locations import workflow_folder

SNAKEMAKE = KALMANAC.with_name("snakemake")
REPEATS = 5
EXPERIMENT = "  slow_fast_interval:\n"
INTERVALS = [round(0.02 * step, 2) for step in range(1, 104)]
# One interval is in 18 of the experiment's 1,854 runs, and one variance in 618.
EDITS = {
    "interval": ("*three_periods", json.dumps([0.51 if x == 0.5 else x for x in INTERVALS])),
    "variance": ("0.256", "0.3"),
}
# Every point has observations of its own, which is the costly way to have many.
SWEEP = """\
experiments:
  many:
    model: {name: slow_fast_triad}
    observations: {type: 1}
    filters: {exact: {name: exact_moment}}
    cycles: 100
    keep: skill
    sweep:
      observations.interval: {from: 0.1, to: 1, count: 10}
      observations.variance: {from: 0.1, to: 10, count: COUNT}
"""


def run(folder, *options, cores=2):
    own = [] if Path(folder, "Snakefile").exists() else ["-s", workflow_folder() / "Snakefile"]
    return measure([SNAKEMAKE, "--cores", str(cores), *own, *options], folder)


def empty_workflow():
    with tempfile.TemporaryDirectory() as folder:
        # With no input at all, Snakemake would run the rule and then idle for a second.
        Path(folder, "Snakefile").write_text("rule all:\n    input: 'Snakefile'\n")
        return run(folder)


def report(title, goal, costs, empties, remark=""):
    def median(name):
        ours, empty = (statistics.median(getattr(c, name) for c in x) for x in (costs, empties))
        return f"{ours:.1f} s, {ours / empty:.1f} times the empty workflow's {empty:.1f}"

    print(f"{title} (goal: {goal} times): {median('seconds')}")
    print(f"  processor: {median('cpu_seconds')}{remark}", flush=True)


def nothing_to_do(title, goal, folder):
    """The two take turns, since the machine's speed drifts."""
    before = dates(folder, "logs")
    pairs = [(run(folder), empty_workflow()) for _ in range(REPEATS)]
    if dates(folder, "logs") != before:
        sys.exit(f"{folder}: jobs ran although nothing was edited")
    report(title, goal, *zip(*pairs, strict=True))


def after_an_edit(title, goal, folder):
    logs, outputs = dates(folder, "logs"), dates(folder, "experiments", "papers", "report")
    empties, cost = [empty_workflow() for _ in range(2)], run(folder)
    spent = sum(
        float(amount)
        for log in newer(logs, dates(folder, "logs"))
        if log.parent.parent.name in ("truth", "observations", "estimate")
        for amount in re.findall(r"([\d.]+) s", log.read_text().rpartition("processor:")[2])
    )
    written = newer(outputs, dates(folder, "experiments", "papers", "report"))
    remark = f"; {spent:.1f} s of it for points; {len(written)} outputs were rewritten"
    report(title, goal, [cost], [*empties, empty_workflow()], remark)


def dates(folder, *parts):
    files = (file for part in parts for file in Path(folder, "results", part).rglob("*"))
    return {file: file.stat().st_mtime_ns for file in files if file.is_file()}


def newer(before, after):
    return [file for file, date in after.items() if before.get(file) != date]


def papers(folder):
    config = folder / "config.yaml"
    original = config.read_text(encoding="utf-8") if config.exists() else ""
    if EXPERIMENT not in original or not (folder / "results/report/index.html").exists():
        sys.exit(f"{folder} should hold the papers' config.yaml, and the results of a full run")
    above, _, below = original.partition(EXPERIMENT)

    def edit(old, new):
        config.write_text(above + EXPERIMENT + below.replace(old, new, 1), encoding="utf-8")

    run(folder)  # in case the folder has been moved, or Kalmanac edited
    nothing_to_do("Nothing to do", 2, folder)
    stored = dates(folder, "store")
    try:
        edit("*three_periods", json.dumps([*INTERVALS, 2.08]))
        run(folder)  # which compiles whatever the cache lacks
        edit("", "")
        run(folder)
        for name, (old, new) in EDITS.items():
            edit(old, new)
            after_an_edit(f"One {name} changed", 12, folder)
            edit("", "")
            after_an_edit("Changed back", 6, folder)
    finally:
        edit("", "")
        for file in dates(folder, "store").keys() - stored.keys():
            file.unlink()
        # Or a second benchmark would find the edits' plans and outputs.
        for name in ("results/.jobs/versions", ".snakemake/kalmanac/plans"):
            shutil.rmtree(folder / name, ignore_errors=True)


def sweep():
    built = {}
    for points in (10, 1000, 10_000):  # the first only compiles
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "config.yaml").write_text(SWEEP.replace("COUNT", str(points // 10)))
            built[points] = run(folder, cores=16)
            if points == 10_000:
                nothing_to_do("Nothing to do in a sweep of 10,000 points", 3, folder)
    for points in (1000, 10_000):
        print(f"Building {points:,} points with --cores 16: {built[points]}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="without one, only the sweep is run")
    parser.add_argument("--no-sweep", action="store_true")
    arguments = parser.parse_args()
    if arguments.folder:
        papers(arguments.folder)
    if not arguments.no_sweep:
        sweep()
