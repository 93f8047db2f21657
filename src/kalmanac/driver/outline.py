"""A plan's jobs and targets, without what it takes to run them. It imports little."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Self

from kalmanac import papers
from kalmanac.pipeline.jobs import Job
from kalmanac.report.summary_job import GATHERED, Scorecard


@dataclass(frozen=True, kw_only=True)
class Outline:
    experiment_files: list[Path]
    is_overridden: bool  # by --config
    asked_by: dict[str, Path]  # for an output, the experiment file, if it may not be the first
    scores: list[Job]  # of every experiment
    plots: dict[str, Job]
    products: dict[str, list[Job]]  # by paper
    pages: dict[str, list[Job]]  # that the target of each of the user's papers makes too
    scorecard: Scorecard
    report: Job
    summary: Job | None = None

    def outline(self) -> "Outline":
        return Outline(**{each.name: getattr(self, each.name) for each in fields(Outline)})

    def scoring(self, asked: Collection[str], foreign: Mapping[str, str]) -> Self:
        """The plan whose scorecard waits for the asked papers alone.

        It also lists the other papers' tables that are up to date, and the `foreign` ones: files
        made from other experiment files, each with the key of its job.
        """
        needs, standing = [], dict(foreign)
        for name, jobs in self.products.items():
            gathered = () if name in papers.ON_REQUEST else GATHERED
            for job in (job for job in jobs if job.rule in gathered):
                if name in asked:
                    needs.append(job)
                elif job.is_done():
                    standing[job.files[0]] = job.key
        summary = self.scorecard.job(needs, standing)
        shown = [job for job in (*self.report.needs, summary) if job and job is not self.summary]
        return replace(self, summary=summary, report=replace(self.report, needs=shown))

    def target(self, name: str) -> list[Job]:
        """The jobs of 'all', 'tables', 'report' or of a paper, with all that they need."""
        if name == "tables":
            return with_needs([job for job in self.report.needs if job.rule == "table"])
        if name in ("all", "report"):
            return with_needs([self.report, *(self.plots.values() if name == "all" else ())])
        if name not in self.products:
            return []
        pages = self.pages.get(name, [])
        others = {job for job in self.report.needs if job.rule == "page"}.difference(pages)
        if pages and not others:  # nothing else is in the report, so its front page comes too
            return self.target("report")
        return with_needs([*self.products[name], *filter(None, [self.summary]), *pages])

    def jobs(self) -> list[Job]:
        """Those of every target, including the ones that 'all' leaves out."""
        products = [job for jobs in self.products.values() for job in jobs]
        return with_needs([*self.target("all"), *products, *self.scores])

    def origins(self) -> dict[str, Path]:
        """Each output other than a stored point, and the experiment file that asks for it."""
        files = (file for job in self.jobs() if not job.is_batch for file in job.files)
        return {file: self.asked_by.get(file, self.experiment_files[0]) for file in files}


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
