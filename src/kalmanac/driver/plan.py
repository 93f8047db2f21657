"""Everything that a configuration asks for, as jobs."""

from dataclasses import dataclass
from typing import Self

from kalmanac import papers
from kalmanac.pipeline.batches import ExperimentJobs, plan_experiments
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand
from kalmanac.pipeline.jobs import Job
from kalmanac.report.experiment_jobs import plots_job
from kalmanac.report.paper_jobs import PaperJobs, plan_papers
from kalmanac.report.report_job import report_job


@dataclass(frozen=True)
class Plan:
    experiments: dict[str, ExperimentJobs]
    papers: dict[str, PaperJobs]
    plots: dict[str, Job]
    report: Job

    @classmethod
    def of(cls, sources: Sources) -> Self:
        experiments = plan_experiments(expand(sources).values())
        catalogue = {name: papers.products_of(name) for name in papers.NAMES}
        plots = {name: plots_job(each) for name, each in experiments.items()}
        planned = plan_papers(catalogue, experiments)
        return cls(experiments, planned, plots, report_job(sources, planned, experiments, plots))

    def target(self, name: str) -> list[Job]:
        """The jobs of 'all', 'tables', 'report' or of a paper, with all that they need."""
        products = [job for paper in self.papers.values() for job in paper.products.values()]
        if name == "tables":
            return with_needs([job for job in products if job.rule == "table"])
        if name in ("all", "report"):
            return with_needs([self.report, *(self.plots.values() if name == "all" else ())])
        paper = self.papers.get(name)
        return with_needs([*paper.products.values(), paper.summary] if paper else [])


def with_needs(jobs: list[Job]) -> list[Job]:
    """The jobs and all that they rest on, each after its needs."""
    ordered: dict[Job, None] = {}

    def visit(job: Job) -> None:
        if job not in ordered:
            for need in job.needs:
                visit(need)
            ordered[job] = None

    for job in jobs:
        visit(job)
    return list(ordered)
