"""The job that draws an experiment's pictures."""

from typing import Any

from kalmanac.pipeline.batches import EXPERIMENTS, ExperimentJobs
from kalmanac.pipeline.jobs import Job
from kalmanac.pipeline.points import safe_name
from kalmanac.report.paper_jobs import writer_code
from kalmanac.report.product_job import product_job


def plots_job(planned: ExperimentJobs) -> Job:
    experiment, skill = planned.experiment, planned.skill
    # Numbered where two keys would otherwise share a file's name.
    safe = [safe_name(key) for key in experiment.sweep_keys]
    sweeps = [f"sweep_{name}{f'_{i}' * (safe.count(name) > 1)}" for i, name in enumerate(safe)]
    others = ["parameters"] * bool(experiment.learned) + ["profile"] * experiment.has_fit
    files = [
        f"{EXPERIMENTS}/{experiment.name}/figures/{name}.png"
        for name in ("estimate", "errors", *sweeps, *others)
    ]
    task: dict[str, Any] = {
        "rule": "plots",
        "skill": skill.files[0],
        "sweep_keys": experiment.sweep_keys,
    }
    task["grids"] = experiment.samples[0].grids
    task["learned"] = experiment.learned
    task["learners"] = [run.label for run in experiment.samples if run.learned]
    title, code = f"experiment {experiment.name}, pictures", writer_code("plots")
    return product_job(
        experiment.name, title, task, code, files, [skill], skill.files[:1], 30, skill.megabytes
    )
