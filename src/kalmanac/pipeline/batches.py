"""Group an experiment's points into jobs: starting one costs far more than most points do."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from kalmanac.core.fingerprint import digest
from kalmanac.core.labels import common_labels
from kalmanac.pipeline.experiments import ExpandedExperiment
from kalmanac.pipeline.job_code import JobCode
from kalmanac.pipeline.jobs import Job
from kalmanac.pipeline.points import Point
from kalmanac.pipeline.runs import Run

BATCH_SECONDS = 10.0
EXPERIMENTS = "results/experiments"


@dataclass(frozen=True)
class ExperimentJobs:
    experiment: ExpandedExperiment
    batches: list[Job]
    skill: Job


def plan_experiments(experiments: Iterable[ExpandedExperiment]) -> dict[str, ExperimentJobs]:
    # A point that several experiments share belongs to the first one's job.
    owners: dict[str, Job] = {}
    return {experiment.name: _plan(experiment, owners) for experiment in experiments}


def _plan(experiment: ExpandedExperiment, owners: dict[str, Job]) -> ExperimentJobs:
    runs = experiment.runs + experiment.samples
    groups = [
        (stage, [run.estimate.inputs[stage] for run in runs if stage in run.estimate.inputs])
        for stage in ("truth", "observations")
    ]
    inputs = (point for run in runs for point in run.estimate.inputs.values())
    groups.append(("fits", [point for point in inputs if point.stage == "fit"]))
    groups.append(("estimates", [run.estimate for run in sorted(runs, key=lambda run: run.label)]))
    for what, points in groups:
        fresh = {point.file: point for point in points if point.file not in owners}
        for batch in _split(fresh.values()):
            job = _batch_job(experiment.name, what, batch, owners)
            owners.update(dict.fromkeys(job.files, job))
    batches = _jobs_of((point for _, points in groups for point in points), owners)
    return ExperimentJobs(experiment, batches, _skill_job(experiment, batches))


def _split(points: Iterable[Point]) -> Iterator[list[Point]]:
    batch: list[Point] = []
    seconds = 0.0
    for point in points:
        if batch and seconds + point.seconds > BATCH_SECONDS:
            yield batch
            batch, seconds = [], 0.0
        batch.append(point)
        seconds += point.seconds
    if batch:
        yield batch


def _jobs_of(points: Iterable[Point], owners: dict[str, Job]) -> list[Job]:
    return list(dict.fromkeys(owners[point.file] for point in points))


def _batch_job(experiment: str, what: str, points: list[Point], owners: dict[str, Job]) -> Job:
    files = [point.file for point in points]
    key = digest(files)
    return Job(
        rule="estimate" if what == "fits" else points[0].stage,  # both run a filter
        name=f"{experiment}/{key}",
        key=key,
        title=f"experiment {experiment}, {what}",
        task=lambda: {"points": [point.order() for point in points]},
        files=files,
        needs=_jobs_of((needed for point in points for needed in point.inputs.values()), owners),
        seconds=sum(point.seconds for point in points),
        megabytes=max(map(_megabytes, points)),
        threads=max(point.threads for point in points),
    )


def _megabytes(point: Point) -> float:
    held = sum(each.stored_bytes for each in (point, *point.inputs.values()))
    return (held + point.working_bytes) / 1e6


def _skill_job(experiment: ExpandedExperiment, batches: list[Job]) -> Job:
    folder = f"{EXPERIMENTS}/{experiment.name}"
    task = {
        "folder": folder,
        "sweep_keys": experiment.sweep_keys,
        "runs": [_describe(run) for run in experiment.runs],
        "samples": [_describe(run) for run in experiment.samples],
        "labels": common_labels(run.estimate.labels for run in experiment.runs),
    }
    models = dict.fromkeys(run.estimate.parameters["model"]["class"] for run in experiment.runs)
    code = JobCode(["kalmanac.pipeline.skill"], models=list(models)).planned()
    return Job(
        rule="skill",
        name=experiment.name,
        key=digest([task, code[1]]),
        title=f"experiment {experiment.name}, skill",
        task=lambda: task,
        files=[f"{folder}/skill.nc", f"{folder}/skill.csv", f"{folder}/summary.csv"]
        + [f"{folder}/fit.csv"] * experiment.has_fit,
        needs=batches,
        seconds=sum(2e-3 + run.estimate.stored_bytes / 1e8 for run in experiment.runs),
        megabytes=max(_megabytes(run.estimate) for run in experiment.runs),
        code=code,
    )


def _describe(run: Run) -> dict[str, object]:
    return {
        "filter": run.label,
        "swept": run.swept,
        "settings": run.settings,
        "burn_in": run.burn_in,
        "reads_truth": run.reads_truth,
        "model": run.estimate.parameters["model"],
        "fit_keys": run.fit_keys,
        "grids": run.grids,
        "method": run.estimate.parameters["filter"],
        "filter_model": run.estimate.parameters["filter_model"],
        "files": {"estimate": run.estimate.file}
        | {stage: point.file for stage, point in run.estimate.inputs.items()},
    }
