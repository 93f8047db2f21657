"""Run a paper at a small size inside the test's process, without Snakemake."""

import contextlib
import json
from pathlib import Path

import pandas as pd
from project import ROOT

from kalmanac.driver.plan import Plan
from kalmanac.pipeline.compute import compute_batch
from kalmanac.pipeline.experiment_file import ExperimentFile, Sources
from kalmanac.pipeline.jobs import order_file
from kalmanac.pipeline.skill import write_skill
from kalmanac.report import writers

WORK = {"points.py": compute_batch, "skill.py": write_skill, "product.py": writers.write}


def paper_experiments(paper):
    """A paper's experiments from config.yaml, as copies that a test may edit."""
    experiments = ExperimentFile.read(ROOT / "config.yaml").content["experiments"]
    return json.loads(json.dumps({n: e for n, e in experiments.items() if n.startswith(paper)}))


def run_in_process(folder, experiments, target=None):
    with contextlib.chdir(folder):
        Path("config.yaml").write_text(json.dumps({"experiments": experiments}))
        plan = Plan.of(Sources.read([Path("config.yaml")]))
        for job in plan.target(target or next(iter(plan.papers), "all")):
            job.write_order(forced=False)
            WORK[job.script](json.loads(order_file(Path(job.manifest)).read_bytes()))
    return Path(folder) / "results"


def entries(results, paper):
    files = sorted((results / "papers" / paper / "tables").glob("*.csv"))
    return pd.concat([pd.read_csv(file, dtype={"table": str}) for file in files])


def figures(results, paper):
    """The numbers of the figures that were drawn, rather than replaced by a notice."""
    files = (results / "papers" / paper / "figures").glob("*.png")
    drawn = (f for f in files if f.stat().st_size > 25_000 and f.with_suffix(".pdf").exists())
    return {file.stem.removeprefix("figure_") for file in drawn}
