"""Everything that a configuration asks for, as jobs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from kalmanac import papers
from kalmanac.core.locations import workflow_folder
from kalmanac.driver.outline import Outline
from kalmanac.driver.targets import TAKEN
from kalmanac.pipeline.batches import ExperimentJobs, plan_experiments
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import Recall, expand
from kalmanac.pipeline.jobs import Job
from kalmanac.report.experiment_jobs import plots_job
from kalmanac.report.inputs import designs_behind, experiments_behind
from kalmanac.report.own.planning import OwnPaper, own_papers
from kalmanac.report.paper_jobs import PaperJobs, plan_paper, plan_papers, writer_code
from kalmanac.report.product import Product
from kalmanac.report.report_job import experiment_page, page, report_job
from kalmanac.report.summary_job import Scorecard


@dataclass(frozen=True, kw_only=True)
class Plan(Outline):
    sources: Sources
    experiments: dict[str, ExperimentJobs]
    papers: dict[str, PaperJobs]

    @classmethod
    def of(cls, sources: Sources, recall: Recall | None = None) -> Self:
        expanded = expand(sources, recall)
        experiments = plan_experiments(expanded.values())
        own = own_papers(sources, expanded, TAKEN)
        catalogue = {name: papers.products_of(name) for name in papers.NAMES}
        planned = {
            name: each
            for name, each in plan_papers(catalogue, experiments).items()
            if not _is_only_borrowed_from(each, own, sources)
        }
        is_reduced = bool(sources.content().get("reduced"))
        for name, each in own.items():
            catalogue[name] = each.products
            planned[name] = plan_paper(each.paper, each.products, experiments, is_reduced)
        left_out = papers.experiments_on_request(catalogue)
        usual = {name: each for name, each in experiments.items() if name not in left_out}
        plots = {name: plots_job(each) for name, each in usual.items()}
        shown = {name: each for name, each in planned.items() if name not in papers.ON_REQUEST}
        report = report_job(sources, shown, usual, plots)
        plan = cls(
            sources=sources,
            experiments=experiments,
            papers=planned,
            experiment_files=[file.path for file in sources.files],
            is_overridden=bool(sources.overrides),
            asked_by=_asked_by(sources, experiments, plots, planned, own),
            scores=[experiment.skill for experiment in experiments.values()],
            plots=plots,
            products={name: paper.jobs for name, paper in planned.items()},
            pages={name: _pages_of(name, each, report) for name, each in own.items()},
            scorecard=_scorecard(catalogue),
            report=report,
        )
        return plan.scoring(planned, {})


def _is_only_borrowed_from(ours: PaperJobs, own: Mapping[str, OwnPaper], sources: Sources) -> bool:
    """Whether the user has copied experiments of one of our papers only for papers of their own."""
    claimed = experiments_behind(product for each in own.values() for product in each.products)
    our_file = (workflow_folder() / "config.yaml").resolve()
    return bool(own) and all(
        name in claimed and sources.origin(name).resolve() != our_file
        for name in experiments_behind(ours.products)
    )


def _pages_of(name: str, paper: OwnPaper, report: Job) -> list[Job]:
    """The paper's page, and those of its experiments."""
    files = {page(name), *map(experiment_page, experiments_behind(paper.products))}
    return [job for job in report.needs if job.files[0] in files]


def _asked_by(
    sources: Sources,
    experiments: Mapping[str, ExperimentJobs],
    plots: Mapping[str, Job],
    planned: Mapping[str, PaperJobs],
    own: Mapping[str, OwnPaper],
) -> dict[str, Path]:
    origins: dict[str, Path] = {}
    for name, experiment in experiments.items():
        pictures = plots[name].files if name in plots else ()
        files = [*experiment.skill.files, *pictures, experiment_page(name)]
        origins |= dict.fromkeys(files, sources.origin(name))
    for name, paper in planned.items():
        for product in paper.products:
            for design in designs_behind(product)[:1]:
                files = [*product.files, page(name)]
                origins |= dict.fromkeys(files, sources.origin(design.experiment))
    for name, each in own.items():
        files = [file for product in each.products for file in product.files]
        origins |= dict.fromkeys([*files, page(name)], each.origin)
    return origins


def _scorecard(catalogue: Mapping[str, Sequence[Product]]) -> Scorecard:
    def files(paper: str, kind: str) -> list[str]:
        return list(dict.fromkeys(p.files[0] for p in catalogue[paper] if p.kind == kind))

    tables = {paper: files(paper, "table") for paper in catalogue}
    claims = [file for paper in catalogue for file in files(paper, "claim")]
    code, key = writer_code("summary")
    return Scorecard(tables, claims, (tuple(code), key))  # plain, so that an outline can hold it
