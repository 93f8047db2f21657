"""Everything that a configuration asks for, as jobs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from kalmanac import papers
from kalmanac.pipeline.batches import ExperimentJobs, plan_experiments
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand
from kalmanac.pipeline.jobs import Job
from kalmanac.report.experiment_jobs import plots_job
from kalmanac.report.inputs import designs_behind
from kalmanac.report.paper import Product
from kalmanac.report.paper_jobs import PaperJobs, plan_papers
from kalmanac.report.report_job import experiment_page, page, report_job
from kalmanac.report.summary_job import GATHERED, summary_job


@dataclass(frozen=True)
class Plan:
    sources: Sources
    catalogue: dict[str, list[Product]]  # all that the papers declare, planned or not
    experiments: dict[str, ExperimentJobs]
    papers: dict[str, PaperJobs]
    plots: dict[str, Job]
    report: Job
    summary: Job | None = None

    @classmethod
    def of(cls, sources: Sources) -> Self:
        experiments = plan_experiments(expand(sources).values())
        catalogue = {name: papers.products_of(name) for name in papers.NAMES}
        planned = plan_papers(catalogue, experiments)
        left_out = papers.experiments_on_request(catalogue)
        usual = {name: each for name, each in experiments.items() if name not in left_out}
        plots = {name: plots_job(each) for name, each in usual.items()}
        shown = {name: each for name, each in planned.items() if name not in papers.ON_REQUEST}
        report = report_job(sources, shown, usual, plots)
        plan = cls(sources, catalogue, experiments, planned, plots, report)
        return plan.scoring(planned, {})

    def scoring(self, asked: Collection[str], foreign: Mapping[str, str]) -> Self:
        """The plan whose scorecard waits for the asked papers alone.

        It also lists the other papers' tables that are up to date, and the `foreign` ones: files
        made from other experiment files, each with the key of its job.
        """
        needs, standing = [], dict(foreign)
        for name, paper in self.papers.items():
            gathered = () if name in papers.ON_REQUEST else GATHERED
            for job in (job for job in paper.jobs if job.rule in gathered):
                if name in asked:
                    needs.append(job)
                elif job.is_done():
                    standing[job.files[0]] = job.key
        summary = summary_job(self.catalogue, needs, standing)
        shown = [job for job in (*self.report.needs, summary) if job and job is not self.summary]
        return replace(self, summary=summary, report=replace(self.report, needs=shown))

    def target(self, name: str) -> list[Job]:
        """The jobs of 'all', 'tables', 'report' or of a paper, with all that they need."""
        if name == "tables":
            return with_needs([job for job in self.report.needs if job.rule == "table"])
        if name in ("all", "report"):
            return with_needs([self.report, *(self.plots.values() if name == "all" else ())])
        if name not in self.papers:
            return []
        return with_needs([*self.papers[name].jobs, *([self.summary] if self.summary else [])])

    def jobs(self) -> list[Job]:
        """Those of every target, including the ones that 'all' leaves out."""
        products = [job for paper in self.papers.values() for job in paper.jobs]
        scores = [experiment.skill for experiment in self.experiments.values()]
        return with_needs([*self.target("all"), *products, *scores])

    def origins(self) -> dict[str, Path]:
        """Each output other than a stored point, and the experiment file that asks for it."""
        origins: dict[str, Path] = {}
        for name, experiment in self.experiments.items():
            pictures = self.plots[name].files if name in self.plots else ()
            files = [*experiment.skill.files, *pictures, experiment_page(name)]
            origins |= dict.fromkeys(files, self.sources.origin(name))
        for name, paper in self.papers.items():
            for product in paper.products:
                for design in designs_behind(product)[:1]:
                    files = [*product.files, page(name)]
                    origins |= dict.fromkeys(files, self.sources.origin(design.experiment))
        base = self.sources.files[0].path
        jobs = (job for job in self.jobs() if not job.is_batch)
        return {file: origins.get(file, base) for job in jobs for file in job.files}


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
